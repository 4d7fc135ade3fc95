"""Surfaces that no path can leave or cross. They are found exactly, so that rounding has no say in them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from shsbc.model.box import LINE, lower_bound
from shsbc.model.calls import Domain
from shsbc.model.controller import Controller, Laws
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Feedback, Problem
from shsbc.model.sets import Cell, Set
from shsbc.model.uncertainty import Sensor

# Rounds of division by each equality, and of Newton's method on each. One is usually enough.
ROUNDS = 2
# Where the squared gradient is smaller, the surface is singular and a point is left where it is.
SINGULAR = 1e-12


class Invariants:
    """`equalities` are 0 along every path. What is not evident is left to the paths to find."""

    def __init__(self, problem: Problem, controller: Controller, signals: Collection[int] = ()):
        """The `signals` move, though the problem's dynamics do not say so. So do the kept states."""
        self._problem, sets, self._signals = problem, problem.sets, {*signals, *problem.kept_states}
        self._flow_laws = _unlimited(controller.flow) if problem.feedback is Feedback.CONTINUOUS else {}
        self._jump_laws = _unlimited(controller.jump)
        if problem.actuators or any(sensor != Sensor() for sensor in (problem.sensors or {}).values()):
            self._flow_laws = self._jump_laws = {}  # A law is then no function of the state alone.
        self._initial = [cell for cell in sets.initial.cells if not cell.evidently_empty]
        at_start = [_equalities(cell) for cell in self._initial]
        faces = [g for c in (*self._initial, *sets.state.cells, *sets.unsafe.cells) for g in c.inequalities]
        others = (sets.goal, sets.final, *(switch.when for switch in problem.switches))
        faces += [s for region in others if region for cell in region.cells for s in cell.strict]
        kept: list[Polynomial] = []
        for g in {repr(g): g for g in faces}.values():  # The cells of many modes share their faces.
            if -g not in kept and all(_remainder(g, zeros) == 0 for zeros in at_start):
                kept.append(g)
        while broken := [g for g in kept if not self._stays_zero(g, kept)]:
            kept = [g for g in kept if g not in broken]
        self.equalities = kept

    def simplified(self, region: Set) -> Set:
        """A set that holds the same points of every path, without the faces whose side is known."""
        cells = []
        for cell in region.cells:
            sides = [(g, self._holds(g)) for g in cell.inequalities]
            # s > 0 is the opposite of −s ≥ 0.
            strict = [(s, self._holds(-s)) for s in cell.strict]
            if all(holds is not False for _, holds in sides) and not any(fails for _, fails in strict):
                unknown = [s for s, fails in strict if fails is None]
                faces = [g for g, holds in sides if holds is None]
                cells.append(Cell.of(cell.ring, faces + unknown).strictly(unknown))
        return Set(tuple(cells))

    def _holds(self, g: Polynomial) -> bool | None:
        """Whether g ≥ 0 always or never, or None."""
        if (rest := _remainder(g, self.equalities)).is_constant():
            return rest == 0 or bool(rest.leading_coefficient() > 0)
        never = all(-g in cell.strict or cell.implies_positive(-g) for cell in self._initial)
        if (never or all(cell.implies(g) for cell in self._initial)) and self._keeps_sign(g):
            return not never
        return None

    def _stays_zero(self, g: Polynomial, zeros: Sequence[Polynomial]) -> bool:
        changes = (*self._rates(g), *self._images(g))
        return used(g).isdisjoint(self._signals) and all(_remainder(each, zeros) == 0 for each in changes)

    def _keeps_sign(self, g: Polynomial) -> bool:
        """The flow changes g in proportion to itself, and each leap multiplies it by something positive."""
        if not used(g).isdisjoint(self._signals):
            return False
        if any(rate % g != 0 or self._may_blow_up(rate) for rate in self._rates(g)):
            return False
        divisions = (divmod(image, g) for image in self._images(g))
        return all(rest == 0 and (lower_bound(factor, {}) or 0) > 0 for factor, rest in divisions)

    def _may_blow_up(self, rate: Polynomial) -> bool:
        """x·x^(-1) looks proportional to x, and is not. Nor is x·u, where u is 1/x."""
        problem = self._problem
        reached = problem.reached(rate)
        driven = not reached.isdisjoint(problem.flow_inputs)
        calls = (call for i, call in problem.calls.items() if i in reached or (driven and call.of_readings))
        return any(call.domain not in (Domain.ANY, Domain.NONNEGATIVE) for call in calls)

    def _rates(self, g: Polynomial) -> Iterator[Polynomial]:
        """The coefficients of dg, by Itô's formula."""
        if (flow := self._problem.flow) is None:
            return
        drift = _along(flow.drift, g)
        for column in flow.diffusion:
            yield substitute(_along(column, g), self._flow_laws)
            for i in used(g):
                drift = drift + column[i] * _along(column, g.derivative(i)) / 2
        yield substitute(drift, self._flow_laws)

    def _images(self, g: Polynomial) -> Iterator[Polynomial]:
        """g after each switch, each kind of Poisson event, and a jump."""
        yield from (substitute(g, switch.assigns) for switch in self._problem.switches)
        flow, jump = self._problem.flow, self._problem.jump
        for event in flow.poisson if flow else ():
            moved = {i: g.context().gen(i) + change for i, change in enumerate(event.reset)}
            yield substitute(substitute(g, moved), self._flow_laws)
        if jump is not None:
            yield substitute(substitute(g, dict(enumerate(jump.map))), self._jump_laws)


class Projection:
    """Takes points that numerical error has moved off the equalities back onto them."""

    def __init__(self, equalities: Sequence[Polynomial], states: int):
        self._surfaces = [Evaluator([g, *(g.derivative(i) for i in range(states))]) for g in equalities]

    def __call__(self, states: Array) -> Array:
        for surface in self._surfaces * ROUNDS:
            rows = surface(states)
            square = (rows[1:] ** 2).sum(axis=0)
            states = states - rows[1:] * np.where(square > SINGULAR, rows[0] / square, 0)
        return states


def _unlimited(laws: Laws) -> dict[int, Polynomial]:
    return {i: law.polynomial for i, law in laws.items() if law.limits == LINE}


def _equalities(cell: Cell) -> list[Polynomial]:
    return [g for k, g in enumerate(cell.inequalities) if -g in cell.inequalities[:k]]


def _along(vector: Sequence[Polynomial], g: Polynomial) -> Polynomial:
    return sum((vector[i] * g.derivative(i) for i in used(g)), g.context().constant(0))


def _remainder(g: Polynomial, zeros: Sequence[Polynomial]) -> Polynomial:
    """A polynomial that equals g wherever all of `zeros` vanish."""
    if any(g % zero == 0 for zero in zeros):
        return g.context().constant(0)
    for zero in [*zeros] * ROUNDS:
        g = g % zero
    return g
