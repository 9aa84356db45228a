"""Fast evaluation of a polynomial at many points.

With P the table of univariate polynomials, a bivariate polynomial is the quadratic form y = Σ P∘(A·P), which is one
matrix product. In general each term is a stem, the product of all its factors but the last, times one row of P, and
y = Σ stems∘(A·P). A is a staircase, so it is multiplied in panels that leave out most of its zeros. Sparse
polynomials, and those of many outputs, are cheaper term by term.
"""

import numpy as np

from pdd_ref.checks import Array, Indices
from pdd_ref.polynomials.basis import Basis, product_of_rows

_CACHED_NUMBERS = 40_000  # a table of this size stays in the processor's second-level cache
_FLOPS_PER_PASS = 25  # a matrix product does about this many operations while numpy passes over one number


class Evaluator:
    """The function x ↦ basis(x) @ coefficients, from (n, N) to (n, K). Threads may share it."""

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.basis, self.outputs = basis, coefficients.shape[1]
        self.weights = (coefficients / basis.norms[:, None]).T.copy()
        self.constant = self.weights[:, 0].copy()  # added last, so that a large offset costs no digits
        self.weights[:, 0] = 0
        self.panels: list[tuple[slice, Array]] = []
        self.stems: Indices | slice = slice(0)
        self.rows = len(basis)
        if (width := basis.rows.shape[1]) > 1:
            flat = np.ascontiguousarray(basis.rows[:, :-1], dtype=">u4").view(f"V{4 * (width - 1)}")[:, 0]
            _, first, stem = np.unique(flat, return_index=True, return_inverse=True)
            by_stems = len(first) * (self.outputs * (basis.height + 2 * _FLOPS_PER_PASS) + 2 * width * _FLOPS_PER_PASS)
            by_terms = len(basis) * (2 * self.outputs + 2 * width * _FLOPS_PER_PASS)
            if by_stems < by_terms:
                self._arrange(basis.rows[first, :-1], stem)

    def _arrange(self, stems: Indices, stem: Indices) -> None:
        last = self.basis.rows[:, -1]
        matrix = np.zeros((len(stems), self.outputs, self.basis.height))
        matrix[stem, :, last] = self.weights.T
        if stems.shape[1] == 1 and len(stems) == self.basis.height:
            self.stems = slice(None)  # the stems are the table itself
        else:
            order = np.argsort(stems[:, -1], kind="stable")
            self.stems, matrix = stems[order], matrix[order]
        self.rows = len(stems) * self.outputs
        step = max(24, 24 * round(len(stems) / 24 / 6)) if len(stems) > 72 else 32
        for start in range(0, len(stems), step):
            panel = matrix[start : start + step].reshape(-1, self.basis.height)
            used = np.flatnonzero(panel.any(axis=0)).max(initial=0) + 1
            self.panels.append((slice(start * self.outputs, (start + step) * self.outputs), panel[:, :used].copy()))

    def __call__(self, x: Array) -> Array:
        chunk = int(np.clip(_CACHED_NUMBERS // max(self.rows, self.basis.height), 256, 4096))
        chunk = max(min(chunk // 8 * 8, 2**24 // self.rows, len(x)), 1)
        y = np.empty((self.outputs, len(x)))
        tabulator = self.basis.tabulator(chunk)
        table, sums = tabulator.table, np.empty((self.rows if self.panels else 0, chunk))
        for start in range(0, len(x), chunk):
            start = min(start, len(x) - chunk)  # the last chunk overlaps its neighbour, and so fits the buffers
            tabulator.fill(x[start : start + chunk])
            if self.panels:
                for rows, panel in self.panels:
                    np.matmul(panel, table[: panel.shape[1]], out=sums[rows])
                stems = table if isinstance(self.stems, slice) else product_of_rows(table, self.stems)
                np.einsum("sn,skn->kn", stems, sums.reshape(len(stems), -1, chunk), out=y[:, start : start + chunk])
            else:
                y[:, start : start + chunk] = self.weights @ product_of_rows(table, self.basis.rows)
        y += self.constant[:, None]
        return y.T
