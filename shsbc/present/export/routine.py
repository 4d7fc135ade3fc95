"""What an exported controller does, whatever the language: how it keeps its inputs in the input set."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from textwrap import wrap

from shsbc.artifact import Status
from shsbc.errors import InputError, NoCertificate
from shsbc.model.box import LINE, Interval
from shsbc.model.controller import Law, Laws
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.problem import Feedback, Problem
from shsbc.model.rational import ONE, ZERO, Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.present import loop
from shsbc.present.export.coverage import Coverage
from shsbc.present.export.header import WIDTH
from shsbc.present.export.input_sets import Reading, by_reading, common, hidden_modes
from shsbc.present.export.interface import Interface
from shsbc.present.export.statements import double, inner_ends
from shsbc.present.guarantee import Guarantee
from shsbc.present.words import listed
from shsbc.spec.checks.geometry import common_point

# A status's number is its place here. Where several apply, the last is returned.
STATUSES = {
    "OK": "The state is in the proof's region, and not unsafe. The risk from it may still be high.",
    "NO_PROOF": "The controller is applied, but no proof stands behind it.",
    "OUTSIDE_REGION": "The state is outside the region, or unsafe. The controller is applied.",
    "OUTSIDE_INPUT_SET": "The controller leaves the input set. The fallback is given.",
    "NOT_FINITE": "The state or the controller is NaN or infinite. The fallback is given.",
}
# A point of the input set is looked for within each of these distances of 0 in turn.
REACHES = tuple(Rational(10) ** power for power in (0, 1, 2, 3, -3, 6, 9, 12))


@dataclass(frozen=True)
class Choice:
    """A cell of the input set, and the values there of the inputs that the controller does not drive.

    It serves only `when` the modes are read to have these values.
    """

    cell: Cell
    idle: Mapping[int, float]
    when: Reading = ()


@dataclass(frozen=True)
class Routine:
    """One controller.

    Attributes:
        fallback: A point of the input set, by variable.
        choices: The cells to try in turn. There are none if saturation alone keeps the inputs in the set,
            and an input that is not driven then has its value in `fallback`.
        fallbacks: What takes the place of `fallback` where the modes that are read change the input set.
        advances: Whether it is the `step` of a stateful controller, and so ends a sample.
        updates: Those of the memory that it changes.
    """

    name: str
    purpose: str
    laws: Laws
    fallback: Mapping[int, float]
    choices: tuple[Choice, ...]
    fallbacks: Mapping[Reading, Mapping[int, float]] = field(default_factory=dict)
    advances: bool = False
    updates: Mapping[int, Polynomial] = field(default_factory=dict)


def routines(guarantee: Guarantee) -> list[Routine]:
    problem, controller = guarantee.artifact.problem, guarantee.artifact.controller
    if not (controller.flow or controller.jump):
        raise InputError("This system has no inputs, so there is no controller to export. Try `--to latex`.")
    flow = "The inputs during the flow, as a function of the present state."
    if problem.held_inputs:
        flow = "Call at the start of each period, after any jump, and hold the inputs until the next."
    jump = "Call at each jump, with the state just before it."
    interface = Interface(guarantee.artifact)
    known = {*problem.measured, *problem.seen_modes, *interface.last.values(), *interface.packets}
    if unseen := sorted(interface.read - {*known, *problem.calls}):
        names = listed([problem.variables.names[i] for i in unseen])
        raise NoCertificate(f"the controller needs {names}, which no sensor reads. Synthesize it again.")
    if not interface.stateful:
        parts = (("flow_controller", flow, controller.flow), ("jump_controller", jump, controller.jump))
        return [_routine(problem, name, purpose, laws) for name, purpose, laws in parts if laws]
    variable, keeps = problem.variables.variable, bool(problem.memory or interface.last)
    updates = {i: own.update for i, own in sorted(problem.memory.items()) if own.update != variable(i)}
    if problem.flow is None:
        step = _routine(problem, "step", "Call once at each step.", controller.jump)
        return [replace(step, advances=True, updates=updates)]
    if problem.feedback is Feedback.CONTINUOUS:
        flow = f"The inputs during the flow, from {'the time and ' * interface.timed}the present readings."
    elif not problem.held_inputs:
        duty = "to take a sample" if keeps else "to keep the time"
        flow = f"Call at the start of each period, after any jump, {duty}. It drives no input."
    step = replace(_routine(problem, "step", flow, controller.flow), advances=True, updates=updates)
    jump += " It does not advance the time." * (interface.timed and not interface.takes_time)
    jump += " It changes nothing that is kept." * keeps
    return [step, *([_routine(problem, "jump", jump, controller.jump)] if controller.jump else [])]


def evaluated_calls(guarantee: Guarantee, found: Iterable[Routine]) -> list[int]:
    """Those that the laws, the updates or the status depend on."""
    problem = guarantee.artifact.problem
    read = Coverage(guarantee).variables
    read += [i for routine in found for group in needed(problem, routine) for i in group]
    return sorted(problem.calls.keys() & read)


def needed(problem: Problem, routine: Routine) -> tuple[list[int], list[int], list[int]]:
    """What is read, the calls of the laws, and those of the updates alone. Each comes after its arguments."""
    laws = problem.reached(*(law.polynomial for law in routine.laws.values()))
    updates = problem.reached(*routine.updates.values()) - laws - {*problem.variables.input_indices}
    calls = problem.calls.keys()
    return sorted((laws | updates) - calls), sorted(laws & calls), sorted(updates & calls)


def statuses(interface: Interface) -> dict[str, str]:
    """With their meanings, which are weaker where a controller does not know the whole state."""
    if interface.problem.sensors is None and not (interface.problem.modes or interface.blind_to_time):
        return STATUSES
    return STATUSES | {
        "OK": "What is read is in the proof's region, as far as the header says. The risk may still be high.",
        "OUTSIDE_REGION": "The state may be outside the region, or unsafe. The controller is applied.",
    }


def best_status(guarantee: Guarantee) -> str:
    return "OK" if guarantee.status is Status.PROVEN else "NO_PROOF"


def layout(guarantee: Guarantee) -> list[str]:
    problem = guarantee.artifact.problem
    variables, whose = problem.variables, " of one cell" if problem.network else ""
    interface = Interface(guarantee.artifact)
    if interface.stateful:
        given, status = _clock(interface), "Each function that gives inputs also returns a status."
        given += [f"The readings hold {described(problem, i)}" for i in interface.readings]
    else:
        given = [f"state[{i}] is {described(problem, i)}{whose}" for i in problem.plant_states]
        given += [f"mode[{k}] is {described(problem, i)}" for k, i in enumerate(problem.seen_modes)]
        status = "Each function has a form ending in _checked, which also returns a status."
    return [
        "",
        *given,
        *(f"input[{i}] is {name}{whose}" for i, name in enumerate(variables.inputs)),
        "Every input is finite and in the input set. One that a controller does not drive is 0 if the",
        f"set allows that. {status}",
        *wrap(" ".join(Coverage(guarantee).caveats() + _input_caveats(problem)), WIDTH),
        *wrap(" ".join(_loop_notes(interface)), WIDTH),
    ]


def _loop_notes(interface: Interface) -> list[str]:
    problem, found = interface.problem, []
    if interface.last:
        found.append("Mark a reading that did not arrive in `lost`. Its value is then ignored.")
    if any(packet[1:] for packet in interface.packets.values()):
        found.append("A packet is lost as a whole if any of its readings is marked.")
    if problem.memory or interface.last:
        found.append("A step that returns NOT_FINITE leaves the memory and the last readings as they were.")
    if loop.delays(problem) or loop.packets(problem.actuators):
        found.append("The actuators' delays and losses belong to the plant. This code does not add them.")
    return found


def _clock(interface: Interface) -> list[str]:
    if not interface.timed:
        return []
    if interface.takes_time:
        return ["The controller reads the time since the start, which the caller passes."]
    each = to_text(interface.problem.period or ONE)
    return [f"The controller keeps the time. It is 0 after init, and each step then adds {each}."]


def _input_caveats(problem: Problem) -> list[str]:
    if not (hidden := [problem.variables.names[i] for i in hidden_modes(problem)]):
        return []
    return [
        f"The input set depends on {listed(hidden)}, which the controller does not see. So an input passes "
        "if some value allows it. The fallback suits every value if such a point was found, and else one."
    ]


def described(problem: Problem, state: int) -> str:
    """What the caller passes for a state, a mode or another reading."""
    if state in problem.modes:
        return _mode(problem, state)
    name = problem.variables.names[state]
    if problem.sensors is None:
        return name
    if state in problem.variables.reading_indices:
        return f"{name}, as its sensor reads it"
    return (
        f"the reading of {name}"
        if state in problem.sensors
        else f"never read, as there is no sensor for {name}"
    )


def _mode(problem: Problem, variable: int) -> str:
    mode = problem.modes[variable]
    values = [f"{double(value)!r}" + f" for {mode.name(value)}" * bool(mode.labels) for value in mode.values]
    return f"{problem.variables.names[variable]}: {listed(values, 'or')}"


def _routine(problem: Problem, name: str, purpose: str, laws: Laws) -> Routine:
    ring, inputs = problem.variables.ring, problem.variables.input_indices
    allowed = problem.sets.input or Set((Cell.of(ring),))
    if (box := allowed.box) is not None:
        laws = {i: Law(law.polynomial, _confined(law.limits, box.get(i, LINE))) for i, law in laws.items()}
    reached = Cell.of(ring, box={i: law.limits for i, law in laws.items()})
    cases = by_reading(problem, allowed)
    if list(cases.values()) == [[allowed]]:
        for cell, point in _rests(allowed, reached, laws, inputs):
            idle = {i: Interval(point[i], point[i]) for i in inputs if i not in laws}
            if (reached & Cell.of(ring, box=idle)).evidently_within(cell):
                return Routine(name, purpose, laws, _doubles(point, cell & reached), ())

    def points(*regions: Set) -> dict[Cell, dict[int, float]]:
        """A point of each cell, region by region, and in each the nearest to 0 first."""
        found = (sorted(_rests(region, reached, laws, inputs), key=_size) for region in regions)
        return {cell: _doubles(point, cell) for group in found for cell, point in group}

    choices, fallbacks = [], {}
    for when, regions in cases.items():
        if not (found := points(*dict.fromkeys((common(regions), *regions)))):
            raise InputError(
                "No point of the input set was found to fall back on. Give `sets.input` as a box."
            )
        fallbacks[when] = next(iter(found.values()))
        choices += [
            Choice(cell, {i: at[i] for i in inputs if i not in laws}, when) for cell, at in found.items()
        ]
    # A reading that is no value of the mode says nothing, so the point for it suits every mode if it can.
    anywhere = {} if () in cases else points(common([each for group in cases.values() for each in group]))
    fallback = [*anywhere.values(), *fallbacks.values()][0]
    fallbacks = {when: point for when, point in fallbacks.items() if point != fallback}
    return Routine(name, purpose, laws, fallback, tuple(choices), fallbacks)


def _rests(region: Set, reached: Cell, laws: Laws, inputs: range) -> list[tuple[Cell, dict[int, Rational]]]:
    return [(cell, point) for cell in region.cells if (point := _rest(cell, reached, laws, inputs))]


def _size(rest: tuple[Cell, dict[int, Rational]]) -> Rational:
    return sum((value**2 for value in rest[1].values()), ZERO)


def _nearest(value: Rational, side: Interval) -> Rational:
    value = value if side.low is None else max(value, side.low)
    return value if side.high is None else min(value, side.high)


def _confined(limits: Interval, side: Interval) -> Interval:
    """A clip to `limits` and then to `side`, as one."""
    return Interval(
        side.low if limits.low is None else _nearest(limits.low, side),
        side.high if limits.high is None else _nearest(limits.high, side),
    )


def _rest(cell: Cell, reached: Cell, laws: Laws, inputs: range) -> dict[int, Rational] | None:
    """A point of the cell near 0. The proof takes an idle input that is tied to others to be 0."""
    tied = Cell.of(cell.ring, box={i: Interval(ZERO, ZERO) for i in used(*cell.cuts) if i not in laws})
    parts = (cell & tied & reached, cell & reached, cell)
    return next(filter(None, (_point(part, inputs) for part in parts)), None)


def _point(cell: Cell, inputs: range) -> dict[int, Rational] | None:
    near = {i: _nearest(ZERO, cell.box.get(i, LINE)) for i in inputs}
    if near in cell:
        return near
    tied = used(*cell.cuts)
    for reach in REACHES:
        box = {i: Interval(x - reach, x + reach) if i in tied else Interval(x, x) for i, x in near.items()}
        if point := common_point(Set.from_box(cell.ring, box), Set((cell,)), inputs):
            return point
    return None


def _doubles(point: Mapping[int, Rational], cell: Cell) -> dict[int, float]:
    ends = {i: inner_ends(cell.box.get(i, LINE)) for i in point}
    return {i: min(max(double(value), ends[i][0]), ends[i][1]) for i, value in point.items()}
