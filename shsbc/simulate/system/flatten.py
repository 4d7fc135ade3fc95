"""Rewrites a problem so that it has only states and unknowns.

Each call in a set becomes a state after the problem's own, a signal of `timeline.py`. Modes become the last
states, and only switches move them. The play of the free switches, a cell's couplings and its parameters
become the last unknowns, in that order.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shsbc.model import modes
from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.dynamics import Flow, Jump, Poisson
from shsbc.model.numeric import CallRows
from shsbc.model.polynomial import Polynomial, Variables, substitute, used
from shsbc.model.problem import Problem, Sets
from shsbc.model.rational import ZERO, Rational, rational
from shsbc.model.sampling import Link
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Mode, Trigger
from shsbc.model.uncertainty import Disturbance, Sensor
from shsbc.simulate.system.units import judged_sets

FREE = "free switches"
# An inequality among modes alone holds with this slack, since their values are rounded.
SLACK = Rational(1, 10**12)


def flattened(problem: Problem, controller: Controller) -> tuple[Problem, Controller, dict[int, int]]:
    """The result keeps `switches`, and `modes` by state. It is one cell, with no `network`.

    The mapping is signal → its call. The result's dynamics leave the signals as they are.
    """
    if not (problem.modes or problem.switches or problem.network or problem.time is not None):
        return problem, controller, {}
    change = _Change(problem)
    flow, jump, sets, place = problem.flow, problem.jump, problem.sets, change.place

    def laws(given: Laws) -> Laws:
        return {place[i]: replace(law, polynomial=change(law.polynomial)) for i, law in given.items()}

    def link(old: Link | None) -> Link | None:
        return old and replace(old, arrived=place[old.arrived])

    def sensor(old: Sensor) -> Sensor:
        error, noise = (None if i is None else place[i] for i in (old.error, old.noise))
        reads = None if old.reads is None else change(old.reads)
        return replace(old, error=error, noise=noise, reads=reads, link=link(old.link))

    switches = (
        replace(
            switch.mapped(change),
            when=change.set(switch.when),
            assigns={place[i]: change(value) for i, value in switch.assigns.items()},
        )
        for switch in problem.switches
    )
    goal, final = (region and change.set(region) for region in (sets.goal, sets.final))
    flat = Problem(
        name=problem.name,
        variables=change.variables,
        flow=flow and change.flow(flow),
        jump=jump and change.jump(jump),
        timing=problem.timing,
        sets=Sets(change.set(sets.state), change.initial(), change.set(sets.unsafe), None, goal, final),
        horizon=problem.horizon,
        leaving=problem.leaving,
        feedback=problem.feedback,
        calls={
            place[i]: replace(call, arguments=tuple(map(change, call.arguments)))
            for i, call in problem.calls.items()
            if i in place
        },
        disturbances=change.unknowns(),
        sensors=problem.sensors and {place[i]: sensor(each) for i, each in problem.sensors.items()},
        modes={place[i]: mode for i, mode in problem.modes.items()},
        switches=tuple(switches),
        time=problem.time,
        wraps=problem.wraps,
        memory={i: replace(own, update=change(own.update)) for i, own in problem.memory.items()},
        actuators={place[i]: replace(own, link=link(own.link)) for i, own in problem.actuators.items()},
    )
    signals = {state: place[call] for call, state in change.signals.items()}
    return flat, Controller(laws(controller.flow), laws(controller.jump)), signals


class _Change:
    """Old polynomials → new ones. `place` is old variable → new, for all that no neighbour enters.

    `signals` is old call → the state that stands for it in a set.
    """

    def __init__(self, problem: Problem):
        self._problem, old = problem, problem.variables
        free = (FREE,) if any(switch.trigger is Trigger.FREE for switch in problem.switches) else ()
        calls = [
            i for i in old.call_indices if problem.reached(old.variable(i)).isdisjoint(old.other_indices)
        ]
        in_sets = set().union(*map(modes.mentioned, judged_sets(problem))).intersection(calls)
        self.signals = {i: k for k, i in enumerate(sorted(in_sets), start=len(old.states))}
        self.variables = new = Variables(
            old.states + tuple(old.names[i] for i in self.signals) + old.modes,
            old.inputs,
            old.noises,
            old.disturbances + free + old.couplings + old.cell_parameters,
            tuple(old.names[i] for i in calls),
            readings=old.readings,
        )
        order = [
            *(*old.state_indices, *[None] * len(in_sets)),
            *(*old.mode_indices, *old.input_indices, *old.noise_indices),
            *(*old.disturbance_indices, *[None] * len(free)),
            *(*old.coupling_indices, *old.cell_parameter_indices, *old.reading_indices, *calls),
        ]
        self.place = place = {i: k for k, i in enumerate(order) if i is not None}
        self._images = [
            new.variable(place[i]) if i in place else new.constant(0) for i in range(len(old.names))
        ]

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.compose(*self._images, ctx=self.variables.ring)

    def _in_set(self, polynomial: Polynomial) -> Polynomial:
        images = {self.place[i]: self.variables.variable(state) for i, state in self.signals.items()}
        return substitute(self(polynomial), images)

    @property
    def _added(self) -> range:
        return self.variables.state_indices[len(self._problem.variables.states) :]

    def flow(self, flow: Flow) -> Flow:
        flow, still = flow.mapped(self), (self.variables.constant(0),) * len(self._added)
        events = tuple(Poisson(event.rate, event.reset + still) for event in flow.poisson)
        return Flow(flow.drift + still, tuple(column + still for column in flow.diffusion), events)

    def jump(self, jump: Jump) -> Jump:
        kept = map(self.variables.variable, self._added)
        return Jump((*map(self, jump.map), *kept), {self.place[i]: law for i, law in jump.noise.items()})

    def unknowns(self) -> dict[int, Disturbance]:
        problem, place = self._problem, self.place
        unknowns = dict.fromkeys(self.variables.disturbance_indices, Disturbance(Interval(ZERO, ZERO), True))
        unknowns |= {place[i]: each for i, each in problem.disturbances.items()}
        for i, values in problem.network.parameters.items() if problem.network else ():
            unknowns[place[i]] = Disturbance(Interval(min(values), max(values)), True)
        return unknowns

    def initial(self) -> Set:
        """Each cell has one value for each mode and each signal."""
        problem, cells = self._problem, []
        calls = CallRows(problem.calls, [*map(problem.variables.variable, self.signals)])
        rows = calls(np.zeros((len(problem.variables.states), 1)))
        # One that is undefined there is reported when a path starts.
        start = {i: rational(np.nan_to_num(rows[i], posinf=0, neginf=0).item()) for i in self.signals}
        for valuation in modes.initial(problem):
            values = modes.point(problem, valuation)
            box = {i: Interval(value, value) for i, value in (values | start).items()}
            for cell in modes.section(problem.sets.initial, values).cells:
                cells.append(self._cell({**cell.box, **box}, cell, self))
        return Set(tuple(cells))

    def set(self, region: Set) -> Set:
        """The same points, with no face at a mode's value."""
        known = self._problem.modes

        def cut(g: Polynomial) -> Polynomial:
            return self._in_set(g + SLACK if used(g) <= known.keys() else g)

        cells = []
        for cell in region.cells:
            box = {i: _around(side, known[i]) if i in known else side for i, side in cell.box.items()}
            if len(sides := {i: side for i, side in box.items() if side is not None}) == len(box):
                cells.append(self._cell(sides, cell, cut))
        return Set(tuple(cells))

    def _cell(self, box: Mapping[int, Interval], cell: Cell, cut: Callable[[Polynomial], Polynomial]) -> Cell:
        place = self.place | self.signals
        changed = Cell.of(self.variables.ring, map(cut, cell.cuts), {place[i]: s for i, s in box.items()})
        return changed.strictly(map(self._in_set, cell.strict))


def _around(side: Interval, mode: Mode) -> Interval | None:
    """The interval with the same values of the mode that ends halfway to the others. None if it has none."""
    held = [k for k, value in enumerate(mode.values) if value in side]
    ends = [None, *((low + high) / 2 for low, high in pairwise(mode.values)), None]
    return Interval(ends[held[0]], ends[held[-1] + 1]) if held else None
