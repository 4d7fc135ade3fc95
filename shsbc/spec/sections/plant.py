"""Reads the parts that may hold calls: the dynamics, the switches, the couplings and the given laws."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.model.calls import Calls, reached
from shsbc.model.controller import Law
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.network import Coupling
from shsbc.model.polynomial import Polynomial
from shsbc.model.switches import Switch
from shsbc.spec import limits
from shsbc.spec.expressions.calls import SPARE, Arrangement, NoRoom
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.sections.dynamics import read_flow, read_jump
from shsbc.spec.sections.modes import read_switches, with_guards
from shsbc.spec.sections.network import read_couplings
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.sampling import read_updates
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.sections.sensors import read_outputs
from shsbc.spec.sections.set_forms import SetReader, key_indices
from shsbc.spec.wording import quoted

# A ring cannot grow, so the reading starts again with more spare variables. Each makes arithmetic slower.
ROOMS = (0, 16, 128)


class Plant(NamedTuple):
    """`laws` has those of the `flow` and of the `jump`, not yet clipped to the inputs' box.

    `outputs` are what the named sensors read, and `updates` those of the memory.
    """

    flow: Flow | None
    jump: Jump | None
    laws: dict[str, dict[int, Law]]
    calls: Calls
    switches: tuple[Switch, ...]
    couplings: dict[int, Coupling]
    outputs: dict[int, Polynomial]
    updates: dict[int, Polynomial]


def read_plant(spec: SpecSection, reader: Reader) -> Plant:
    """Afterwards the reader's variables are the problem's."""
    flow, jump, laws, found, switches, couplings, outputs, updates = _read_with_room(spec, reader)
    polynomials = [p for dynamics in (flow, jump, *switches) if dynamics for p in dynamics.polynomials]
    polynomials += [law.polynomial for given in laws.values() for law in given.values()]
    polynomials += [coupling.term for coupling in couplings.values()]
    polynomials += [*outputs.values(), *updates.values()]
    kept = reached(found, *polynomials).intersection(found) if found else set()
    kept |= {i for i in found if not found[i].of_readings and _of_time(found, i, reader)}
    final = Arrangement(reader.variables, reader.scope.calls, kept)
    reader.declare(final.variables)
    laws = {
        part: {i: replace(law, polynomial=final.moved(law.polynomial)) for i, law in given.items()}
        for part, given in laws.items()
    }
    switches = with_guards(tuple(switch.mapped(final.moved) for switch in switches), spec, reader)
    flow, jump = flow and flow.mapped(final.moved), jump and jump.mapped(final.moved)
    couplings = {i: replace(each, term=final.moved(each.term)) for i, each in couplings.items()}
    outputs, updates = ({i: final.moved(p) for i, p in own.items()} for own in (outputs, updates))
    return Plant(flow, jump, laws, final.calls, switches, couplings, outputs, updates)


def _read_with_room(spec: SpecSection, reader: Reader) -> Plant:
    notes, symbols = len(reader.notes), reader.scope.symbols_left
    for room in ROOMS:
        try:
            return _read(spec, reader, room)
        except NoRoom:
            del reader.notes[notes:]
            reader.scope.symbols_left = symbols
    return _read(spec, reader, limits.CALLS)


def _read(spec: SpecSection, reader: Reader, room: int) -> Plant:
    reader.declare(replace(reader.variables, calls=(SPARE,) * room))
    reader.read_derived(spec.parameters)
    flow = read_flow(spec.flow, reader) if spec.flow else None
    jump = read_jump(spec.jump, bool(flow), reader) if spec.jump else None
    _meet_calls_of_sets(spec, reader)
    outputs, updates = read_outputs(spec, reader), read_updates(spec, reader)
    sampled = (
        *updates.values(),
        *(reader.variables.variable(i) for key in spec.actuators for i in reader.scope.named(key)),
    )
    laws = {
        "flow": _read_laws("flow", spec, (*flow.polynomials, *sampled) if flow else (), reader),
        "jump": _read_laws("jump", spec, (*jump.map, *(() if flow else sampled)) if jump else (), reader),
    }
    return Plant(
        flow,
        jump,
        laws,
        reader.scope.calls.found,
        read_switches(spec, reader),
        read_couplings(spec.network, reader),
        outputs,
        updates,
    )


def _meet_calls_of_sets(spec: SpecSection, reader: Reader) -> None:
    """Give each function of time in a set its variable. The sets are read, and judged, in the final ring."""
    sets = [data for key, data in spec.sets if key not in ("initial", "input")]
    for data in (*sets, *(switch.when for switch in spec.switches)) if reader.scope.time else ():
        with suppress(InputError):
            SetReader(reader.scope, reader.scope.region, Mistakes()).read(data, ())


def _of_time(calls: Calls, index: int, reader: Reader) -> bool:
    return reached(calls, reader.variables.variable(index)) - calls.keys() == {reader.scope.time}


def _read_laws(part: str, spec: SpecSection, users: Sequence[Polynomial], reader: Reader) -> dict[int, Law]:
    """A timed jump is no sample, so for a reading that can be lost it has the last one."""
    scope, names, role = reader.scope, reader.variables.names, reader.scope.law
    laws: dict[int, Law] = {}
    last = reader.last_readings if part == "jump" and spec.flow else {}
    if last:
        role = replace(role, allowed={*role.allowed} - {*reader.variables.noise_indices})
    scope.mixes |= {i: scope.algebra.variable(state) for i, state in last.items()}
    for name, text in getattr(spec.controller, part, {}).items():
        with reader.mistakes.at("controller", part, name):
            indices = key_indices(name, scope, scope.inputs, laws)
            given = Expression(text, scope, role).laws(len(indices))
            laws |= zip(indices, given, strict=True)
            reader.require_measured([law.polynomial for law in given], spec)
    scope.mixes = {i: value for i, value in scope.mixes.items() if i not in last}
    needed = reached(scope.calls.found, *users) if laws else ()
    for name in (names[i] for i in laws if i not in needed):
        reader.notes.append(f"controller.{part}.{name} is ignored: no {part} depends on {quoted(name)}.")
    return {i: laws[i] for i in sorted(laws) if i in needed}
