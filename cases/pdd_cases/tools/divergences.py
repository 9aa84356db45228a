"""Density-based sensitivity indices from a table of conditional probabilities (Rahman 2016, Table 1)."""

import numpy as np

from pdd_cases.laws import Array

DIVERGENCES = ("total_variation", "kullback_leibler", "hellinger")


def divergences(cells: Array, weights: Array, subset: str) -> dict[str, float]:
    """The three indices of one input, by quantity name.

    ``cells[k, j]`` is the probability of the j-th interval of the output, given the k-th node of a rule for the input
    that has these `weights`.
    """
    from scipy.special import rel_entr

    marginal = weights @ cells
    summands = np.abs(cells - marginal), rel_entr(cells, marginal), (np.sqrt(cells) - np.sqrt(marginal)) ** 2
    return {f"{name}[{subset}]": weights @ s.sum(axis=1) for name, s in zip(DIVERGENCES, summands, strict=True)}
