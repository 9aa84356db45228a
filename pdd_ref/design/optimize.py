"""The three design processes behind one call."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from pdd_ref.checks import Array, choice, integer, real, seed_sequence, within_limit
from pdd_ref.design import correction
from pdd_ref.design.fitting import Fitter, Interrupted, Orders
from pdd_ref.design.local import best, descend
from pdd_ref.design.multipoint import GOLDEN, Subregions
from pdd_ref.design.problem import DesignProblem
from pdd_ref.design.response import Response
from pdd_ref.design.result import DesignResult, summarize
from pdd_ref.design.study import Outcome, Study
from pdd_ref.inputs.joint import Independent
from pdd_ref.inputs.laws import Normal
from pdd_ref.runs.runner import RunOptions

METHODS = ("multipoint", "single_step", "direct")
_MAX_NUMBERS = 10**8
_PASSES = 3
Process = Callable[[Array], tuple[Outcome, Response | None]]
"""From a start to where it ends, and the last surrogate unless that needs no correction."""


def optimize(
    problem: DesignProblem,
    *,
    method: str = "multipoint",
    fit: str = "pdd",
    interactions: int | None = None,
    order: Orders = 3,
    budget: int | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
    correct: bool = True,
    samples: int = 2**14,
    seed: int | None = 0,
    **running: Unpack[RunOptions],
) -> DesignResult:
    """Find a local optimum of a design problem (Lee and Rahman 2023, section 5).

    Parameters
    ----------
    problem
        A `DesignProblem`.
    method
        "multipoint" fits anew in each of a series of subregions. "single_step" fits once, at the initial design, and
        suits a model that such a polynomial matches everywhere. "direct" fits at every design that the optimizer tries.
    fit
        "pdd" or "gpce".
    interactions
        S, the most inputs in one term. By default 2 for "pdd", and all for "gpce".
    order
        m, or one for each output: a list, or a dict in which an output that is left out gets the highest.
    budget
        The most model evaluations.
    tolerance
        Stop when no variable moves by more than this share of its range, or a step gains less than a tenth of this
        share of what the objective changes by over the ranges.
    max_iterations
        The most subregions, or restarts of the optimizer.
    correct
        End "multipoint" and "direct" with runs of the model that correct the active constraints for the fit's error.
    samples
        The points on the surrogate for each probability constraint. They are aimed at its tail.
    seed
        Of those points, and of the points of "gpce". The default is fixed, so that a rerun finds its runs in a cache.
    executor, cache, model_id
        How the model is run.

    Examples
    --------
    >>> from pdd_ref import Independent, MomentConstraint, Normal
    >>> problem = DesignProblem(
    ...     lambda x: x[:, 0] - 2,
    ...     Independent([Normal(mean=8, std=0.5)]),
    ...     design={"x1.mean": (0, 10)},
    ...     objective=lambda design: design["x1.mean"],
    ...     constraints=[MomentConstraint(sigmas=3)],
    ... )
    >>> result = optimize(problem, method="single_step", order=1)
    >>> round(result.design["x1.mean"], 9), result.converged, result.active, result.evaluations
    (3.5, True, (0,), 2)
    """
    options = (method, fit, interactions, order, budget, tolerance, max_iterations, correct, samples, seed)
    return Optimizer(problem, *options, **running).solve(problem, problem._space.start)


class Optimizer:
    """Checked settings, and the model's runs so far, which problems on one model and one space can share."""

    def __init__(
        self,
        problem: DesignProblem,
        method: str = "multipoint",
        fit: str = "pdd",
        interactions: int | None = None,
        order: Orders = 3,
        budget: int | None = None,
        tolerance: float = 1e-4,
        max_iterations: int = 100,
        correct: bool = True,
        samples: int = 2**14,
        seed: int | None = 0,
        **running: Unpack[RunOptions],
    ) -> None:
        if not isinstance(problem, DesignProblem):
            raise ValueError(f"problem must be a DesignProblem, not {problem!r}")
        choice("method", method, METHODS)
        choice("correct", correct, (True, False))
        self.method, self.correct = method, correct
        self.tolerance = real("tolerance", tolerance, positive=True)
        self.iterations = integer("max_iterations", max_iterations, least=1)
        self.seed = int(seed_sequence(seed).generate_state(1)[0])
        self.fitter = Fitter(problem, fit, interactions, order, budget, self.seed, **running)
        samples, width = integer("samples", samples, least=4096), len(problem.inputs) + 1
        within_limit("numbers in the sample", samples * width, _MAX_NUMBERS, "lower samples")
        self.normals = Independent([Normal(mean=0, std=1)] * width).quasi_sample(samples, seed=self.seed + 1)

    def solve(self, problem: DesignProblem, start: Array) -> DesignResult:
        """Run the process. If it finds nothing feasible, start again from φ-points towards the bounds (step 8)."""
        study, ends = Study(problem, self.fitter, self.normals, self.seed), []
        try:
            for point in (start, start + (1 - start) / GOLDEN, start - start / GOLDEN):
                study.offsets[:] = 0
                ends.append(getattr(self, f"_{self.method}")(study, point))
                if ends[-1].figures.feasible or not ends[-1].settled:
                    break
        except Interrupted as stop:
            if not study.history:
                raise
            met = [figures for figures, *_ in study.history]
            return summarize(study, Outcome(best(met, met[-1].scales()), False, str(stop)), stop.__cause__)
        chosen = best([end.figures for end in ends], ends[0].figures.scales())
        return summarize(study, next(end for end in ends if end.figures is chosen))

    def _single_step(self, study: Study, point: Array) -> Outcome:
        response = study.fit(study.space.start, everywhere=True)
        outcome = descend(study, response, point, self.tolerance, self.iterations)
        return replace(
            outcome, reason=f"{outcome.reason} on the initial design's surrogate, which check() can test here"
        )

    def _direct(self, study: Study, point: Array) -> Outcome:
        def process(point: Array) -> tuple[Outcome, Response | None]:
            outcome = descend(study, None, point, self.tolerance, self.iterations)
            return outcome, study.fit(outcome.figures.point)

        return self._finished(study, point, process)

    def _multipoint(self, study: Study, point: Array) -> Outcome:
        reserve = (
            min(self.fitter.budget / 5, correction.MOST)
            if self.correct and not all(map(callable, study.problem.constraints))
            else 0
        )

        def process(point: Array) -> tuple[Outcome, Response | None]:
            subregions = Subregions(study, point, self.tolerance)
            outcome = subregions.run(self.iterations, reserve)
            return outcome, None if subregions.verified and outcome.figures.feasible else subregions.response

        return self._finished(study, point, process)

    def _finished(self, study: Study, point: Array, process: Process) -> Outcome:
        """Run a process, and meet the constraints as the real model corrects them. If that falls short, repeat both."""
        for _ in range(_PASSES):
            outcome, response = process(point)
            if response is None or not correction.within_reach(outcome.figures):
                return outcome
            if not self.correct:
                return replace(outcome, figures=correction.restore(study, response, outcome.figures.point))
            end, doubtful = correction.corrected(study, response, outcome.figures)
            if doubtful:
                reason = f"the fit is too far from the model to correct constraints {doubtful}"
                return Outcome(end, False, f"{reason}; raise interactions or order")
            freed = outcome.figures.active & (end.values > end.spreads / 2)[1:] & ~end.active
            affordable = self.fitter.left >= 10 * self.fitter.cost + correction.MOST
            if (end.feasible and not freed.any()) or not (outcome.settled and affordable):
                break
            point = end.point
        return replace(outcome, figures=end)
