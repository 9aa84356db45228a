"""A best-effort fingerprint of a model, by which a cache notices that the model has changed."""

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

SCHEME = f"1/{sys.implementation.cache_tag}"
"""Fingerprints compare only within one scheme, since bytecode differs between versions of Python."""


def fingerprint(model: object) -> str:
    """A hash of the model's code, and of the numbers, text, arrays and neighbouring functions that it reads.

    It leaves out lists, dicts and whatever the code assigns to, which are often counters and logs. It cannot see files,
    other modules or other programs.
    """
    return hashlib.sha256("\0".join(_parts(model, None, set())).encode(errors="replace")).hexdigest()


def _parts(value: Any, module: str | None, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | bytes | np.number):
        yield repr(value.item() if isinstance(value, np.number) else value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, module, seen)
    elif id(value) not in seen and callable(value) and not isinstance(value, type):
        seen.add(id(value))
        if isinstance(value, functools.partial):
            yield from _parts((value.func, value.args, tuple(sorted(value.keywords.items()))), None, seen)
        elif isinstance(value, types.FunctionType):
            yield from _function(value, None, seen) if module in (None, value.__module__) else [value.__qualname__]
        elif isinstance(method := getattr(value, "__func__", type(value).__call__), types.FunctionType):
            yield from _function(method, getattr(value, "__self__", value), seen)
        else:
            yield getattr(value, "__name__", type(value).__name__)


def _function(function: types.FunctionType, owner: object, seen: set[int]) -> Iterator[str]:
    codes, read, written = [function.__code__], {}, set()
    for code in codes:
        for step in dis.get_instructions(code):
            if isinstance(step.argval, types.CodeType):
                codes.append(step.argval)
            elif step.opname.startswith("STORE_"):
                written.add(step.argval)
            elif step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD"):
                read[step.argval] = step.opname
            constant = step.opname == "LOAD_CONST" and not isinstance(step.argval, types.CodeType | frozenset)
            yield f"{step.opname} {step.argval if constant or step.opcode in dis.hasname else step.arg!r}"
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    for name, operation in read.items():
        if name in written:
            continue
        if operation == "LOAD_GLOBAL":
            yield from _parts(function.__globals__.get(name), function.__module__, seen)
        elif operation == "LOAD_DEREF" and name in cells:
            yield from _parts(cells[name].cell_contents, None, seen)
        elif owner is not None:
            yield from _parts(getattr(owner, "__dict__", {}).get(name), None, seen)
    yield from _parts((function.__defaults__, tuple((function.__kwdefaults__ or {}).values())), None, seen)
