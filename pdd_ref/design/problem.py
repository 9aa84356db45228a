"""The statement of a design problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from pdd_ref.checks import choice, labels, real
from pdd_ref.design.criteria import Constraint, DesignFunction, Output, RobustObjective
from pdd_ref.design.space import Space
from pdd_ref.inputs.joint import Inputs, as_inputs
from pdd_ref.runs.runner import Model, Runner
from pdd_ref.surrogates.surrogate import output_labels


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """Choose parameters of the input laws that minimize an objective (Lee and Rahman 2023, section 2).

    Parameters
    ----------
    model
        A function from (n, N) points to (n,) or (n, K) values.
    inputs
        The inputs at the initial design. A law declared with `std` is shifted by its mean, and one with `cv` is scaled.
    design
        The bounds of each design variable, as in ``{"x1.mean": (0, 10), "width.value": (1, 4)}``.
    objective
        A `RobustObjective`, or a function of the design, which it gets as a dict.
    constraints
        Each is a `MomentConstraint`, a `ProbabilityConstraint`, or a function of the design that must be ≥ 0.
    outputs
        Names for the K outputs.

    Examples
    --------
    >>> from pdd_ref import Independent, MomentConstraint, Normal
    >>> problem = DesignProblem(
    ...     lambda x: x[:, 0] - 2,
    ...     Independent([Normal(mean=8, std=0.5)]),
    ...     design={"x1.mean": (0, 10)},
    ...     objective=lambda design: design["x1.mean"],
    ...     constraints=[MomentConstraint(sigmas=3)],
    ... )
    """

    model: Model
    inputs: Inputs
    _: KW_ONLY
    design: Mapping[str, Sequence[float]]
    objective: RobustObjective | DesignFunction
    constraints: Sequence[Constraint] = ()
    outputs: Sequence[str] | None = None
    _space: Space = field(init=False, repr=False)

    def __post_init__(self) -> None:
        inputs = as_inputs(self.inputs)
        Runner(self.model, inputs.names)
        if not isinstance(self.constraints, Iterable):
            raise ValueError(f"constraints must be a list, not {self.constraints!r}")
        checked = {
            "inputs": inputs,
            "_space": Space(inputs, self.design),
            "design": dict(self.design),
            "constraints": tuple(self.constraints),
            "outputs": None if self.outputs is None else labels("outputs", self.outputs),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not isinstance(self.objective, RobustObjective) and not callable(self.objective):
            raise ValueError(f"objective must be a RobustObjective or a function of the design, not {self.objective!r}")
        for k, constraint in enumerate(self.constraints):
            if not callable(constraint) and (
                isinstance(constraint, RobustObjective) or not hasattr(constraint, "output")
            ):
                raise ValueError(
                    f"constraints[{k}] must be a MomentConstraint, a ProbabilityConstraint or a function of the "
                    f"design, not {constraint!r}"
                )
        for k, criterion in enumerate(self._criteria):
            if callable(criterion):
                self._plain(k, self._space.design(self._space.start))
            self._columns(k, None)

    @property
    def _criteria(self) -> tuple[RobustObjective | Constraint, ...]:
        return (self.objective, *self.constraints)

    def _plain(self, k: int, design: dict[str, float]) -> float:
        """The value of criterion k, a plain function."""
        function, name = self._criteria[k], f"constraints[{k - 1}]" if k else "objective"
        assert callable(function)
        try:
            return real(f"the value of {name}", function(design))
        except KeyError as error:
            raise ValueError(f"{name} asks for {error}, but the design is a dict of {list(design)}") from None

    def _column(self, output: Output, count: int | None) -> int:
        """The number of an output. `count` is how many the model returns, once that is known."""
        if isinstance(output, str):
            if self.outputs is None:
                raise ValueError(f"unknown output {output!r}; name the model's columns with outputs=[...]")
            choice("output", output, self.outputs)
            return self.outputs.index(output)
        count = len(self.outputs) if self.outputs else count
        if count is not None and output >= count:
            raise ValueError(f"unknown output {output}: the model has {count}, counted from 0")
        return output

    def _columns(self, k: int, count: int | None) -> list[int]:
        """The outputs that criterion k reads."""
        given = getattr(self._criteria[k], "output", ())
        outputs = range(count or 0) if given is None else given if isinstance(given, tuple) else [given]
        return [self._column(output, count) for output in outputs]

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse a model that returns `shape` a point, if it lacks an output."""
        output_labels(shape or (1,), self.outputs)
        for k in range(len(self._criteria)):
            self._columns(k, shape[0] if shape else 1)
