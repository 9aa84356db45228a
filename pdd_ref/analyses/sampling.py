"""Monte Carlo in blocks: constant memory, the same numbers on any number of threads, and jackknife standard errors."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from pdd_ref.analyses.subject import Subject
from pdd_ref.checks import Array, integer, seed_sequence

MAX_SAMPLES = 10**11
GROUPS = 256  # sample j belongs to group j mod GROUPS; the jackknife leaves out one group at a time
T = TypeVar("T")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _allowed_threads() -> int:
    """As many as BLAS may use, so that OMP_NUM_THREADS and its kin hold for sampling too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(library["num_threads"] for library in _libraries().select(user_api="blas").info())])


class Sampler:
    """`samples` standard normal points for a subject, in blocks with a random stream each.

    A surrogate is sampled on all allowed cores. A user's model is called from one thread, unless `workers` says more.
    """

    def __init__(self, subject: Subject, samples: int, seed: int | None, workers: int | None = None) -> None:
        self.subject, self.samples = subject, integer("samples", samples, least=2, most=MAX_SAMPLES)
        self.seed = seed_sequence(seed)
        default = _allowed_threads() if subject.threadsafe else 1
        self.workers = default if workers is None else integer("workers", workers, least=1)

    @property
    def attrs(self) -> dict[str, Any]:
        return {"samples": self.samples, "seed": str(self.seed.entropy)}

    def map(self, work: Callable[[Array], T], width: int | None = None) -> Iterator[T]:
        """work(u) for each block u of shape (n, width), in order. The first block ends before another starts."""
        width = width or len(self.subject.inputs)
        size = int(np.clip(2**19 // width, 4096, 32768)) // GROUPS * GROUPS
        # Freeing one large array, never touched, makes glibc keep the memory of each block for the next. Mapping it
        # anew every time would take a third of the run.
        np.empty(31 * 2**20, dtype=np.uint8)

        def block(start: int) -> T:
            stream = np.random.SeedSequence(self.seed.entropy, spawn_key=(start // size,))
            shape = (width, min(size, self.samples - start))
            return work(np.random.Generator(np.random.SFC64(stream)).standard_normal(shape).T)

        yield block(0)
        starts = range(size, self.samples, size)
        if self.workers == 1:
            yield from map(block, starts)
            return
        with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(self.workers) as pool:
            running: deque[Future[T]] = deque()
            for start in starts:
                running.append(pool.submit(block, start))
                if len(running) > 2 * self.workers:
                    yield running.popleft().result()
            yield from (future.result() for future in running)

    def estimate(
        self, work: Callable[[Array], list[Array]], finish: Callable[..., list[Array]], width: int | None = None
    ) -> tuple[list[Array], list[Array]]:
        """Smooth functions of sample means, and their standard errors.

        work(u) returns sums by group, from `grouped` or `grouped_products`. finish(*means) returns the estimates, and
        keeps the leading axis of its arguments.
        """
        blocks = self.map(work, width)
        sums = next(blocks)
        for block in blocks:
            for total, part in zip(sums, block, strict=True):
                total += part
        groups = min(GROUPS, self.samples)
        counts = self.samples - np.append(0, (self.samples - np.arange(groups) + GROUPS - 1) // GROUPS)
        means = []
        for by_group in sums:
            total = by_group.sum(axis=0, keepdims=True)
            means.append((np.concatenate([total, total - by_group[:groups]]).T / counts).T)
        estimates = finish(*means)
        return [e[0] for e in estimates], [np.sqrt((groups - 1) * e[1:].var(axis=0)) for e in estimates]


def _by_group(values: Array) -> Array:
    """(n, …) as (n/GROUPS, GROUPS, …), filled up with zeros."""
    if missing := -len(values) % GROUPS:
        values = np.concatenate([values, np.zeros((missing, *values.shape[1:]))])
    return values.reshape(len(values) // GROUPS, GROUPS, *values.shape[1:])


def grouped(values: Array) -> Array:
    """Sums of (n, …) values by group."""
    return _by_group(values).sum(axis=0)


def grouped_products(left: Array, right: Array) -> Array:
    """Sums by group of the outer products of (n, P) and (n, Q) values, as (group, P, Q)."""
    return np.ascontiguousarray(_by_group(left).transpose(1, 2, 0)) @ np.ascontiguousarray(
        _by_group(right).swapaxes(0, 1)
    )
