"""The best design within a box, by sequential quadratic programming: the single-step and the direct process."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, nnls

from pdd_ref.checks import Array
from pdd_ref.design.response import Response
from pdd_ref.design.study import Figures, Outcome, Study

Evaluate = Callable[[Array], Figures]
_LONGEST = 0.15  # about the length of a first step, in the unit cube
_ITERATIONS = 100
_HOPELESS = 1e10


class _Standstill(Exception):
    """The optimizer tries a step too short to matter."""


@dataclass(frozen=True)
class Search:
    """SLSQP between `lower` and `upper`.

    It ends when a step gains less than `accuracy` of what a first one does, or is shorter than `shortest`. That spares
    the futile line searches that gradients of a truncated fit would otherwise cause.
    """

    evaluate: Evaluate
    lower: Array
    upper: Array
    accuracy: float
    shortest: Array | float = 0.0
    visit: Callable[[Figures], None] = lambda figures: None

    def solve(self, point: Array) -> tuple[Figures, bool]:
        """The optimum, or else the least violating design; and whether the optimizer got there."""
        start, success = self.evaluate(point), True
        if not start.feasible:
            start, success = self._run(start, elastic=True)
        if not start.feasible:
            return start, success
        end, success = self._run(start, elastic=False)
        if not end.feasible:
            end = self._run(end, elastic=True)[0]
        return best([end, start], start.scales()), success and end.feasible

    def _run(self, start: Figures, *, elastic: bool) -> tuple[Figures, bool]:
        """Minimize the objective, or if `elastic` the largest violation, which is then one more variable."""
        size, met = len(start.point), [start]
        widths = np.clip((self.upper - self.lower) / 2, 1e-12, _LONGEST)
        scales = start.scales(widths)
        scales[0] /= 3 * np.sqrt(size)  # so that a first step can cross the box
        hopeless = np.append(_HOPELESS, np.full(len(scales) - 1, -_HOPELESS))

        def at(v: Array) -> Figures | None:
            """None where no law can be, as when the ends of a uniform one cross."""
            point = np.clip(start.point + widths * v[:size], self.lower, self.upper)
            if not elastic and (step := np.abs(point - met[-1].point)).any() and (step <= self.shortest).all():
                raise _Standstill
            try:
                with np.errstate(all="ignore"):
                    figures = self.evaluate(point)
            except ValueError:
                return None
            return figures if np.isfinite(figures.values).all() and np.isfinite(figures.gradients).all() else None

        def values(v: Array) -> Array:
            scaled = figures.values / scales if (figures := at(v)) else hopeless
            return np.append(v[-1], scaled[1:] + v[-1]) if elastic else scaled - np.eye(len(scales))[0] * level

        def gradients(v: Array) -> Array:
            """SLSQP asks for them only at the designs that it accepts."""
            if (figures := at(v) or met[-1]) is not met[-1]:
                met.append(figures)
                self.visit(figures)
            scaled = figures.gradients * widths / scales[:, None]
            if elastic:
                scaled[0] = 0
            return np.column_stack([scaled, np.ones(len(scales))]) if elastic else scaled

        level = start.values[0] / scales[0]
        bounds = [*zip((self.lower - start.point) / widths, (self.upper - start.point) / widths, strict=True)]
        margins = {"type": "ineq", "fun": lambda v: values(v)[1:], "jac": lambda v: gradients(v)[1:]}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                result = minimize(
                    lambda v: values(v)[0],
                    np.append(np.zeros(size), [start.violation(scales)] * elastic),
                    jac=lambda v: gradients(v)[0],
                    method="SLSQP",
                    bounds=bounds + [(0, None)] * elastic,
                    constraints=[margins] * (len(scales) > 1),
                    options={"ftol": min(self.accuracy, 1e-9) if elastic else self.accuracy, "maxiter": _ITERATIONS},
                )
            end = at(result.x) or met[-1]
        except _Standstill:
            return met[-1], True
        return best([end, *met], scales) if elastic else end, result.success


def best(designs: list[Figures], scales: Array) -> Figures:
    """The feasible design of least objective, or else the one that violates least."""
    return min(designs, key=lambda f: (0, f.values[0]) if f.feasible else (1, f.violation(scales)))


def multipliers(figures: Figures) -> tuple[Array, float]:
    """Lagrange's multipliers of the constraints, and the share of the objective's slope that they leave unbalanced."""
    scales, size = figures.scales(), len(figures.point)
    normals = np.vstack([figures.gradients[1:] / scales[1:, None], np.eye(size), -np.eye(size)])
    active = np.concatenate([figures.values[1:] / scales[1:], figures.point, 1 - figures.point]) <= 1e-4
    found, rest = nnls((normals * active[:, None]).T, figures.gradients[0] / scales[0], maxiter=50 * len(normals))
    return found[: len(scales) - 1] * scales[0] / scales[1:], float(rest)


def descend(study: Study, response: Response | None, point: Array, tolerance: float, rounds: int) -> Outcome:
    """Optimize over the whole space on one surrogate, or with None on a new fit at each design.

    Each round starts from the last one's design, with scales and samples that suit it, until one gains nothing.
    """
    lower, upper = np.zeros(len(point)), np.ones(len(point))
    accuracy, shortest = (1e-8, tolerance / 10) if study.tails or response is None else (1e-12, 0.0)
    for _ in range(rounds):
        study.aim(response or study.fit(point), point)
        evaluate = study.evaluator(response)
        study.record(start := evaluate(point))
        end, success = Search(evaluate, lower, upper, accuracy, shortest, study.record).solve(point)
        study.record(end)
        gain, point = start.values[0] - end.values[0], end.point
        if np.abs(point - start.point).max() <= tolerance:
            if success or not end.feasible or multipliers(end)[1] < 0.05:
                return Outcome(end, True, "the design no longer changes")
            return Outcome(end, False, "the optimizer stalled where the gradients do not balance")
        if (
            start.feasible
            and gain <= tolerance / 10 * start.scales()[0]
            and not study.aim(response or study.fit(point), point)
        ):
            return Outcome(end, True, "the objective no longer changes")
    return Outcome(end, False, f"the design still changed after max_iterations={rounds}")
