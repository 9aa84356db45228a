"""Polynomial dimensional decomposition, by dimension-reduction integration."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pdd_ref.checks import Array, integer
from pdd_ref.fits.cuts import Cuts
from pdd_ref.inputs.joint import Inputs, as_inputs
from pdd_ref.polynomials.basis import Basis
from pdd_ref.polynomials.gram import Gram, require_dense
from pdd_ref.polynomials.terms import Terms, subset_rank
from pdd_ref.polynomials.truncation import Truncation
from pdd_ref.polynomials.univariate import MAX_ORDER, Polynomials, polynomials
from pdd_ref.polynomials.whitening import whitening
from pdd_ref.runs.runner import Model, Runner, RunOptions
from pdd_ref.surrogates.polynomial import PolynomialSurrogate
from pdd_ref.surrogates.surrogate import Origin


def fit_pdd(
    model: Model,
    inputs: Inputs,
    *,
    interactions: int,
    order: int,
    norm: str | None = None,
    space: str = "physical",
    reduction: int | None = None,
    points: int | None = None,
    reference: ArrayLike | Mapping[str, float] | None = None,
    outputs: Sequence[str] | None = None,
    **running: Unpack[RunOptions],
) -> PolynomialSurrogate:
    """Fit the S-variate, m-th order PDD of a model (Rahman and Ren 2014, Eqs. 73 and 74).

    For dependent inputs this is the generalized PDD of Rahman (2016): the same cuts, truncated under the joint law.

    Parameters
    ----------
    model
        A function from (n, N) points to (n,) or (n, K) values. It runs once at each distinct point.
    inputs
        The joint law of the inputs.
    interactions
        S, the most inputs in one term.
    order
        m, the highest degree.
    norm
        Whether `order` bounds each input's degree ("max", the default for independent inputs) or their sum ("total",
        the default for dependent ones).
    space
        "normal" is the indirect approach: Hermite polynomials in each input's normal score.
    reduction
        R ≥ S, the most inputs that move in one cut. By default S; at N the integration is a full tensor rule.
    points
        n > m, the Gauss points of each input. By default m + 1.
    reference
        The point that the cuts pass through, in full or as a dict of some inputs. By default the mean, and in normal
        space the median.
    outputs
        Names for the K outputs.
    executor, cache, model_id
        How the model is run.

    Examples
    --------
    >>> from pdd_ref import Independent, Normal
    >>> inputs = Independent([Normal(mean=1, std=2)] * 3)
    >>> surrogate = fit_pdd(lambda x: x[:, 0] * x[:, 1], inputs, interactions=2, order=1)
    >>> round(surrogate.mean, 9), round(surrogate.variance, 9), surrogate.evaluations
    (1.0, 24.0, 19)
    """
    inputs = as_inputs(inputs)
    independent = inputs.copula is None
    chosen_norm = ("max" if independent else "total") if norm is None else norm
    truncation = Truncation.checked(inputs, interactions, order, chosen_norm, space)
    if not independent:
        require_dense(truncation.count)
    r = integer("reduction", interactions if reduction is None else reduction, least=interactions, most=len(inputs))
    n = integer("points", order + 1 if points is None else points, least=order + 1, most=MAX_ORDER + 1)
    runner = Runner(model, inputs.names, **running)
    families = [polynomials(law, n - 1, space) for law in inputs.laws]
    cuts, projections = _gauss_cuts(families, _reference(inputs, families, reference), r)
    basis = Basis(inputs, truncation.terms(), space)
    gram = None if independent else Gram(basis)
    if gram is not None:
        whitening(gram)  # refuses an ill-conditioned basis before the model has run

    blocks = _interpolate(cuts, projections, runner(cuts), truncation.interactions if independent else cuts.reduction)
    coefficients = _coefficients_of(basis.terms, cuts, blocks)
    if not independent:
        coefficients += _dropped_terms(basis, cuts, blocks, families)
    settings = {"norm": norm, "space": space if space == "normal" else None, "reduction": reduction, "points": points}
    origin = Origin.of("pdd", runner, outputs, interactions=interactions, order=order, **settings)
    return PolynomialSurrogate(basis, coefficients, origin, gram)


def _reference(inputs: Inputs, families: list[Polynomials], given: ArrayLike | Mapping[str, float] | None) -> Array:
    center = np.array([family.point(np.zeros(1))[0] for family in families])
    return center if given is None else inputs.point("reference", given, center)


def _gauss_cuts(families: list[Polynomials], reference: Array, reduction: int) -> tuple[Cuts, Array]:
    """The cuts along Gauss nodes, and for each input in them the matrix (degree, slot) that projects a component."""
    rules = {family: family.gauss() for family in set(families)}
    full = reduction >= sum(family.law.atoms > 1 for family in families)
    nodes, matrices = [], []
    for i, family in enumerate(families):
        t, weights = rules[family]
        x = family.point(t)
        if not (np.isfinite(x).all() and (np.diff(x) > 0).all()):
            raise ValueError(f"the {len(x)} Gauss points of {family.law} are not distinct as floats; lower the order")
        if full:
            reference[i] = x[weights.argmax()]  # a full rule does not depend on the reference, so let it cost nothing
        apart = np.abs(t - family.coordinate(reference[i : i + 1])) > 1e-11
        apart &= x != reference[i]
        x[~apart] = reference[i]
        nodes.append(x[apart])
        matrices.append(family.projection(family.coordinate(x))[:, apart])
    cuts = Cuts(reference, nodes, reduction)
    projections = np.zeros((len(cuts.active), max(map(len, matrices)), cuts.slots))
    for projection, i in zip(projections, cuts.active, strict=True):
        projection[: matrices[i].shape[0], : matrices[i].shape[1]] = matrices[i]
    return cuts, projections


def _interpolate(cuts: Cuts, projections: Array, y: Array, interactions: int) -> list[Array]:
    """The polynomial through the cuts: by size up to `interactions`, coefficients (subset, degree − 1, …, K)."""
    degrees, outputs = projections.shape[1] - 1, y.shape[1]
    blocks = [np.zeros((len(cuts.subsets[size]), *(degrees,) * size, outputs)) for size in range(interactions + 1)]
    for size, values in reversed(list(enumerate(cuts.components(y)))):  # the small, high-order parts are summed first
        for axis in range(size):
            stacked = values.reshape(len(values), (degrees + 1) ** axis, cuts.slots, -1)
            values = projections[cuts.subsets[size][:, axis], None] @ stacked
        values = values.reshape(len(values), *(degrees + 1,) * size, outputs)
        for kept in range(min(size, interactions) + 1):
            for axes in itertools.combinations(range(size), kept):  # degree 0 along the other axes
                part = values[:, *(slice(1, None) if axis in axes else 0 for axis in range(size))]
                if kept == size:
                    blocks[kept] += part
                else:
                    np.add.at(blocks[kept], cuts.rank(size, axes), part)
    return blocks


def _coefficients_of(terms: Terms, cuts: Cuts, blocks: list[Array]) -> Array:
    coefficients = np.empty((len(terms), blocks[0].shape[-1]))
    for size, block in enumerate(blocks):
        rows = np.flatnonzero(terms.sizes == size)
        if len(rows):
            rank = subset_rank(np.searchsorted(cuts.active, terms.inputs[rows, :size]), len(cuts.active))
            coefficients[rows] = block[rank, *(terms.degrees[rows, :size] - 1).T]
    return coefficients


def _dropped_terms(basis: Basis, cuts: Cuts, blocks: list[Array], families: list[Polynomials]) -> Array:
    """What the terms beyond the truncation add to those kept, since dependent inputs leave them not orthogonal.

    Each is projected under the joint law of its own inputs. For normal inputs that solves Eq. 19b of Rahman (2016).
    """
    added = np.zeros((len(basis), blocks[0].shape[-1]))
    for size in range(1, len(blocks)):
        for subset in cuts.active[cuts.subsets[size]]:
            degrees = np.indices([families[i].order + 1 for i in subset]).reshape(size, -1).T
            box = Terms.of(np.tile(subset, (len(degrees), 1)), degrees)
            rows = basis.terms.find(box)
            kept, dropped = np.flatnonzero(rows >= 0), np.flatnonzero((rows < 0) & (box.sizes == size))
            if len(dropped):
                gram = Gram(Basis(basis.inputs, box, basis.space)).matrix
                overlap = gram[np.ix_(kept, dropped)] @ _coefficients_of(box[dropped], cuts, blocks)
                added[rows[kept]] += np.linalg.solve(gram[np.ix_(kept, kept)], overlap)
    return added
