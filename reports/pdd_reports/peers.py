"""The comparison of implementations: who can answer what, how well, and at what cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from pdd_reports.curves import MOST_POINTS, MOST_SERIES, mark_tolerance, tolerance_of
from pdd_reports.drawing import chart, finish, series
from pdd_reports.figures import Figures, draw
from pdd_reports.rows import KINDS, REFERENCE, Row, by_method, extreme, group, rows_of

FASTER, SHARPER = 2.0, 1.0  # a single timing is good to a factor, and a single sample's error to about a digit
MOST_ILLUSTRATED = 60


class Coverage(NamedTuple):
    """Counts of quantities, and the commonest reason given for leaving one out."""

    asked: int
    answered: int
    accurate: int
    failed: int
    reason: str


class Best(NamedTuple):
    """The best that an implementation does on every one of some quantities. Costs are NaN unless it is accurate."""

    accurate: bool
    digits: float
    evaluations: float
    seconds: float


class Lead(NamedTuple):
    """A kind of quantity of a case on which a peer beats the reference, and the fields of `Best` in which it does."""

    case: str
    kind: str
    peer: str
    method: str  # the cheapest that is accurate on the hardest quantity
    theirs: Best
    ours: Best
    fields: list[str]


@dataclass(frozen=True)
class Comparison:
    """What the template ``peers.html`` shows. `leads` is None if the reference did not run."""

    implementations: list[str]
    coverage: dict[str, list[Coverage]]
    leads: list[Lead] | None
    figures: list[tuple[str, str]]


def compare_implementations(results: xr.Dataset) -> Comparison | None:
    """Compare the implementations of a run; None if it has only one."""
    rows = rows_of(results)
    names = list(dict.fromkeys(row.implementation for row in rows))
    if len(names) < 2:
        return None
    kinds = group(rows, lambda row: row.kind)
    coverage = {
        kind: [_coverage([row for row in kinds[kind] if row.implementation == name]) for name in names]
        for kind in KINDS.values()
        if kind in kinds
    }
    cases = list(group((row for row in rows if row.answered), lambda row: row.case).values())
    figures = [image for own in cases[:MOST_ILLUSTRATED] for image in draw(_digits_against_cost, own, names)]
    return Comparison(names, coverage, leads(rows) if REFERENCE in names else None, figures)


def _coverage(rows: list[Row]) -> Coverage:
    quantities = group(rows, lambda row: (row.case, row.quantity)).values()
    reasons = group((row for row in rows if row.verdict == "unsupported" and row.note), lambda row: row.note)
    answered = sum(any(row.answered for row in own) for own in quantities)
    return Coverage(
        asked=len(quantities),
        answered=answered,
        accurate=sum(any(row.accurate for row in own) for own in quantities),
        failed=sum(any(row.verdict in ("fail", "error") for row in own) for own in quantities),
        reason=max(reasons, key=lambda note: len(reasons[note]), default="") if answered < len(quantities) else "",
    )


def _best(rows: list[Row], quantities: set[str]) -> Best:
    """Each quantity may come from the method that suits it best; the hardest quantity then counts."""
    answers = group((row for row in rows if row.answered and row.quantity in quantities), lambda row: row.quantity)
    accurate = [[row for row in own if row.accurate] for own in answers.values()]
    if len(answers) < len(quantities):
        return Best(False, math.nan, math.nan, math.nan)
    digits = extreme(min, (extreme(max, (row.digits for row in own)) for own in answers.values()))
    if not all(accurate):
        return Best(False, digits, math.nan, math.nan)
    evaluations = extreme(max, (extreme(min, (row.evaluations for row in own)) for own in accurate))
    return Best(True, digits, evaluations, extreme(max, (extreme(min, (r.seconds for r in own)) for own in accurate)))


def leads(rows: list[Row]) -> list[Lead]:
    """Where a peer is accurate on all that it answers of a kind, and cheaper, faster or sharper than the reference."""
    found = []
    for (case, kind), own in group(rows, lambda row: (row.case, row.kind)).items():
        entrants = group(own, lambda row: row.implementation)
        reference = entrants.pop(REFERENCE, None)
        for peer, answers in entrants.items():
            quantities = {row.quantity for row in answers if row.answered}
            if reference is None or not quantities or not (theirs := _best(answers, quantities)).accurate:
                continue
            ours = _best(reference, quantities)
            ahead = {
                "accurate": not ours.accurate,
                "digits": theirs.digits >= ours.digits + SHARPER,
                "evaluations": theirs.evaluations < ours.evaluations,
                "seconds": FASTER * theirs.seconds < ours.seconds,
            }
            if fields := [field for field, better in ahead.items() if better]:
                accurate = group((row for row in answers if row.accurate), lambda row: row.quantity).values()
                cheapest = (min(own, key=lambda row: row.evaluations) for own in accurate)
                method = max(cheapest, key=lambda row: row.evaluations).method
                found.append(Lead(case, kind, peer, method, theirs, ours, fields))
    return found


def _digits_against_cost(rows: list[Row], names: list[str]) -> Figures:
    """On the kind of quantity that most implementations answer, and on those quantities that all of them do."""
    kinds = group(rows, lambda row: row.kind)
    kind = max(kinds, key=lambda kind: len({row.implementation for row in kinds[kind]}))
    entrants = group(kinds[kind], lambda row: row.implementation)
    shared = set.intersection(*({row.quantity for row in own} for own in entrants.values()))
    if len(entrants) < 2 or not shared:
        return
    for cost, xlabel in {"evaluations": "model evaluations", "seconds": "seconds"}.items():
        axes = chart(xlabel, "correct digits", height=2.3)
        axes.set_xscale("log")
        for index, name in enumerate(names[:MOST_SERIES]):  # a name keeps its marker in every figure
            timed = (row for row in entrants.get(name, ()) if row.quantity in shared and getattr(row, cost) > 0)
            methods = list(by_method(timed).values())[:MOST_POINTS]
            if points := [(getattr(own[0], cost), extreme(min, (row.digits for row in own))) for own in methods]:
                style = series(index, linestyle="none", markersize=5.5, markeredgewidth=1.2)
                axes.plot(*zip(*points, strict=True), label=name, **style)
        if axes.lines:
            if (tolerance := tolerance_of(kinds[kind])) > 0:
                mark_tolerance(axes, -math.log10(tolerance))
            yield f"{rows[0].case}: the fewest correct digits among the {kind}, against {xlabel}.", finish(axes)
