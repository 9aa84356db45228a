"""Exact cumulants 3 and 4 of a polynomial in independent inputs, and their derivatives, without forming its powers.

Write y − mean = Σ_d T_d·ψ^d/d!, with T_d the symmetric tensor of the terms in d inputs. The r-th cumulant is the joint
cumulant of r copies of y. By the formula of Leonov and Shiryaev (1959) it is a sum over diagrams: ways of tying the
copies' factors ψ into knots that connect all copies. A knot of k factors is one input, summed over, with the k-th
cumulant tensor of its own polynomials. A parameter of input i changes only those tensors, so the derivative is the same
sum with one knot at a time left open. The cost grows as a low power of N·m, where Option I of Rahman and Ren (2014)
integrates over r·S inputs at a time.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from pdd_ref.checks import Array
from pdd_ref.inputs.joint import Parameter
from pdd_ref.polynomials.basis import Basis
from pdd_ref.polynomials.univariate import Polynomials

Knot = tuple[int, ...]  # the copies of y that it ties
_MOST_POLYNOMIALS = {1: math.inf, 2: 3_000, 3: 48}  # N·m by S, for a few seconds of work at most


def practical(basis: Basis, order: int) -> bool:
    return order <= 4 and basis.height - 1 <= _MOST_POLYNOMIALS.get(int(basis.terms.sizes.max()), -1)


def cumulant(
    basis: Basis, coefficients: Array, order: int, parameters: Sequence[Parameter], score_order: int | None
) -> Array:
    """The cumulant of `order`, followed by its derivatives: (1 + P, K)."""
    families, interactions = list(basis.families.values()), int(basis.terms.sizes.max())
    result = np.zeros((1 + len(parameters), coefficients.shape[1]))

    def stacked(name: str | None, moving: Sequence[int]) -> list[Array]:
        """By size, the cumulant tensors of all inputs, or their derivatives by a parameter of the `moving` ones."""
        tensors = [np.zeros((len(families), *(basis.order,) * size)) for size in range(order + 1)]
        own = cache(lambda family: _knots(family, order, name, score_order))
        for i in set(moving) & set(basis.families):
            for tensor, knot in zip(tensors[1:], own(basis.families[i]), strict=True):
                tensor[np.searchsorted(basis.terms.active, i)][tuple(map(slice, knot.shape))] = knot
        return tensors

    knots = stacked(None, list(basis.families))
    opened = [[np.zeros_like(knot) for knot in knots] for _ in result.T]
    for k, column in enumerate(coefficients.T):
        copies = [_symmetric(basis, column, size) for size in range(interactions + 1)]
        for diagram, weight in _diagrams(order, interactions).items():
            if (size := len(diagram[0])) > 1 or parameters:
                around = weight * _contract(diagram, copies, knots)
                opened[k][size] += around
                result[0, k] += np.vdot(around, knots[size]) / len(diagram)  # each knot in turn is the open one
    for row, parameter in zip(result[1:], parameters, strict=True):
        changes = stacked(parameter.name, parameter.inputs)
        row[:] = [sum(map(np.vdot, around, changes)) for around in opened]
    return result


def _knots(family: Polynomials, order: int, parameter: str | None, score_order: int | None) -> list[Array]:
    """The joint cumulants of 1 … `order` of the polynomials ψ_1 … ψ_m, or their derivatives."""
    m = [family.expect(k, parameter, score_order)[(slice(1, None),) * k] for k in range(1, order + 1)]
    eye = np.eye(family.order)

    def placed(left: Array, right: Array, *orders: str) -> Array:
        return np.sum([np.einsum(f"{axes}->{'abcd'[: len(axes) - 1]}", left, right) for axes in orders], axis=0)

    if parameter is None:
        m[0] = np.zeros_like(m[0])
    else:  # the means of the polynomials are zero, but their derivatives are not
        m[2] = m[2] - placed(m[0], eye, "a,bc", "b,ac", "c,ab")
    if order > 3:
        m[3] = m[3] - placed(m[1], eye, "ab,cd", "ac,bd", "ad,bc")
        if parameter is not None:
            m[3] -= placed(eye, m[1], "ab,cd", "ac,bd", "ad,bc")
            m[3] -= placed(m[0], family.expect(3)[1:, 1:, 1:], "a,bcd", "b,acd", "c,abd", "d,abc")
    return m


def _symmetric(basis: Basis, coefficients: Array, size: int) -> Array:
    """T_size, with axes (input, degree − 1) for each of its factors."""
    terms, tensor = basis.terms, np.zeros((len(basis.families), basis.order) * size)
    rows = np.flatnonzero(terms.sizes == size)
    position, degree = np.searchsorted(terms.active, terms.inputs[rows]).T, terms.degrees[rows].T - 1
    for slots in itertools.permutations(range(size)) if size else ():
        tensor[tuple(axis[slot] for slot in slots for axis in (position, degree))] = coefficients[rows]
    return tensor


@cache
def _diagrams(order: int, interactions: int) -> dict[tuple[Knot, ...], float]:
    """Diagrams that differ by more than the numbering of the copies, with their weights. The first knot is open.

    Only the open knot may hold a single factor. No knot holds two factors of one copy, which are of different inputs.
    """
    knots = [knot for size in range(1, order + 1) for knot in itertools.combinations(range(order), size)]

    def closed(options: list[Knot], room: list[int]) -> Iterator[tuple[Knot, ...]]:
        yield ()
        for at, knot in enumerate(options):
            if all(room[copy] for copy in knot):
                left = [free - (copy in knot) for copy, free in enumerate(room)]
                yield from ((knot, *rest) for rest in closed(options[at:], left))

    found: Counter[tuple[Knot, ...]] = Counter()
    for size in range(1, order + 1):  # by symmetry, the open knot ties the first copies
        first = tuple(range(size))
        numberings = [p for p in itertools.permutations(range(order)) if max(p[:size]) < size]
        for rest in closed(knots[order:], [interactions - (copy < size) for copy in range(order)]):
            reached = set(first)
            for _ in range(order):
                reached.update(*(knot for knot in rest if reached.intersection(knot)))
            if len(reached) == order:
                name = min(sorted(tuple(sorted(p[copy] for copy in knot)) for knot in rest) for p in numberings)
                repeats = math.prod(map(math.factorial, Counter(rest).values()))
                found[first, *name] += math.comb(order, size) / repeats  # type: ignore[assignment]
    return dict(found)


def _contract(diagram: tuple[Knot, ...], copies: list[Array], knots: list[Array]) -> Array:
    """Everything in a diagram but its open knot: an array (input, degree, …) of that knot's shape."""
    labels, legs = itertools.count(), {copy: list[int]() for knot in diagram for copy in knot}
    operands: list[Any] = []
    output: list[int] = []
    for knot in diagram:
        plain = len(knot) == 2 and bool(output)  # orthonormality makes a closed pair the identity
        i = next(labels)
        degrees = [next(labels)] * 2 if plain else [next(labels) for _ in knot]
        for copy, degree in zip(knot, degrees, strict=True):
            legs[copy] += [i, degree]
        if not output:
            output = [i, *degrees]
        elif not plain:
            operands += [knots[len(knot)], [i, *degrees]]
    for axes in legs.values():
        operands += [copies[len(axes) // 2], axes]
    return np.einsum(*operands, output, optimize=("greedy", 2**27))
