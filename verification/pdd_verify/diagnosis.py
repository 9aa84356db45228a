"""Name what went wrong, as far as the pattern of failures allows. A diagnosis never changes a verdict."""

import math
from collections.abc import Iterator
from statistics import NormalDist, median

from pdd_cases import Case, QuantityName, parse_quantity
from pdd_verify.rule import SIGMAS, Row
from pdd_verify.spelling import call_key

_FACTORS = {"2": 2.0, "√2": math.sqrt(2), "√(2π)": math.sqrt(2 * math.pi), "4": 4.0, "10": 10.0, "100": 100.0}
_FACTORS |= {"1000": 1000.0} | {f"1/{name}": 1 / factor for name, factor in _FACTORS.items()}
_FAMILY_NAMES = {"sobol": "Sobol indices", "f_indices": "f-indices"}


def diagnose(case: Case, rows: list[Row], limit: int) -> int:
    """Add a note to up to `limit` failed rows of one method, and return how many were examined."""
    failed = [row for row in rows if row["verdict"] == "fail" and not row["note"]]
    if not failed:
        return 0
    factor = _common_factor(failed)
    scope = _scope(failed, [row for row in rows if row["verdict"] == "pass"])
    for row in failed[:limit]:
        cause = next((text for guess, text in _guesses(case, row) if _explains(row, guess)), "")
        row["note"] = "; ".join(filter(None, [cause or factor or _advice(case, row), scope]))
    return len(failed[:limit])


def _explains(row: Row, guess: float, relative: float | None = None) -> bool:
    """Whether the value is as close to `guess` as it should have been to the target, and far closer than it is."""
    relative = min(max(row["tolerance"] / row["scale"], 1e-6), 0.01) if relative is None else relative
    slack = relative * abs(guess) + SIGMAS * ((row["std_error"] or 0.0) + row["target_uncertainty"])
    return abs(row["value"] - guess) <= min(slack, 0.2 * abs(row["value"] - row["target"]))


def _guesses(case: Case, row: Row) -> Iterator[tuple[float, str]]:
    """What common mistakes would give, the likeliest first."""
    target, name = row["target"], parse_quantity(row["quantity"])
    if row["value"] == 0:
        sampled = name.family == "probabilities"
        yield 0.0, "the value is exactly zero" + ": did the sample hold no failure?" * sampled
    yield -target, "the sign is wrong"
    if name.statistic == "variance":
        variance = case.quantities.get(str(QuantityName("variance", output=name.output)))
        if not name.parameter and target > 0:
            yield math.sqrt(target), "this is the standard deviation, not the variance"
        elif variance and variance.value > 0:
            yield target / (2 * math.sqrt(variance.value)), "this is the derivative of the standard deviation"
    if name.family == "probabilities" and not name.parameter and 0 < target < 1:
        yield 1 - target, "this is the complement, 1 − p"
        yield -NormalDist().inv_cdf(target), "this is the reliability index, not the probability"
    if row["graded_on"] == "conformance":
        yield row["baseline"], "this is close to the true value, which the named method does not give"
    for label, factor in (_FACTORS | {f"N = {len(case.inputs.names)}": len(case.inputs.names)}).items():
        yield target * factor, f"off by a factor of {label}"
    yield target / len(case.inputs.names), f"off by a factor of 1/N = 1/{len(case.inputs.names)}"
    # Among many candidates one is near by chance, so these must match sharply.
    others = [(m.answers[row["quantity"]].value, m.name) for m in case.methods.values() if row["quantity"] in m.answers]
    others += [(quantity.value, quantity.name) for quantity in case.quantities.values()]
    matches = [(abs(value - row["value"]), value, other) for value, other in others if _explains(row, value, 1e-4)]
    if matches and (not row["std_error"] or len(matches) == 1):
        _, value, other = min(matches)
        yield value, f"this matches {other}"
    if row["published"] is not None and _explains(row, row["published"], 1e-3):
        yield row["published"], "this matches the published figure, which differs from the derived one"


def _common_factor(failed: list[Row]) -> str:
    rows = [row for row in failed if row["target"]]
    if len({row["target"] for row in rows}) < 2 or len(rows) < len(failed):
        return ""
    factor = median(row["value"] / row["target"] for row in rows)
    if not all(_explains(row, factor * row["target"]) for row in rows):
        return ""
    shown = f"1 {'+-'[factor < 1]} {abs(factor - 1):.2g}" if abs(factor - 1) < 1e-3 else f"{factor:.4g}"
    return f"all {len(rows)} failures are off by a constant factor of {shown}"


def _scope(failed: list[Row], passed: list[Row]) -> str:
    """What the failures have in common, if none of the passes has it."""
    bad, good = ([parse_quantity(row["quantity"]) for row in rows] for rows in (failed, passed))
    if not good:
        return ""
    if all(name.parameter for name in bad):
        by = {str(name.parameter).partition(".")[2] for name in bad}
        rest = {name.parameter.partition(".")[2] for name in good if name.parameter}
        return "only sensitivities fail" + f", those by {min(by)}" * (len(by) == 1 and bool(rest - by))
    for part in ("output", "family", "statistic"):
        values = {getattr(name, part) for name in bad}
        if len(values) == 1 and None not in values and values.isdisjoint(getattr(name, part) for name in good):
            value = values.pop()
            return f"only the rows of {_FAMILY_NAMES.get(value, value)} fail"
    return ""


def _advice(case: Case, row: Row) -> str:
    error = abs(row["value"] - row["target"])
    if row["graded_on"] == "conformance":
        if not row["std_error"] and error < row["accuracy_tolerance"]:
            return "accurate, but not this method's answer: print all digits, or give std_error if it was sampled"
        return ""
    fit = call_key(row["method"])
    known = [name for name, method in case.methods.items() if row["quantity"] in method.answers]
    if isinstance(fit, tuple) and fit[1] and any(name.startswith(f"{fit[0]}(") for name in known):
        return "the case does not know this method's own answer, so it is graded against the true value"
    return ""
