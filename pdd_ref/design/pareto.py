"""The trade between the mean and the spread of an objective."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdd_ref.checks import integer
from pdd_ref.design.criteria import RobustObjective, SpreadLimit
from pdd_ref.design.fitting import Interrupted
from pdd_ref.design.optimize import Optimizer
from pdd_ref.design.problem import DesignProblem
from pdd_ref.design.result import DesignResult


def pareto_front(problem: DesignProblem, *, points: int = 9, **options: Any) -> xr.Dataset:
    """The designs whose mean cannot improve unless their standard deviation grows.

    Each has the best mean under a limit on the standard deviation. The limits are evenly spaced between the least
    standard deviation and that at the best mean. Unlike weighted sums, this also finds the hollow parts of a front.

    Parameters
    ----------
    problem
        Its objective is a `RobustObjective`, of which only the output and the sign of `mean_weight` count.
    points
        How many designs.
    **options
        Those of `optimize`. All designs share the model's runs and the budget; "single_step" fits once for all.

    Returns
    -------
    xarray.Dataset
        By `point`, towards the least spread: `mean`, `std`, `design` (parameter), `converged` and `message`.

    Examples
    --------
    >>> from pdd_ref import Independent, Normal
    >>> inputs = Independent([Normal(mean=2, cv=0.1)])
    >>> problem = DesignProblem(lambda x: 5 - x, inputs, design={"x1.mean": (1, 3)}, objective=RobustObjective())
    >>> front = pareto_front(problem, points=3, method="single_step", order=1)
    >>> front["mean"].values.round(4), front["std"].values.round(4)
    (array([2., 3., 4.]), array([0.3, 0.2, 0.1]))
    """
    optimizer, count = Optimizer(problem, **options), integer("points", points, least=2, most=1000)
    if not isinstance(problem.objective, RobustObjective):
        raise ValueError(f"a Pareto front needs a RobustObjective, to name the output, not {problem.objective!r}")
    output, sign, space = problem.objective.output, np.copysign(1, problem.objective.mean_weight), problem._space

    def solve(weights: tuple[float, float], limit: float | None, after: DesignResult | None) -> DesignResult:
        objective = RobustObjective(output, mean_weight=weights[0], std_weight=weights[1], mean_scale=1, std_scale=1)
        limits = [] if limit is None else [SpreadLimit(output, limit)]
        posed = replace(problem, objective=objective, constraints=[*problem.constraints, *limits])
        if after:
            with suppress(Interrupted):  # the initial design's runs are known, so a start there cannot fail
                return optimizer.solve(posed, space.point(np.array(list(after.design.values()))))
        return optimizer.solve(posed, space.start)

    def moments(result: DesignResult) -> tuple[float, float]:
        end = result._study.history[-1][0]
        return end.mean, end.spreads[0]

    tie = 1e-6  # of the other term, which decides between designs that are equally good in the first
    results = [solve((sign, tie), None, None), solve((sign * tie, 1), None, None)]
    for limit in np.linspace(moments(results[0])[1], moments(results[1])[1], count)[1:-1]:
        results.insert(-1, solve((sign, tie), limit, results[-2]))
    mean, std = np.transpose([moments(result) for result in results])
    variables = {
        "mean": ("point", mean),
        "std": ("point", std),
        "design": (("point", "parameter"), [list(result.design.values()) for result in results]),
        "converged": ("point", [result.converged for result in results]),
        "message": ("point", [result.message for result in results]),
    }
    coords = {"point": np.arange(count), "parameter": space.labels}
    return xr.Dataset(variables, coords, attrs={"evaluations": optimizer.fitter.evaluations})
