"""The search for the best known design of a finite-element case. It uses the real model, and no PDD."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pdd_cases.baseline import Baseline
from pdd_cases.case import Case
from pdd_cases.design import Assessment

Estimate = Callable[[np.ndarray], tuple[float, float]]
"""A cheap, smooth estimate of a design's objective and of its constraint, which holds where it is at most 0."""


def means(names: list[str], values: np.ndarray) -> dict[str, float]:
    """Name a design."""
    return {f"{name}.mean": float(value) for name, value in zip(names, values, strict=True)}


def flat_optimum(names: list[str]) -> dict[str, tuple[float, str]]:
    """The tolerances of the design variables. They matter only for a design that is too incomplete to be assessed."""
    reason = "the objective is flat about the best known design, so a design is graded by its true worth"
    return {f"optimum[{name}.mean]": (0.05, reason) for name in names}


def best_known(
    case: Case,
    estimate_near: Callable[[np.ndarray], Estimate],
    assess: Callable[..., Assessment],
    *,
    rounds: int,
    as_constraint: Callable[[float], float] = float,
) -> dict[str, Baseline]:
    """Search from the initial design, and return the design found with its objective on the real model.

    Each round minimizes an estimate that is good near the last design. From the second round on, the estimate's
    constraint is shifted to agree with the violation that sampling the real model gives, mapped by `as_constraint`. It
    is aimed six standard errors inside, so that a last, fresh sample can confirm that the design is feasible.
    """
    assert case.design is not None
    names, (lower, upper) = list(case.inputs.names), np.array(list(case.design.parameters.values()), dtype=float).T
    design = previous = case.inputs.mean
    for done in range(rounds):
        estimate, shift = estimate_near(design), 0.0
        if done:
            (violation,) = assess(means(names, design), seed=done).violations
            aim = as_constraint(-6 * violation.uncertainty) if done > 1 else 0.0
            shift = as_constraint(violation.value) - aim - estimate(design)[1]
        design, previous = _minimize(estimate, shift, design, lower, upper), design
    found = assess(means(names, design), seed=rounds)
    (violation,) = found.violations
    if violation.value + 2 * violation.uncertainty > 0:
        raise ValueError(f"the search for {case.name!r} ended at a design that is not surely feasible: {violation}")
    # A design variable is as uncertain as the last round has moved it, and no sharper than SLSQP repeats itself.
    moves = np.maximum(abs(design - previous), 5e-4 * abs(design))
    optimum = zip(case.design.parameters, design, moves, strict=True)
    return {"objective": found.objective} | {
        f"optimum[{name}]": replace(found.objective, value=value, uncertainty=move) for name, value, move in optimum
    }


def _minimize(estimate: Estimate, shift: float, start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    at = cache(lambda share: estimate(lower + (upper - lower) * np.array(share)))
    result = minimize(
        lambda share: 10 * at(tuple(share))[0],  # SLSQP starts from a unit Hessian, which is too stiff without the 10
        (start - lower) / (upper - lower),
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={"type": "ineq", "fun": lambda share: -at(tuple(share))[1] - shift},
        options={"eps": 1e-5, "ftol": 1e-5, "maxiter": 80},
    )
    return lower + (upper - lower) * result.x.clip(0, 1)
