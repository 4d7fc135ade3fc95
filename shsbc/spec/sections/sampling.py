"""Reads the controller's memory and the actuators, and checks that the system has samples for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from shsbc.errors import InputError
from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Feedback, Problem
from shsbc.model.rational import ZERO, Rational, to_text
from shsbc.model.sampling import Actuator
from shsbc.model.sets import Set
from shsbc.model.uncertainty import Sensor
from shsbc.spec import limits
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.links import Links
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.wording import did_you_mean, quoted, shortened

# Periods may differ by this share, since 1/30 is no double.
PERIOD_SLACK = Rational(1, 10**12)


def read_starts(spec: SpecSection, reader: Reader) -> dict[int, Rational]:
    """Those of the memory."""
    found = dict.fromkeys(reader.scope.memory, ZERO)
    for name, data in spec.controller.memory.items() if spec.controller else ():
        indices = [i for i in reader.scope.named(name) if i in found]
        found |= zip(
            indices, reader.numbers(("controller", "memory", name), data, len(indices) or 1), strict=False
        )
    return found


def read_updates(spec: SpecSection, reader: Reader) -> dict[int, Polynomial]:
    """For the memory that has one."""
    scope, found = reader.scope, dict[int, Polynomial]()
    for name, data in spec.controller.update.items() if spec.controller else ():
        with reader.mistakes.at("controller", "update", name):
            if not (scope.named(name) and scope.named(name)[0] in scope.memory):
                known = [reader.variables.names[i] for i in scope.memory]
                advice = did_you_mean(name, known, "Give it a start under `controller.memory`.")
                raise InputError(f"{quoted(name)} is no memory of the controller. {advice}")
            indices = key_indices(name, scope, scope.update, found)
            values = Expression(data, scope, scope.update).polynomials(len(indices))
            reader.require_measured(values, spec)
            found |= zip(indices, values, strict=True)
    return found


class Actuators:
    """Making one declares the states that hold inputs on their way, which moves other variables."""

    def __init__(self, spec: SpecSection, reader: Reader):
        self._sections, self._reader, seen = spec.actuators, reader, set[int]()
        self._entries: dict[str, list[str]] = {}
        for name in spec.actuators:
            with reader.mistakes.at("actuators", name):
                indices = key_indices(name, reader.scope, reader.scope.inputs, seen)
                seen.update(indices)
                self._entries[name] = [reader.variables.names[i] for i in indices]
        sections = {key: spec.actuators[key] for key in self._entries}
        self._links = Links("actuators", "delivered", sections, self._entries, reader)
        self._queues: dict[str, list[str]] = {}
        self._acting: dict[str, str] = {}
        delays = {
            key: reader.whole(("actuators", key, "delay"), own.delay, 0, limits.DELAY)
            for key, own in sections.items()
        }
        for entry, delay in sorted(
            (entry, delays[key] or 0) for key in sections for entry in self._entries[key]
        ):
            self._queues[entry] = [reader.unused_name(f"{entry}_due{k + 1}") for k in range(delay)]
            if entry in self._links.flags or (delay and spec.flow):
                self._acting[entry] = reader.unused_name(f"{entry}_acting")
        old, added = (
            reader.variables,
            [*(name for own in self._queues.values() for name in own), *self._acting.values()],
        )
        if len(old.names) + len(added) > limits.VARIABLES:
            cause = f"with the inputs on their way, the variables exceed the limit of {limits.VARIABLES}."
            reader.mistakes.discard(("actuators",), cause)
            reader.mistakes.raise_any()
        noises = tuple(sorted({*old.noises, *self._links.flags.values()}))
        reader.declare(replace(old, states=(*old.states, *added), noises=noises))

    def read(self, allowed: Set | None) -> dict[int, Actuator]:
        """Once all variables are declared. `allowed` is the input set."""
        reader, named, found = self._reader, self._reader.scope.named, {}
        for key, entries in self._entries.items():
            path, given = ("actuators", key, "start"), self._sections[key].start
            starts = [ZERO] * len(entries) if given is None else reader.numbers(path, given, len(entries))
            for entry, start in zip(entries, starts, strict=False):
                (index,), acting = named(entry), self._acting.get(entry)
                sides = [cell.hull.get(index, LINE) for cell in allowed.cells] if allowed else [LINE]
                nearest = min(
                    (side.clip(start) for side in sides), key=lambda value: (abs(value - start), value)
                )
                if given is not None and nearest != start:
                    reader.mistakes.add(path, f"{shortened(to_text(start))} is outside `sets.input`.")
                queue = tuple(named(name)[0] for name in self._queues[entry])
                if queue or acting:
                    found[index] = Actuator(
                        nearest, queue, named(acting)[0] if acting else None, self._links.of(entry)
                    )
                elif given is not None:
                    reader.notes.append(
                        f"actuators.{key}.start is ignored: the input has no delay and no loss."
                    )
        return dict(sorted(found.items()))


def check_samples(problem: Problem, reader: Reader) -> None:
    """Memory, delays and losses act at samples, so the system must have some."""
    names, mistakes = problem.variables.names, reader.mistakes
    for path in _sampled_keys(problem, reader):
        if problem.network is not None:
            mistakes.add(path, "a `network` does not take this.")
        elif problem.flow and problem.feedback is Feedback.CONTINUOUS:
            mistakes.add(path, "this acts at each sample, and `feedback: continuous` has none. Use `held`.")
        elif problem.flow and problem.timing is None and not problem.held_inputs:
            mistakes.add(path, "this acts at each sample, and the flow has none. Add `timing: {tau: ...}`.")
    if problem.flow and problem.jump:
        shared = problem.reached(*problem.flow.polynomials) & problem.reached(*problem.jump.map)
        for i in problem.actuators:
            path = ("actuators", reader.key_of(i, "actuators"))
            if i not in problem.flow_inputs:
                mistakes.add(path, "a timed jump acts with no delay or loss, and the flow has no such input.")
            for call in (
                k
                for k in shared & problem.calls.keys()
                if i in problem.reached(problem.variables.variable(k))
            ):
                cause = (
                    f"the flow and the jump share the term {quoted(names[call])}, and only the flow's is late"
                )
                mistakes.add(path, f"{cause}. Give the jump an input of its own.")
    for i, sensor in (problem.sensors or {}).items() if problem.network else ():
        if (
            i not in problem.plant_states
            and sensor.link is None
            and i not in problem.memory
            and i != problem.time
        ):
            mistakes.add(
                ("sensors", reader.key_of(i, "sensors")), "in a `network`, a sensor reads a state or a mode."
            )


def check_periods(spec: SpecSection, problem: Problem, reader: Reader) -> None:
    """The periods that the jump and the controller were made for must be the spec's."""
    known = (
        [("timing", problem.timing.tau)] if problem.timing and not reader.mistakes.within("timing") else []
    )
    for key, section in (("jump", spec.jump), ("controller", spec.controller)):
        if tau := reader.number((key, "tau"), section and section.tau, "positive"):
            known.append((key, tau))
            first, period = known[0]
            if abs(tau - period) > PERIOD_SLACK * period:
                own, other = (shortened(to_text(each)) for each in (tau, period))
                cause = f"the {key} is for the sampling period {own}, and `{first}.tau` is {other}"
                reader.mistakes.add((key, "tau"), f"{cause}. Discretise it again, or change that period.")


def _sampled_keys(problem: Problem, reader: Reader) -> Iterator[KeyPath]:
    yield from [("controller", "memory")] * bool(problem.memory)
    yield from (("actuators", reader.key_of(i, "actuators")) for i in problem.actuators)
    lossy = (i for i, sensor in (problem.sensors or {}).items() if sensor.link)
    yield from (("sensors", reader.key_of(i, "sensors"), "loss") for i in lossy)


def all_starts(
    memory: Mapping[int, Rational], actuators: Mapping[int, Actuator], sensors: Mapping[int, Sensor] | None
) -> dict[int, Rational]:
    """Those of all that is kept between samples."""
    found = {**memory, **{i: own.start for own in actuators.values() for i in own.states}}
    return found | {own.last: own.start for own in (sensors or {}).values() if own.last is not None}
