"""SALib: Sobol' indices by Saltelli's design and by RBD-FAST, Borgonovo's delta, and HDMR for dependent inputs."""

import warnings
from typing import Any

import numpy as np
from SALib.analyze import delta, enhanced_hdmr, rbd_fast, sobol
from SALib.sample import latin
from SALib.sample import sobol as sobol_design
from scipy.special import ndtri

from pdd_cases import QuantityName
from pdd_verify.adapters import peer
from pdd_verify.problem import Problem, Unsupported

Z = ndtri(0.975)  # SALib gives half-widths of 95 % intervals
SOBOL = {"sobol_first": "S1", "sobol_second": "S2", "sobol_total": "ST"}
HDMR = {"variance_driven": "Sa", "covariance_driven": "Sb"}
MOST_FOR_DELTA, MOST_FOR_HDMR = 20, 10  # inputs
REASONS = {
    **dict.fromkeys(["moments", "d(moments)"], "it computes global sensitivity indices only"),
    **dict.fromkeys(["probabilities", "d(probabilities)", "design"], "it computes global sensitivity indices only"),
    **dict.fromkeys(HDMR, f"the adapter runs its HDMR on at most {MOST_FOR_HDMR} inputs, up to pairs"),
    "sobol": "its Sobol' indices need independent inputs",
    "total_variation": f"its delta is for single inputs, and the adapter runs it on at most {MOST_FOR_DELTA}",
    "f_indices": "of the f-divergences it has only the total variation, as Borgonovo's delta",
}


def solve(problem: Problem) -> dict[str, Any]:
    """Answer a problem with SALib."""
    sheet, seed = peer.Sheet(problem), problem.seed % 2**31 + 1  # SALib takes a seed of 0 for none
    size = len(sheet.laws)
    methods = {
        "saltelli": (_saltelli, [] if sheet.dependent else sheet.wanted(*SOBOL)),
        "rbd_fast": (_rbd_fast, [] if sheet.dependent else sheet.wanted("sobol_first")),
        "delta": (
            _delta,
            [q for q in sheet.wanted("total_variation") if len(q.subset) == 1 and size <= MOST_FOR_DELTA],
        ),
        "enhanced_hdmr": (_hdmr, [q for q in sheet.wanted(*HDMR) if len(q.subset) <= 2 and size <= MOST_FOR_HDMR]),
    }
    for name, (method, quantities) in methods.items():
        if quantities:
            with sheet.method(name, quantities), warnings.catch_warnings(record=True):  # delta resets the filters
                method(sheet, quantities, seed)
    return sheet.finish(REASONS)


def _cube(sheet: peer.Sheet) -> dict[str, Any]:
    size = len(sheet.laws)
    return {"num_vars": size, "names": [f"u{index}" for index in range(size)], "bounds": [[0.0, 1.0]] * size}


def _points(sheet: peer.Sheet, cube: np.ndarray) -> np.ndarray:
    """SALib has few laws and no dependence, so its designs are drawn in the unit cube and mapped by the case."""
    scores = np.zeros((len(cube), len(sheet.problem.inputs.names)))
    scores[:, sheet.random] = ndtri(np.clip(cube, 1e-15, 1 - 1e-15))
    return sheet.problem.inputs.from_normal(scores)[:, sheet.random]


def _saltelli(sheet: peer.Sheet, quantities: list[QuantityName], seed: int) -> None:
    """Independent scramblings give the standard errors; SALib's bootstrap ignores the gain of a Sobol' sequence."""
    inputs, pairs = len(sheet.laws), any(q.statistic == "sobol_second" for q in quantities)
    room = peer.MOST_NUMBERS // (peer.REPLICATES * inputs * ((1 + pairs) * inputs + 2))
    if room < 64:
        raise ValueError(f"{inputs} inputs leave too few samples for each within the adapter's budget")
    size, values = 2 ** min(11, room.bit_length() - 1), []
    for scrambling in np.random.default_rng(seed).integers(1, 2**31, peer.REPLICATES).tolist():
        y = sheet.run(_points(sheet, sobol_design.sample(_cube(sheet), size, calc_second_order=pairs, seed=scrambling)))
        indices = [sobol.analyze(_cube(sheet), output, pairs, num_resamples=2, seed=seed) for output in y.T]
        values.append([indices[sheet.column(q)][SOBOL[q.statistic]][*sorted(sheet.places(q))] for q in quantities])
    for q, own in zip(quantities, np.transpose(values), strict=True):
        sheet.add(q, own.mean(), own.std(ddof=1) / np.sqrt(len(own)))


def _given_data(sheet: peer.Sheet, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    x = _points(sheet, latin.sample(_cube(sheet), size, seed=seed))
    return x, sheet.run(x)


def _rbd_fast(sheet: peer.Sheet, quantities: list[QuantityName], seed: int) -> None:
    """Ten harmonics leave a bias that its interval does not cover, so it is reported and not graded."""
    x, y = _given_data(sheet, 2**13, seed)
    indices = [rbd_fast.analyze(_cube(sheet), x, output, num_resamples=20, seed=seed) for output in y.T]
    for q in quantities:
        found, (place,) = indices[sheet.column(q)], sheet.places(q)
        sheet.add(q, found["S1"][place], found["S1_conf"][place] / Z, reported=True)


def _delta(sheet: peer.Sheet, quantities: list[QuantityName], seed: int) -> None:
    """The total variation is twice delta. The standard error is SALib's own, which leaves out the smoothing bias."""
    x, y = _given_data(sheet, 2**15, seed)
    for q in quantities:
        # Only the input's ranks matter. As positive numbers they spare the variant of delta for inputs that switch off.
        ranks = 1.0 + x[:, sheet.places(q)].argsort(axis=0).argsort(axis=0)
        single = {"num_vars": 1, "names": ["u"]}
        found = delta.analyze(single, ranks, y[:, sheet.column(q)], num_resamples=10, seed=seed, method="delta")
        if np.isnan(found["delta_raw"][0]):
            sheet.add(q, Unsupported("its delta gave no number"))
        else:
            sheet.add(q, 2 * found["delta_raw"][0], 2 * found["delta_raw_conf"][0] / Z)


def _hdmr(sheet: peer.Sheet, quantities: list[QuantityName], seed: int) -> None:
    """Its extended base is hierarchically orthogonal, as the generalized ANOVA decomposition is."""
    x, y = _given_data(sheet, 2**15, seed)
    names = _cube(sheet)["names"]
    indices = [enhanced_hdmr.analyze(_cube(sheet), x, output, seed=seed) for output in y.T]
    for q in quantities:
        found, key = indices[sheet.column(q)], HDMR[q.statistic]
        term = list(found["Term"]).index("/".join(names[place] for place in sorted(sheet.places(q))))
        sheet.add(q, found[key][term], found[f"{key}_conf"][term] / Z)
