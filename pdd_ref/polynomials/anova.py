"""The ANOVA components of a polynomial, generalized to dependent inputs as in Rahman (2016), section 3.1."""

from typing import NamedTuple

import numpy as np

from pdd_ref.checks import Array, Indices
from pdd_ref.polynomials.terms import Terms, proper_subsets


class Component(NamedTuple):
    """y_u = basis[rows] @ coefficients."""

    subset: tuple[int, ...]
    rows: Indices
    coefficients: Array


def components(terms: Terms, coefficients: Array, gram: Array | None) -> list[Component]:
    """The components of every non-empty subset. `gram` is None for independent inputs, whose terms are orthogonal.

    Largest subsets first, each keeps what is orthogonal to the terms of its own subsets, and hands the rest down to
    them. For normal inputs and a bound on the total degree, these are the components of the exact decomposition.
    """
    groups, left, found = terms.by_subset(), coefficients.copy(), []
    for subset, own in reversed(list(groups.items())[1:]):
        if gram is None:
            found.append(Component(subset, own, left[own]))
            continue
        below = np.concatenate([groups[part] for part in proper_subsets(subset) if part in groups])
        handed_down = np.linalg.solve(gram[np.ix_(below, below)], gram[np.ix_(below, own)] @ left[own])
        left[below] += handed_down
        found.append(Component(subset, np.append(below, own), np.vstack([-handed_down, left[own]])))
    return found[::-1]
