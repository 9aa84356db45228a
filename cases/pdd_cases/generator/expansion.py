"""A function written as its own ANOVA decomposition, so that its statistics can be read off its coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from pdd_cases.baseline import Baseline
from pdd_cases.case import Case
from pdd_cases.generator.factors import Factor, grid, values, velocities
from pdd_cases.laws import Array, Law

_ROUNDING = 1e-13  # of the one-dimensional integrals, relative to their factors' unit variance


@dataclass(frozen=True)
class Term:
    """A coefficient times a product of factors, by the index of their inputs."""

    coefficient: float
    factors: Mapping[int, Factor]

    def covariance(self, other: "Term") -> float:
        """The mean of this term times the factors that `other` has in the same inputs."""
        weights = grid()[1]
        return self.coefficient * prod(
            float(weights @ (factor(values(factor.law)) * other.factors[i](values(factor.law))))
            for i, factor in self.factors.items()
        )


@dataclass(frozen=True)
class Expansion:
    """A mean plus one term for each of some subsets of the inputs. Called as a model."""

    mean: float
    terms: Mapping[frozenset[int], Term]

    def __call__(self, x: Array) -> Array:
        y = np.full(len(x), self.mean)
        for term in self.terms.values():
            y = y + prod((factor(x[:, i]) for i, factor in term.factors.items()), start=term.coefficient)
        return y

    def formula(self) -> str:
        """The function as an expression in x1, x2, ..., one term a line."""
        lines = [
            " * ".join([f"{term.coefficient:+}", *(factor.formula(f"x{i + 1}") for i, factor in term.factors.items())])
            for term in self.terms.values()
        ]
        return "\n".join([str(self.mean), *lines])

    def sensitivities(self, i: int, law: Law) -> dict[str, Array]:
        """The derivatives of the mean and of the variance, by each parameter of the `law` of input `i`.

        When that law moves, so do its factors' means and variances. A term in the subset u then gains a part in u
        less i, which is correlated with the term that is there already, or which adds to the mean.
        """
        x, weights = values(law), grid()[1]
        slopes = np.zeros((2, len(x)))
        for subset, term in self.terms.items():
            if i in subset:
                factor, below = term.factors[i], self.terms.get(subset - {i})
                slope = term.coefficient * factor.slope(x)
                slopes[0] += slope * (len(subset) == 1)
                slopes[1] += 2 * slope * (term.coefficient * factor(x) + (below.covariance(term) if below else 0))
        return {key: slopes @ (weights * velocity) for key, velocity in velocities(law).items()}

    def answers(self, case: Case, varied: Sequence[int]) -> dict[str, Baseline]:
        """Two moments, their sensitivities to the laws of the inputs `varied`, and each input's Sobol indices."""
        names = case.inputs.names
        first, total = np.zeros((2, len(names)))
        for subset, term in self.terms.items():
            total[list(subset)] += term.coefficient**2
            first[list(subset)] += term.coefficient**2 * (len(subset) == 1)
        variance = sum(term.coefficient**2 for term in self.terms.values())
        answers = {
            "mean": Baseline(self.mean),
            "variance": Baseline(variance),
            "moment[2]": Baseline(variance + self.mean**2),
        }
        for i in varied:
            for key, (of_mean, of_variance) in self.sensitivities(i, case.inputs.laws[names[i]]).items():
                by = f"d({names[i]}.{key})"
                answers[f"d(mean)/{by}"] = Baseline(of_mean, _ROUNDING * variance**0.5, "quadrature")
                answers[f"d(variance)/{by}"] = Baseline(of_variance, _ROUNDING * variance, "quadrature")
        for statistic, shares in (("sobol_first", first), ("sobol_total", total)):
            answers |= {f"{statistic}[{name}]": Baseline(v / variance) for name, v in zip(names, shares, strict=True)}
        return answers
