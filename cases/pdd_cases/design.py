"""The statement of a design problem, and the true worth of any design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

from pdd_cases.baseline import Baseline


@dataclass(frozen=True)
class Assessment:
    """The true objective of a design, and each constraint's violation relative to its limit (feasible if <= 0)."""

    objective: Baseline
    violations: Sequence[Baseline] = ()


@dataclass(frozen=True)
class Design:
    """A design problem over a case's model; the case's inputs stand at the initial design.

    Attributes
    ----------
    parameters
        The bounds of each design variable, such as ``{"x1.mean": (0, 10)}``.
    objective
        ``{"kind": "robust", "output":, "mean_weight":, "std_weight":, "mean_scale":, "std_scale":}``.
    constraints
        Each is ``{"kind": "moment", "output":, "sigmas":}`` or ``{"kind": "probability", "output":, "at_most":}``.
    truth
        Takes a value for each parameter and returns the `Assessment` of that design on the real model.
    """

    parameters: Mapping[str, tuple[float, float]]
    objective: Mapping[str, Any]
    constraints: Sequence[Mapping[str, Any]]
    truth: Callable[[dict[str, float]], Assessment]

    def to_dict(self) -> dict[str, Any]:
        """The problem as plain JSON."""
        return {
            "parameters": {name: list(bounds) for name, bounds in self.parameters.items()},
            "objective": dict(self.objective),
            "constraints": [dict(constraint) for constraint in self.constraints],
        }

    def assess(self, design: Mapping[str, float]) -> Assessment:
        """The true objective and feasibility of `design`, which gives a value within its bounds to each parameter."""
        if set(design) != set(self.parameters):
            raise ValueError(f"design gives {sorted(design)}, but the parameters are {sorted(self.parameters)}")
        for name, (lower, upper) in self.parameters.items():
            slack = 1e-6 * (upper - lower)  # optimizers and printed digits overstep an active bound
            if not (isfinite(design[name]) and lower - slack <= design[name] <= upper + slack):
                raise ValueError(f"design has {name}={design[name]}, outside its bounds [{lower}, {upper}]")
        return self.truth({name: float(design[name]) for name in self.parameters})
