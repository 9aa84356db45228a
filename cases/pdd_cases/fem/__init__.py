"""Finite-element solvers and sampling shared by the industrial stand-ins.

The solvers need scikit-fem (the extra ``fem``), so a case imports them only when its model first runs.
"""

from collections.abc import Callable, Sequence
from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

STAND_IN = (
    "This is a stand-in: the paper's geometry is not published, so the physics, the input laws and the question are "
    "the paper's, the geometry is our own, and no printed figure is comparable."
)


def checked_points(x: ArrayLike, names: Sequence[str]) -> np.ndarray:
    """Return the points of a finite-element model as an (n, N) array, or say why the model cannot run."""
    if find_spec("skfem") is None:
        raise ValueError("this model needs scikit-fem: pip install 'pdd-ref[fem]'")
    points = np.asarray(x, dtype=float)
    if points.ndim != 2 or points.shape[1] != len(names):
        raise ValueError(f"x has shape {points.shape}, but the model takes (n, {len(names)})")
    require(np.isfinite(points), points, names, "finite")
    return points


def require(holds: np.ndarray, points: np.ndarray, names: Sequence[str], what: str) -> None:
    """Raise `ValueError` for the first entry of `points` at which `holds` is false."""
    for row, column in np.argwhere(~holds)[:1]:
        raise ValueError(f"row {row} of x has {names[column]} = {points[row, column]:g}, which must be {what}")


def run_each(run: Callable[[np.ndarray], ArrayLike], points: np.ndarray, outputs: int) -> np.ndarray:
    """Return `run` of each row of `points`, as an (n, `outputs`) array."""
    values = np.empty((len(points), outputs))
    for row, point in enumerate(points):
        try:
            values[row] = run(point)
        except ValueError as error:
            raise ValueError(f"row {row} of x: {error}") from None
    return values
