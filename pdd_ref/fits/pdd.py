"""Polynomial dimensional decomposition, by dimension-reduction integration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pdd_ref.checks import Array, integer
from pdd_ref.fits.cuts import MAX_EVALUATIONS, Cuts
from pdd_ref.inputs.joint import Inputs, as_inputs
from pdd_ref.polynomials.basis import Basis
from pdd_ref.polynomials.gram import Gram, require_dense
from pdd_ref.polynomials.terms import Terms
from pdd_ref.polynomials.truncation import Truncation
from pdd_ref.polynomials.univariate import MAX_ORDER, Polynomials, polynomials
from pdd_ref.polynomials.whitening import whitening
from pdd_ref.runs.runner import Model, Points, Runner, RunOptions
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
    samples: int | None = None,
    seed: int | None = 0,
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
    samples, seed
        Find the coefficients by quasi-Monte Carlo on this many scrambled Sobol points, in place of the cuts.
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
    settings: dict[str, Any] = {
        "norm": norm,
        "space": space,
        "reduction": reduction,
        "points": points,
        "samples": samples,
        "seed": seed,
    }
    return additive_fit(
        model,
        inputs,
        interactions=interactions,
        order=order,
        reference=reference,
        outputs=outputs,
        **settings,
        **running,
    ).surrogate


@dataclass(frozen=True)
class AdditiveFit:
    """A PDD with the runs behind it, on which the factorized and the hybrid forms build."""

    surrogate: PolynomialSurrogate
    runner: Runner
    settings: dict[str, object]
    families: list[Polynomials]
    x: Points
    y: Array

    def full_rule(self) -> tuple[Array, Array, Array]:
        """The points, values and weights of the Gauss rule, which is a full one if the reduction was N."""
        x, weights = self.x[:], np.ones(len(self.x))
        for family, column in zip(self.families, x.T, strict=True):
            nodes, which = np.unique(column, return_inverse=True)
            weights *= family.projection(family.coordinate(nodes))[0, which]
        return x, self.y, weights


def additive_fit(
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
    samples: int | None = None,
    seed: int | None = 0,
    outputs: Sequence[str] | None = None,
    **running: Unpack[RunOptions],
) -> AdditiveFit:
    inputs = as_inputs(inputs)
    independent = inputs.copula is None
    truncation = Truncation.checked(inputs, interactions, order, norm or ("max" if independent else "total"), space)
    if not independent:
        require_dense(truncation.count)
    runner = Runner(model, inputs.names, outputs, **running)
    if samples is None:
        r = integer("reduction", interactions if reduction is None else reduction, least=interactions, most=len(inputs))
        n = integer("points", order + 1 if points is None else points, least=order + 1, most=MAX_ORDER + 1)
        families = [polynomials(law, n - 1, space) for law in inputs.laws]
        cuts, projections = _gauss_cuts(families, _reference(inputs, families, reference), r)
    elif any(setting is not None for setting in (reduction, points, reference)):
        raise ValueError(f"samples={samples} takes the place of the cuts, and so of reduction, points and reference")
    basis = Basis(inputs, truncation.terms(), space)
    gram = None if independent else Gram(basis)
    white = None if gram is None else whitening(gram)  # refuses an ill-conditioned basis before the model has run

    if samples is None:
        x: Points = cuts
        y = runner(x)
        blocks = cuts.expand(
            cuts.components(y), projections, truncation.interactions if independent else cuts.reduction
        )
        coefficients = cuts.coefficients(basis.terms, blocks)
        if not independent:
            coefficients += _dropped_terms(basis, cuts, blocks, families)
    else:
        x, families = inputs.quasi_sample(integer("samples", samples, least=2, most=MAX_EVALUATIONS), seed=seed), []
        y = runner.distinct(x)
        coefficients = _by_averaging(basis, white, x, y)
    settings = {
        "interactions": interactions,
        "order": order,
        "norm": norm,
        "space": space if space == "normal" else None,
    }
    settings |= {"reduction": reduction, "points": points, "samples": samples}
    surrogate = PolynomialSurrogate(basis, coefficients, Origin.of("pdd", runner, outputs, **settings), gram)
    return AdditiveFit(surrogate, runner, dict(settings), families, x, y)


def _by_averaging(basis: Basis, white: Array | None, x: Points, y: Array) -> Array:
    """E[y·ψ] by quasi-Monte Carlo (Yadav and Rahman 2014, section 5.2), with the mean taken out first."""
    mean, chunk = y.mean(axis=0), max(2**22 // len(basis), 1)
    sums = np.zeros((len(basis), y.shape[1]))
    for start in range(0, len(x), chunk):
        sums += basis(x[start : start + chunk]).T @ (y[start : start + chunk] - mean)
    coefficients = (sums if white is None else white.T @ (white @ sums)) / len(x)
    coefficients[0] += mean
    return coefficients


def _reference(inputs: Inputs, families: list[Polynomials], given: ArrayLike | Mapping[str, float] | None) -> Array:
    center = np.array([family.law.snap(family.point(np.zeros(1)))[0] for family in families])
    return center if given is None else inputs.point("reference", given, center)


def _gauss_cuts(families: list[Polynomials], reference: Array, reduction: int) -> tuple[Cuts, Array]:
    """The cuts along Gauss nodes, and for each input in them the matrix (degree, slot) that projects a component."""
    rules = {family: family.nodes() for family in set(families)}
    full = reduction >= sum(family.law.atoms > 1 for family in families)
    nodes, matrices = [], []
    for i, family in enumerate(families):
        x = rules[family].copy()
        t = family.coordinate(x)
        if full:
            reference[i] = x[np.abs(t).argmin()]  # a full rule does not depend on the reference, so let it cost nothing
        apart = np.abs(t - family.coordinate(reference[i : i + 1])) > 1e-11
        apart &= x != reference[i]
        x[~apart] = reference[i]
        nodes.append(x[apart])
        matrices.append(family.projection(family.coordinate(x))[:, apart])
    cuts = Cuts(reference, nodes, reduction)
    return cuts, cuts.stacked([matrices[i] for i in cuts.active])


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
                overlap = gram[np.ix_(kept, dropped)] @ cuts.coefficients(box[dropped], blocks)
                added[rows[kept]] += np.linalg.solve(gram[np.ix_(kept, kept)], overlap)
    return added
