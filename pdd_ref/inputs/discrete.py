"""Laws of separate values: scipy's discrete laws, and the empirical law of a sample."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pdd_ref.checks import Array, finite_array
from pdd_ref.inputs.law import Law, slope_at_zero
from pdd_ref.inputs.scipy_law import ScipyFamily

_MOST_VALUES = 2**20


class Discrete(Law):
    """A table of values and their probabilities. A model is only ever run at those values."""

    discrete = True

    @property
    @abstractmethod
    def table(self) -> tuple[Array, Array]:
        """Ascending values, and their positive probabilities."""

    def log_slopes(self, parameter: str) -> Array:
        """∂ log probability/∂parameter, for each value."""
        raise ValueError(f"{self} has no derivative by {parameter}")

    @property
    def support(self) -> tuple[float, float]:
        return float(self.table[0][0]), float(self.table[0][-1])

    @property
    def atoms(self) -> float:
        return len(self.table[0])

    @cached_property
    def _edges(self) -> Array:
        """The normal scores at which one value gives way to the next."""
        below, above = np.cumsum(self.table[1])[:-1], np.cumsum(self.table[1][::-1])[-2::-1]
        return np.where(below < 0.5, ndtri(np.minimum(below, 1)), -ndtri(np.minimum(above, 1)))

    def offset(self, z: Array) -> Array:
        return self.table[0][np.searchsorted(self._edges, z)]

    def normal_score(self, x: Array) -> Array:
        """The middle of the probability that x holds."""
        values, p = self.table
        return np.interp(x, values, ndtri(np.clip(np.cumsum(p) - p / 2, 1e-300, 1 - 1e-16)))

    def snap(self, x: Array) -> Array:
        free, snapped = self.table[0], np.empty_like(x)
        for k, value in enumerate(x):
            at = np.abs(free - value).argmin()
            snapped[k], free = free[at], np.delete(free, at)
        return snapped

    def velocity(self, z: Array, parameter: str) -> Array:
        raise ValueError(f"the values of {self} do not move with {parameter}; use sensitivity='finite_difference'")

    def score(self, z: Array, parameter: str) -> Array:
        return self.log_slopes(parameter)[np.searchsorted(self._edges, z)]

    def unit(self, parameter: str) -> float:
        return min(float(self.table[1] @ self.log_slopes(parameter) ** 2) ** -0.5, 10 * self._room(parameter))

    def _room(self, parameter: str) -> float:
        """How far a rate or a probability may move and still be one."""
        value = self.parameters[parameter]
        return min(abs(value) or 1.0, 1 - value if 0 < value < 1 else np.inf)

    def moves_support(self, parameter: str) -> bool:
        return False

    def rule(self) -> tuple[Array, Array]:
        return self.table

    def rule_derivative(self, parameter: str) -> tuple[Array, Array]:
        return np.zeros_like(self.table[0]), self.log_slopes(parameter)


class ScipyDiscrete(ScipyFamily, Discrete):
    """A frozen discrete law of `scipy.stats`. It has derivatives by the parameters that leave its values in place."""

    @cached_property
    def table(self) -> tuple[Array, Array]:
        whole = self.parameters | {"loc": 0.0}  # less a fractional loc, a value might not be whole again
        (lower, upper), median, reach = self.family.support(**whole), float(self.family.median(**whole)), 64
        while True:
            values = np.arange(max(lower, median - reach), min(upper, median + reach) + 1)
            with np.errstate(all="ignore"):
                p = self.family.pmf(values, **whole)
            ended = (values[0] == lower or p[0] < 1e-300) and (values[-1] == upper or p[-1] < 1e-300)
            if ended or 2 * reach > _MOST_VALUES:
                break
            reach *= 2
        if not abs(p.sum() - 1) < 1e-9:
            raise ValueError(f"{self} spreads over more than the limit of {_MOST_VALUES:,} values")
        return values[p > 1e-300] + self.parameters["loc"], p[p > 1e-300] / p.sum()

    def log_slopes(self, parameter: str) -> Array:
        value, step = self.parameters[parameter], 1e-4 * self._room(parameter)

        def logarithms(h: float) -> Array:
            moved, loc = self.parameters | {parameter: value + h}, self.parameters["loc"]
            return self.family.logpmf(np.round(self.table[0] - loc), **moved | {"loc": moved["loc"] - loc})

        with np.errstate(all="ignore"):
            slopes = slope_at_zero(logarithms, step)
        if not np.isfinite(slopes[self.table[1] > 1e-250]).all():
            return super().log_slopes(parameter)
        return np.nan_to_num(slopes, posinf=0, neginf=0)


@dataclass(frozen=True, repr=False, init=False)
class Empirical(Discrete, kind="empirical"):
    """The law that draws one of the values of `sample`, each equally likely or in proportion to `weights`.

    >>> Empirical([2.0, 3.0, 2.0, 7.0])
    Empirical(3 values from 2 to 7)
    """

    sample: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(self, sample: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = finite_array("sample", sample)
        shares = np.ones_like(values) if weights is None else finite_array("weights", weights)
        if values.ndim != 1 or not len(values) or shares.shape != values.shape:
            raise ValueError(f"sample must be a list of numbers, with one weight each, not of shape {values.shape}")
        if shares.min() < 0 or not shares.any():
            raise ValueError(f"weights must not be negative, nor all zero; the least is {shares.min()}")
        distinct, which = np.unique(values[shares > 0], return_inverse=True)
        object.__setattr__(self, "sample", tuple(distinct.tolist()))
        object.__setattr__(self, "weights", tuple(np.bincount(which, shares[shares > 0]).tolist()))

    def __repr__(self) -> str:
        return f"Empirical({len(self.sample)} values from {self.sample[0]:g} to {self.sample[-1]:g})"

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def to_dict(self) -> dict[str, Any]:
        return {"law": self.kind, "sample": list(self.sample), "weights": list(self.weights)}

    @cached_property
    def table(self) -> tuple[Array, Array]:
        return np.array(self.sample), np.array(self.weights) / sum(self.weights)
