"""The switches on arrays of paths, in working coordinates. Modes are states here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from shsbc.errors import InputError
from shsbc.model.dynamics import Poisson
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.model.sets import Set
from shsbc.model.switches import Switch, Trigger, Wall
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.contacts import Impact, Reflector
from shsbc.simulate.system.field import Gated
from shsbc.simulate.system.functions import Functions, Plant, Undefined
from shsbc.simulate.system.guards import SLACK, Guard
from shsbc.simulate.system.target import Target, edge


class SwitchMap:
    """One switch. `number` counts from 0 in the spec's list, and `resets` says that it may move a state.

    `held` marks the paths that it holds back as a wall, or that rest on its guard.
    """

    def __init__(self, number: int, switch: Switch, when: Set, plant: Plant, values: Mapping[int, Array]):
        units = plant.units
        self.number, self.trigger, self.probability = number, switch.trigger, float(switch.probability or 0)
        self.images = {i: units.increment(i, new - units.centre[i]) for i, new in switch.assigns.items()}
        self._plant, self._values = plant, values
        self._images = Evaluator([*self.images.values()])
        self._functions = Functions(plant, [*self.images.values()])
        self._least = SLACK * edge(min(units.grain))
        self.resets = not self.images.keys() <= values.keys()
        self.guard = Guard.of(when, len(units.scale), min(units.grain))
        self.held: Callable[[Array], Mask] = lambda states: np.zeros(states.shape[1], bool)
        if not self.resets:
            self.guard = replace(self.guard, armed=self._changes)

    def __call__(
        self, states: Array, unknowns: Array | None = None, undefined: Undefined | None = None
    ) -> Array:
        """The states after the switch."""
        rows = self._functions(self._plant.rows(states, None, unknowns))
        if undefined:
            self._functions.require(rows, undefined)
        after = states.copy()
        for i, new in zip(self.images, self._images(rows), strict=True):
            after[i] = _nearest(new, self._values[i]) if i in self._values else new
        return self._plant.seams.beside(after, states)

    def enabled(self, states: Array, unknowns: Array) -> Mask:
        """The paths for which `when` holds and it would change something."""
        enabled = self.guard.contains(states)
        if (inside := np.flatnonzero(enabled)).size:
            enabled[inside] = self._changes(states[:, inside], unknowns[:, inside])
        return enabled

    def _changes(self, states: Array, unknowns: Array | None = None) -> Mask:
        rows = [*self.images]
        return np.asarray(~(np.abs(self(states, unknowns)[rows] - states[rows]) <= self._least).all(axis=0))


class Switches:
    """`values` is state → the values of that mode. `events` are the switches that have a rate.

    `edges` are the sets across which such a rate begins or ends while a path flows. A forced switch that
    changes only the first `moving` states is also one of the `walls`, or else may be one of the `impacts`.
    """

    def __init__(self, problem: Problem, plant: Plant, prepared: Callable[[Set], Set], moving: int):
        units, variables = plant.units, problem.variables
        self._plant, states = plant, len(variables.states)
        self.values = {
            i: np.array([float(value / units.scale[i]) for value in mode.values])
            for i, mode in problem.modes.items()
        }
        rules: list[SwitchMap] = []
        self.events: list[Gated] = []
        self.edges: list[Target] = []
        self.walls: list[Reflector] = []
        self.impacts: list[Impact] = []
        for number, switch in enumerate(problem.switches):
            when = prepared(switch.when)
            rules.append(rule := SwitchMap(number, switch, when, plant, self.values))
            if switch.trigger is Trigger.FORCED and problem.flow is not None:
                self._add_contact(rule, switch.wall(range(moving)), when, moving)
            if switch.rate is None:
                continue
            old = map(variables.variable, range(states))
            change = tuple(rule.images.get(i, state) - state for i, state in enumerate(old))
            self.events.append(Gated(Poisson(units.polynomial(switch.rate), change), rule.guard.contains))
            if used(*(g for cell in when.cells for g in cell.inequalities)) - self.values.keys():
                self.edges += [rule.guard.target, Target(when, states, outside=True)]
        self.forced, self.drawn, self.free = (
            [rule for rule in rules if rule.trigger is trigger]
            for trigger in (Trigger.FORCED, Trigger.PROBABILITY, Trigger.FREE)
        )

    def _add_contact(self, rule: SwitchMap, wall: Wall | None, when: Set, moving: int) -> None:
        """A step does not end at the guard for a path that is held there."""
        units, states = self._plant.units, len(self._plant.variables.states)
        mentioned = [used(*cell.inequalities) for cell in when.cells]
        if wall is not None:
            level = wall.push * float((wall.at - units.centre[wall.state]) / units.scale[wall.state])
            patchy = any(each - {wall.state, *self.values} for each in mentioned)
            reflector = Reflector(
                wall.push * np.eye(states)[:, [wall.state]], level, rule.guard.contains, patchy
            )
            self.walls.append(reflector)
            rule.held = reflector.faced
        elif max(rule.images, default=moving) < moving and all(
            each & rule.images.keys() for each in mentioned
        ):
            self.impacts.append(
                impact := Impact(rule, rule.images, when, states, SLACK * edge(min(units.grain)))
            )
            rule.held = impact.resting
        else:
            return
        rule.guard = replace(rule.guard, armed=lambda at: ~rule.held(at))

    def snapped(self, states: Array) -> Array:
        """The states with each mode at its nearest value, which undoes rounding."""
        if self.values:
            states = states.copy()
        for i, values in self.values.items():
            states[i] = _nearest(states[i], values)
        return states

    def chatter(self, rule: SwitchMap, state: Array) -> InputError:
        point = self._plant.units.to_user(state[:, None])[:, 0]
        place = ", ".join(f"{n} = {v:.6g}" for n, v in zip(self._plant.variables.states, point, strict=True))
        return InputError(
            f"The forced switch `switches[{rule.number}]` fires without end in no time, at {place}. "
            "Set the guards apart, as a thermostat does, or add a mode in which the system rests."
        )


def _nearest(points: Array, values: Array) -> Array:
    return np.asarray(values[((values[1:] + values[:-1]) / 2).searchsorted(points)])
