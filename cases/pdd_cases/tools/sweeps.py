"""Suggestions that trace the error of the sparse fits against the number of runs."""

import math
from collections.abc import Collection, Sequence

from pdd_cases.case import Suggestion

RUNS = (25, 100, 400)  # the sizes of the peers' sparse expansions too


def sparse_fits(
    quantities: Sequence[str] = ("moments", "sobol"), *, enough: float = math.inf, quick: Collection[str] | None = None
) -> list[Suggestion]:
    """Both fits at each of `RUNS`, graded from `enough` runs on. All but `quick`, if given, are thorough."""
    named = [(name, runs) for runs in RUNS for name in (f"data(runs={runs})", f"adaptive(budget={runs})")]
    return [
        Suggestion(name, quantities, coarse=runs < enough, thorough=quick is not None and name not in quick)
        for name, runs in named
    ]
