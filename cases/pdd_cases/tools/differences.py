"""Design sensitivities of whatever a quadrature gives to rounding, by moving the inputs' parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from pdd_cases.baseline import Baseline
from pdd_cases.grammar import parse_quantity
from pdd_cases.inputs import Inputs


def differentiated(
    statistics: Callable[[Inputs], Mapping[str, float]], inputs: Inputs, wrt: Sequence[str], step: float = 5e-4
) -> dict[str, Baseline]:
    """Each of ``statistics(inputs)``, with its derivatives by the parameters `wrt`.

    They are central differences of sixth order, over `step` times `Inputs.unit`. The uncertainty is their distance
    from those of fourth order; it does not cover the error of `statistics` itself.
    """
    found: dict[str, dict[str | None, Baseline]] = {
        name: {None: Baseline.refined(value, value)} for name, value in statistics(inputs).items()
    }
    for parameter in wrt:
        h = step * inputs.unit(parameter)
        at = {k: statistics(inputs.moved(parameter, k * h)) for k in (-3, -2, -1, 1, 2, 3)}
        for name in found:
            one, two, three = (at[k][name] - at[-k][name] for k in (1, 2, 3))
            found[name][parameter] = Baseline.refined(
                (45 * one - 9 * two + three) / (60 * h), (8 * one - two) / (12 * h)
            )
    return {
        str(replace(parse_quantity(name), parameter=parameter)): baseline
        for name, by in found.items()
        for parameter, baseline in by.items()
    }
