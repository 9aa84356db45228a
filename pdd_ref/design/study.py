"""One optimization under way: the objective and the constraints at any design, and the record of the designs met."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from pdd_ref.checks import Array, real
from pdd_ref.design.criteria import MomentConstraint, ProbabilityConstraint, RobustObjective, SpreadLimit
from pdd_ref.design.fitting import Fitter
from pdd_ref.design.problem import DesignProblem
from pdd_ref.design.response import Response
from pdd_ref.design.tail import Tail

_STEP = 1e-6  # of the differences of a user's plain function


@dataclass(frozen=True)
class Figures:
    """Row 0 is the objective; the others are margins, which must not be negative. Gradients are in the unit cube."""

    point: Array
    values: Array
    gradients: Array
    spreads: Array
    """The standard deviation of the output behind each row; zero for a plain function."""
    mean: float
    """Of the objective's output."""

    @property
    def slack(self) -> Array:
        """By how much each margin may fall short: a thousandth of its spread, or 0.3 % of a probability of 1e-3."""
        return 1e-3 * self.spreads[1:] + 1e-8 * np.linalg.norm(self.gradients[1:], axis=1)

    @property
    def feasible(self) -> bool:
        return bool((self.values[1:] >= -self.slack).all())

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which margins have no room to spare: less than 0.02 of their spread."""
        return self.values[1:] <= 20 * self.slack + 1e-6 * self.scales()[1:]

    def scales(self, widths: Array | float = 1.0) -> Array:
        """By how much each row changes over a step of `widths`, or needs to change, if that is more."""
        sizes = np.linalg.norm(self.gradients * widths, axis=1)
        sizes = np.maximum(sizes, np.append(1e-7, np.where(self.values[1:] < 0, 1e-2, 1e-4)) * np.abs(self.values))
        return np.where(sizes > 0, sizes, 1.0)

    def violation(self, scales: Array) -> float:
        return float((-self.values[1:] / scales[1:]).max(initial=0))


@dataclass(frozen=True)
class Outcome:
    """Where a process ended. `settled` says that it met its rule for stopping, feasible or not."""

    figures: Figures
    settled: bool
    reason: str


class Study:
    """`normals` is a fixed sample of N + 1 standard normals, from which all sampled figures come."""

    def __init__(self, problem: DesignProblem, fitter: Fitter, normals: Array, seed: int) -> None:
        self.problem, self.space, self.fitter, self.normals = problem, problem._space, fitter, normals
        self.rng = np.random.default_rng(seed)
        self.tails = {
            k: Tail(criterion.at_most, criterion.system, normals)
            for k, criterion in enumerate(problem._criteria)
            if isinstance(criterion, ProbabilityConstraint)
        }
        self.offsets = np.zeros(len(problem._criteria))
        """What runs of the real model have shown each margin to be off by."""
        self.history: list[tuple[Figures, int, bool]] = []
        """Each design met, the evaluations so far, and whether the process went on from it."""
        self.weights: Array | None = None
        """Of the mean and of the standard deviation in a robust objective, over their scales."""
        self.columns: list[list[int]] = []
        self._aimed: tuple[Array, Array] | None = None

    def fit(self, point: Array, *, everywhere: bool = False) -> Response:
        response = Response(self.fitter.fit(point, everywhere=everywhere), self.space, point)
        if not self.columns:
            count = response.surrogate.coefficients.shape[1]
            self.columns = [self.problem._columns(k, count) for k in range(len(self.offsets))]
            self._set_weights(response)
        return response

    def _set_weights(self, response: Response) -> None:
        objective = self.problem.objective
        if not isinstance(objective, RobustObjective) or objective.function:
            return
        value, gradient = response.moments(self.space.inputs, self.normals[:, :-1])
        initial, self.weights = np.abs(value[:, self.columns[0][0]]), np.zeros(2)
        size = initial.max() + np.abs(gradient[0, :, self.columns[0][0]] * self.space.rates(self.space.start)).max()
        for k, term in enumerate(("mean", "std")):
            weight, scale = getattr(objective, f"{term}_weight"), getattr(objective, f"{term}_scale")
            if weight and scale is None and initial[k] <= 1e-12 * size:
                raise ValueError(
                    f"the {term} of output {objective.output!r} is zero at the initial design, so it cannot scale its "
                    f"term of the objective; give {term}_scale, or {term}_weight=0"
                )
            self.weights[k] = weight and weight / (scale or initial[k])

    def aim(self, response: Response, point: Array) -> bool:
        """Aim the tails' samples anew, unless they were aimed near this design. Says whether it did."""
        if not self.tails or (self._aimed and (np.abs(point - self._aimed[0]) <= self._aimed[1]).all()):
            return False
        inputs = self.space.at(point)
        for k, tail in self.tails.items():
            tail.aim(partial(response.outputs, inputs, self.columns[k]), self.rng)
        self._aimed = point, self.space.units(point)
        return True

    def figures(self, response: Response, point: Array) -> Figures:
        inputs, rates, count = self.space.at(point), self.space.rates(point), len(self.offsets)
        moments, slopes = response.moments(inputs, self.normals[:, :-1])
        values, gradients, spreads = self.offsets.copy(), np.zeros((count, len(point))), np.zeros(count)
        for k, (criterion, columns) in enumerate(zip(self.problem._criteria, self.columns, strict=True)):
            if callable(criterion):
                values[k], gradients[k] = _differenced(partial(self._plain, k), point)
                continue
            spreads[k] = moments[1, columns[0]]
            if isinstance(criterion, ProbabilityConstraint):
                value, gradient = response.quantile(inputs, columns, self.tails[k])
                spreads[k] = (moments[1, columns] / self.tails[k].scales).max()
            else:
                value, by_moments = self.of_moments(k, moments[:, columns[0]])
                gradient = by_moments @ slopes[..., columns[0]]
            values[k], gradients[k] = values[k] + value, gradient * rates
        return Figures(point, values, gradients, spreads, moments[0, self.columns[0][0]] if self.columns[0] else np.nan)

    def _plain(self, k: int, point: Array) -> float:
        return self.problem._plain(k, self.space.design(point))

    def of_moments(self, k: int, moments: Array) -> tuple[float, Array]:
        """Criterion k from its output's mean and standard deviation, and its derivatives by them."""
        criterion = self.problem._criteria[k]
        if isinstance(criterion, SpreadLimit):
            return criterion.at_most - moments[1], np.array([0.0, -1.0])
        if isinstance(criterion, RobustObjective) and (function := criterion.function):
            box = np.array([np.abs(moments).max(), moments[1]]) + 1e-100
            value, slopes = _differenced(
                lambda p: real("the value of function", function(*(moments + box * (p - 0.5)).tolist())),
                np.full(2, 0.5),
            )
            return value, slopes / box
        weights = np.array([1, -criterion.sigmas]) if isinstance(criterion, MomentConstraint) else self.weights
        assert weights is not None
        return float(weights @ moments), weights

    def evaluator(self, response: Response | None) -> Callable[[Array], Figures]:
        """`figures` on one surrogate, or with None on a new fit at each design. It remembers its answers."""
        known = cache(lambda point: self.figures(response or self.fit(np.array(point)), np.array(point)))
        return lambda point: known(tuple(point))

    def record(self, figures: Figures, accepted: bool = True) -> None:
        last = self.history[-1] if self.history else None
        if last and np.array_equal(last[0].point, figures.point):
            self.history.pop()
        self.history.append((figures, self.fitter.evaluations, accepted))


def _differenced(function: Callable[[Array], float], point: Array) -> tuple[float, Array]:
    """A function on the unit cube, and its gradient by differences that stay within it."""
    ends = [np.clip(point + side * _STEP * np.eye(len(point)), 0, 1) for side in (1, -1)]
    rises = [function(above) - function(below) for above, below in zip(*ends, strict=True)]
    return function(point), rises / np.diag(ends[0] - ends[1])
