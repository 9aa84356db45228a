"""The joint law of a case's inputs, as plain data with its own sampler and score functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdd_cases.grammar import nearest
from pdd_cases.laws import Array, Law

_KINDS = {"independent": None, "gaussian_copula": None, "multivariate_normal": "normal"}
_KINDS["multivariate_lognormal"] = "lognormal"


@dataclass(frozen=True, init=False, eq=False)
class Inputs:
    """Named inputs and their joint law.

    Parameters
    ----------
    laws
        A dict by name, or a list, which is named ``x1`` ... ``xN``.
    correlation
        Of the variables themselves for the kinds ``multivariate_normal`` and ``multivariate_lognormal``, and of their
        normal scores for ``gaussian_copula``.
    kind
        One of those three, which must be named along with a correlation, or ``independent``.

    Examples
    --------
    >>> inputs = Inputs([Law("exponential", rate=1)] * 2)
    >>> inputs.names, inputs.sample(5, seed=0).shape
    (('x1', 'x2'), (5, 2))
    """

    laws: Mapping[str, Law]
    correlation: Array | None
    kind: str

    def __init__(
        self, laws: Mapping[str, Law] | Sequence[Law], correlation: ArrayLike | None = None, kind: str = "independent"
    ) -> None:
        named = dict(laws) if isinstance(laws, Mapping) else {f"x{i}": law for i, law in enumerate(laws, 1)}
        if not named or not all(isinstance(law, Law) for law in named.values()):
            raise ValueError(f"laws must hold one or more pdd_cases.Law, not {laws!r}")
        if kind not in _KINDS or (kind == "independent") != (correlation is None):
            raise ValueError(f"kind={kind!r}: give a correlation exactly when kind is one of {list(_KINDS)[1:]}")
        declarations = {(law.name, *sorted(law.parameters)) for law in named.values()}
        if _KINDS[kind] and (len(declarations) > 1 or min(declarations)[0] != _KINDS[kind]):
            raise ValueError(f"kind={kind!r} needs {_KINDS[kind]} laws, all declared with std or all with cv")
        matrix = None if correlation is None else np.array(correlation, dtype=float)
        for field, value in (("laws", named), ("correlation", matrix), ("kind", kind)):
            object.__setattr__(self, field, value)
        if matrix is not None:
            if matrix.shape != (len(named),) * 2 or not np.allclose([matrix.T], matrix) or any(np.diag(matrix) != 1):
                raise ValueError(f"correlation must be a symmetric {len(named)} x {len(named)} matrix of unit diagonal")
            if not np.isfinite(self.normal_correlation).all() or np.linalg.eigvalsh(self.normal_correlation)[0] <= 0:
                raise ValueError("correlation is impossible: that of the normal scores is not positive definite")

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names, in the order of the model's columns."""
        return tuple(self.laws)

    @property
    def mean(self) -> Array:
        """The mean of each input."""
        return np.array([law.mean for law in self.laws.values()])

    @cached_property
    def normal_correlation(self) -> Array:
        """The correlation of the inputs' normal scores."""
        if self.correlation is None:
            return np.eye(len(self.laws))
        if self.kind != "multivariate_lognormal":
            return self.correlation
        cv = np.array([law["std"] / law["mean"] for law in self.laws.values()])
        with np.errstate(invalid="ignore", divide="ignore"):
            covariance = np.log1p(self.correlation * np.outer(cv, cv))
        return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))

    def to_dict(self) -> dict[str, Any]:
        """The inputs as plain JSON."""
        data: dict[str, Any] = {"kind": self.kind}
        laws = list(self.laws.values())
        if _KINDS[self.kind]:
            data |= {key: [law[key] for law in laws] for key in laws[0].parameters} | {"names": list(self.names)}
        else:
            data["laws"] = {name: law.to_dict() for name, law in self.laws.items()}
        return data if self.correlation is None else data | {"correlation": self.correlation.tolist()}

    def from_normal(self, z: Array) -> Array:
        """Map independent standard normal points, of shape (n, N), to points of this law."""
        if self.correlation is not None:
            z = z @ np.linalg.cholesky(self.normal_correlation).T
        laws = list(self.laws.values())
        if len(set(laws)) == 1:
            return laws[0].from_normal(z)
        return np.array([law.from_normal(column) for law, column in zip(laws, z.T, strict=True)]).T

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Draw `n` independent points, as an (n, N) array."""
        if not isinstance(n, int | np.integer) or n < 0:
            raise ValueError(f"n={n!r} must be a whole number of points")
        return self.from_normal(np.random.default_rng(seed).standard_normal((n, len(self.laws))))

    def declaring(self, parameter: str) -> tuple[list[str], str]:
        """The inputs that a parameter such as ``"x1.mean"`` or ``"*.std"`` moves, and its name within their laws."""
        owner, _, key = parameter.rpartition(".")
        candidates = self.laws if owner == "*" else [owner] * (owner in self.laws)
        names = [name for name in candidates if key in self.laws[name].parameters]
        if not names:
            known = [f"{name}.{key}" for name, law in self.laws.items() for key in law.parameters]
            raise ValueError(f"no input declares the parameter {parameter!r}{nearest(parameter, known)}")
        return names, key

    def at(self, values: Mapping[str, float]) -> "Inputs":
        """The inputs with some parameters set to new values, such as ``{"x1.mean": 3}``."""
        laws = dict(self.laws)
        for parameter, value in values.items():
            names, key = self.declaring(parameter)
            laws |= {name: laws[name].at(**{key: value}) for name in names}
        return replace(self, laws=laws)

    def moved(self, parameter: str, step: float) -> "Inputs":
        """The inputs with `step` added to a parameter."""
        names, key = self.declaring(parameter)
        return self.at({f"{name}.{key}": self.laws[name][key] + step for name in names})

    def unit(self, parameter: str) -> float:
        """A change of `parameter` that alters the narrowest law that it moves by about its own width."""
        names, key = self.declaring(parameter)
        return min(law.unit(key) for law in {self.laws[name] for name in names})

    def moves_support(self, parameter: str) -> bool:
        """Whether `parameter` moves the support, so that it has no score function."""
        names, key = self.declaring(parameter)
        return any(law.moves_support(key) for law in {self.laws[name] for name in names})

    def score(self, x: Array, parameter: str) -> Array:
        """The derivative of the log density at the points `x` by `parameter`, good to about eight digits."""
        if self.moves_support(parameter):
            raise ValueError(f"parameter {parameter!r} moves the support and has no score; difference `moved` inputs")
        names, step = self.declaring(parameter)[0], 1e-5 * self.unit(parameter)
        up, down = (self.moved(parameter, change)._log_density(x, names) for change in (step, -step))
        return (up - down) / (2 * step)

    def _log_density(self, x: Array, names: list[str]) -> Array:
        """The terms of the joint log density that depend on the laws of `names`."""
        columns = dict(zip(self.names, x.T, strict=True))
        total = np.sum([self.laws[name].log_density(columns[name]) for name in names], axis=0)
        if self.correlation is None:
            return total
        z = np.array([law.to_normal(columns[name]) for name, law in self.laws.items()])
        excess = np.linalg.inv(self.normal_correlation) - np.eye(len(z))
        return total - (np.sum(z * (excess @ z), axis=0) + np.linalg.slogdet(self.normal_correlation)[1]) / 2
