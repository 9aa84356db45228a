"""The speed and the noise of a machine, measured on a kernel that never changes."""

import time
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

REPEATS = 7


def clock() -> float:
    """Return wall-clock seconds, less those that the calling thread has spent waiting for a free core.

    A time measured with it includes sleeping, input and output, and waiting for a solver, but hardly depends on what
    else the machine is running. Take both readings in one thread. Only Linux reports the wait; elsewhere this is
    `time.perf_counter`.
    """
    while True:  # read again if the thread lost its core between the two readings
        waited, now = _queued(), time.perf_counter()
        if _queued() == waited:
            return now - waited


def calibrate() -> list[float]:
    """Time a fixed kernel repeatedly, in seconds of `clock`; about 0.15 s in all.

    The median says how fast the machine is now, and the spread how far one timing can be trusted.

    Examples
    --------
    >>> min(calibrate()) > 0
    True
    """
    table = np.linspace(0.0, 1.0, 1000 * 200).reshape(1000, 200)
    timings = []
    with threadpool_limits(1):
        for _ in range(REPEATS + 1):
            start = clock()
            _kernel(table)
            timings.append(clock() - start)
    return timings[1:]  # the first fills the caches


def _kernel(table: np.ndarray) -> None:
    """Mix the work of a UQ code: matrix products, array functions and the interpreter.

    Stored histories hold timings of exactly this; changing it would put a false step in every one of them.
    """
    for _ in range(2):
        np.tanh(table @ table[:200]).sum()
        np.exp(np.sin(table)).sum()
    sum(i * i % 7 for i in range(50_000))


def _queued() -> float:
    with suppress(OSError, IndexError, ValueError), open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
        return int(file.read().split()[1]) * 1e-9
    return 0.0
