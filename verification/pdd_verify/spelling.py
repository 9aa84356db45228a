"""Match the names that users type to those of the catalog."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import replace

import pdd_cases
from pdd_cases.grammar import nearest


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def quantity_key(name: str) -> Hashable:
    """What all spellings of a quantity share: ``CDF[4e2]`` is ``cdf[400]``, and ``Sobol first[x1]`` is known too."""
    with suppress(ValueError):
        parts = pdd_cases.parse_quantity(_plain(re.sub(r"(?<=[A-Za-z])\s+(?=[A-Za-z])", "_", name)))
        return replace(parts, argument=tuple(sorted(parts.argument))) if isinstance(parts.argument, tuple) else parts
    return _plain(name)


def call_key(name: str) -> Hashable:
    """What all spellings of a method, or of a case, share: ``fit_PDD(order=3, interactions=2)`` is known."""
    words = re.sub(r"(?<=\w)\s+(?=\w)", "_", name)
    with suppress(ValueError):
        call = pdd_cases.parse_method(re.sub("['\"]", "", _plain(words)).removeprefix("fit_"))
        analyses = frozenset((name, frozenset(settings.items())) for name, settings in call.analyses.items())
        return call.fit, frozenset(call.settings.items() - _defaults(call)), analyses
    return _plain(name)


def _defaults(call: pdd_cases.MethodName) -> set[tuple[str, object]]:
    """Settings that change nothing. Spelling one out must not turn a known method into a free label."""
    if not call.fit.endswith("pdd") or not isinstance(order := call.settings.get("order"), int):
        return {("space", "physical")}
    return {("space", "physical"), ("reduction", call.settings.get("interactions")), ("points", order + 1)}


class Names:
    """Known names, found whatever their letter case and spacing, unless two of them differ only in that."""

    def __init__(self, known: Iterable[str], key: Callable[[str], Hashable]) -> None:
        self._known, self._key = list(known), key
        self._found: dict[str, str | None] = {name: name for name in self._known}
        self._by_key: dict[Hashable, str | None] = {}
        for name in self._found:
            self._by_key[key(name)] = None if key(name) in self._by_key else name

    def find(self, name: str) -> str | None:
        """The catalog's spelling of `name`, or None."""
        if name not in self._found:
            self._found[name] = self._by_key.get(self._key(name))
        return self._found[name]

    def hint(self, name: str) -> str:
        """The end of a message that offers the nearest known name."""
        return nearest(name[:200].lower(), self._known)


def method_names(case: pdd_cases.Case) -> Names:
    """The methods that a case knows or suggests."""
    return Names(dict.fromkeys([*case.methods, *(suggestion.name for suggestion in case.suggestions)]), call_key)
