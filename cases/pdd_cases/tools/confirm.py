"""Crude Monte Carlo on a case's own model: the second route to every baseline, which knows nothing of the first.

Where crude sampling sees too little, as for a probability of 1e-8 or the fourth moment of a heavy tail, the points
are drawn from a shifted or a wider law and weighted. Standard errors come from independent batches.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from pdd_cases.baseline import Baseline
from pdd_cases.case import Case
from pdd_cases.grammar import QuantityName, parse_quantity
from pdd_cases.inputs import Inputs
from pdd_cases.laws import Array
from pdd_cases.tools.divergences import divergences
from pdd_cases.tools.sampling import in_chunks, output_of, summand

BATCHES = 64

Batches = Iterator[tuple[QuantityName, Array]]


def _batched(values: Array) -> Array:
    return values.reshape(BATCHES, -1).mean(axis=1)


def _towards(case: Case, q: QuantityName, rng: np.random.Generator, size: int) -> Array:
    """The centre of a rare event in normal scores, by the cross-entropy method."""
    shift = np.zeros(len(case.inputs.names))
    for _ in range(20):
        z = shift + rng.standard_normal((size, len(shift)))
        y = output_of(case, q, in_chunks(case.model, case.inputs.from_normal(z)))
        level = max(np.quantile(y, 0.2), q.threshold)
        shift = np.average(z[y <= level], axis=0, weights=np.exp(-(z[y <= level] - shift) @ shift))
        if level == q.threshold:
            break
    return shift


def _averages(case: Case, asked: Sequence[QuantityName], samples: int, rng: np.random.Generator) -> Batches:
    """Moments, probabilities and their sensitivities."""
    inputs, siblings = case.inputs, defaultdict(list)
    for q in asked:
        siblings[replace(q, parameter=None)].append(q)
    crude = rng.standard_normal((samples, len(inputs.names)))

    @cache
    def draw(shift: tuple[float, ...], spread: tuple[float, ...]) -> tuple[Array, Array, Array, Array, dict]:
        z = np.array(shift) + np.array(spread) * crude
        weights = np.prod(spread) * np.exp((np.sum(crude**2, axis=1) - np.sum(z**2, axis=1)) / 2)
        x = inputs.from_normal(z)
        return z, x, in_chunks(case.model, x), weights, {}

    size = len(inputs.names)
    for parent, family in siblings.items():
        shift, spread = np.zeros(size), np.ones(size)
        for _ in range(3 if size <= 5 else 2):
            z, x, y, weights, scores = draw(tuple(shift), tuple(spread))
            f = summand(case, parent, y, weights)
            centre = float(np.average(f, weights=weights))  # taking out a constant lessens the noise
            shares = np.abs(f - centre) * weights
            if parent.family == "probabilities" or np.sum(shares**2) ** 2 >= 20 * np.sum(shares**4):
                break
            # So few points carry the standard error that it is itself unsure. Widening every input finds each of
            # several tails, but wastes the sample if there are many inputs; then follow the tail that has shown.
            if size <= 5:
                spread = spread + 0.75
            else:
                shift = np.average(z, axis=0, weights=shares)
                spread = np.sqrt(np.maximum(1, np.average((z - shift) ** 2, axis=0, weights=shares)))
        if parent.family == "probabilities" and f.sum() < min(1000, samples / 50):
            z, x, y, weights, scores = draw(tuple(_towards(case, parent, rng, samples // 8)), tuple(spread))
            f, centre = summand(case, parent, y), 0.0
        for q in family:
            if q.parameter is None:
                yield q, centre + _batched((f - centre) * weights)
            elif inputs.moves_support(q.parameter):
                step = (0.1 if q.family == "probabilities" else 1e-3) * inputs.unit(q.parameter)
                ends = [in_chunks(case.model, inputs.moved(q.parameter, h).from_normal(z)) for h in (step, -step)]
                up, down = (summand(case, parent, end, weights) for end in ends)
                yield q, _batched((up - down) * weights) / (2 * step)
            else:
                if q.parameter not in scores:
                    scores[q.parameter] = inputs.score(x, q.parameter) * weights
                yield q, _batched((f - centre) * scores[q.parameter])


def _pick_and_freeze(case: Case, asked: Sequence[QuantityName], samples: int, rng: np.random.Generator) -> Batches:
    """Sobol indices, by the estimators of Saltelli et al. (2010)."""
    a, b = (case.inputs.sample(samples, seed=rng) for _ in range(2))
    subsets = {(), case.inputs.names, *(u for q in asked for u in (q.subset, *zip(q.subset)))}
    runs = {u: in_chunks(case.model, np.where(np.isin(case.inputs.names, u), b, a)) for u in subsets}
    for q in asked:
        base, other, swapped = (output_of(case, q, runs[u]) for u in ((), case.inputs.names, q.subset))
        change = swapped - base
        if q.statistic == "sobol_second":
            change -= sum(output_of(case, q, runs[name,]) - base for name in q.subset)
        part = change**2 / 2 if q.statistic == "sobol_total" else (other - other.mean()) * change
        yield q, _batched(part) / _batched((base - other) ** 2 / 2)


def _regression(case: Case, asked: Sequence[QuantityName], samples: int, rng: np.random.Generator) -> Batches:
    """The generalized ANOVA of a quadratic model, by least squares within each batch."""
    found = defaultdict(list)
    for _ in range(BATCHES):
        x = case.inputs.sample(samples // BATCHES, seed=rng)
        own = {name: np.column_stack([c, c**2]) for name, c in zip(case.inputs.names, x.T, strict=True)}
        own = {name: columns - columns.mean(axis=0) for name, columns in own.items()}
        blocks: dict[tuple[str, ...], Array] = {(name,): columns for name, columns in own.items()}
        for a, b in combinations(own, 2):
            lower, product = np.hstack([own[a], own[b]]), own[a][:, :1] * own[b][:, :1]
            blocks[a, b] = product - product.mean() - lower @ np.linalg.lstsq(lower, product)[0]
        outputs = case.model(x)
        fit = np.linalg.lstsq(np.hstack(list(blocks.values())), outputs)[0]
        ends = dict(zip(blocks, np.cumsum([block.shape[1] for block in blocks.values()]), strict=True))
        for q in asked:
            block, y = blocks[q.subset], output_of(case, q, outputs)
            part = output_of(case, q, block @ fit[ends[q.subset] - block.shape[1] : ends[q.subset]])
            found[q].append(np.mean(part * (part if q.statistic == "variance_driven" else y - part)) / y.var())
    yield from ((q, np.array(values)) for q, values in found.items())


def _histograms(case: Case, asked: Sequence[QuantityName], samples: int, rng: np.random.Generator) -> Batches:
    """Density-based indices of single inputs. Their error is mostly bias, which no batch shows: allow 1 % + 0.002."""
    from scipy.special import ndtr

    def cells(values: Array) -> np.ndarray:
        return np.searchsorted(np.quantile(values[::8], ndtr(np.linspace(-3, 3, 49))), values)

    def table(rows: np.ndarray, columns: np.ndarray, name: str) -> dict[str, float]:
        counts = np.bincount(50 * rows + columns, minlength=2500).reshape(50, 50)
        counts = counts[counts.any(axis=1)]
        return divergences(counts / counts.sum(axis=1, keepdims=True), counts.sum(axis=1) / samples, name)

    x = case.inputs.sample(samples, seed=rng)
    y = in_chunks(case.model, x)
    for output in dict.fromkeys(q.output for q in asked):
        own = [q for q in asked if q.output == output]
        columns = cells(output_of(case, own[0], y))
        indices: dict[str, float] = {}
        for name in dict.fromkeys(q.subset[0] for q in own):
            rows = cells(x[:, case.inputs.names.index(name)])
            # Noise alone gives unrelated pairs an index. It adds to the others, and in quadrature to total variation.
            signal, noise = (table(rows, paired, name) for paired in (columns, np.roll(columns, 1)))
            for key in signal:
                power = 2 if key.startswith("total_variation") else 1
                indices[key] = max(signal[key] ** power - noise[key] ** power, 0) ** (1 / power)
        for q in own:
            value = indices[str(replace(q, output=None))]
            yield q, value + (0.01 * value + 0.002) * (BATCHES - 1) ** 0.5 * np.resize([-1, 1], BATCHES)


def _objective(case: Case, asked: Sequence[QuantityName], samples: int, rng: np.random.Generator) -> Batches:
    """The objective at the case's optimum."""
    design = case.design
    if design is None or QuantityName("objective") not in asked:
        return
    goal = design.objective

    def statistics(inputs: Inputs) -> dict[str, Array]:
        y = in_chunks(case.model, inputs.sample(samples, seed=rng)).reshape(samples, -1)
        y = y[:, goal["output"] if isinstance(goal["output"], int) else (case.outputs or ()).index(goal["output"])]
        spread = y.std() or 1.0  # to first order in each batch, so that small batches leave no bias
        return {"mean": _batched(y), "std": (y.std() + _batched((y - y.mean()) ** 2) / spread) / 2}

    best = statistics(case.inputs.at({p: case.quantities[f"optimum[{p}]"].value for p in design.parameters}))
    terms = [key for key in best if goal.get(f"{key}_weight")]
    scales = {key: goal.get(f"{key}_scale") or abs(statistics(case.inputs)[key].mean()) for key in terms}
    yield QuantityName("objective"), np.sum([goal[f"{key}_weight"] * best[key] / scales[key] for key in terms], axis=0)


