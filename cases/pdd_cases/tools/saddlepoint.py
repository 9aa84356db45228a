"""The saddlepoint approximation from four cumulants (Rahman and Ren 2014, Eqs. 27 to 31)."""

from collections.abc import Sequence
from math import comb, factorial


def cumulants(moments: Sequence[float]) -> list[float]:
    """The cumulants of orders 1, 2, ... from the raw moments of the same orders.

    Examples
    --------
    >>> cumulants([1, 2, 6, 24])
    [1, 1, 2, 6]
    """
    found: list[float] = []
    for r, moment in enumerate(moments):
        found.append(moment - sum(comb(r, p) * found[p] * moments[r - p - 1] for p in range(r)))
    return found


def saddlepoint_cdf(kappa: Sequence[float], threshold: float = 0.0) -> float:
    """Lugannani and Rice's P(y <= threshold), with the cumulant generating function K cut off after `kappa`.

    The saddlepoint is the root of K' = threshold on the stretch around 0 where K is convex.
    """
    import mpmath

    def roots(coefficients: list) -> list:
        while coefficients and coefficients[-1] == 0:
            coefficients = coefficients[:-1]
        found = mpmath.polyroots(coefficients[::-1], maxsteps=500, extraprec=500) if len(coefficients) > 1 else []
        return [root.real for root in found if abs(root.imag) < 1e-30]

    with mpmath.workdps(60):
        std = mpmath.sqrt(kappa[1])
        standard = [(mpmath.mpf(kappa[0]) - threshold) / std, *(k / std**r for r, k in enumerate(kappa[1:], 2))]
        # Near the mean the formula is 0/0, and as good as its limit.
        if abs(standard[0]) < 1e-15:
            return float(0.5 + standard[2] / (6 * mpmath.sqrt(2 * mpmath.pi)))
        level, slope, curvature = ([k / factorial(r) for r, k in enumerate([0, *standard][d:])] for d in range(3))
        inflections = roots(curvature)
        convex = [t for t in roots(slope) if not any(0 < edge / t <= 1 for edge in inflections)]
        if not convex:
            raise ValueError(f"the cumulants {list(kappa)} have no saddlepoint at threshold={threshold}")
        t = convex[0]
        w = mpmath.sign(t) * mpmath.sqrt(-2 * sum(c * t**r for r, c in enumerate(level)))
        v = t * mpmath.sqrt(sum(c * t**r for r, c in enumerate(curvature)))
        return float(mpmath.ncdf(w) + mpmath.npdf(w) * (1 / w - 1 / v))
