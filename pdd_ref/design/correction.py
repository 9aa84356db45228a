"""Runs of the real model at the final design, which correct the constraints for what the surrogate leaves out.

A fit of low order, or of few interactions, understates a spread and misplaces a tail, and no number of subregions
mends that. The residuals y − ŷ are far smaller than y, so a few of them measure the error well.
"""

from dataclasses import replace

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.design.criteria import MomentConstraint
from pdd_ref.design.local import solve
from pdd_ref.design.response import Response
from pdd_ref.design.study import Figures, Study

FEWEST, MOST = 16, 1024  # runs for one constraint
_NEAR = 2.0  # a margin of more standard deviations is not in doubt
_SHARP = 0.01  # standard deviations: a standard error that needs no more runs
_CAUTION = 1.5  # standard errors that are added to be on the safe side


def _of_moments(study: Study, response: Response, point: Array, rows: list[int], count: int) -> Array:
    """The errors of some moment constraints, and their standard errors, from the first `count` points."""
    inputs, u = study.space.at(point), study.normals[:, :-1]
    columns, x = [study.columns[k][0] for k in rows], inputs.from_normal(u[:count])
    mean, std = response.moments(inputs, u)[0][:, columns]
    fitted = response.surrogate._evaluate(x)[:, columns]
    residuals = study.fitter.run(x)[:, columns] - fitted
    shift = residuals.mean(axis=0)
    added = (residuals - shift) * (2 * (fitted - mean) + residuals - shift)  # to the variance
    corrected = np.sqrt(np.maximum(std**2 + added.mean(axis=0), 0))
    by_std = np.array([study.of_moments(k, np.ones(2))[1][1] for k in rows])
    influence = residuals + by_std * added / np.maximum(std + corrected, 1e-300)
    return np.array([shift + by_std * (corrected - std), influence.std(axis=0, ddof=1) / np.sqrt(count)])


def _of_quantile(study: Study, response: Response, point: Array, rows: list[int], count: int) -> Array:
    """The error of one quantile, and its standard error, from `count` points about it.

    Near the quantile the tail falls like exp(y/scale), so residuals r multiply the probability by E[exp(−r/scale)].
    """
    inputs, tail, columns = study.space.at(point), study.tails[rows[0]], study.columns[rows[0]]
    margin = tail.margin(response.outputs(inputs, columns, tail.u))[0]
    band, shares = tail.band(margin, _WIDE)
    level = np.log(np.cumsum(tail.weights[band]) + tail.weights[margin < margin[band[0]]].sum())
    scale = max((margin[band[-1]] - margin[band[0]]) / max(level[-1] - level[0], 1e-300), 1e-300)
    # Draw without replacement, in proportion to the shares, so that a larger count keeps the earlier points.
    chosen = band[np.argsort(np.random.default_rng(0).exponential(size=len(band)) / shares)[:count]]
    residuals = tail.margin(study.fitter.run(inputs.from_normal(tail.u[chosen]))[:, columns])[0] - margin[chosen]
    factors = np.exp((residuals.min() - residuals) / scale)
    error = scale * factors.std() / factors.mean() / np.sqrt(max(len(chosen) - 1, 1))
    return np.array([[residuals.min() - scale * np.log(factors.mean())], [error]])


_WIDE = 1.0


def measure(study: Study, response: Response, figures: Figures, runs: float) -> None:
    """Set the offsets of the constraints that are nearly active, with at most `runs` evaluations."""
    spreads = figures.spreads
    near = [
        k
        for k in range(1, len(spreads))
        if study.columns[k] and figures.values[k] <= _NEAR * spreads[k] + figures.slack[k - 1]
    ]
    moments = [k for k in near if isinstance(study.problem._criteria[k], MomentConstraint)]
    groups = [(_of_quantile, [k]) for k in near if k in study.tails] + [(_of_moments, moments)] * bool(moments)
    most = int(min(runs / max(len(groups), 1), MOST))
    for errors_of, rows in groups if most >= FEWEST else ():
        count = FEWEST
        while True:
            offsets, errors = errors_of(study, response, figures.point, rows, count)
            margins = figures.values[rows] - study.offsets[rows] + offsets
            sharp = (errors <= _SHARP * spreads[rows] + figures.slack[np.array(rows) - 1]) | (
                margins > 10 * errors + 0.2 * spreads[rows]
            )
            if sharp.all() or count == most:
                break
            count = min(2 * count, most)
        study.offsets[rows] = offsets - _CAUTION * errors


def restore(study: Study, response: Response, point: Array) -> Figures:
    """The design near `point` that meets the corrected constraints, and is best for its distance.

    Distance is measured in normal scores of the joint law, which is how far the fit and its correction reach.
    """
    evaluate, space, units = study.evaluator(response), study.space, study.space.units(point)
    start, first = evaluate(point), [parameter.inputs[0] for parameter in space.parameters]
    ties = np.eye(len(point)) if space.inputs.copula is None else space.inputs.copula[np.ix_(first, first)]
    covariance = np.outer(units, units) * (ties + 1e-2 * np.eye(len(point)))
    stiffness = np.linalg.inv(covariance) * np.sqrt(start.gradients[0] @ covariance @ start.gradients[0]) / _REACH
    stiffness = stiffness if stiffness.any() else np.linalg.inv(covariance)

    def tethered(at: Array) -> Figures:
        figures, pull = evaluate(at), stiffness @ (at - point)
        values, gradients = figures.values.copy(), figures.gradients.copy()
        values[0], gradients[0] = values[0] + pull @ (at - point) / 2, gradients[0] + pull
        return replace(figures, values=values, gradients=gradients)

    lower, upper = np.maximum(point - 5 * units, 0), np.minimum(point + 5 * units, 1)
    return evaluate(solve(tethered, point, lower, upper, 1e-8)[0].point)


_REACH = 0.5
