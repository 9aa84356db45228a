"""Dependent inputs. All three laws are Gaussian copulas, and differ in what they hold fixed as a parameter moves."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pdd_ref.checks import Array, finite_array, labels
from pdd_ref.inputs.joint import Inputs, Laws
from pdd_ref.inputs.law import Law
from pdd_ref.inputs.laws import Lognormal, MeanAndSpread, Normal

_SINGULAR = 1e-12  # a smaller eigenvalue cannot be told from zero


def _correlation(matrix: ArrayLike, size: int) -> Array:
    r = finite_array("correlation", matrix)
    if r.ndim == 0:
        r = np.where(np.eye(size, dtype=bool), 1.0, r)
    if r.shape != (size, size):
        raise ValueError(f"correlation has the wrong size: shape {r.shape} for {size} inputs")
    if (gap := np.abs(r - r.T)).max() > 1e-12:
        i, j = np.unravel_index(gap.argmax(), r.shape)
        raise ValueError(f"correlation is not symmetric: [{i}, {j}] is {r[i, j]} and [{j}, {i}] is {r[j, i]}")
    if (gap := np.abs(np.diag(r) - 1)).max() > 1e-12:
        raise ValueError(f"correlation must have ones on its diagonal, not {np.diag(r)[gap.argmax()]}")
    r = (r + r.T) / 2
    np.fill_diagonal(r, 1.0)
    if (least := np.linalg.eigvalsh(r)[0]) < _SINGULAR:
        raise ValueError(f"correlation is not positive definite: its smallest eigenvalue is {least:.3g}")
    r.setflags(write=False)
    return r


class GaussianCopula(Inputs, kind="gaussian_copula"):
    """Any marginal laws, with correlated normal scores.

    Parameters
    ----------
    laws
        As for `Independent`.
    correlation
        The correlation matrix of the normal scores, or one number for every pair.
    """

    def __init__(self, laws: Laws, correlation: ArrayLike) -> None:
        super().__init__(laws)
        if set(getattr(correlation, "columns", ())) == set(self.names):  # a table is read by its titles
            titles = list(correlation.columns)  # type: ignore[union-attr]
            order = [titles.index(name) for name in self.names]
            correlation = _correlation(correlation, len(self))[np.ix_(order, order)]
        self.copula = self.correlation = _correlation(correlation, len(self))

    def _with_laws(self, laws: Sequence[Law]) -> Self:
        other = object.__new__(type(self))
        GaussianCopula.__init__(other, dict(zip(self.names, laws, strict=True)), self.correlation)
        return other

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"correlation": self.correlation.tolist()}


class _OneFamily(GaussianCopula):
    """Marginals of one family, declared by vectors of means and spreads."""

    family: ClassVar[type[MeanAndSpread]]

    def __init__(
        self,
        *,
        mean: ArrayLike,
        std: ArrayLike | None = None,
        cv: ArrayLike | None = None,
        correlation: ArrayLike,
        names: Sequence[str] | None = None,
    ) -> None:
        given = {"mean": mean, "std": std, "cv": cv}
        vectors = {key: finite_array(key, value) for key, value in given.items() if value is not None}
        known = None if names is None else labels("names", names)
        sizes = [len(v) for v in (*vectors.values(), finite_array("correlation", correlation)) if v.ndim]
        size = sizes[0] if sizes else len(known or "x")
        for key, vector in vectors.items():
            if vector.shape not in ((), (size,)):
                raise ValueError(f"{key} has the wrong size: shape {vector.shape} for {size} inputs")
        if known is not None and len(known) != size:
            raise ValueError(f"names has the wrong size: {len(known)} for {size} inputs")
        rows = [{key: float(v[i] if v.ndim else v) for key, v in vectors.items()} for i in range(size)]
        laws = [self.family(**row) for row in rows]
        super().__init__(laws if known is None else dict(zip(known, laws, strict=True)), correlation)

    def to_dict(self) -> dict[str, Any]:
        vectors = {key: [law.parameters[key] for law in self.laws] for key in self.laws[0].parameters}
        return {"kind": self.kind, **vectors, "correlation": self.correlation.tolist(), "names": list(self.names)}


class MultivariateNormal(_OneFamily, kind="multivariate_normal"):
    """Correlated normal inputs.

    Parameters
    ----------
    mean, std, cv
        One value an input, or one for all. Give `std` or `cv`.
    correlation
        The correlation matrix, or one number for every pair.
    names
        By default x1 … xN.

    Examples
    --------
    >>> MultivariateNormal(mean=[5, 5], std=0.4, correlation=[[1, 0.4], [0.4, 1]]).names
    ['x1', 'x2']
    """

    family = Normal


class MultivariateLognormal(_OneFamily, kind="multivariate_lognormal"):
    """Correlated lognormal inputs, with the arguments of `MultivariateNormal`.

    `mean`, `std`, `cv` and `correlation` are those of the variables themselves, never of their logarithms.
    """

    family = Lognormal

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.copula = self._of_logarithms()

    def _with_laws(self, laws: Sequence[Law]) -> Self:
        other = super()._with_laws(laws)
        other.copula = other._of_logarithms()
        return other

    def _of_logarithms(self) -> Array:
        cv, log_std = np.array([(a.spread / a.mean, a.log_std) for a in self.laws if isinstance(a, Lognormal)]).T
        cvs, log_stds = np.outer(cv, cv), np.outer(log_std, log_std)
        lowest, highest = np.expm1(-log_stds) / cvs, np.expm1(log_stds) / cvs
        beyond = np.triu((self.correlation <= lowest) | (self.correlation >= highest), 1)
        if beyond.any():
            i, j = np.argwhere(beyond)[0]
            raise ValueError(
                f"the lognormals {self.names[i]} and {self.names[j]} cannot have correlation {self.correlation[i, j]}: "
                f"at cv {cv[i]:g} and {cv[j]:g} it lies between {lowest[i, j]:.4g} and {highest[i, j]:.4g}"
            )
        copula = np.log1p(self.correlation * cvs) / log_stds
        np.fill_diagonal(copula, 1.0)
        if np.linalg.eigvalsh(copula)[0] < _SINGULAR:
            raise ValueError(
                "these lognormals cannot have this correlation: their logarithms' is not positive definite"
            )
        return copula
