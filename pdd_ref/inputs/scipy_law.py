"""Any frozen continuous law of `scipy.stats`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from pdd_ref.checks import Array, real
from pdd_ref.inputs.law import CORE, PANEL_NODES, Law, normal_density, panels, slope_at_zero

_TO_A_BOUND = np.linspace(6.5, 20.5, 8)  # edges of panels in z, from the core towards a finite end


@dataclass(frozen=True, repr=False)
class ScipyFamily(Law):
    """A scipy family with its parameters: the shapes in scipy's order, then `loc`, and `scale` if it has one."""

    family: Any
    values: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, frozen: Any) -> Self:
        family: Any = frozen.dist
        if type(vars(stats).get(family.name)) is type(family):
            family = getattr(stats, family.name)  # freezing makes a copy, which would not compare equal
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"][: -1 if cls.discrete else None]
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return cls(family, tuple((name, _number(f"{family.name}: {name}", given[name])) for name in names))

    def __post_init__(self) -> None:
        if (
            np.isnan(self.support).any()
            or not np.isfinite([self.parameters["loc"], self.parameters.get("scale", 1)]).all()
        ):
            raise ValueError(f"impossible parameters in {self}")

    def __repr__(self) -> str:
        return f"{self.family.name}({', '.join(f'{name}={value!r}' for name, value in self.values)})"

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def replace(self, **parameters: float) -> Self:
        return type(self)(self.family, tuple((self.parameters | parameters).items()))

    def to_dict(self) -> dict[str, Any]:
        if self.family is not vars(stats).get(self.family.name):
            raise ValueError(f"{self} is not one of scipy's named laws, so it cannot be written as data")
        values = {name: value if np.isfinite(value) else str(value) for name, value in self.values}  # JSON has no inf
        return {"law": f"scipy.{self.family.name}", **values}

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(**self.parameters)
        return float(lower), float(upper)


