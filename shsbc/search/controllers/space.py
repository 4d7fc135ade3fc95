"""The controllers and regions that the search moves through, as vectors of numbers free of units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.numeric import Array, Policy, float_ends
from shsbc.model.polynomial import Polynomial, embed
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import rational
from shsbc.model.sets import Cell, Set
from shsbc.search.controllers.coarse import CoarsePlant, Feedbacks
from shsbc.search.controllers.preferences import within_gain
from shsbc.search.decimals import shortest
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.design.valuations import fed_back, lifted, nominal
from shsbc.sos.basis import Span, basis

# A coefficient is rounded to the fewest decimals that move the state by less than this many radii a step.
GAIN_RESOLUTION = 1e-3
# And a side of the region, in radii.
SIDE_RESOLUTION = 3e-3
# Tuning measures a law's gains against its largest one, but no less than this; and its offset more finely.
LEAST_GAIN_SCALE, OFFSET_SCALE = 0.05, 0.3
# The centre keeps this share of the width from each side, so that the monomials about it stay well scaled.
CENTRE_ROOM = 0.05
# It is rounded to this share of the width. Its exact place matters little, and long digits slow the check.
CENTRE_RESOLUTION = 0.04


@dataclass(frozen=True, eq=False)
class Candidate:
    """`gains` has a row for each searched law and a column for each monomial of the scaled state.

    `box` is the region and `centre` where paths spend their time, in the user's units.
    `kappas` are κ_f and κ2.
    """

    gains: Array
    box: Array
    centre: Array
    kappas: tuple[float, float] = (1.0, 1.0)


class SearchSpace:
    """Laws of one degree for every input that the spec gives none for, and boxes for the region.

    They are for the nominal `problem`. In the `whole` one, `offsets` that depend on the modes are added.
    """

    def __init__(
        self,
        whole: Problem,
        plant: CoarsePlant,
        safe_box: SafeBox,
        degree: int,
        offsets: Controller | None = None,
    ):
        self.whole, self.problem, self.offsets = whole, nominal(whole), offsets
        self.plant, self.safe_box, self.degree = plant, safe_box, degree
        self.given = {"flow": self.problem.controller.flow, "jump": self.problem.controller.jump}
        self.slots = [
            (part, i) for part, limits in plant.limits.items() for i in limits if i not in self.given[part]
        ]
        unseen = [i for i in range(plant.states) if i not in fed_back(self.problem)]
        powers = basis(Span(plant.states, degree)).exponents
        self.powers = powers[~powers[:, unseen].any(axis=1)]

    def of_degree(self, degree: int) -> SearchSpace:
        return SearchSpace(self.whole, self.plant, self.safe_box, degree, self.offsets)

    def resting(self) -> Array:
        """The gains of no feedback at all."""
        gains = np.zeros((len(self.slots), len(self.powers)))
        gains[:, 0] = [self.plant.rest[part][i] / self.plant.units[part][i] for part, i in self.slots]
        return gains

    def features(self, x: Array) -> Array:
        if self.degree == 1:
            return np.concatenate([np.ones((1, *x.shape[1:])), x[fed_back(self.problem)]])
        return np.array(
            [
                prod((x[i] ** power for i, power in enumerate(row) if power), start=np.ones(x.shape[1:]))
                for row in self.powers.tolist()
            ]
        )

    def feedback(self, part: str, gains: Array) -> Feedbacks:
        """Gains of shape (controllers, laws, monomials), on states of shape (n, controllers, paths)."""
        plant = self.plant
        given = {i: Law(plant.scaled(law.polynomial), law.limits) for i, law in self.given[part].items()}
        policy = Policy(given, self.problem.variables.input_indices, calls=plant.calls)
        searched = [
            (
                i - plant.states,
                plant.units[part][i] * gains[:, k].T[:, :, None],
                *float_ends(plant.limits[part][i]),
            )
            for k, (owner, i) in enumerate(self.slots)
            if owner == part
        ]

        def inputs(x: Array) -> Array:
            values, features = policy(x), self.features(x) if searched else x
            for row, weights, low, high in searched:
                values[row] = np.minimum(np.maximum((weights * features).sum(axis=0), low), high)
            return values

        return inputs

    def controller(self, gains: Array, short: bool = True) -> Controller:
        """The exact controller. With `short` its coefficients have few digits, for people to read."""
        laws = {part: dict(given) for part, given in self.given.items()}
        heeded = ~self.powers[:, list(self.safe_box.idle)].any(axis=1)
        for (part, i), row in zip(self.slots, gains * heeded, strict=True):
            unit = self.plant.units[part][i]
            law = self._polynomial(unit * row, unit * GAIN_RESOLUTION if short else None)
            law = within_gain(self.problem, i, law, self.safe_box.safe, self.safe_box.set_point)
            laws[part][i] = Law(law, self.plant.limits[part][i])
        problem = self.problem
        return Controller(
            laws["flow"] if problem.flow_inputs else {}, laws["jump"] if problem.jump_inputs else {}
        )

    def whole_controller(self, gains: Array, short: bool = True) -> Controller:
        return lifted(self.whole, self.controller(gains, short), self.offsets)

    def _polynomial(self, coefficients: Array, resolution: float | None) -> Polynomial:
        """Rounding goes from the highest degree down, and lower terms make up for what it changes."""
        plant, ring = self.plant, self.problem.variables.ring
        scaled = [plant.to_scaled(i, ring.gen(i)) for i in range(plant.states)]
        total = ring.constant(0)
        listed = list(zip(self.powers.tolist(), coefficients.tolist(), strict=True))
        for exponents, value in reversed(listed):
            term = prod(
                (factor**power for factor, power in zip(scaled, exponents, strict=True)),
                start=ring.constant(1),
            )
            total += rational(value) * term
            if resolution is not None:
                own = embed(exponents, range(plant.states), ring.nvars())
                total += (shortest(total[own], resolution * float(term[own])) - total[own]) / term[own] * term
        return total

    def gains_of(self, controller: Controller) -> Array:
        """The inverse of `controller`, for laws of this degree or a lower one."""
        gains, plant = np.zeros((len(self.slots), len(self.powers))), self.plant
        count = len(self.problem.variables.names)
        for k, (part, i) in enumerate(self.slots):
            scaled = plant.scaled(getattr(controller, part)[i].polynomial)
            gains[k] = [float(scaled[embed(row, range(plant.states), count)]) for row in self.powers.tolist()]
            gains[k] /= plant.units[part][i]
        return gains

    def region(self, box: Array) -> Set:
        """D: the box, or under `unsafe` and `stop` the state set, cut to the box where its sides may move."""
        problem = self.problem
        ring, states, movable = problem.variables.ring, self.safe_box.relevant, self.safe_box.movable
        sides = {i: Interval(rational(float(box[0, i])), rational(float(box[1, i]))) for i in states}
        if problem.leaving is Leaving.ALLOWED:
            return Set.from_box(ring, sides)
        own = {i: problem.sets.state.hull(i) for i in states}
        cut = {
            i: Interval(
                sides[i].low if own[i].low is None or movable[0, i] else None,
                sides[i].high if own[i].high is None or movable[1, i] else None,
            )
            for i in states
        }
        return Set(tuple(cell & Cell.of(ring, box=cut) for cell in problem.sets.state.cells))

    def rounded(self, candidate: Candidate) -> Candidate:
        """The nearest candidate that is allowed, and short to write."""
        safe_box = self.safe_box
        box = safe_box.confine(candidate.box)
        box = np.where(box[1] > box[0], box, safe_box.safe)  # The guess may have left a state at rest.
        resolution = SIDE_RESOLUTION * (box[1] - box[0]) / 2
        short = np.array(
            [
                [
                    float(shortest(rational(end), step))
                    for end, step in zip(row, resolution.tolist(), strict=True)
                ]
                for row in box.tolist()
            ]
        )
        at_limit = np.abs(box - safe_box.limit) <= 2 * resolution
        box = np.where(safe_box.movable, np.where(at_limit, safe_box.limit, short), box)
        width = box[1] - box[0]
        inner = np.clip(candidate.centre, box[0] + CENTRE_ROOM * width, box[1] - CENTRE_ROOM * width)
        inner = np.where(
            np.abs(inner - box.mean(axis=0)) < CENTRE_RESOLUTION / 2 * width, box.mean(axis=0), inner
        )
        centre = np.array(
            [
                float(shortest(rational(c), CENTRE_RESOLUTION * w))
                for c, w in zip(inner.tolist(), width.tolist(), strict=True)
            ]
        )
        return replace(
            candidate, gains=self.gains_of(self.controller(candidate.gains)), box=box, centre=centre
        )

    def vector(self, candidate: Candidate) -> Array:
        sides = (candidate.box - self.plant.centre) / self.plant.radius
        return np.concatenate([candidate.gains.ravel(), sides[self.safe_box.movable]])

    @property
    def subject(self) -> str:
        parts = [
            name
            for name, present in (("controller", self.slots), ("region", self.safe_box.movable.any()))
            if present
        ]
        return " and the ".join(parts)

    def scales(self, candidate: Candidate) -> Array:
        """For each entry of the vector, a change that makes a real difference."""
        sizes = np.maximum(np.abs(candidate.gains[:, 1:]).max(axis=1, initial=0), LEAST_GAIN_SCALE)
        gains = np.minimum(sizes, 1.0)[:, None] * np.where(self.powers.any(axis=1), 1.0, OFFSET_SCALE)
        sides = np.abs(candidate.box - candidate.centre) / self.plant.radius
        return np.concatenate([gains.ravel(), sides[self.safe_box.movable]])

    def inwards(self, candidate: Candidate) -> Array:
        """For each entry of the vector, the sign of a step that is always allowed."""
        signs = np.array([[1.0], [-1.0]]) * np.ones_like(candidate.box)
        return np.concatenate([np.ones(candidate.gains.size), signs[self.safe_box.movable]])

    def blocked(self, candidate: Candidate, direction: Array) -> NDArray[np.bool_]:
        """The entries of the vector that are at a limit, which the direction would cross."""
        at_limit = (candidate.box == self.safe_box.limit)[self.safe_box.movable]
        return np.concatenate([np.zeros(candidate.gains.size, dtype=bool), at_limit]) & (
            direction * self.inwards(candidate) < 0
        )

    def moved(self, candidate: Candidate, step: Array) -> Candidate:
        """The candidate with `step` added to its vector."""
        count, sides = candidate.gains.size, np.zeros_like(candidate.box)
        sides[self.safe_box.movable] = step[count:]
        change = step[:count].reshape(candidate.gains.shape)
        gains = candidate.gains + change
        if self.safe_box.preferred:  # The laws keep their values at the set point, which hold it.
            gains[:, 0] -= change @ self.features(
                (self.safe_box.set_point - self.plant.centre) / self.plant.radius
            )
        return replace(candidate, gains=gains, box=candidate.box + sides * self.plant.radius)
