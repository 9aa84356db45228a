"""Sampled expectations E[g(y)] and their design sensitivities, from one sample (Rahman and Ren 2014, section 4.2)."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from pdd_ref.analyses.sampling import GROUPS, Sampler, grouped, grouped_products
from pdd_ref.checks import Array, choice

SENSITIVITIES = ("score", "finite_difference")
_HELD = 2**22  # numbers
Statistic = Callable[[Array], Array]


def expectations(
    sampler: Sampler,
    statistic: Statistic,
    finish: Callable[[Array, Array], list[Array]],
    *,
    sensitivity: str,
    step: float,
    repeats: int,
) -> tuple[list[Array], list[Array]]:
    """finish(E[g], dE[g]/dθ) with its standard errors, where g = statistic(y) maps (n, K) to (n, Q).

    Q is at most `repeats`·K. `finish` gets (·, Q) and (·, P, Q). g should be near zero on average: a level adds noise
    to a score's estimate. Finite differences use common random numbers, and move the law by `step` normal scores.
    """
    choice("sensitivity", sensitivity, SENSITIVITIES)
    subject = sampler.subject
    inputs, parameters = subject.inputs, subject.parameters

    def in_parts(work: Callable[[Array, Array, Array, Array], list[Array]], u: Array) -> list[Array]:
        """The sums of one block. With many outputs or thresholds, g is held for only a part of it at a time."""
        z = inputs.correlate(u)
        x = inputs.quantiles(z)
        y = subject(x)
        size = max(_HELD // (repeats * y.shape[1] * GROUPS), 1) * GROUPS
        pieces = (slice(start, start + size) for start in range(0, len(u), size))
        parts = (work(u[rows], z[rows], x[rows], statistic(y[rows])) for rows in pieces)
        return reduce(lambda sums, part: [a + b for a, b in zip(sums, part, strict=True)], parts)

    def by_score(u: Array, z: Array, x: Array, g: Array) -> list[Array]:
        gradient = np.zeros((GROUPS, len(parameters), g.shape[1]))
        scores = np.zeros((len(u), len(parameters)), order="F")
        counted = np.flatnonzero(g.any(axis=1))  # of a rare event, only the few hits need a score
        few = z[counted] if 4 * len(counted) < len(u) else None
        for k, parameter in enumerate(parameters):
            if few is not None and not inputs.moving_supports(parameter):
                scores[counted, k] = inputs.score(few, parameter).weight
                continue
            score = inputs.score(z, parameter)
            scores[:, k] = score.weight
            for i, end, weight in score.ends:
                at_end = x.copy(order="F")
                at_end[:, i] = end
                gradient[:, k] += grouped(statistic(subject(at_end)) * weight[:, None])
        return [grouped(g), gradient + grouped_products(scores, g)]

    if sensitivity == "score":
        for parameter in parameters:
            inputs.ends(parameter)  # a law without a score is refused before the model runs
        return sampler.estimate(partial(in_parts, by_score), finish)

    steps = [step * inputs.unit(parameter) for parameter in parameters]
    moved = [(inputs.moved(p, h), inputs.moved(p, -h)) for p, h in zip(parameters, steps, strict=True)]

    def by_differences(u: Array, z: Array, x: Array, g: Array) -> list[Array]:
        gradient = np.zeros((GROUPS, len(parameters), g.shape[1]))
        for k, laws in enumerate(moved):
            above, below = (statistic(subject(law.from_normal(u))) for law in laws)
            gradient[:, k] = grouped(above - below) / (2 * steps[k])
        return [grouped(g), gradient]

    return sampler.estimate(partial(in_parts, by_differences), finish)
