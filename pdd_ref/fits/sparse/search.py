"""The search for the terms of a sparse fit.

Each round solves a ridge regression, asks what the data say of every term and candidate given all the others (the
sparsity and quality factors of Tipping and Faul 2003), and lets the `Prior` turn that into new ridge penalties. Terms
whose penalty leaves nothing of them go, and the best candidates come. Leave-one-out cross-validation ends the search
and chooses among its rounds.
"""

from typing import NamedTuple

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.fits.sparse.candidates import children, constant, joined, keys, positions, strays
from pdd_ref.fits.sparse.design import Design
from pdd_ref.fits.sparse.prior import Prior, inherited
from pdd_ref.fits.sparse.ridge import Ridge, Solution
from pdd_ref.polynomials.terms import Terms

MOST_TERMS = 1000
EXACT = 1e-14  # a relative error that is only rounding
_ROUNDS, _ROUGH_ROUNDS, _PROGRESS = 40, 8, 0.95
_CANDIDATES = 3000
_FLOPS = 2e8  # in each round, for the exact novelty of more candidates than may enter
_LEAST_NOISE = 0.02  # of the squared leave-one-out error
_FAINT = 0.03  # the smallest terms go in the end, as long as they add up to less than this of the squared error
_FLAT = 1e30  # the prior variance of the constant


class Selection(NamedTuple):
    """Terms, the prior variances of their coefficients over the residual's, and the leave-one-out error."""

    terms: Terms
    variances: Array
    error: float


def search(design: Design, y: Array, weights: Array, start: Selection | None = None, rough: bool = False) -> Selection:
    """One set of terms for all of y (output, point), which has about unit variance. Points of weight 0 play no part.

    A `rough` search is one that more runs will follow.
    """
    root, runs = np.sqrt(weights), np.count_nonzero(weights)
    terms, variances = start[:2] if start else (constant(), np.array([_FLAT]))
    prior, target, patience = Prior(), y * root, 2 if rough else 5 if runs < 500 else 3
    best, least, mark, stalled, freedom = Selection(terms, variances, np.inf), np.inf, np.inf, 0, 0.0
    ridge = Ridge(design(terms) * root, variances)
    for _ in range(_ROUGH_ROUNDS if rough else _ROUNDS):
        solution = ridge.solve(target)
        errors = np.maximum(solution.left_out / np.sqrt(weights.sum()), EXACT)
        error = float(np.exp(np.log(errors).mean()))
        least = min(least, error)
        if error <= 1.25 * least:  # within the scatter of that error, a later round has the better prior
            best = Selection(terms, ridge.variances, error)
            shares = np.square(solution.coefficients / errors).max(axis=1) * ridge.gram.diagonal() / weights.sum()
        mark, stalled = (error, 0) if error < _PROGRESS * mark else (mark, stalled + 1)
        if stalled >= patience or errors.max() <= design.rounding:
            break
        terms, ridge, freedom = _round(design, root, terms, ridge, solution, prior, freedom, stalled in (1, 3))
    faint = np.argsort(shares[1:], kind="stable") + 1
    kept = np.delete(np.arange(len(shares)), faint[np.cumsum(shares[faint]) < _FAINT * (not rough)])
    return Selection(best.terms[kept], best.variances[kept], best.error)


def _round(
    design: Design,
    root: Array,
    terms: Terms,
    ridge: Ridge,
    solution: Solution,
    prior: Prior,
    freedom: float,
    look_wider: bool,
) -> tuple[Terms, Ridge, float]:
    """The next terms, their regression, and the degrees of freedom that choosing them took."""
    size, count, runs = len(design.inputs), len(terms), np.count_nonzero(root)
    free = max(runs - ridge.known.sum(), 0.5)
    noise = np.square(solution.residual).sum(axis=1) / free * (1 + freedom / free)
    # A fit that nearly interpolates has no residual left to measure, and would end up with no penalties at all.
    noise = np.maximum(noise, _LEAST_NOISE * (np.square(solution.left_out) / runs + EXACT**2))
    if len(noise) > 1:  # one exact output must not drown the others
        noise = np.maximum(noise, np.quantile(noise, 0.25) / 10)
    residual = solution.residual / np.sqrt(noise)[:, None]
    overlap = residual @ residual.T + 1e-200
    outputs = max(np.trace(overlap) ** 2 / max(np.square(overlap).sum(), 1e-300), 1)
    squares = (np.square(solution.coefficients) / noise).mean(axis=1)
    importance = np.bincount(terms.inputs.ravel(), ((terms.degrees > 0) * squares[:, None]).ravel(), size)

    new = children(terms[ridge.known > 0.3], importance)
    favoured = np.append(np.full(count, True), new.sizes == 1)
    if look_wider:
        found = strays(design, residual[np.abs(overlap).sum(axis=1).argmax()] * root, importance)
        new, favoured = joined(new, found), np.append(favoured, np.full(len(found), True))
    both = joined(terms, new)
    hashes = keys(both, size)
    favoured = positions(hashes[favoured], hashes) >= 0 if look_wider else favoured
    rows = np.intersect1d(np.unique(hashes, return_index=True)[1], design.allows(both), assume_unique=True)
    rows = np.append(np.arange(count), rows[rows >= count])
    expected = np.append(np.mean(1 / noise), (squares + ridge.doubt)[1:])
    scale = inherited(both[rows], expected, ridge.known, size, runs)
    likely = np.argsort(np.where(favoured[rows], -np.inf, -scale), kind="stable")
    likely = likely[: favoured[rows].sum() + min(max(4 * runs, 300), _CANDIDATES)]
    both, scale = both[rows[likely]], scale[likely]

    entering = min(max(count // 2, 20), 200)
    precision, z2 = _evidence(design, root, both[count:], scale[count:], ridge, residual, entering)
    precision = np.append(ridge.known / ridge.doubt, precision)
    z2 = np.append(squares / (ridge.doubt * ridge.known), z2)
    belief = prior.update(both, scale, precision, z2, outputs)
    worth = belief.worth
    worth[0], belief.variance[0] = np.inf, _FLAT
    worth[count + np.argsort(-worth[count:], kind="stable")[entering:]] = 0
    most = min(int(1.1 * runs) + 10, MOST_TERMS, np.count_nonzero(worth > 0.08))
    kept = np.sort(np.argsort(-worth, kind="stable")[:most])
    ridge = ridge.changed(kept[kept < count], design(both[kept[kept >= count]]) * root, belief.variance[kept])
    return both[kept], ridge, float(belief.freedom[kept[1:]].sum())


def _evidence(
    design: Design, root: Array, terms: Terms, scale: Array, ridge: Ridge, residual: Array, entering: int
) -> tuple[Array, Array]:
    """The precision of each candidate's coefficient, were it added alone, and the square of its z-score."""
    most = max(int(_FLOPS / ridge.values.size), entering)
    if len(terms) <= most:
        values = design(terms) * root
        products, precision = values @ residual.T, ridge.novelty(values)
        return precision, np.square(products).mean(axis=1) / precision
    products, precision = design.products(terms, residual * root, np.square(root))
    explained = np.square(products).mean(axis=1)
    precision *= max(1 - ridge.known.sum() / np.count_nonzero(root), 0.01)  # right for a term unrelated to the others
    promising = np.argsort(-explained / precision - np.log(np.minimum(scale * precision, 1)), kind="stable")[:most]
    precision[promising] = ridge.novelty(design(terms[promising]) * root)
    return precision, explained / precision
