"""The digital loop in words: the laws, the memory, the delays, the losses, and inputs with listed values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import prod

from shsbc.model.box import LINE, Interval
from shsbc.model.modes import section
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.sampling import Actuator, Link
from shsbc.model.sets import Cell, Set
from shsbc.model.uncertainty import Sensor
from shsbc.present.words import listed

ORDER = (
    "At each sample the sensors are read, the laws give the inputs from the old memory, the input set limits "
    "them, and then all of the memory is updated at once."
)
HIDDEN = (
    "In the region and the barrier, NAME_dueK is an input that acts K samples on, NAME_acting is the one "
    "that acts now, and NAME_last is the last reading that arrived."
)


def hidden_states(problem: Problem) -> list[int]:
    """Those that the spec does not name: the last readings, and the inputs on their way."""
    return [i for i in problem.kept_states if i not in problem.memory]


def last_readings(problem: Problem) -> dict[int, int]:
    """Each reading that can be lost → the state that keeps the last one."""
    return {i: own.last for i, own in sorted((problem.sensors or {}).items()) if own.last is not None}


def law_names(problem: Problem, part: str = "flow") -> list[str]:
    """The variables as a user writes them in a law or an update.

    A function has no parentheses round it, and in a timed jump the last reading goes by its sensor's name.
    """
    names = list(problem.variables.names)
    for reading, last in last_readings(problem).items() if part == "jump" and problem.flow else ():
        names[last] = names[reading]
    for i, call in sorted(problem.calls.items()):
        names[i] = replace(call, of_readings=False).name(names)
    return names


def plant_start(problem: Problem) -> Set:
    """The initial set without the time, the memory and the hidden states, whose starts are fixed."""
    initial, added = problem.sets.initial, problem.variables.state_indices[len(problem.plant_states) :]
    return section(initial, {i: initial.hull(i).centre for i in added}) if added else initial


def packets(ends: Mapping[int, Sensor] | Mapping[int, Actuator] | None) -> dict[Link, list[int]]:
    """The readings, or the inputs, that are lost together."""
    found: dict[Link, list[int]] = {}
    for i in sorted(ends or ()):
        if ends and (link := ends[i].link):
            found.setdefault(link, []).append(i)
    return found


def listed_values(allowed: Set | None) -> dict[int, list[Rational]]:
    """Input → its values, if the set is a box in which some inputs list theirs."""
    cells = allowed.cells if allowed else ()
    sides = {i: {cell.box.get(i, LINE) for cell in cells} for i in (sorted(cells[0].box) if cells else ())}
    values = {
        i: sorted(side.centre for side in own)
        for i, own in sides.items()
        if len(own) > 1 and all(side.bounded and not side.radius for side in own)
    }
    if prod(map(len, values.values())) != len(cells):
        return {}
    points = (
        {i: Interval(x, x) for i, x in zip(values, each, strict=True)} for each in product(*values.values())
    )
    boxes = tuple(Cell.of(cells[0].ring, box={**cells[0].box, **point}) for point in points)
    return values if boxes == cells else {}


def choices(problem: Problem) -> list[str]:
    return [
        f"{problem.variables.names[i]} is {listed([*map(to_text, values)], 'or')}"
        for i, values in listed_values(problem.sets.input).items()
    ]


def lateness(actuator: Actuator) -> str:
    return f"{len(actuator.queue)} sample{'s' * (len(actuator.queue) > 1)} late"


def delays(problem: Problem) -> list[str]:
    return [
        f"{problem.variables.names[i]} acts {lateness(own)} ({to_text(own.start)} until then)"
        for i, own in problem.actuators.items()
        if own.queue
    ]


def losses(problem: Problem) -> list[str]:
    names = problem.variables.names
    return [
        f"the {kind} {listed([names[i] for i in packet])} is lost with the chance {to_text(link.loss)}"
        for single, ends in (("reading of", problem.sensors), ("input", problem.actuators))
        for link, packet in packets(ends).items()
        for kind in ["packet of" if packet[1:] else single]
    ]


def assumptions(problem: Problem) -> list[str]:
    names, found = problem.variables.names, [ORDER] * bool(problem.memory)
    if late := delays(problem):
        found.append(f"The input {listed(late)}.")
    if lost := losses(problem):
        ends: dict[int, Sensor | Actuator] = {**(problem.sensors or {}), **problem.actuators}
        starts = [f"{to_text(own.start)} for {names[i]}" for i, own in ends.items() if own.link]
        found.append(
            f"At each sample, independently, {listed(lost)}. The last value that arrived then stands. "
            f"Before any has, that is {listed(starts)}."
        )
    if problem.flow and problem.jump and problem.kept_states:
        found.append("A jump is no sample: it updates no memory, and its inputs are neither late nor lost.")
    return found
