"""chaospy: point collocation, pseudo-spectral projection, and Latin hypercube sampling."""

import math
from functools import cache
from typing import Any

import chaospy as cp
import numpy as np

from pdd_cases import Law, QuantityName
from pdd_verify.adapters import peer
from pdd_verify.problem import Problem

ORDERS, MOST_NODES = (1, 2, 3, 5, 8, 12), 5000
MOST_TERMS = {"three_terms_recurrence": 500, "cholesky": 130}  # the latter takes gigabytes at 500
NO_SCORE = "it has no estimator of a derivative by a parameter of a law"
REASONS = {
    "d(moments)": NO_SCORE,
    "d(probabilities)": NO_SCORE,
    "sobol": "its indices need independent inputs, and an expansion of a size that it can build in seconds",
    "f_indices": "it has no density-based indices",
    "design": "it has no design optimization",
}
SOBOL = {"sobol_first": cp.FirstOrderSobol, "sobol_total": cp.TotalOrderSobol}


def solve(problem: Problem) -> dict[str, Any]:
    """Answer a problem with chaospy."""
    np.random.seed(problem.seed % 2**32)  # noqa: NPY002 - chaospy draws from numpy's global generator
    sheet = peer.Sheet(problem)
    law, size = joint_law(sheet), len(sheet.laws)
    moments, events = sheet.wanted(*peer.MOMENTS), sheet.wanted(*peer.PROBABILITIES)
    if quantities := [*moments, *events, *sheet.wanted(*SOBOL, "sobol_second")]:
        for fit in ("point_collocation", "spectral_projection"):
            for order in ORDERS:
                too_many_nodes = fit == "spectral_projection" and (order + 1) ** size > MOST_NODES
                if too_many_nodes or math.comb(size + order, order) > MOST_TERMS[_rule(sheet)]:
                    break
                error = 0.0
                with sheet.method(f"{fit}(order={order})", quantities):
                    error = _expansion(sheet, law, order, projected=fit == "spectral_projection")
                if error < peer.EXACT:
                    break
    with sheet.method("latin_hypercube", moments):
        peer.sample_statistics(sheet, moments, lambda: sheet.run(_draw(law, 1024, "latin_hypercube").T))
    with sheet.method("crude_monte_carlo", events):
        peer.sample_statistics(sheet, events, lambda: sheet.run(_draw(law, 4096, "random").T))
    return sheet.finish(REASONS)


def marginal(law: Law) -> cp.Distribution:
    """The same law in chaospy's own parameters."""
    match law.name:
        case "normal":
            return cp.Normal(law["mean"], law["std"])
        case "lognormal":
            return cp.LogNormal(*law.log_parameters)
        case "uniform":
            return cp.Uniform(law["lower"], law["upper"])
        case "exponential":
            return cp.Exponential(1 / law["rate"])
        case "weibull":
            return cp.Weibull(law["shape"], law["scale"])
        case "truncated_normal":
            mean, reach = law["mean"], law["half_width"]
            return cp.TruncNormal(mean - reach, mean + reach, mean, law["std"])
    frozen = law.frozen()
    ends = {"lower": lambda: frozen.ppf(1e-15), "upper": lambda: frozen.isf(1e-15)}
    return cp.UserDistribution(cdf=frozen.cdf, pdf=frozen.pdf, ppf=frozen.ppf, **ends)


def joint_law(sheet: peer.Sheet) -> cp.Distribution:
    """The law of the random inputs. Every joint law of the catalog has a normal copula."""
    independent = cp.J(*map(marginal, sheet.laws.values()))
    return cp.Nataf(independent, sheet.correlation) if sheet.dependent else independent


def _draw(law: cp.Distribution, size: int, rule: str) -> np.ndarray:
    return law.sample(size, rule=rule).reshape(len(law), size)


def _proxy(law: Law, dependent: bool) -> cp.Distribution:
    """The law that the polynomials are built on.

    chaospy's "generalized polynomial chaos" takes a normal proxy for heavy tails and dependence. Its polynomials are
    sums of monomials, so the other proxies are standardized, lest a narrow law far from zero cancel every digit.
    """
    if law.name == "uniform" and not dependent:
        return cp.Uniform(-1, 1)
    if law.name in ("exponential", "weibull") and not dependent:
        return marginal(law.at(**{"rate" if law.name == "exponential" else "scale": 1.0}))
    return cp.Normal(0, 1)


def _rule(sheet: peer.Sheet) -> str:
    """For a Weibull law the default recurrence is discretized, and loses a heavy tail; Cholesky's is exact."""
    return "cholesky" if any(law.name == "weibull" for law in sheet.laws.values()) else "three_terms_recurrence"


def _expansion(sheet: peer.Sheet, law: cp.Distribution, order: int, *, projected: bool) -> float:
    proxy = cp.J(*(_proxy(declared, sheet.dependent) for declared in sheet.laws.values()))

    def run(points: np.ndarray) -> np.ndarray:
        return sheet.run(law.inv(proxy.fwd(points)).T)

    basis = cp.generate_expansion(order, proxy, rule=_rule(sheet), normed=True)
    if projected:
        nodes, weights = cp.generate_quadrature(order, proxy, rule="gaussian")
        surrogate, coefficients = cp.fit_quadrature(basis, nodes, weights, run(nodes), retall=True)[:2]
    else:
        nodes = _draw(proxy, 2 * len(basis), "sobol" if len(proxy) <= 40 else "latin_hypercube")
        surrogate, coefficients = cp.fit_regression(basis, nodes, run(nodes), retall=True)[:2]
    held_out = _draw(proxy, max(8, len(basis) // 2), "random")
    error = peer.held_out_error(run(held_out), surrogate(*held_out).T)
    variance = np.sum(coefficients[1:] ** 2, axis=0)
    indices = cache(lambda statistic: SOBOL[statistic](basis, coefficients))
    involved = cp.lead_exponent(basis, graded=True) > 0

    def sobol(q: QuantityName) -> float:
        if q.statistic in SOBOL:
            return indices(q.statistic)[(*sheet.places(q), sheet.column(q))]
        # In chaospy 4.3 SecondOrderSobol adds a main effect to each pair's index, and Sens_m2 takes minutes.
        pair = involved[:, sheet.places(q)].all(axis=1) & (involved.sum(axis=1) == 2)
        return (np.sum(coefficients[pair] ** 2, axis=0) / variance)[sheet.column(q)]

    def replicate() -> np.ndarray:
        return surrogate(*_draw(proxy, 4096, "random")).T

    most = 2**26 // (len(basis) * len(proxy))
    peer.from_expansion(sheet, error, coefficients[0], variance, sobol, replicate, most)
    return error
