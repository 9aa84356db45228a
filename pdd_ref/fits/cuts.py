"""The cut expansion on a grid: y ≈ Σ y_v, over the subsets v of at most R inputs, the others held at a reference point.

This is the referential dimensional decomposition of Rahman and Ren (2014), section 5.1.
"""

import math
from collections.abc import Sequence

import numpy as np

from pdd_ref.checks import Array, Indices, within_limit
from pdd_ref.polynomials.terms import count_products, proper_subsets, subset_rank, subsets

MAX_EVALUATIONS = 10_000_000


class Cuts:
    """The distinct points of all cuts through `reference`, made on demand.

    nodes[i] are the values that input i takes besides its reference value. An input without any is in no cut.
    """

    def __init__(self, reference: Array, nodes: Sequence[Array], reduction: int) -> None:
        counts = np.array([len(values) for values in nodes])
        self.reference, self.active, self.slots = reference, np.flatnonzero(counts), int(counts.max())
        self.reduction = min(reduction, len(self.active))
        remedy = "lower interactions, reduction or the number of points"
        within_limit("model evaluations", count_products(counts.tolist(), self.reduction), MAX_EVALUATIONS, remedy)
        grid = sum(math.comb(len(self.active), k) * (self.slots + 1) ** k for k in range(self.reduction + 1))
        within_limit("grid values", grid, 10 * MAX_EVALUATIONS, remedy)
        self.nodes = np.array([np.pad(nodes[i], (0, self.slots - counts[i])) for i in self.active])
        self.subsets = [subsets(len(self.active), size) for size in range(self.reduction + 1)]
        """By size, the subsets as positions in `active`."""
        self._places = []  # by size, the flat positions (subset, slot, …, slot) that are points
        for size, chosen in enumerate(self.subsets):
            real = np.ones(len(chosen), dtype=bool)
            for axis in range(size):
                filled = np.arange(self.slots) < counts[self.active][chosen[:, axis], None]
                real = real[..., None] & filled.reshape(-1, *(1,) * axis, self.slots)
            self._places.append(np.flatnonzero(real))
        self._starts = np.cumsum([0, *map(len, self._places)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        x = np.tile(self.reference, (stop - start, 1))
        for size, first in list(enumerate(self._starts[:-1]))[1:]:
            places = self._places[size][max(start - first, 0) : max(stop - first, 0)]
            subset, *slots = np.unravel_index(places, self._shape(size))
            row = np.arange(len(places)) + max(first - start, 0)
            for position, slot in zip(self.subsets[size][subset].T, slots, strict=True):
                x[row, self.active[position]] = self.nodes[position, slot]
        return x

    def _shape(self, size: int) -> tuple[int, ...]:
        return (len(self.subsets[size]), *(self.slots,) * size)

    def rank(self, size: int, axes: Sequence[int]) -> Indices:
        """For each subset of `size`, the row in `subsets` of its part along `axes`."""
        return subset_rank(self.subsets[size][:, list(axes)], len(self.active))

    def components(self, y: Array) -> list[Array]:
        """By size, the components y_v as (subset, slot, …, slot, K), from the model's values at these points.

        y_v is the model on its cut less the components of the subsets of v, so it vanishes where any of its inputs is
        at the reference. Summing them equals the paper's binomial weights (Eq. 71), without their cancellation. Slots
        beyond an input's nodes hold no meaning.
        """
        found: list[Array] = []
        for size, places in enumerate(self._places):
            values = np.zeros((*self._shape(size), y.shape[1]))
            values.reshape(-1, y.shape[1])[places] = y[self._starts[size] : self._starts[size + 1]]
            for axes in proper_subsets(range(size)):
                others = tuple(1 + axis for axis in range(size) if axis not in axes)
                values -= np.expand_dims(found[len(axes)][self.rank(size, axes)], others)
            found.append(values)
        return found
