"""From the counts of two clouds to an index and its error.

The divergence of the smoothed counts is off in three ways. Each is measured by changing its cause:

- noise raises it, and raises it further in the halves and quarters of the sample;
- smoothing lowers it, and lowers it further on a grid twice as coarse;
- where the generator is unbounded, ratios are capped in cells too thinly sampled, and a stricter cap lowers it further.
"""

from dataclasses import dataclass
from math import hypot, inf
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pdd_ref.analyses.density.clouds import GROUP, PARTS, Clouds
from pdd_ref.analyses.density.divergences import TABLE, Divergence

_KERNEL = np.array([0.25, 0.5, 0.25])
_SLOWEST = 1.15  # steps that shrink by less than this factor are not taken to converge


class Index(NamedTuple):
    value: float
    std_error: float
    settled: bool


@dataclass(frozen=True)
class _Level:
    """Smoothed counts on one grid, in the cells that hold any."""

    shape: tuple[int, ...]
    occupied: np.ndarray
    parts: np.ndarray  # (cloud, part, cell)

    @property
    def one_point(self) -> float:
        """What a single point adds to its own cell."""
        return float(_KERNEL.max() ** len(self.shape))


def _smooth(counts: np.ndarray, axes: int) -> np.ndarray:
    for axis in range(-axes, 0):
        counts = ndimage.correlate1d(counts, _KERNEL, axis=axis, mode="reflect")
    return counts


def _levels(counts: np.ndarray) -> list[_Level]:
    """Ever coarser grids, each with cells twice as wide as the last."""
    levels, axes = [], counts.ndim - 2
    while True:
        smooth = _smooth(counts, axes).reshape(2, PARTS, -1)
        occupied = np.flatnonzero(smooth.any(axis=(0, 1)))
        levels.append(_Level(counts.shape[2:], occupied, smooth.take(occupied, axis=-1).astype(float)))
        if counts.shape[-1] <= 4:
            return levels
        for axis in range(2, counts.ndim):
            counts = np.add(*(counts[(slice(None),) * axis + (slice(start, None, 2),)] for start in (0, 1)))


def _capped(divergence: Divergence, p: np.ndarray, q: np.ndarray, least: float) -> np.ndarray:
    """The integrand, with counts raised to `least` where a vanishing one would make it infinite."""
    if divergence.at_infinity == inf:
        p = np.maximum(p, np.minimum(q, least))
    if divergence.at_zero == inf:
        q = np.maximum(q, np.minimum(p, least / (GROUP - 1)))
    return divergence.integrand(p, q)


def _remainder(step: float, previous: float, slowest: float, fastest: float) -> float:
    """The sum of the steps still to come, if they shrink by the ratio of the last two (Aitken), kept within limits."""
    return step / (min(max(previous / step, slowest), fastest) - 1) if step > 0 else 0.0


class _Reading(NamedTuple):
    """The divergence on one grid, less its noise."""

    value: float
    noise: float
    noise_error: float
    tail: float
    tail_shrinks: bool


