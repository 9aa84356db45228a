"""The own answers of a method whose surrogate is the model itself."""

from pdd_cases.case import Answers, Case
from pdd_cases.grammar import FAMILIES, MethodName
from pdd_cases.quantity import select


def reproduced(case: Case, method: MethodName, quantities: tuple[str, ...] = tuple(FAMILIES)) -> Answers:
    """The true values of `quantities`. A ready `Method.derive`, which holds an exact fit to rounding and not to 1 %."""
    truth = {
        name: answer
        for key in list(case.derivations)[: len(case.truth)]
        for name, answer in case.derivations[key]().items()
    }
    return {name: truth[name] for name in select(quantities, truth)}
