"""The one place where a model is called: in batches, counted and checked."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Protocol, TypedDict, Unpack

import numpy as np

from pdd_ref.checks import Array, choice

Model = Callable[[Array], Any]
_BATCH_NUMBERS = 2**21  # 16 MB of points at a time


class Points(Protocol):
    """Rows of points, which may be made only when they are asked for. An (n, N) array is one."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Array: ...


class RunOptions(TypedDict, total=False):
    """The keywords of everything that calls a model."""

    executor: Executor | None
    cache: str | os.PathLike[str] | None
    model_id: str | None


class Runner:
    """Runs a model of (n, N) points, and returns its values as (n, K)."""

    def __init__(self, model: Model, names: Sequence[str], **options: Unpack[RunOptions]) -> None:
        if not callable(model):
            raise ValueError(f"model must be a function of an (n, N) array, not {model!r}")
        for key in options:
            choice("argument", key, RunOptions.__annotations__)
        self.model, self.names, self.executor = model, names, options.get("executor")
        self.evaluations = 0
        self.shape: tuple[int, ...] | None = None
        """What the model returns for one point: () or (K,)."""
        self.box = np.array([[np.inf], [-np.inf]]).repeat(len(names), axis=1)
        """The lowest and the highest value of each input so far."""

    def __call__(self, points: Points) -> Array:
        size = max(_BATCH_NUMBERS // len(self.names), 1)
        values = []
        for start in range(0, len(points), size):
            x = points[start : start + size]
            parts = np.array_split(x, min(len(x), 64)) if self.executor else [x]
            copies = [np.array(part, order="C") for part in parts]  # a model may overwrite its argument
            results = (self.executor.map if self.executor else map)(self.model, copies)
            y = np.concatenate([self._shaped(result, len(part)) for result, part in zip(results, parts, strict=True)])
            if not np.isfinite(y).all():
                row = int(np.flatnonzero(~np.isfinite(y).all(axis=1))[0])
                bad = y[row][~np.isfinite(y[row])][0]
                raise ValueError(f"the model returned {bad} at row {start + row}, the point {self.describe(x[row])}")
            self.evaluations += len(x)
            self.box = np.array([np.minimum(self.box[0], x.min(axis=0)), np.maximum(self.box[1], x.max(axis=0))])
            values.append(y)
        return np.concatenate(values)

    def describe(self, point: Array) -> str:
        shown = [f"{name}={value:.12g}" for name, value in zip(self.names[:25], point, strict=False)]
        return ", ".join(shown) + (", ..." if len(point) > 25 else "")

    def _shaped(self, result: Any, rows: int) -> Array:
        y = np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)
        if y.dtype.kind not in "biuf":
            raise ValueError(f"the model must return real numbers, not {y.dtype if y.ndim else repr(result)}")
        expected = f"({rows},) or ({rows}, K)" if self.shape is None else f"{(rows, *self.shape)}, as before"
        if y.ndim not in (1, 2) or len(y) != rows or not y.size or self.shape not in (None, y.shape[1:]):
            raise ValueError(f"the model returned shape {y.shape} for {rows} points; expected {expected}")
        self.shape = y.shape[1:]
        return np.array(y, dtype=float).reshape(rows, -1)  # a copy, since a model may reuse its buffer
