"""Accuracy and cost from run to run, as small charts.

There are more than a thousand of them, and matplotlib takes 60 ms for one; so they are plain SVG paths.
"""

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pdd_reports.dashboard.status import own_implementations, runs_of
from pdd_reports.history.changes import Change
from pdd_reports.history.comparison import short_commit, with_unit
from pdd_reports.history.dataset import RANKS
from pdd_reports.history.rules import ROUNDING

MEASURES = ("digits", "evaluations", "seconds", "memory")
WIDTH, HEIGHT, MARGIN = 140, 30, 5  # pixels
LEAST_RANGE = {"digits": 1.0, "evaluations": 0.1, "seconds": 0.7, "memory": 0.3}  # decades, so that noise looks small


@dataclass(frozen=True)
class Trend:
    """One implementation on one case: `charts` of the whole, by measure, and the same for each of its `methods`."""

    implementation: str
    case: str
    verdict: str
    charts: dict[str, dict[str, Any] | None]
    methods: dict[str, tuple[str, dict[str, dict[str, Any] | None]]]
    changes: list[Change]
    span: str
    last_step: tuple[str, str] | None  # its kind and commit

    @property
    def page(self) -> str:
        """A file name that is safe whatever the case is called."""
        plain = re.sub("[^a-z0-9_]+", "-", self.case)[:60]
        digest = hashlib.sha256(self.case.encode(errors="replace")).hexdigest()[:8]
        return f"case-{plain}.html" if plain == self.case else f"case-{plain}-{digest}.html"


def find_trends(history: xr.Dataset, changes: list[Change]) -> list[Trend]:
    """A case's digits are the mean over its methods, and a method's the mean over its quantities; costs are summed."""
    series: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    keys = zip(*(history[name].values for name in ("implementation", "case", "method")), strict=True)
    for index, (implementation, case, method) in enumerate(keys):
        series[implementation, case][method].append(index)
    moves: dict[tuple[str, str], list[Change]] = defaultdict(list)
    for change in changes:
        moves[change.implementation, change.case].append(change)
    runs = {name: runs_of(history, {name}) for name in dict.fromkeys(history["implementation"].values)}
    own, commits = own_implementations(history), [short_commit(commit) for commit in history["commit"].values]
    tables = {name: history[name].values for name in (*MEASURES, "verdict", "machine")}
    trends = [
        _trend(key, methods, runs[key[0]], moves[key], tables, commits)
        for key, methods in series.items()
        if key[0] in own or len(runs[key[0]]) > 1
    ]
    return sorted(
        trends, key=lambda trend: (trend.implementation not in own, trend.implementation, _natural(trend.case))
    )


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _trend(
    key: tuple[str, str],
    methods: dict[str, list[int]],
    runs: np.ndarray,
    changes: list[Change],
    tables: dict[str, np.ndarray],
    commits: list[str],
) -> Trend:
    elsewhere = tables["machine"][runs] != tables["machine"][runs[-1]]
    lines: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for method, series in methods.items():
        for measure in MEASURES:
            cells = tables[measure][runs[:, None], series]
            if measure == "digits":
                line = _mean(np.clip(cells, 0, -np.log10(ROUNDING)).T)
            else:
                line = np.fmax.reduce(cells, axis=1)
            lines[method][measure] = np.where(elsewhere & (measure in ("seconds", "memory")), np.nan, line)
    whole = {measure: _whole(measure, np.array([line[measure] for line in lines.values()])) for measure in MEASURES}

    def charts(line: dict[str, np.ndarray], some: list[Change]) -> dict[str, dict[str, Any] | None]:
        return {m: _chart(m, line[m], runs, [c for c in some if c.measure == m], commits) for m in MEASURES}

    def verdict(series: list[int]) -> str:
        found = set(tables["verdict"][runs[-1], series]) - {""}
        if "pass" in found:
            found -= {"reported", "unsupported"}
        return max(sorted(found), key=RANKS.__getitem__, default="removed")

    each = {
        m: (verdict(methods[m]), charts(lines[m], [c for c in changes if c.method == m]))
        for m in sorted(methods, key=_natural)
    }
    span = f"{len(runs):,} runs, from {commits[runs[0]]} to {commits[runs[-1]]}" if len(runs) > 1 else "one run"
    everything = [index for series in methods.values() for index in series]
    step = max(changes, key=lambda change: change.run, default=None)  # of the last run's, the first is the worst
    last_step = (step.kind, commits[step.run]) if step else None
    return Trend(*key, verdict(everything), charts(whole, changes), each, changes, span, last_step)


def _whole(measure: str, lines: np.ndarray) -> np.ndarray:
    """Join the lines of a case's present methods. A gap takes the next known value, lest a new method make a step."""
    if np.isfinite(lines[:, -1]).any():
        lines = lines[np.isfinite(lines[:, -1])]
    known, last = np.isfinite(lines), lines.shape[1] - 1
    following = np.minimum.accumulate(np.where(known, np.arange(last + 1), last)[:, ::-1], axis=1)[:, ::-1]
    filled = np.take_along_axis(lines, following, axis=1)
    joined = {"digits": _mean(filled), "memory": np.fmax.reduce(filled)}.get(measure, np.nansum(filled, axis=0))
    return np.where(known.any(axis=0), joined, np.nan)


def _mean(stack: np.ndarray) -> np.ndarray:
    count = np.isfinite(stack).sum(axis=0)
    return np.nansum(stack, axis=0) / np.where(count, count, np.nan)


def _chart(
    measure: str, values: np.ndarray, runs: np.ndarray, steps: list[Change], commits: list[str]
) -> dict[str, Any] | None:
    """Draw a line on an even axis of runs, keeping the lowest and the highest of the runs that share a pixel."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    level = values if measure == "digits" else np.log10(np.maximum(values, 1e-6 if measure == "seconds" else 1))
    low, high = level[known].min(), level[known].max()
    y = HEIGHT / 2 - (level - (low + high) / 2) / max(high - low, LEAST_RANGE[measure]) * (HEIGHT - 2 * MARGIN)
    x = np.linspace(WIDTH - MARGIN, MARGIN, len(runs))[::-1].round().astype(int)

    columns, starts = np.unique(x[known], return_index=True)
    extremes = [reduce.reduceat(y[known], starts).round().astype(int) for reduce in (np.minimum, np.maximum)]
    points = np.column_stack([np.repeat(columns, 2), np.column_stack(extremes).ravel()])
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    flat = np.diff(points[:, 1]) == 0
    points = points[~(np.r_[False, flat] & np.r_[flat, False])]

    marks = {}
    for step in steps:
        at = int(np.searchsorted(runs, step.run))
        if np.isfinite(y[at]):
            says = (
                f"{step.kind} at {commits[step.run]}: {with_unit(measure, step.old)} → {with_unit(measure, step.new)}"
            )
            marks[x[at] // 4, step.kind] = {"x": x[at], "y": round(y[at]), "kind": step.kind, "says": says}
    shown = [with_unit(measure, value) for value in (values[known].min(), values[known].max(), values[-1])]
    return {
        "points": " ".join(f"{a},{b}" for a, b in points.tolist()),
        "end": (x[known[-1]], round(y[known[-1]])),
        "marks": list(marks.values()),
        "range": shown[0] if shown[0] == shown[1] else f"{shown[0]} to {shown[1]}",
        "last": shown[2],
        "value": values[-1] if np.isfinite(values[-1]) else "",
    }