class ScipyLaw(ScipyFamily):
    """A frozen continuous law. Its derivatives by shapes are differences of fourth order."""

    @property
    def location(self) -> float:
        return self.values[-2][1]

    @property
    def _scale(self) -> float:
        return self.values[-1][1]

    def _call(self, method: str, *arguments: Array, moved: str = "loc", by: Array | float = 0.0) -> Array:
        """A method of the law at loc = 0 and scale = 1, with one parameter moved."""
        parameters: dict[str, Any] = self.parameters | {"loc": 0.0, "scale": 1.0}
        parameters[moved] = parameters[moved] + by
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # far tails draw warnings; what comes back is checked
            return np.asarray(getattr(self.family, method)(*arguments, **parameters), dtype=float)

    def _standard(self, z: Array, **move: Any) -> Array:
        t, low = np.empty_like(z), z < 0
        t[low], t[~low] = self._call("ppf", ndtr(z[low]), **move), self._call("isf", ndtr(-z[~low]), **move)
        lower, upper = self._call("support", **move)
        return np.clip(np.where(np.isfinite(t), t, np.where(low, lower, upper)), lower, upper)

    def _step(self, parameter: str) -> float:
        """A step for differences in a parameter of the standard law."""
        if parameter == "loc":
            return 1e-4 * float(np.ptp(self._standard(np.array([-0.5, 0.5]))))
        value = 1.0 if parameter == "scale" else self.parameters[parameter]
        step = 1e-4 * (abs(value) or 1.0)
        if not np.isfinite(value) or np.isnan(self._ends(parameter, 2 * step)).any():
            raise ValueError(f"{self} has no derivative by {parameter}, which is at the edge of its range")
        return step

    def _ends(self, parameter: str, step: float) -> Array:
        return np.array([self._call("support", moved=parameter, by=by) for by in (-step, step)])

    def offset(self, z: Array) -> Array:
        return self._scale * self._standard(z)

    def normal_score(self, x: Array) -> Array:
        t = (x - self.location) / self._scale
        below = self._call("cdf", t)
        return np.where(below < 0.5, ndtri(below), -ndtri(self._call("sf", t)))

    def velocity(self, z: Array, parameter: str) -> Array:
        if parameter in ("loc", "scale"):
            return np.ones_like(z) if parameter == "loc" else self._standard(z)
        return self._scale * slope_at_zero(lambda h: self._standard(z, moved=parameter, by=h), self._step(parameter))

    def score(self, z: Array, parameter: str) -> Array:
        if isinstance(self.family, stats.rv_histogram):
            raise ValueError("a histogram's density jumps, so it has no score; use sensitivity='finite_difference'")
        t, step = self._standard(z), self._step(parameter)
        with np.errstate(all="ignore"):
            # Each point gets a step so short that no moving end of the support comes near it.
            speeds = np.abs(np.diff(self._ends(parameter, step), axis=0)[0]) / (2 * step)
            room = np.abs(t[:, None] - self._call("support")) / speeds
            steps = np.fmin(step, 0.01 * np.fmin(room[:, 0], room[:, 1]))
            score = slope_at_zero(lambda h: self._call("logpdf", t, moved=parameter, by=h), steps)
        score[steps == 0] = 0  # on a moving end, the boundary term stands for the score
        return score / self._scale if parameter in ("loc", "scale") else score

    def rule(self) -> tuple[Array, Array]:
        t, weights = self._nodes
        return self._scale * t, weights

    def rule_derivative(self, parameter: str) -> tuple[Array, Array]:
        t, weights = self._nodes
        if parameter in ("loc", "scale"):
            return np.ones_like(t) if parameter == "loc" else t, np.zeros_like(t)
        by_t, by_weights = slope_at_zero(lambda h: self._discretize(moved=parameter, by=h), self._step(parameter))
        return self._scale * by_t, np.divide(by_weights, weights, out=np.zeros_like(t), where=weights > 0)

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        t, weights = self._discretize()
        if not abs(weights.sum() - 1) < 1e-7:
            raise ValueError(f"the density of {self} integrates to {weights.sum():.6g}, not to 1")
        return t, weights / weights.sum()

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        """Edges of the panels in z, and the width of the outermost core panel on each side, in x."""
        bounded = np.isfinite(self.support)
        edges = np.concatenate([-_TO_A_BOUND[::-1] if bounded[0] else [], CORE, _TO_A_BOUND if bounded[1] else []])
        return _refine(edges, self._standard), np.diff(self._standard(CORE[[0, 1, -2, -1]]))[::2]

    def _discretize(self, **move: Any) -> Array:
        """Quantiles inside, and the density along an infinite tail, where many laws' quantiles give out."""
        edges, widths = self._layout
        z, dz = panels(edges)
        parts = [np.array([self._standard(z, **move), dz * normal_density(z)])]
        density = partial(self._call, "pdf", **move)
        for side, sign in enumerate((-1, 1)):
            if np.isinf(self.support[side]):
                distance, dx = panels(widths[side] * (1.6 ** np.arange(500) - 1))
                t = self._standard(edges[[-side]], **move) + sign * distance
                parts.insert(2 * side, np.array([t, _until_it_vanishes(density, t) * dx])[:, ::sign])
        return np.hstack(parts)


def _number(name: str, value: object) -> float:
    return value if isinstance(value, float) and np.isinf(value) else real(name, value)  # truncnorm takes b=inf


def _until_it_vanishes(density: Callable[[Array], Array], t: Array) -> Array:
    """The density along a tail, and zero from where it underflows or fails."""
    values = np.zeros_like(t)
    for start in range(0, len(t), 10 * PANEL_NODES):
        part = density(t[start : start + 10 * PANEL_NODES])
        alive = np.logical_and.accumulate((part > 1e-300) & np.isfinite(part))
        values[start : start + len(part)] = np.where(alive, part, 0)
        if not alive.all():
            break
    return values


def _refine(edges: Array, quantile: Callable[[Array], Array]) -> Array:
    """Halve the panels on which the quantile is not yet a polynomial, as around the kink of a triangular law."""
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_NODES)
    highest = weights[:, None] * np.polynomial.legendre.legvander(nodes, PANEL_NODES - 1)[:, -2:]
    spread = np.ptp(quantile(np.array([-1.0, 1.0])))
    lower, upper = edges[:-1], edges[1:]
    while len(lower) and len(edges) < 400:  # the cap ends the chase of a quantile that is merely noisy
        middle, half = (lower + upper) / 2, (upper - lower) / 2
        values = quantile((middle[:, None] + half[:, None] * nodes).ravel()).reshape(-1, PANEL_NODES)
        error = np.abs(values @ highest).sum(axis=1) * half * normal_density(middle)
        rough = error > 1e-14 * (spread + np.abs(values).max(axis=1))
        edges = np.concatenate([edges, middle[rough]])
        lower, upper = np.append(lower[rough], middle[rough]), np.append(middle[rough], upper[rough])
    return np.sort(edges)
