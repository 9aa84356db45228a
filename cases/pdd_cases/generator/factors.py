"""The functions of one input that a manufactured problem is built from, and their integrals."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from random import Random

import numpy as np

from pdd_cases.laws import Array, Law

SMOOTHNESS = ("polynomial", "analytic", "kinked")
LAWS = ("normal", "lognormal", "uniform", "exponential", "weibull", "truncated_normal")
_PANEL = 0.5  # in normal scores


@cache
def grid() -> tuple[Array, Array]:
    """Normal scores and weights of a composite Gauss rule. Kinks lie between panels, so it is exact to rounding."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    z = (_PANEL * (np.arange(-24, 24)[:, None] + (nodes + 1) / 2)).ravel()
    weights = np.tile(weights, 48) * np.exp(-(z**2) / 2)
    return z, weights / weights.sum()


def draw_law(name: str, rng: Random) -> Law:
    """A law of that name, with a spread of order 1."""

    def draw(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    match name:
        case "normal":
            return Law(name, mean=draw(-2, 2), std=draw(0.5, 2))
        case "lognormal":
            return Law(name, mean=draw(4, 8), cv=draw(0.1, 0.2))
        case "uniform":
            return Law(name, lower=draw(-3, -1), upper=draw(1, 3))
        case "exponential":
            return Law(name, rate=draw(0.5, 2))
        case "weibull":
            return Law(name, scale=draw(2, 4), shape=draw(2, 4))
    return Law(name, mean=draw(-2, 2), std=draw(1, 1.5), half_width=draw(1.5, 3))


@lru_cache(maxsize=2048)
def values(law: Law) -> Array:
    """The input at the normal scores of the `grid`."""
    return law.from_normal(grid()[0])


def velocities(law: Law) -> dict[str, Array | float]:
    """The derivative of `values` by each declared parameter. Unlike a score function, it follows a moving support."""
    from scipy.special import ndtr

    z, x = grid()[0], values(law)
    match law.name:
        case "normal":
            return {"mean": 1.0, "std": z}
        case "lognormal":
            spread = law.log_parameters[1]
            return {"mean": x / law["mean"], "cv": x * (z / spread - 1) * law["cv"] / (1 + law["cv"] ** 2)}
        case "uniform":
            return {"lower": ndtr(-z), "upper": ndtr(z)}
        case "exponential":
            return {"rate": -x / law["rate"]}
        case "weibull":
            return {"scale": x / law["scale"], "shape": -x * np.log(x / law["scale"]) / law["shape"]}
    t, reach = (x - law["mean"]) / law["std"], law["half_width"] / law["std"]
    by_half_width = (2 * ndtr(z) - 1) * np.exp((t**2 - reach**2) / 2)
    return {"mean": 1.0, "std": t - reach * by_half_width, "half_width": by_half_width}


@dataclass(frozen=True)
class Factor:
    """A function of one input with mean 0 and variance 1: a `shape` of t = (x - centre) / width, standardized."""

    law: Law
    smoothness: str
    centre: float
    width: float
    a: float
    b: float

    @classmethod
    def draw(cls, law: Law, smoothness: str, rng: Random) -> "Factor":
        """A factor whose t runs from about -1 to 1 over the bulk of the law."""
        score = _PANEL * (int(3 * rng.random()) - 1)
        low, centre, high = law.from_normal(np.array([-3.5, score, 3.5])).tolist()
        a, b = (round(rng.uniform(0.5, 1) * (1 if rng.random() < 0.5 else -1), 3) for _ in range(2))
        return cls(law, smoothness, centre, round((high - low) / 2, 3), a, b)

    def shape(self, x: Array) -> Array:
        t = (x - self.centre) / self.width
        if self.smoothness == "polynomial":
            return t * (1 + t * (self.a + self.b * t))
        return np.sin(2.5 * self.a * t + self.b) if self.smoothness == "analytic" else t + self.a / 2 * np.abs(t)

    def slope(self, x: Array) -> Array:
        """The derivative of the factor."""
        t = (x - self.centre) / self.width
        if self.smoothness == "polynomial":
            slope = 1 + t * (2 * self.a + 3 * self.b * t)
        elif self.smoothness == "analytic":
            slope = 2.5 * self.a * np.cos(2.5 * self.a * t + self.b)
        else:
            slope = 1 + self.a / 2 * np.sign(t)
        return slope / (self.width * self.moments[1])

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the `shape`."""
        y, weights = self.shape(values(self.law)), grid()[1]
        mean = float(weights @ y)
        return mean, float(weights @ (y - mean) ** 2) ** 0.5

    def __call__(self, x: Array) -> Array:
        return (self.shape(x) - self.moments[0]) / self.moments[1]

    def formula(self, name: str) -> str:
        """The factor as an expression in the input's `name`, which most languages read as it stands."""
        t = f"(({name} {-self.centre:+})/{self.width})"
        shape = {
            "polynomial": f"{t}*(1 + {t}*({self.a} {self.b:+}*{t}))",
            "analytic": f"sin({2.5 * self.a:.6g}*{t} {self.b:+})",
            "kinked": f"{t} {self.a / 2:+}*abs{t}",
        }[self.smoothness]
        return f"({shape} {-self.moments[0]:+})/{self.moments[1]}"
