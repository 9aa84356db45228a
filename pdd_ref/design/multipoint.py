"""Single steps in subregions that move and resize (Lee and Rahman 2023, section 5.2).

The paper's thresholds are in the units of its examples. Here lengths are shares of each variable's range, and the
accuracy of a surrogate is judged by how much of the gain that it promised the next fit confirms.
"""

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.design.fitting import Interrupted
from pdd_ref.design.local import multipliers, solve
from pdd_ref.design.response import Response
from pdd_ref.design.study import Figures, Outcome, Study

GOLDEN = (1 + 5**0.5) / 2
_FIRST_WIDTH = 0.15  # the paper's β of 0.3, each way
_FAILURES = 3  # of the model, each of which counts as a step that went too far
DEBUG = False


class Subregions:
    """The state of the process: the surrogate about the current design, and how far it may move each way."""

    def __init__(self, study: Study, point: Array, tolerance: float) -> None:
        self.study, self.tolerance = study, tolerance
        self.response, self.center = self._visit(point)
        study.record(self.center)
        self.widths, self._last_move = np.full(len(point), _FIRST_WIDTH), np.zeros(len(point))
        self.exact = False
        """Whether the last surrogate foretold the present one to rounding."""
        self._failures = 0

    def _visit(self, point: Array) -> tuple[Response, Figures]:
        response = self.study.fit(point)
        self.study.aim(response, point)
        return response, self.study.figures(response, point)

    def run(self, iterations: int, reserve: int) -> Outcome:
        """Step until the design or the objective no longer changes (step 9), and leave `reserve` evaluations."""
        study = self.study
        for _ in range(iterations):
            study.aim(self.response, self.center.point)
            evaluate = study.evaluator(self.response)
            center = self.center = evaluate(self.center.point)
            lower, upper = np.maximum(center.point - self.widths, 0), np.minimum(center.point + self.widths, 1)
            step, success = solve(evaluate, center.point, lower, upper, 1e-6 if study.tails else 1e-10)
            if self.exact:  # a wide step needs scales of its own at the end
                step, success = solve(evaluate, step.point, lower, upper, 1e-6 if study.tails else 1e-10)
            move, prices = step.point - center.point, self._prices(step)
            gain = _merit(center, prices) - _merit(step, prices)
            if np.abs(move).max() <= self.tolerance:
                return Outcome(step, True, "the design no longer changes")
            if gain <= 0.1 * self.tolerance * (prices * center.scales(self._free(step))).max():
                return Outcome(center, True, "the objective no longer changes")
            if study.fitter.left < study.fitter.cost + reserve:
                return Outcome(center, False, f"the budget of {study.fitter.budget:,} evaluations is spent")
            try:
                response, trial = self._visit(step.point)
            except Interrupted:
                self._failures += 1
                if self._failures == _FAILURES:
                    raise
                self._retreat(move)
                continue
            confirmed = (_merit(center, prices) - _merit(trial, prices)) / gain
            accepted = confirmed > 0
            study.record(trial, accepted)
            if DEBUG:
                print(
                    f"{study.fitter.evaluations} f={trial.values[0]:.6f} c={(trial.values[1:] / np.maximum(trial.spreads[1:], 1e-30)).min(initial=9):.3f} gain={gain:.2e} r={confirmed:.2f} move={np.abs(move).max():.4f} w={np.median(self.widths):.4f} {success}"
                )
            if accepted:
                self.exact = _same(self.response, response)
                self._resize(move, confirmed)
                self.response, self.center = response, trial
            else:
                self._retreat(move)
        return Outcome(self.center, False, f"the design still changed after max_iterations={iterations}")

    def _free(self, step: Figures) -> Array:
        """One for each variable that does not rest on a bound."""
        free = (step.point != self.center.point) | (np.abs(step.point - 0.5) < 0.5 - 1e-9)
        return free.astype(float) if free.any() else np.ones(len(free))

    def _prices(self, step: Figures) -> Array:
        """The weights of the objective and of each violation in the merit. Until one is feasible, only these count."""
        center, scales = self.center, self.center.scales(self._free(step))
        if not step.feasible:
            return np.append(0, 1 / scales[1:])
        prices = np.maximum(1.5 * multipliers(step)[0], scales[0] / scales[1:])
        relief = prices @ (np.maximum(-center.values[1:], 0) - np.maximum(-step.values[1:], 0))
        cost = step.values[0] - center.values[0]
        return np.append(1, prices * (max(1, 2 * cost / relief) if relief > 0 else 1))

    def _retreat(self, move: Array) -> None:
        """The next design lies at most 1 − 1/φ of the way to a bad one (step 8)."""
        self.widths = self.widths * np.abs(move / self.widths).max() * (1 - 1 / GOLDEN)

    def _resize(self, move: Array, confirmed: float) -> None:
        """Step 6: widen where a good step met the edge, and narrow after a poor one or where a variable turns back."""
        at_edge, turned = np.abs(move) > 0.99 * self.widths, move * self._last_move < 0
        if confirmed < 0.25:
            self.widths = self.widths * np.abs(move / self.widths).max() / GOLDEN
        else:
            self.widths = self.widths * np.select(
                [turned, at_edge & (confirmed > 0.6)], [1 / GOLDEN, 2 - 1 / GOLDEN], 1
            )
        self.widths = np.ones(len(move)) if self.exact else np.minimum(self.widths, 1)
        self._last_move = move


def _merit(figures: Figures, prices: Array) -> float:
    shortfalls = prices[1:] * np.maximum(-figures.values[1:], 0)
    return float(prices[0] * figures.values[0] + (shortfalls.sum() if prices[0] else shortfalls.max(initial=0)))


def _same(old: Response, new: Response) -> bool:
    """Whether two fits are one polynomial, which then is the model, as far as such fits can tell."""
    x = new.surrogate.inputs.sample(16, seed=0)
    before, now = old.surrogate._evaluate(x), new.surrogate._evaluate(x)
    return bool((np.abs(before - now) <= 1e-6 * now.std(axis=0) + 1e-12 * np.abs(now)).all())
