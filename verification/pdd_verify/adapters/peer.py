"""What the adapters of other libraries share: the answer sheet, and statistics of a sample that the library draws."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdd_cases import QuantityName, parse_quantity
from pdd_verify.calibration import clock
from pdd_verify.problem import Estimate, Problem, Unsupported

MOST_SAMPLES, MOST_NUMBERS, MOST_SECONDS = 2**21, 2**25, 20.0  # of one sampling method on one case
REPLICATES = 16
VALIDATED, PROMISING, EXACT = 1e-4, 1e-2, 1e-10  # a surrogate's squared error on held-out runs, over the variance
MOMENTS, PROBABILITIES = ("mean", "variance", "moment"), ("failure_probability", "cdf")


class Sheet:
    """The answers of a peer to one problem. The peer sees the random inputs only; constants are filled in here."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.asked = [parse_quantity(name) for name in problem.quantities]
        self.laws = {name: law for name, law in problem.inputs.laws.items() if law.name != "constant"}
        self.random = [index for index, name in enumerate(problem.inputs.names) if name in self.laws]
        self.correlation = problem.inputs.normal_correlation[np.ix_(self.random, self.random)]
        self.dependent = not np.array_equal(self.correlation, np.eye(len(self.laws)))
        self._centre = [law.parameters.get("value", math.nan) for law in problem.inputs.laws.values()]
        self._estimates: dict[QuantityName, list[Estimate]] = {}
        self._method = ""

    def wanted(self, *statistics: str) -> list[QuantityName]:
        """What is asked of `statistics`, less sensitivities and indices of constants."""
        plain = (q for q in self.asked if q.statistic in statistics and q.parameter is None)
        return [q for q in plain if all(name in self.laws for name in q.subset)]

    def run(self, x: ArrayLike) -> np.ndarray:
        """The model at (n, random inputs) points, always as (n, outputs)."""
        points = np.asarray(x)
        if len(self.random) < len(self._centre):
            points = np.tile(self._centre, (len(points), 1))
            points[:, self.random] = x
        return np.reshape(self.problem.model(points), (len(points), -1))

    def column(self, q: QuantityName) -> int:
        """The column of the output that `q` names."""
        return (self.problem.outputs or ()).index(q.output) if q.output else 0

    def places(self, q: QuantityName) -> tuple[int, ...]:
        """The places, among the random inputs, of those that an index speaks of."""
        return tuple(list(self.laws).index(name) for name in q.subset)

    def response(self, y: np.ndarray, q: QuantityName) -> np.ndarray:
        """The output that `q` speaks of; for a system, the margin that decides its failure."""
        if q.output is None and self.problem.system:
            return y.min(axis=1) if self.problem.system == "series" else y.max(axis=1)
        return y[:, self.column(q)]

    def conclusive(self, q: QuantityName, value: float, std_error: float) -> bool:
        """Whether a standard error is below half the tolerance, with a margin for its own noise."""
        return 2.4 * std_error < self.problem.relative_tolerances.get(str(q), 0.01) * abs(value)

    @contextmanager
    def method(self, name: str, quantities: Sequence[QuantityName]) -> Iterator[None]:
        """Run a method and book its cost. If the peer gives up, that is its answer, and its other methods still run."""
        self._method = name
        try:
            with self.problem.measure(name):
                yield
        except Exception as error:  # peers raise whatever their C++ or their dependencies do
            cause = " ".join(str(error).split())[:160]
            for q in quantities:
                self.add(q, Unsupported(f"{name} stopped with {type(error).__name__}: {cause}"))

    def add(self, q: QuantityName, value: Any, std_error: float | None = None, *, reported: bool = False) -> None:
        """Record the running method's answer, unless it has given one."""
        estimates = self._estimates.setdefault(q, [])
        if all(estimate.method != self._method for estimate in estimates):
            estimates.append(Estimate(value, std_error, self._method, reported))

    def finish(self, reasons: Mapping[str, str]) -> dict[str, Any]:
        """All answers. `reasons` explains the rest by statistic, by family, or as ``d(family)`` for sensitivities."""

        def reason(q: QuantityName) -> str:
            keys = [f"d({q.family})"] if q.parameter else [q.statistic, q.family]
            return next((reasons[key] for key in keys if key in reasons), "no method of the adapter applies")

        return {str(q): self._estimates.get(q) or Unsupported(reason(q)) for q in self.asked}


