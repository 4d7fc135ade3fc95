"""Each operator of a condition as a matrix, from an unknown's coefficients to a chart's basis.

An unknown is a polynomial in the frame's coordinates. A matrix is made once for all the conditions that
share it, and is kept while the dynamics that it stands for stay the same.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import comb

import numpy as np
from flint import fmpq_mpoly_ctx

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree, embed, substitute, terms
from shsbc.proof.certificate import Frame
from shsbc.proof.chart import Chart
from shsbc.proof.conditions import Operator
from shsbc.sos.basis import Basis, Indices, basis

# Enough for every operator of a few programs, which is what the controller search comes back to.
CACHED_NUMBERS = 20_000_000

Images = tuple[Indices, Array]
"""The monomials that occur, and their coefficients in the image of each monomial of the unknown."""

_cache: OrderedDict[str, Images] = OrderedDict()


def image_degree(operator: Operator, order: int) -> int:
    """The highest degree that the operator can make of a polynomial of that degree."""
    if isinstance(operator, Flow):
        found = [order - 1 + degree(entry) for entry in operator.drift]
        found += [order - 2 + 2 * degree(entry) for column in operator.diffusion for entry in column]
        found += [order * degree(entry) for event in operator.poisson for entry in event.reset]
        return max(order, *found)
    if isinstance(operator, Jump):
        powers = (exponents for entry in operator.map for exponents in entry.monoms())
        kept = (
            sum(int(p) for i, p in enumerate(exponents) if i not in operator.noise) for exponents in powers
        )
        return order * max([1, *kept])
    return order * max([1, *map(degree, (operator or {}).values())])


@dataclass(frozen=True)
class Space:
    """The polynomials that an unknown ranges over."""

    variables: tuple[int, ...]
    degree: int

    def __len__(self) -> int:
        return comb(len(self.variables) + self.degree, self.degree)

    @property
    def exponents(self) -> Indices:
        return basis(len(self.variables), self.degree).exponents


def matrix(operator: Operator, space: Space, frame: Frame, chart: Chart, target: Basis) -> Array:
    ring = chart.cell.ring
    if operator is None:
        powers = np.zeros((len(space), ring.nvars()), dtype=np.int64)
        powers[:, list(space.variables)] = space.exponents
        return _to_chart((powers, np.eye(len(space))), frame, chart, target)
    if isinstance(operator, Flow):
        unscaled = {i: frame.centre[i] + frame.scale[i] * ring.gen(i) for i in chart.scale}
        flow = operator.transformed(lambda i, entry: substitute(entry, unscaled) / frame.scale[i])
        return _to_chart(_images(flow.generator, repr(flow), space, ring), frame, chart, target)

    # A controller may cancel most of a jump map, so compose exactly, right down to the chart.
    landing: Mapping[int, Polynomial] = (
        dict(enumerate(operator.map)) if isinstance(operator, Jump) else operator
    )
    scaled = {
        i: chart.local(landing.get(i, ring.gen(i)) - frame.centre[i]) / frame.scale[i]
        for i in space.variables
    }
    noise = operator.noise if isinstance(operator, Jump) else {}
    jump = Jump(tuple(scaled.get(i, ring.gen(i)) for i in range(max(scaled) + 1)), noise)
    powers, values = _images(jump.expectation, repr(jump), space, ring)
    return target.place(powers[:, list(chart.variables)], values)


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
    # A small entry counts as 100,000 numbers, which also caps how many there are.
    while len(_cache) > 1 and sum(max(kept.size, 100_000) for _, kept in _cache.values()) > CACHED_NUMBERS:
        _cache.popitem(last=False)
    return _cache[key]
