"""What every surrogate offers, to users and to the analyses."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike

from pdd_ref.checks import Array, labels
from pdd_ref.inputs.joint import Inputs, Parameter
from pdd_ref.inputs.laws import Constant
from pdd_ref.runs.runner import Runner

Labels = tuple[str, ...] | tuple[int, ...] | None


def output_labels(shape: tuple[int, ...], names: Sequence[str] | None) -> Labels:
    """Labels of a model that returns `shape` a point: None for a plain number, else the names or 0 … K − 1."""
    if names is None:
        return tuple(range(shape[0])) if shape else None
    known = labels("outputs", names)
    if shape != (len(known),):
        raise ValueError(
            f"outputs={list(known)} does not fit a model that returns {f'(n, {shape[0]})' if shape else '(n,)'}"
        )
    return known


@dataclass(frozen=True)
class Origin:
    """How a surrogate was made."""

    method: str
    """The call, less `fit_`, as in "pdd(interactions=2,order=3)"."""
    evaluations: int
    outputs: Labels
    box: Array
    """The lowest and the highest value of each input among the model's runs, as (2, N)."""

    @classmethod
    def of(cls, fit: str, runner: Runner, outputs: Sequence[str] | None, **settings: object) -> Self:
        """Settings that are None are left out of the name."""
        named = ",".join(f"{key}={value}" for key, value in settings.items() if value is not None)
        return cls(f"{fit}({named})", runner.evaluations, output_labels(runner.shape or (), outputs), runner.box)


class Surrogate(ABC):
    """A cheap stand-in for a model, called like it.

    Attributes
    ----------
    inputs
        The joint law that it was fitted under.
    evaluations
        The number of distinct points at which the model ran.
    mean, variance
        Its own moments: numbers, or arrays over the outputs of an (n, K) model.
    """

    def __init__(self, inputs: Inputs, origin: Origin) -> None:
        self.inputs, self.origin = inputs, origin

    def __call__(self, x: ArrayLike) -> Array:
        y = self._evaluate(self.inputs.points(x))
        return y[:, 0] if self.origin.outputs is None else y

    def __repr__(self) -> str:
        outputs = "" if self.origin.outputs is None else f", {len(self.origin.outputs)} outputs"
        return f"<{self.origin.method}: {len(self.inputs)} inputs{outputs}, {self.evaluations:,} evaluations>"

    @property
    def evaluations(self) -> int:
        return self.origin.evaluations

    @property
    def mean(self) -> Any:
        return self._per_output(self._mean_and_variance[0])

    @property
    def variance(self) -> Any:
        return self._per_output(self._mean_and_variance[1])

    def _per_output(self, values: Array) -> float | Array:
        return float(values[0]) if self.origin.outputs is None else values.copy()

    @cached_property
    def _mean_and_variance(self) -> Array:
        """As (2, K). A surrogate without exact moments overrides this."""
        exact = self._moments(2, (), None)
        assert exact is not None
        return exact[0]

    @abstractmethod
    def _evaluate(self, x: Array) -> Array:
        """Values (n, K) at checked points. Several threads may call it at once."""

    def _moments(
        self, order: int, parameters: Sequence[Parameter], score_order: int | None
    ) -> tuple[Array, Array] | None:
        """The mean and the central moments 2 … `order` as (order, K), and their gradient as (order, P, K).

        None if they are not known exactly; the analyses then sample.
        """
        return None

    def _check_parameters(self, parameters: Sequence[Parameter]) -> None:
        """Refuse a derivative that the surrogate knows nothing about."""
        for parameter in parameters:
            if any(isinstance(self.inputs.laws[i], Constant) for i in parameter.inputs):
                raise ValueError(
                    f"the surrogate was fitted at one value of {parameter.label}, so it has no derivative by it; "
                    "differentiate the model with sensitivity='finite_difference'"
                )
