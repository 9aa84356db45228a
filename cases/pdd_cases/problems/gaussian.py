"""The reciprocal of a sum of normal inputs (Rahman and Ren 2014, section 6.3)."""

import math
from statistics import NormalDist

import numpy as np

from pdd_cases import Case, Inputs, Law, Method, MethodName, Suggestion, with_sensitivities
from pdd_cases.case import Answers
from pdd_cases.laws import Array

QUANTITIES = with_sensitivities(["failure_probability"], ["*.mean", "*.std"])


def model(x: Array) -> Array:
    return 1 / (1000 + x.sum(axis=1)) - 1 / (1000 + 3 * math.sqrt(x.shape[1]))


def sum_exceeds(level: float, size: int) -> Answers:
    """P(x1 + ... + xN > level) and its derivatives by the common mean and standard deviation."""
    beta, normal = level / math.sqrt(size), NormalDist()
    values = normal.cdf(-beta), normal.pdf(beta) * math.sqrt(size), normal.pdf(beta) * beta
    return dict(zip(QUANTITIES, values, strict=True))


def closed_form(case: Case) -> Answers:
    size = len(case.inputs.names)
    return sum_exceeds(3 * math.sqrt(size), size)


def linear_surrogate(case: Case, method: MethodName) -> Answers:
    """At order 1 each cut is the line through the Gauss nodes -1 and 1."""
    size = len(case.inputs.names)
    low, centre, high = case.model(np.outer([-1, 0, 1], np.eye(size)[0]))
    return sum_exceeds((centre + size * ((low + high) / 2 - centre)) / ((low - high) / 2), size)


CASES = [
    Case(
        name=f"gaussian_{size}",
        title=f"Reciprocal of a sum of {size} normal inputs",
        statement=f"y = 1/(1000 + x1 + ... + x{size}) - 1/(1000 + 3 sqrt({size})), with standard normal inputs.",
        source="Rahman and Ren (2014), section 6.3",
        model=model,
        inputs=Inputs([Law("normal", mean=0, std=1)] * size),
        truth=[closed_form],
        published={"failure_probability": 1.350e-3},
        known=[Method("pdd(interactions=1,order=1)", linear_surrogate, evaluations=1 + 2 * size)],
        suggested=[Suggestion("monte_carlo", ["probabilities"])],
    )
    for size in (10, 100)
]
