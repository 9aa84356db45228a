"""Running the derivations again, to store their answers or to compare them with those stored."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

from pdd_cases import stored
from pdd_cases.baseline import Baseline
from pdd_cases.case import Case
from pdd_cases.catalog import get


def _run(name: str, key: str) -> dict[str, Baseline]:
    """One derivation. Workers get names and not cases, so that nothing has to be pickled."""
    return get(name).derivations[key]()


def _differences(case: Case, old: stored.Record | None, new: stored.Record) -> Iterator[str]:
    if old is None:
        yield "nothing is stored"
        return
    if not stored.agree(old.fingerprint, new.fingerprint):
        yield "the model or the inputs have changed"
    for key in old.answers | new.answers:
        before, after = old.answers.get(key, {}), new.answers.get(key, {})
        for name in before | after:
            if name not in before or name not in after:
                yield f"{name} of {key} is {'no longer derived' if name in before else 'not stored'}"
                continue
            a, b = before[name], after[name]
            scale = case.quantities[name].scale if name in case.quantities else abs(a.value)
            # A library may change its random streams, so that a sampled value repeats only within its error.
            if abs(a.value - b.value) > 1e-10 * scale + 5 * math.hypot(a.uncertainty, b.uncertainty):
                yield f"{name} of {key} is stored as {a.value!r} and derived as {b.value!r}"


def derive(
    names: Sequence[str], *, check: bool = False, missing: bool = False, executor: Executor | None = None
) -> Iterator[tuple[str, list[str]]]:
    """Derive cases again, and yield each name with how the stored answers differed from the new.

    Parameters
    ----------
    check
        Only compare; store nothing.
    missing
        Keep the stored answers of an unchanged problem, and run only the derivations that have none.
    executor
        Runs the derivations, each as one task. By default they run here, one after another.
    """
    plans = []
    for name in names:
        case = get(name)
        old = stored.read(case)
        kept = old.answers if missing and old and not case.stale else {}
        futures = {k: executor.submit(_run, name, k) for k in case.derivations if executor and k not in kept}
        plans.append((name, case, old, kept, futures))
    for name, case, old, kept, futures in plans:
        answers = {k: kept.get(k) or (futures[k].result() if k in futures else _run(name, k)) for k in case.derivations}
        new = stored.Record(stored.fingerprint(case), answers)
        fresh = case._with_answers(answers)
        if not check:
            stored.write(case, new)
        yield name, list(_differences(fresh, old, new))
