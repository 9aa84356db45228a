"""The grading rules: answers in, rows with verdicts out."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pdd_cases import Case
from pdd_verify.designs import regrade_design
from pdd_verify.diagnosis import diagnose
from pdd_verify.rule import Row, check_tolerance, judge

MAX_DIGITS = 16.0
MAX_DIAGNOSES = 200  # failed rows of one case that are searched for a pattern


@dataclass(frozen=True, slots=True)
class Answer:
    """An estimate as plain data, under the catalog's spelling. With no `value` it is unsupported, or an `error`."""

    quantity: str
    value: float | None = None
    std_error: float | None = None
    method: str = ""
    reported: bool = False
    evaluations: float = math.nan
    seconds: float = math.nan
    note: str = ""
    error: bool = False


def grade(case: Case, answers: Iterable[Answer], implementation: str, tolerance: float | None = None) -> list[Row]:
    """Give each answer a row, and each quantity that has no answer an ``unsupported`` row.

    `tolerance` caps the accuracy tolerances, relative to each quantity's scale.
    """
    check_tolerance(tolerance)
    by_quantity: dict[str, list[Answer]] = {name: [] for name in case.quantities}
    for answer in answers:
        by_quantity.setdefault(answer.quantity, []).append(answer)
    published = {(m.name, q): value for m in case.suggestions for q, value in m.published.items()}
    published |= {(m.name, q): value for m in case.methods.values() for q, value in m.published.items()}
    rows, by_method = [], defaultdict(list)
    for name, given in by_quantity.items():
        for answer in given or [Answer(name)]:
            row = _row(case, answer, tolerance) | {"case": case.name, "implementation": implementation}
            row["published"] = published.get((answer.method, name), row.get("published"))
            rows.append(row)
            if answer.value is not None:
                by_method[answer.method].append(row)
    searched = 0
    for group in by_method.values():
        if case.design:
            regrade_design(case, group, tolerance)
        if searched < MAX_DIAGNOSES:
            searched += diagnose(case, group, MAX_DIAGNOSES - searched)
    return rows


def _row(case: Case, answer: Answer, cap: float | None) -> Row:
    row: dict[str, Any] = {
        "quantity": answer.quantity,
        "method": answer.method,
        "value": answer.value,
        "std_error": answer.std_error,
        "evaluations": answer.evaluations,
        "seconds": answer.seconds,
        "verdict": "error" if answer.error else "unsupported",
        "note": answer.note,
    }
    quantity = case.quantities.get(answer.quantity)
    if quantity is None:
        return row | {"verdict": "error"}
    accuracy = quantity.tolerance if cap is None else min(quantity.tolerance, cap * quantity.scale)
    method = case.methods.get(answer.method)
    if method and answer.quantity in method.answers:
        target, graded_on, tolerance = method.answers[answer.quantity], "conformance", method.tolerance * quantity.scale
    else:
        target, graded_on, tolerance = quantity.baseline, "accuracy", accuracy
    row |= {
        "baseline": quantity.value,
        "baseline_uncertainty": quantity.uncertainty,
        "target": target.value,
        "target_uncertainty": target.uncertainty,
        "graded_on": graded_on,
        "tolerance": tolerance,
        "accuracy_tolerance": accuracy,
        "scale": quantity.scale,
        "published": quantity.published,
    }
    if answer.value is None:
        return row
    row["verdict"], row["note"] = judge(
        abs(answer.value - target.value), answer.std_error or 0.0, target.uncertainty, tolerance, accuracy
    )
    if not math.isfinite(answer.value):
        row["note"] = f"the value is {answer.value}"
    else:  # nobody can show more digits than the baseline has
        error = max(abs(answer.value - quantity.value), quantity.uncertainty) / quantity.scale
        row["digits"] = max(0.0, -math.log10(max(error, 10**-MAX_DIGITS)))
    if answer.reported:
        row["verdict"], row["note"] = "reported", "" if "digits" in row else row["note"]
    return row
