"""A derived number, with how well and by what means it is known."""

import math
from dataclasses import dataclass
from typing import SupportsFloat

KINDS = ("exact", "quadrature", "sampled")


@dataclass(frozen=True)
class Baseline:
    """A derived value.

    Attributes
    ----------
    value, uncertainty
        The uncertainty is a standard error if sampled, and an estimate of the error of a quadrature.
    kind
        ``exact`` (a closed form, rounded), ``quadrature`` or ``sampled``.
    derivation
        The dotted name of the code that derives it. The case fills this in.
    samples, seed
        Of a sampled value.

    Examples
    --------
    >>> Baseline(0.25).kind, Baseline(0.2501, 1e-4, "sampled", samples=10**7, seed=1).uncertainty
    ('exact', 0.0001)
    """

    value: float
    uncertainty: float = 0.0
    kind: str = "exact"
    derivation: str = ""
    samples: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "uncertainty", float(self.uncertainty))
        if self.kind not in KINDS:
            raise ValueError(f"kind={self.kind!r} must be one of {KINDS}")
        if not math.isfinite(self.value) or not 0 <= self.uncertainty < math.inf:
            raise ValueError(f"value={self.value} and uncertainty={self.uncertainty} must be finite, the latter >= 0")
        if self.kind == "sampled" and (self.samples is None or self.seed is None):
            raise ValueError(f"samples={self.samples} and seed={self.seed}: a sampled baseline must state both")

    @classmethod
    def refined(cls, fine: SupportsFloat, coarse: SupportsFloat) -> "Baseline":
        """A quadrature whose uncertainty is its distance from the same quadrature on a coarser grid."""
        return cls(float(fine), max(abs(float(fine) - float(coarse)), 1e-14 * abs(float(fine))), "quadrature")
