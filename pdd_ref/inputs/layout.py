"""The fine rule of a law whose quantile may have kinks, and may give out in the tails, as those of scipy do."""

from collections.abc import Callable

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.inputs.law import CORE, PANEL_NODES, normal_density, panels

_TO_A_BOUND = np.linspace(6.5, 20.5, 8)  # edges of panels in z, from the core towards a finite end


class Layout:
    """Panels that suit one law. They also serve its close neighbours, so that a rule can be differenced."""

    def __init__(self, quantile: Callable[[Array], Array], support: tuple[float, float]) -> None:
        self._open = np.isinf(support)
        edges = np.concatenate(
            [[] if self._open[0] else -_TO_A_BOUND[::-1], CORE, [] if self._open[1] else _TO_A_BOUND]
        )
        self._edges, self._widths = _refine(edges, quantile), np.diff(quantile(CORE[[0, 1, -2, -1]]))[::2]

    def rule(self, quantile: Callable[[Array], Array], density: Callable[[Array], Array]) -> Array:
        """Values and weights, as (2, n): from the quantiles inside, and from the density along an infinite tail."""
        z, dz = panels(self._edges)
        parts = [np.array([quantile(z), dz * normal_density(z)])]
        for side, sign in enumerate((-1, 1)):
            if self._open[side]:
                distance, dx = panels(self._widths[side] * (1.6 ** np.arange(500) - 1))
                t = quantile(self._edges[[-side]]) + sign * distance
                parts.insert(2 * side, np.array([t, _until_it_vanishes(density, t) * dx])[:, ::sign])
        return np.hstack(parts)


def normalized(rule: Array, law: object) -> tuple[Array, Array]:
    """A rule whose weights sum to one, unless they are too far from that to be trusted."""
    values, weights = rule
    if not abs(weights.sum() - 1) < 1e-7:
        raise ValueError(f"the density of {law} integrates to {weights.sum():.6g}, not to 1")
    return values, weights / weights.sum()


def relative(change: Array, weights: Array) -> Array:
    return np.divide(change, weights, out=np.zeros_like(weights), where=weights > 0)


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