def sample_statistics(
    sheet: Sheet,
    quantities: Sequence[QuantityName],
    replicate: Callable[[], np.ndarray],
    *,
    most: int = MOST_SAMPLES,
    reported: bool = False,
) -> list[QuantityName]:
    """Answer moments and probabilities from independent replicates of a design, and return those left inconclusive.

    `replicate` gives the (n, outputs) responses on a fresh design. The scatter between replicates is an honest
    standard error also for Latin hypercubes and scrambled sequences, whose points are not independent.
    """
    if not quantities:
        return []
    if all(q.family == "moments" for q in quantities):  # what is left by then is a heavy tail, which more won't cure
        most = min(most, MOST_SAMPLES // 4)
    most, deadline = min(most, MOST_NUMBERS // len(sheet.laws)), clock() + MOST_SECONDS
    replicates = [replicate() for _ in range(REPLICATES)]
    while True:
        y, count = np.concatenate(replicates), len(replicates)
        means = {q: _summand(sheet.response(y, q), q).reshape(count, -1).mean(axis=1) for q in quantities}
        estimates = {q: (float(m.mean()), float(m.std(ddof=1)) / math.sqrt(count)) for q, m in means.items()}
        unsettled = [q for q in quantities if not sheet.conclusive(q, *estimates[q])]
        if not unsettled or 2 * len(y) > most or clock() > deadline:
            break
        replicates += [replicate() for _ in range(count)]
    for q, (value, std_error) in estimates.items():
        if q.family == "probabilities" and value * len(y) < 10:
            sheet.add(q, Unsupported(f"{value * len(y):.0f} of {len(y):,} samples fell in the event: too few"))
        else:
            untrusted = q in unsettled and _dominated(_summand(sheet.response(y, q), q))
            sheet.add(q, value, std_error, reported=reported or untrusted)
    return unsettled


def _dominated(summand: np.ndarray) -> bool:
    """Whether one point gives a fifth of the scatter: the tail is then so heavy that no standard error holds."""
    squares = (summand - summand.mean()) ** 2
    return bool(squares.max() > 0.2 * squares.sum())


def _summand(y: np.ndarray, q: QuantityName) -> np.ndarray:
    if q.family == "probabilities":
        return y <= q.threshold if q.statistic == "cdf" else y < 0
    return (y - y.mean()) ** 2 if q.statistic == "variance" else y**q.order


def held_out_error(y: np.ndarray, predicted: np.ndarray) -> float:
    """A surrogate's mean squared error on runs that it was not fitted to, over the variance; of the worst output."""
    return float(np.max(np.mean((y - predicted) ** 2, axis=0) / np.maximum(y.var(axis=0), np.finfo(float).tiny)))


def from_expansion(
    sheet: Sheet,
    error: float,
    mean: np.ndarray,
    variance: np.ndarray,
    sobol: Callable[[QuantityName], float],
    replicate: Callable[[], np.ndarray],
    most: int,
) -> None:
    """Answer from a chaos expansion whose `held_out_error` is `error`.

    An expansion has no error bar, so it is graded only where the held-out runs vouch for it. They cannot vouch for
    its tails: what comes from sampling it, at most `most` times through `replicate`, is always merely reported.
    """
    coarse = not error < VALIDATED
    for q in sheet.wanted(*MOMENTS):
        if q.order <= 2:
            first, spread = mean[sheet.column(q)], variance[sheet.column(q)]
            value = spread if q.statistic == "variance" else first if q.order == 1 else spread + first**2
            sheet.add(q, value, reported=coarse)
    if not sheet.dependent:
        for q in sheet.wanted("sobol_first", "sobol_second", "sobol_total"):
            sheet.add(q, sobol(q), reported=coarse)
    if error < PROMISING:
        tails = [q for q in sheet.wanted(*MOMENTS) if q.order > 2] + sheet.wanted(*PROBABILITIES)
        sample_statistics(sheet, tails, replicate, most=most, reported=True)
