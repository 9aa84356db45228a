"""The sets of inputs whose indices a user asks for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pdd_ref.checks import choice

Subsets = str | Iterable[str | Sequence[str]] | None


@dataclass(frozen=True)
class Subset:
    """Columns of the sample: the inputs whose effect is measured, and those already known."""

    label: str
    measured: tuple[int, ...]
    given: tuple[int, ...]


def _subset(entry: object, names: Sequence[str]) -> Subset:
    if isinstance(entry, str) and entry in names:
        measured, given = [entry], []
    elif isinstance(entry, str):
        before, bar, after = entry.partition("|")
        measured, given = ([name.strip() for name in part.split(",")] for part in (before, after))
        given = given if bar else []
    elif isinstance(entry, Sequence) and entry:
        measured, given = list(entry), []
    else:
        raise ValueError(f"subsets: {entry!r} is not like 'x1', 'x1,x2', ('x1', 'x2') or 'x2|x1'")
    members = measured + given
    for name in members:
        choice("input in subsets", name, names)
    if len(set(members)) < len(members):
        raise ValueError(f"subsets: {entry!r} names an input twice")
    if len(members) > 2:
        raise ValueError(f"subsets: {entry!r} has {len(members)} inputs, and densities are estimated for at most 2")
    label = "|".join(",".join(part) for part in (measured, given) if part)
    return Subset(label, tuple(map(names.index, measured)), tuple(map(names.index, given)))


def resolve_subsets(subsets: Subsets, names: Sequence[str]) -> list[Subset]:
    """Each input alone by default; otherwise single inputs, pairs, and one input given another."""
    listed = names if subsets is None else subsets
    resolved = [
        _subset(e, names)
        for e in (listed if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed])
    ]
    if not resolved:
        raise ValueError(f"subsets={subsets!r} is empty")
    labels = [subset.label for subset in resolved]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"subsets: {label!r} occurs twice")
    return resolved
