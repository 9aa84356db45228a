"""What an optimization returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np
import xarray as xr

from pdd_ref.design.check import sample_design
from pdd_ref.design.study import Figures, Outcome, Study
from pdd_ref.inputs.joint import Inputs
from pdd_ref.runs.runner import RunOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class DesignResult:
    """The design that `optimize` found. Its figures are the surrogates'; `check` samples the real model.

    Attributes
    ----------
    design
        The value of each design variable. If no design is feasible, the one that violates least.
    objective
        Its objective.
    converged
        Whether the process met its rule for stopping at a feasible design.
    message
        Why it stopped.
    feasible, active
        Whether all constraints hold, and the positions in `constraints` of those that hold with no room to spare.
    margins
        For each constraint, what must not be negative: mean − sigmas·std, the output's quantile at `at_most`, or the
        plain function.
    evaluations
        The number of distinct points at which the model ran.
    history
        By `iteration`: `design` (parameter), `objective`, `margin` (constraint), `violation` (the largest, in standard
        deviations), `evaluations` so far, and whether the design was `accepted`. The last is the design returned.
    inputs
        The inputs at the design.
    error
        What the model raised, if that ended the process.
    """

    design: dict[str, float]
    objective: float
    converged: bool
    message: str
    feasible: bool
    active: tuple[int, ...]
    margins: tuple[float, ...] = field(repr=False)
    evaluations: int
    history: xr.Dataset = field(repr=False)
    inputs: Inputs = field(repr=False)
    error: BaseException | None = field(repr=False)
    _study: Study = field(repr=False)

    def check(self, *, samples: int = 10**5, seed: int | None = None, **running: Unpack[RunOptions]) -> xr.Dataset:
        """Sample the real model at the design.

        Returns
        -------
        xarray.Dataset
            `objective` and `objective_std_error`. By `constraint`: `value` (the probability, mean − sigmas·std, or the
            plain function), `std_error`, its `limit`, a probability's 95 % `upper_bound`, and `violated`, which is
            true where the value is past its limit by more than three standard errors.
        """
        return sample_design(self._study, self.design, samples, seed, **running)

    def plot(self) -> "Figure":
        """The objective, the largest violation and the design variables, by iteration."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        history, space = self.history, self._study.space
        figure = Figure(figsize=(7, 7), layout="constrained")
        top, middle, bottom = figure.subplots(3, sharex=True)
        kept, dropped = (history.isel(iteration=history["accepted"].values == flag) for flag in (True, False))
        for axes, name in ((top, "objective"), (middle, "violation")):
            axes.plot(kept["iteration"], kept[name], "o-", markersize=4)
            axes.plot(dropped["iteration"], dropped[name], "x", color="C3", label="rejected")
        if dropped.sizes["iteration"]:
            top.legend(frameon=False)
        if history["objective"].min() > 0 and history["objective"].max() > 20 * history["objective"].min():
            top.set_yscale("log")
        if history["violation"].max() > 5:
            middle.set_yscale("symlog", linthresh=1)
        shares = (kept["design"].values - space.lower) / (space.upper - space.lower)
        lines = bottom.plot(kept["iteration"], shares, linewidth=1)
        if len(lines) <= 10:
            names = [label.replace("$", r"\$") for label in space.labels]
            figure.legend(lines, names, loc="outside lower center", ncols=5, frameon=False, fontsize="small")
        verdict = "Converged" if self.converged else "Not converged"
        top.set(ylabel="objective", title=f"{verdict} after {self.evaluations:,} evaluations")
        middle.set(ylabel="largest violation\n(standard deviations)")
        bottom.set(ylabel="design\n(share of its range)", xlabel="iteration", ylim=(-0.03, 1.03))
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
        return figure


def _violation(figures: Figures) -> float:
    """In standard deviations; for what has none, in what it changes by over a hundredth of the ranges."""
    sizes = 1e-2 * figures.scales()
    return figures.violation(np.where(figures.spreads > 1e-6 * sizes, figures.spreads, sizes))


def summarize(study: Study, outcome: Outcome, error: BaseException | None = None) -> DesignResult:
    end, space = outcome.figures, study.space
    study.record(end)
    met, evaluations, accepted = zip(*study.history, strict=True)
    values = np.array([figures.values for figures in met])
    variables = {
        "design": (("iteration", "parameter"), [space.values(figures.point) for figures in met]),
        "objective": ("iteration", values[:, 0]),
        "margin": (("iteration", "constraint"), values[:, 1:]),
        "violation": ("iteration", [_violation(figures) for figures in met]),
        "evaluations": ("iteration", list(evaluations)),
        "accepted": ("iteration", list(accepted)),
    }
    coords = {"iteration": np.arange(len(met)), "parameter": space.labels, "constraint": np.arange(len(end.values) - 1)}
    message = outcome.reason
    if not end.feasible:
        violated = np.flatnonzero(end.values[1:] < -end.slack).tolist()
        message = f"no feasible design was found, and the least violating one fails constraints {violated}; {message}"
    return DesignResult(
        design=space.design(end.point),
        objective=float(end.values[0]),
        converged=outcome.settled and end.feasible,
        message=message,
        feasible=end.feasible,
        active=tuple(np.flatnonzero(end.active).tolist()),
        margins=tuple(end.values[1:].tolist()),
        evaluations=study.fitter.evaluations,
        history=xr.Dataset(variables, coords),
        inputs=space.at(end.point),
        error=error,
        _study=study,
    )
