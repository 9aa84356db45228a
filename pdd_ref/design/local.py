"""The best design within a box, by sequential quadratic programming: the single-step and the direct process."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, nnls

from pdd_ref.checks import Array
from pdd_ref.design.response import Response
from pdd_ref.design.study import Figures, Outcome, Study

Evaluate = Callable[[Array], Figures]
_LONGEST = 0.15  # the length of a first step, in the unit cube
_ITERATIONS = 100
_HOPELESS = 1e10


class _Program:
    """The problem about a design, scaled so that each variable and each function has a size of one."""

    def __init__(
        self, evaluate: Evaluate, start: Figures, lower: Array, upper: Array, visit: Callable[[Figures], None] | None
    ) -> None:
        self.evaluate, self.start, self.lower, self.upper, self.visit = evaluate, start, lower, upper, visit
        self.widths = np.clip((upper - lower) / 2, 1e-12, _LONGEST)
        self.scales = start.scales(self.widths)
        self.bounds = list(zip((lower - start.point) / self.widths, (upper - start.point) / self.widths, strict=True))

    def at(self, v: Array) -> Figures | None:
        """None where the laws cannot be: where the ends of a uniform law cross, or a lognormal's tail is too heavy."""
        point = np.clip(self.start.point + self.widths * v[: len(self.widths)], self.lower, self.upper)
        try:
            with np.errstate(all="ignore"):
                figures = self.evaluate(point)
        except ValueError:
            return None
        return figures if np.isfinite(figures.values).all() and np.isfinite(figures.gradients).all() else None

    def values(self, v: Array) -> Array:
        figures = self.at(v)
        return (
            figures.values / self.scales
            if figures
            else np.append(_HOPELESS, np.zeros(len(self.scales) - 1) - _HOPELESS)
        )

    def gradients(self, v: Array) -> Array:
        return (self.at(v) or self.start).gradients * self.widths / self.scales[:, None]

    def run(self, accuracy: float, *, elastic: bool) -> tuple[Figures, bool]:
        """Minimize the objective, or if `elastic` the largest violation, which is then one more variable."""
        count = len(self.scales) - 1
        if elastic:
            v = np.append(np.zeros(len(self.widths)), self.start.violation(self.scales))
            objective = {
                "fun": lambda v: v[-1],
                "jac": lambda v: np.eye(len(v))[-1],
                "bounds": [*self.bounds, (0, None)],
            }
            margins = {
                "fun": lambda v: self.values(v)[1:] + v[-1],
                "jac": lambda v: np.column_stack([self.gradients(v)[1:], np.ones(count)]),
            }
        else:
            v, level = np.zeros(len(self.widths)), self.start.values[0] / self.scales[0]
            objective = {
                "fun": lambda v: self.values(v)[0] - level,
                "jac": lambda v: self.gradients(v)[0],
                "bounds": self.bounds,
            }
            margins = {"fun": lambda v: self.values(v)[1:], "jac": lambda v: self.gradients(v)[1:]}
        met = [self.start]

        def note(v: Array) -> None:
            if figures := self.at(v):
                met.append(figures)
                if self.visit:
                    self.visit(figures)

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                x0=v,
                method="SLSQP",
                constraints=[{"type": "ineq", **margins}] if count else [],
                callback=note,
                options={"ftol": accuracy, "maxiter": _ITERATIONS},
                **objective,
            )
        end = self.at(result.x)
        if end and result.success and (end.feasible or elastic):
            return end, True
        return best([*met, end or self.start], self.scales), False


def best(designs: list[Figures], scales: Array) -> Figures:
    """The feasible design of least objective, or else the one that violates least."""
    return min(designs, key=lambda f: (0, f.values[0]) if f.feasible else (1, f.violation(scales)))


def solve(
    evaluate: Evaluate,
    point: Array,
    lower: Array,
    upper: Array,
    accuracy: float,
    visit: Callable[[Figures], None] | None = None,
) -> tuple[Figures, bool]:
    """The optimum in a box, or the least violating design there; and whether the optimizer says that it got there."""
    figures, success = evaluate(point), True
    if not figures.feasible:
        figures, success = _Program(evaluate, figures, lower, upper, visit).run(accuracy, elastic=True)
    if figures.feasible:
        figures, success = _Program(evaluate, figures, lower, upper, visit).run(accuracy, elastic=False)
    return figures, success


def multipliers(figures: Figures, near: float = 1e-4) -> tuple[Array, float]:
    """Lagrange's multipliers of the constraints within `near`, and the share of the objective's slope left over."""
    scales, size = figures.scales(), len(figures.point)
    normals = np.vstack([figures.gradients[1:] / scales[1:, None], np.eye(size), -np.eye(size)])
    active = np.concatenate([figures.values[1:] / scales[1:], figures.point, 1 - figures.point]) <= near
    found, rest = nnls((normals * active[:, None]).T, figures.gradients[0] / scales[0], maxiter=50 * len(normals))
    return found[: len(scales) - 1] * scales[0] / scales[1:], float(rest)


def descend(study: Study, response: Response | None, point: Array, tolerance: float, rounds: int) -> Outcome:
    """Optimize over the whole space on one surrogate, or with None on a new fit at each design.

    Each round starts from the last one's design, with scales and samples that suit it, until one stays in place.
    """
    lower, upper = np.zeros(len(point)), np.ones(len(point))
    accuracy = 1e-7 if study.tails or response is None else 1e-12
    for _ in range(rounds):
        study.aim(response or study.fit(point), point)
        evaluate = study.evaluator(response)
        study.record(evaluate(point))
        figures, success = solve(evaluate, point, lower, upper, accuracy, study.record)
        study.record(figures)
        moved, point = np.abs(figures.point - point).max(), figures.point
        if moved <= tolerance:
            if success or not figures.feasible or multipliers(figures)[1] < 0.05:
                return Outcome(figures, True, "the design no longer changes")
            return Outcome(figures, False, "the optimizer stalled where the gradients do not balance")
    return Outcome(figures, False, f"the design still changed after max_iterations={rounds}")
