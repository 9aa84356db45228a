"""What earlier subregions know about the ridges of a constraint.

A margin that is the least of several, as over the hot spots of a structure, has ridges that no one polynomial sees,
and steps would cross them back and forth. The tangent planes at earlier designs fence them off (Kelley 1960).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.design.study import Figures

_NEAR = 3.0  # standard deviations: a wider margin gives no plane
_LIFT = 0.1  # of what a rejected step lost
_NOISE = 0.5  # standard deviations by which a fit may misjudge a margin


class Fence:
    """The planes from the designs `met`, oldest first, that pass above the margins seen since and at `center`.

    The last `rejected` designs were tried from `center`. Their planes are kept in any case, lifted until they clear it.
    """

    def __init__(self, met: Sequence[Figures], center: Figures, rejected: int) -> None:
        planes = []
        for age, old in enumerate(met):
            later = [*met[age + 1 :], center]
            for k in 1 + np.flatnonzero(old.values[1:] < _NEAR * old.spreads[1:]):
                gaps = [old.values[k] + old.gradients[k] @ (f.point - old.point) - f.values[k] for f in later]
                if fresh := age >= len(met) - rejected and old.values[k] < min(center.values[k], 0):
                    gaps[-1] = max(gaps[-1], _LIFT * (center.values[k] - old.values[k]))
                if fresh or (gaps[-1] > center.slack[k - 1] and min(gaps) > -_NOISE * old.spreads[k]):
                    planes.append([k, center.values[k] + gaps[-1], *old.gradients[k]])
        table = np.reshape(planes, (-1, 2 + len(center.point)))
        self.center, self.rows, self.levels, self.slopes = center, table[:, 0].astype(int), table[:, 1], table[:, 2:]

    def added(self, figures: Figures) -> Figures:
        """`figures` with each plane as a further constraint."""
        return replace(
            figures,
            values=np.append(figures.values, self.levels + self.slopes @ (figures.point - self.center.point)),
            gradients=np.vstack([figures.gradients, self.slopes]),
            spreads=np.append(figures.spreads, figures.spreads[self.rows]),
        )

    def merged(self, by_row: Array, join: np.ufunc) -> Array:
        """One number for each of the problem's own rows, from those of its planes too."""
        own = by_row[: len(self.center.values)].copy()
        join.at(own, self.rows, by_row[len(own) :])
        return own
