"""OpenTURNS: sparse polynomial chaos, scrambled Sobol' sequences, Martinez's estimator, and reliability methods."""

import math
from typing import Any

import numpy as np
import openturns as ot

from pdd_cases import QuantityName
from pdd_verify.adapters import peer
from pdd_verify.adapters.openturns_reliability import joint_law, reliability
from pdd_verify.problem import Problem

# Each expansion with its runs and its most terms. Least-angle regression takes minutes on the last, which is full.
EXPANSIONS = [("sparse", 25, 50), ("full", 100, 40), ("sparse", 100, 200), ("sparse", 400, 300), ("full", 2000, 800)]
MOST_DEGREE, MOST_FOR_CURVATURE = 12, 50  # with more inputs, the terms would cover only some of the squares
ANCOVA = "its ANCOVA splits the function as if the inputs were independent, which is another decomposition"
REASONS = {
    "d(moments)": "it has no estimator of a moment's derivative by a parameter of a law",
    "d(probabilities)": "only FORM gives these, and only for a single limit state and a law of its own",
    "variance_driven": ANCOVA,
    "covariance_driven": ANCOVA,
    "sobol": "its Sobol' indices need independent inputs",
    "f_indices": "it has HSIC indices, but no f-divergences",
    "design": "robust design is in a separate module, otrobopt",
}


def solve(problem: Problem) -> dict[str, Any]:
    """Answer a problem with OpenTURNS."""
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()  # seconds are compared on one thread
    ot.RandomGenerator.SetSeed(problem.seed % 2**32)
    sheet = peer.Sheet(problem)
    law = joint_law(sheet)
    moments, indices = sheet.wanted(*peer.MOMENTS), sheet.wanted("sobol_first", "sobol_total")
    if quantities := [*moments, *indices, *sheet.wanted("sobol_second", *peer.PROBABILITIES)]:
        for kind, runs, terms in EXPANSIONS:
            error = 1.0
            if len(sheet.laws) < min(runs * 0.8, terms):
                with sheet.method(f"{kind}_chaos(runs={runs})", quantities):
                    error = _chaos(sheet, law, runs, terms, sparse=kind == "sparse")
            if error < peer.EXACT:
                break
    with sheet.method("scrambled_sobol_sequence", moments):
        peer.sample_statistics(sheet, moments, lambda: sheet.run(_scrambled(law, 512)))
    if indices and not sheet.dependent:
        with sheet.method("martinez", indices):
            _martinez(sheet, law, indices)
    reliability(sheet, law)
    return sheet.finish(REASONS)


def _scrambled(law: ot.Distribution, size: int) -> ot.Sample:
    if law.getDimension() > ot.SobolSequence.MaximumDimension:
        return law.getSample(size)
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, size, True)
    experiment.setRandomize(True)
    return experiment.generate()


def _chaos(sheet: peer.Sheet, law: ot.Distribution, runs: int, terms: int, *, sparse: bool) -> float:
    """Least squares, if `sparse` by least angles and corrected leave-one-out. A fifth of the runs is held out."""
    size = len(sheet.laws)
    # Given Hermite polynomials, OpenTURNS itself maps dependent inputs to independent normal ones.
    families = [
        ot.HermiteFactory() if sheet.dependent else ot.StandardDistributionPolynomialFactory(law.getMarginal(index))
        for index in range(size)
    ]
    rule = ot.LinearEnumerateFunction(size) if size <= 5 else ot.HyperbolicAnisotropicEnumerateFunction(size, 0.7)
    basis = ot.OrthogonalProductPolynomialFactory(families, rule)
    terms = min(terms, math.comb(size + MOST_DEGREE, size) if size <= MOST_FOR_CURVATURE else size + 1)
    x, held_out = _scrambled(law, runs - runs // 5), law.getSample(runs // 5)
    if sparse:
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(x, sheet.run(x), law, *strategies)
    else:
        algorithm = ot.LeastSquaresExpansion(x, sheet.run(x), law, basis, terms, "QR")
    algorithm.run()
    result = algorithm.getResult()
    surrogate, moments = result.getMetaModel(), ot.FunctionalChaosRandomVector(result)
    error = peer.held_out_error(sheet.run(held_out), np.asarray(surrogate(held_out)))

    def sobol(q: QuantityName) -> float:
        indices = ot.FunctionalChaosSobolIndices(result)
        index = indices.getSobolTotalIndex if q.statistic == "sobol_total" else indices.getSobolIndex
        return index(list(sheet.places(q)), sheet.column(q))

    mean, variance = np.asarray(moments.getMean()), np.diag(moments.getCovariance())
    most = 2**24 // (result.getCoefficients().getSize() + 4 * size)
    peer.from_expansion(sheet, error, mean, variance, sobol, lambda: np.asarray(surrogate(law.getSample(2048))), most)
    return error


def _martinez(sheet: peer.Sheet, law: ot.Distribution, indices: list[QuantityName]) -> None:
    """Pick and freeze. Replicates give the standard errors, at less cost than the asymptotic formula."""
    inputs = len(sheet.laws)
    size = min(2**13, peer.MOST_NUMBERS // (peer.REPLICATES * inputs * (inputs + 2)))
    if size < 64:
        raise ValueError(f"{inputs} inputs leave too few samples for each within the adapter's budget")
    values: dict[QuantityName, list[float]] = {q: [] for q in indices}
    for _ in range(peer.REPLICATES):
        x = ot.SobolIndicesExperiment(law, size).generate()
        algorithm = ot.MartinezSensitivityAlgorithm(x, sheet.run(x), size)
        for q in indices:
            index = algorithm.getTotalOrderIndices if q.statistic == "sobol_total" else algorithm.getFirstOrderIndices
            values[q].append(index(sheet.column(q))[sheet.places(q)[0]])
    for q, own in values.items():
        sheet.add(q, np.mean(own), np.std(own, ddof=1) / np.sqrt(len(own)))