def monte_carlo(case: Case, *, samples: int, seed: int) -> dict[str, Baseline]:
    """Estimate every quantity of the case but its optimal design, from its model alone.

    Moments and probabilities take `samples` points, density-based indices four times as many, and Sobol indices a
    quarter as many for each input.

    Examples
    --------
    >>> from pdd_cases import get
    >>> estimate = monte_carlo(get("cubic_exponential"), samples=2**14, seed=0)["mean"]
    >>> abs(estimate.value - 475) < 5 * estimate.uncertainty
    True
    """
    if samples < 16 * BATCHES:
        raise ValueError(f"samples={samples} must be at least {16 * BATCHES}")
    sobol = _pick_and_freeze if case.inputs.kind == "independent" else _regression
    estimators = {"sobol": sobol, "f_indices": _histograms, "design": _objective}
    groups = defaultdict(list)
    for q in map(parse_quantity, case.quantities):
        groups[estimators.get(q.family, _averages)].append(q)
    rng, found = np.random.default_rng(seed), {}
    for estimator, asked in groups.items():
        size = int(samples * {_pick_and_freeze: 1 / 4, _histograms: 4}.get(estimator, 1))
        for q, values in estimator(case, asked, size - size % BATCHES, rng):
            error = values.std(ddof=1) / BATCHES**0.5
            found[str(q)] = Baseline(values.mean(), error, "sampled", samples=size, seed=seed)
    return found
