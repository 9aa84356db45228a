"""Designs by what they are truly worth: the optimum, those of the run, and those that the source prints."""

from collections.abc import Iterator, Mapping

from pdd_cases import Case
from pdd_reports.drawing import COLOURS, chart, finish, shorten
from pdd_reports.figures import Figures
from pdd_reports.page import number
from pdd_reports.rows import Row, by_label, label

MOST_DESIGNS = 10
OVERSTEP = 0.01  # of a constraint's limit; printed digits alone can violate an active constraint by less


def figures(case: Case | None, rows: list[Row]) -> Figures:
    """How far the true objective of each design lies above the true optimum."""
    assessed = [row for row in rows if row.quantity == "objective" and row.graded_on == "design"]
    if not assessed:
        return
    best, scale = assessed[0].baseline, assessed[0].scale
    designs = [
        (name + " (fails)" * (own[0].verdict == "fail"), own[0].target, False)
        for name, own in list(by_label(assessed).items())[:MOST_DESIGNS]
    ]
    designs += [(name, objective, True) for name, objective in _published(case)] if case else []
    excesses = [100 * (objective - best) / scale for _, objective, _ in designs]
    axes = chart("true objective above the optimum, %", "", height=0.7 + 0.42 * len(designs), left=0.25)
    for place, ((name, objective, printed), excess) in enumerate(zip(designs, excesses, strict=True)):
        axes.barh(place, excess, 0.32, fill=not printed, color=COLOURS[printed], hatch="////" * printed)
        text = f"{shorten(name, 42)}: {number(objective)}, {round(excess, 2) + 0.0:+.2f} %"
        axes.text(0.025, place - 0.24, text, transform=axes.get_yaxis_transform(), fontsize=7.5)
    reach = max(1.0, *map(abs, excesses))
    axes.set(xlim=(min(0, *excesses) - 0.01 * reach, 1.05 * reach), ylim=(len(designs) - 0.6, -0.7), yticks=[])
    axes.spines["left"].set_visible(False)
    caption = f"The objective of each design on the real model, against {number(best)} at the optimum."
    caption += " Hatched bars are designs that the source prints." * any(printed for *_, printed in designs)
    yield caption + " A design below the optimum oversteps a constraint." * (min(excesses) < -0.005), finish(axes)


def _published(case: Case) -> Iterator[tuple[str, float]]:
    sources: dict[str, Mapping[str, float]] = {"published optimum": case.published}
    sources |= {f"published, {label(offer.name)}": offer.published for offer in case.suggested}
    for name, printed in sources.items():
        if case.design and not case.missing and all(f"optimum[{key}]" in printed for key in case.design.parameters):
            truth = case.design.assess({key: printed[f"optimum[{key}]"] for key in case.design.parameters})
            infeasible = any(violation.value > OVERSTEP for violation in truth.violations)
            yield name + " (infeasible)" * infeasible, truth.objective.value
