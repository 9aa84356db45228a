"""Quadrature rules: Gauss rules from exact moments in extended precision, and a fine grid of normal scores."""

from functools import cache

import numpy as np

from pdd_cases.laws import Array, Law
from pdd_cases.tools.symbolic import rational, raw_moment


def normal_grid(step: float = 0.1, reach: float = 16.0) -> tuple[Array, Array]:
    """Nodes and weights of the trapezoidal rule for a standard normal input, exact to rounding if all is analytic."""
    z: Array = step * np.arange(-round(reach / step), round(reach / step) + 1, dtype=np.float64)
    weights = np.exp(-(z**2) / 2)
    return z, weights / weights.sum()


@cache
def gauss_rule(law: Law, points: int) -> tuple[Array, Array]:
    """Nodes and weights of the law's Gauss rule (Golub and Welsch 1969).

    The Hankel matrix of moments loses digits quickly, so that the work is done with as many as it needs.

    Examples
    --------
    >>> gauss_rule(Law("normal", mean=0, std=1), 2)
    (array([-1.,  1.]), array([0.5, 0.5]))
    """
    import mpmath

    digits = 50 + 20 * points
    parameters = {key: rational(value) for key, value in law.parameters.items()}
    with mpmath.workdps(digits):
        moments = [mpmath.mpf(raw_moment(law.name, parameters, k).evalf(digits)) for k in range(2 * points)]
        hankel, shifted = (mpmath.matrix([moments[i + s :][:points] for i in range(points)]) for s in (0, 1))
        whiten = mpmath.inverse(mpmath.cholesky(hankel))
        nodes, vectors = mpmath.eigsy(whiten * shifted * whiten.T)
        nodes = [mpmath.chop(node, 1e-40 * mpmath.sqrt(moments[2])) for node in nodes] if points > 1 else nodes
        return np.array(list(nodes), dtype=float), np.array([vectors[0, i] ** 2 for i in range(points)], dtype=float)


def lagrange(nodes: Array, x: Array) -> Array:
    """The Lagrange polynomials of `nodes` at `x`, one a row."""
    table = np.ones((len(nodes), len(x)))
    for a, node in enumerate(nodes):
        for other in np.delete(nodes, a):
            table[a] *= (x - other) / (node - other)
    return table
