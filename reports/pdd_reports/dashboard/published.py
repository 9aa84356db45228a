"""Every figure of the papers that the catalog records, beside what the catalog derives."""

from typing import Any

import pdd_cases

BANDS = {0.01: "within 1 %", 0.1: "1 to 10 %", float("inf"): "over 10 %"}


def published_rows() -> dict[str, list[dict[str, Any]]]:
    """For each case, one row a figure. Differences are in percent of the quantity's scale."""
    rows: dict[str, list[dict[str, Any]]] = {}
    for case in map(pdd_cases.get, pdd_cases.names()):
        if not (case.published or any(m.published for m in case.known) or any(s.published for s in case.suggested)):
            continue  # without asking for its answers, which a user's case may have to derive
        figures: list[tuple[str, str, float, Any]] = []
        figures += [("", name, q.published, None) for name, q in case.quantities.items() if q.published is not None]
        for method in case.methods.values():
            figures += [(method.name, name, x, method.answers[name].value) for name, x in method.published.items()]
        for offer in case.suggestions:
            figures += [(offer.name, name, figure, None) for name, figure in offer.published.items()]
        for method_name, name, figure, own in figures:
            quantity = case.quantities[name]
            difference = (figure - quantity.value) / quantity.scale
            rows.setdefault(case.name, []).append(
                {
                    "case": case,
                    "quantity": quantity,
                    "method": method_name,
                    "published": figure,
                    "own": own,
                    "from_true": 100 * difference,
                    "from_own": None if own is None else 100 * (figure - own) / quantity.scale,
                    "band": next(band for limit, band in BANDS.items() if abs(difference) <= limit),
                }
            )
    return rows
