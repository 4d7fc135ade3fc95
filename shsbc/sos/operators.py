"""Each term of an obligation as a matrix, from an unknown's coefficients to a chart's basis.

An unknown is a polynomial in the frame's coordinates. A matrix is made once for all the obligations that
share it, and is kept while the dynamics that it stands for stay the same.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from flint import fmpq_mpoly_ctx

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree_in, embed, substitute, terms, used
from shsbc.proof.witness.obligation import Operator, Quotient, apply
from shsbc.proof.witness.putinar import Chart
from shsbc.sos.basis import Basis, Indices, Span, basis
from shsbc.sos.chart import Frame
from shsbc.sos.cone import float_terms

# Enough for every operator of a few programs, which is what the controller search comes back to.
CACHED_NUMBERS = 20_000_000
# A small entry of the cache counts as this many numbers, which also caps how many entries there are.
LEAST_ENTRY = 100_000

Images = tuple[Indices, Array]
"""The monomials that occur, and their coefficients in the image of each monomial of the unknown."""

_cache: OrderedDict[str, Images] = OrderedDict()


@dataclass(frozen=True)
class Space:
    """The polynomials that an unknown ranges over. They vanish to the order `lowest` at the centre."""

    variables: tuple[int, ...] = ()
    degree: int = 0
    lowest: int = 0
    nonnegative: bool = False

    def __len__(self) -> int:
        return len(self._span)

    @property
    def _span(self) -> Span:
        return Span(len(self.variables), self.degree, lowest=self.lowest)

    @property
    def exponents(self) -> Indices:
        return basis(self._span).exponents


def reach(operator: Operator, space: Space) -> set[int]:
    """The variables that the operator's image of the space can depend on."""
    if isinstance(operator, Flow):
        return {*space.variables, *used(*filter(None, operator.polynomials))}
    if isinstance(operator, Quotient):
        return {*space.variables, *used(operator.divisor, *operator.resets.values())}
    images = _replacements(operator)
    found = {j for i in space.variables for j in (used(images[i]) if i in images else [i])}
    return found - operator.noise.keys() if isinstance(operator, Jump) else found


def image_degree(operator: Operator, space: Space, variables: Collection[int]) -> int:
    """The highest degree, in these variables, that the operator can make of a polynomial of the space."""
    own = space.degree if any(i in variables for i in space.variables) else 0
    if isinstance(operator, Flow):
        found = [0]
        for vectors, order in (([operator.drift], 1), (operator.diffusion, 2)):
            entries = (entry for vector in vectors for entry in vector if entry)
            found += [max(own - order, 0) + order * degree_in(entry, variables) for entry in entries]
        for event in operator.poisson:
            rate = degree_in(event.rate, variables)
            resets = (degree_in(entry, variables) for entry in event.reset if entry)
            found += [rate + max(own - 1, space.degree * order) for order in resets]
        return max(found)
    images = _replacements(operator)
    kept = set(variables) - operator.noise.keys() if isinstance(operator, Jump) else variables
    orders = (degree_in(images[i], kept) if i in images else int(i in kept) for i in space.variables)
    divided = isinstance(operator, Quotient) and degree_in(operator.divisor, variables)
    return max(own, space.degree * max(orders, default=0), divided) - divided


def _replacements(operator: Jump | Quotient | Mapping[int, Polynomial] | None) -> Mapping[int, Polynomial]:
    if isinstance(operator, Quotient):
        return operator.resets
    return dict(enumerate(operator.map)) if isinstance(operator, Jump) else operator or {}


def matrix(
    operator: Operator, space: Space, frame: Frame, chart: Chart, target: Basis, ring: fmpq_mpoly_ctx
) -> Array:
    frame = frame.completed(chart)
    if operator is None:
        powers = np.zeros((len(space), ring.nvars()), dtype=np.int64)
        powers[:, list(space.variables)] = space.exponents
        return _to_chart((powers, np.eye(len(space))), frame, chart, target)
    unscaled = {i: frame.centre[i] + frame.scale[i] * ring.gen(i) for i in chart.scale}
    if isinstance(operator, Quotient):
        moved = (i for i in space.variables if i in operator.resets)
        resets = {
            i: (substitute(operator.resets[i], unscaled) - frame.centre[i]) / frame.scale[i] for i in moved
        }
        own = Quotient(resets, substitute(operator.divisor, unscaled))
        return _to_chart(_images(partial(apply, own), repr(own), space, ring), frame, chart, target)
    if isinstance(operator, Flow):
        flow = operator.mapped(lambda entry: substitute(entry, unscaled))
        flow = flow.transformed(lambda i, entry: entry and entry / frame.scale[i])
        return _to_chart(_images(flow.generator, repr(flow), space, ring), frame, chart, target)

    # A controller may cancel most of a jump map, so compose exactly, right down to the chart.
    landing, noise = _replacements(operator), operator.noise if isinstance(operator, Jump) else {}
    kept = [i for i in chart.scale if i not in noise]  # A noise is averaged in its own units.
    local = Chart({i: chart.centre[i] for i in kept}, {i: chart.scale[i] for i in kept}).local
    scaled = {
        i: local(landing.get(i, ring.gen(i)) - frame.centre[i]) / frame.scale[i] for i in space.variables
    }
    jump = Jump(tuple(scaled.get(i, ring.gen(i)) for i in range(max(scaled, default=0) + 1)), noise)
    powers, values = _images(jump.expectation, repr(jump), space, ring)
    return target.place(powers[:, list(chart.variables)], values)


def multiplied(own: Array, weight: Polynomial, chart: Chart, target: Basis) -> Array:
    """The matrix of a term whose weight is a polynomial, from that of its operator."""
    rows, result = np.flatnonzero(own.any(axis=1)), np.zeros_like(own)
    for power, value in float_terms(chart.local(weight), chart.variables):
        result[target.index(target.exponents[rows] + np.array(power, dtype=np.int64))] += value * own[rows]
    return result


def _to_chart(images: Images, frame: Frame, chart: Chart, target: Basis) -> Array:
    """From the frame's coordinates to the chart's."""
    powers, values = images
    offset = {i: float((chart.centre[i] - frame.centre[i]) / frame.scale[i]) for i in chart.scale}
    for i in chart.scale.keys() - set(chart.variables):
        values = values * offset[i] ** powers[:, [i]]
    affine = [(offset[i], float(chart.scale[i] / frame.scale[i])) for i in chart.variables]
    return target.place(powers[:, list(chart.variables)], values, affine)


def _images(
    operator: Callable[[Polynomial], Polynomial], name: str, space: Space, ring: fmpq_mpoly_ctx
) -> Images:
    key = f"{ring.nvars()} {space} {name}"
    if key in _cache:
        _cache.move_to_end(key)
        return _cache[key]
    places: dict[tuple[int, ...], int] = {}
    rows: list[int] = []
    columns: list[int] = []
    values: list[float] = []
    for column, exponents in enumerate(space.exponents.tolist()):
        image = terms(operator(ring.term(exp_vec=embed(exponents, space.variables, ring.nvars()))))
        rows += [places.setdefault(powers, len(places)) for powers, _ in image]
        values += [float(value) for _, value in image]
        columns += [column] * len(image)
    table = np.zeros((len(places), len(space)))
    table[rows, columns] = values
    _cache[key] = np.array(list(places), dtype=np.int64).reshape(len(places), ring.nvars()), table
    while (
        len(_cache) > 1 and sum(max(kept.size, LEAST_ENTRY) for _, kept in _cache.values()) > CACHED_NUMBERS
    ):
        _cache.popitem(last=False)
    return _cache[key]
