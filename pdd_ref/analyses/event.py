"""Events on the outputs, and their probabilities by plain sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import beta

from pdd_ref.analyses.expectation import expectations
from pdd_ref.analyses.sampling import Sampler
from pdd_ref.checks import Array

Estimates = dict[str, Array]
"""`value` and its kin as (threshold, output), `gradient` and its kin as (threshold, parameter, output)."""


@dataclass(frozen=True)
class Event:
    """y < thresholds if `strict`, else y ≤ thresholds: for each output, or for any ("series") or all ("parallel")."""

    thresholds: Array
    """(T, 1), or (T, K) with one column an output."""
    strict: bool
    system: str | None

    def margin(self, y: Array) -> Array:
        """y − thresholds, joined over a system: from (n, K) to (n, T, K), or to (n, T, 1)."""
        if self.thresholds.shape[1] not in (1, y.shape[1]):
            raise ValueError(f"thresholds has {self.thresholds.shape[1]} columns, and the model {y.shape[1]} outputs")
        margin = np.ascontiguousarray(y.T) - self.thresholds[..., None]  # the points last, where numpy is fastest
        if self.system:
            margin = (np.min if self.system == "series" else np.max)(margin, axis=1, keepdims=True)
        return np.moveaxis(margin, -1, 0)

    def occurs(self, y: Array) -> Array:
        return ((np.less if self.strict else np.less_equal)(self.margin(y), 0)).astype(float)


def count_hits(sampler: Sampler, event: Event, sensitivity: str) -> Estimates:
    """The Monte Carlo estimates of Rahman and Ren (2014), sections 2.3.2 and 4.2."""
    inputs, parameters, n = sampler.subject.inputs, sampler.subject.parameters, sampler.samples
    level: list[Array] = []  # the first block's frequencies: taking them out sharpens the gradient

    def statistic(y: Array) -> Array:
        hits = event.occurs(y).reshape(len(y), -1)
        if not level:
            share = hits.mean(axis=0)
            level.append(np.where(np.abs(share - 0.5) < 0.48, share, share.round()))
        return hits - level[0]

    def finish(mean: Array, slope: Array) -> list[Array]:
        return [mean + level[0], slope]

    step = 0.02  # biases the derivative at a reliability index β by (β² − 1)·step²/6 of itself
    (value, gradient), (_, gradient_error) = expectations(
        sampler, statistic, finish, sensitivity=sensitivity, step=step, repeats=len(event.thresholds)
    )
    hits = np.round(value * n)
    # A sample without a hit, or without a miss, does not prove 0 ± 0: the errors are at least those of a single one.
    odd = np.clip(hits, 1, n - 1)
    one_hit = np.array([1 / inputs.unit(parameter) for parameter in parameters]) / n
    # Such a hit lies at a reliability index β, where the score of a spread is about β² units.
    one_hit *= 1 / (2 * step) if sensitivity == "finite_difference" else max(ndtri(1 / n) ** 2, 1)
    gradient_error = np.where(gradient_error > 0, gradient_error, one_hit[:, None])
    thresholds = len(event.thresholds)
    flat = {
        "value": hits / n,
        "std_error": np.sqrt(odd * (n - odd) / n) / n,
        "upper_bound": np.where(hits < n, beta.ppf(0.95, hits + 1, np.maximum(n - hits, 1)), 1.0),  # Clopper–Pearson
    }
    by_parameter = {"gradient": gradient, "gradient_std_error": gradient_error}
    shape = (len(parameters), thresholds, len(hits) // thresholds)
    return {name: array.reshape(shape[1:]) for name, array in flat.items()} | {
        name: array.reshape(shape).swapaxes(0, 1) for name, array in by_parameter.items()
    }
