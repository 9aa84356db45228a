"""The catalog as parametrized tests in a user's own repository."""

import re
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import pytest

from pdd_cases import Case
from pdd_cases.grammar import nearest
from pdd_verify.grading import grade
from pdd_verify.results import to_rows
from pdd_verify.rule import Row, check_tolerance, describe, failing
from pdd_verify.run import verify
from pdd_verify.selection import select_cases
from pdd_verify.solving import Implementation, Solve, solve_case


def catalog_tests(
    implementation: str | Solve,
    cases: str | Case | Sequence[str | Case] | None = None,
    *,
    xfail: Mapping[str, str] | None = None,
    seed: int = 0,
    strict: bool = False,
    tolerance: float | None = None,
    isolate: bool = False,
) -> Callable[..., None]:
    """Make a pytest test with one item for each quantity of each case. Each case is solved once.

    Parameters
    ----------
    implementation : callable or str
        As for `verify`.
    cases : names or Case objects, optional
        By default the whole catalog.
    xfail : mapping, optional
        Expected failures, each with its reason. A key is a case or ``case/quantity``, and ``*`` stands for any text.
        One that names a single item is strict: once that item passes, the test fails until the key is removed.
    seed : int
    strict : bool
        Whether ``inconclusive`` and ``unsupported`` fail. Otherwise they are skipped, with the reason.
    tolerance : float, optional
        Tightens every accuracy tolerance to at most this, relative to the quantity's scale.
    isolate : bool
        Run each case in a process of its own, for a code that may crash or hang.

    Examples
    --------
    In a test file, with a name that begins with ``test``:

    >>> test_catalog = catalog_tests("reference", ["gaussian_10"], xfail={"gaussian_10/d(*": "no sensitivities yet"})
    """
    check_tolerance(tolerance)
    code = Implementation.named(implementation)
    sources: dict[Case, str | Case] = {}

    def parameters(config: pytest.Config) -> list[Any]:
        sources.update(select_cases(cases))
        wanted = select_cases(cases, thorough=config.getoption("pdd_thorough"))
        items = {f"{case.name}/{quantity}": (case, quantity) for case in sources for quantity in case.quantities}
        marks: dict[str, list[pytest.MarkDecorator]] = {name: [] for name in items}
        for key, reason in (xfail or {}).items():
            pattern = re.compile(".*".join(map(re.escape, key.split("*"))) + "(/.*)?" * ("/" not in key))
            matches = [key] if key in items else [name for name in items if pattern.fullmatch(name)]
            if not matches:
                raise ValueError(f"xfail has {key!r}, which matches no test{nearest(key, list(items))}")
            for name in matches:
                marks[name].append(pytest.mark.xfail(reason=reason, strict=key in items))
        return [pytest.param(*item, id=name, marks=marks[name]) for name, item in items.items() if item[0] in wanted]

    @cache
    def graded(case: Case, seed: int, thorough: bool) -> list[Row] | BaseException:
        options: dict[str, Any] = {"seed": seed, "thorough": thorough, "tolerance": tolerance}
        try:
            if isolate:
                return to_rows(verify(sources[case], implementation, **options))
            return grade(case, solve_case(case, code, **options).answers, code.label, tolerance)
        except (Exception, SystemExit) as error:  # kept, so that a case which crashes is not solved once an item
            return error

    @pytest.mark.pdd
    def test(case: Case, quantity: str, request: pytest.FixtureRequest) -> None:
        option = request.config.getoption
        if case.missing:
            pytest.skip(f"the case needs an extra: {case.missing}")
        used = seed if option("pdd_seed") is None else option("pdd_seed")
        rows = graded(case, used, option("pdd_thorough"))
        if isinstance(rows, BaseException):
            raise RuntimeError(f"the implementation crashed on {case.name}") from rows
        # An answer under a misspelt name may have been meant for any quantity that has none.
        own = [row for row in rows if row["quantity"] == quantity]
        if all(row["verdict"] == "unsupported" for row in own):
            own += [row for row in rows if row["quantity"] not in case.quantities]
        if bad := [row for row in own if row["verdict"] in failing(strict or option("pdd_strict"))]:
            repeat = ["pytest", request.node.nodeid, f"--pdd-seed={used}"]
            repeat += [f"--pdd-{flag}" for flag in ("strict", "thorough") if option(f"pdd_{flag}")]
            pytest.fail("\n".join([*map(_line, bad), f"repeat: {shlex.join(repeat)}"]), pytrace=False)
        if all(row["verdict"] != "pass" for row in own):
            pytest.skip(_line(own[0]))

    test.pdd_parameters = parameters  # type: ignore[attr-defined]
    test.place_as = sys._getframe(1).f_code  # type: ignore[attr-defined]  # pytest then shows the caller's file
    return test


def _line(row: Row) -> str:
    return f"{row['verdict']}: {row['quantity']}{' by ' * bool(row['method'])}{row['method']}: {describe(row)}"