def _read(level: _Level, divergence: Divergence, n: int) -> _Reading:
    def total(pieces: int, cap: float = 1) -> float:
        p, q = level.parts.reshape(2, pieces, PARTS // pieces, -1).sum(axis=2)
        return float(_capped(divergence, p, q, cap * level.one_point / pieces).sum()) / n

    whole, halves, quarters = total(1), total(2), total(4)
    # Noise falls as 1 / n, but only as its root at the kink of the total variation and in nearly empty cells.
    noise = _remainder(halves - whole, quarters - halves, 2**0.5, 2)
    noise_error = 0.5 * noise - 0.25 * (halves - whole)
    if divergence.largest < inf:
        return _Reading(whole - noise, noise, noise_error, 0.0, True)
    step, previous = -np.diff([whole, total(1, cap=5), total(1, cap=25)])
    tail = _remainder(step, previous, _SLOWEST, inf)
    return _Reading(whole - noise, noise, noise_error, tail, previous > _SLOWEST * step)


def _sampling_error(clouds: Clouds, level: _Level, divergence: Divergence) -> float:
    """The standard error by the delta method, over the groups of rows, which are independent."""
    p, q = level.parts.sum(axis=1)
    step = 0.02 * level.one_point
    influence = np.zeros((2, np.prod(level.shape)))
    for cloud, (dp, dq) in enumerate([(step, 0), (0, step)]):
        raised = _capped(divergence, p + dp, q + dq, level.one_point)
        influence[cloud, level.occupied] = (raised - _capped(divergence, p, q, level.one_point)) / step
    influence = _smooth(influence.reshape(2, *level.shape), len(level.shape))
    finest = clouds.counts.shape[2:]
    for axis, bins in enumerate(finest, start=1):
        influence = influence.repeat(bins // level.shape[0], axis=axis)
    first, second = influence.reshape(2, -1)
    by_group = first[clouds.cells[0]].mean(axis=0) + second[clouds.cells[1:]].mean(axis=(0, 1))
    return float(by_group.std() / np.sqrt(clouds.groups))


def _limit(readings: list[_Reading], finest: bool, n: int) -> Index:
    """The index from the first of these grids and the next two, with its error apart from sampling."""
    reading, *_ = readings
    step, *earlier = -np.diff([r.value for r in readings[:3]])
    previous = earlier[0] if earlier else 1.35 * step  # with no coarser grid to ask, assume slow convergence
    # A smooth density's bias falls fourfold from one grid to the next; that of one with jumps or poles, less.
    rest = _remainder(step, previous, _SLOWEST, 4)
    value = reading.value + rest + reading.tail
    unconfirmed = 0.5 * step if finest else 0.0
    error = hypot(reading.noise_error, 0.6 * rest - 0.5 * step / 3, reading.tail, unconfirmed)
    visible = 2e-3 + 2 * reading.noise
    settled = (
        (previous > _SLOWEST * step or step < visible + 4 / np.sqrt(n))
        and (reading.tail_shrinks or reading.tail < visible)
        and error < 0.25 * value + 0.02 + visible
    )
    return Index(float(value), error, bool(settled))


def _choose(readings: list[_Reading], limits: list[Index], n: int) -> tuple[int, float]:
    """The finest grid that has the least error, or one well below that of sampling; and that error."""
    # A coarse grid can miss a feature and look converged, so it answers for its distance from every finer one.
    errors = [
        max(
            limit.std_error,
            *(abs(finer.value - limit.value) - 2 * finer.std_error for finer in limits[: k + 1]),
            *(3 * (finer.value - 2 * finer.noise_error - limit.value) for finer in readings[:k]),
        )
        for k, limit in enumerate(limits)
    ]
    negligible = np.sqrt(max(limits[np.argmin(errors)].value, 0) / n)
    best = int(np.argmin(np.maximum(errors, negligible)))
    return best, errors[best]


def _resolution(divergence: Divergence, n: int) -> float:
    """An effect this weak hides in the noise, where neither the grids nor the delta method can measure it."""
    curve, kink = (divergence.generator(1 + np.array([-d, d])).mean() for d in (0.5, 0.5 / np.sqrt(n)))
    return float(kink + 40 / n * curve / 0.5**2)


def _index(clouds: Clouds, levels: list[_Level], first: int, divergence: Divergence) -> Index:
    n = clouds.groups * GROUP
    readings = [_read(level, divergence, n) for level in levels[first : first + 5]]
    limits = [_limit(readings[k:], first + k == 0, n) for k in range(min(len(readings) - 1, 3))]
    best, error = _choose(readings, limits, n)
    if clouds.unresolved or not (limits[0].settled and limits[best].settled):
        reached = min(max(readings[0].value, 0.0), divergence.largest)
        return Index(reached, max(divergence.largest - reached, readings[0].noise_error), False)
    value = min(max(limits[best].value, 0.0), divergence.largest)
    gain = value / readings[best].value if 0 < readings[best].value < value else 1  # extrapolation scales the scatter
    sampling = min(gain, 4) * _sampling_error(clouds, levels[first + best], divergence)
    return Index(value, hypot(error, sampling, _resolution(divergence, n)), True)


def extrapolate(clouds: Clouds, divergences: list[Divergence]) -> list[Index]:
    """Each divergence between the clouds, in the limit of no smoothing and no noise."""
    levels, n = _levels(clouds.counts), clouds.groups * GROUP
    # The triangular discrimination, being bounded and smooth, best tells which grid the sample can fill.
    readings = [_read(level, TABLE["triangular"], n) for level in levels]
    first, _ = _choose(readings, [_limit(readings[k:], k == 0, n) for k in range(len(levels) - 1)], n)
    return [_index(clouds, levels, first, divergence) for divergence in divergences]
