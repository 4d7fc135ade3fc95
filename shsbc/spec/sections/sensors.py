"""Reads the section `sensors`: what each reads, its faults, and whether a reading can be lost."""

from __future__ import annotations

from dataclasses import replace

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Feedback, Problem
from shsbc.model.rational import ZERO
from shsbc.model.uncertainty import Disturbance, Sensor
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.sections.links import Links
from shsbc.spec.sections.noise import read_distribution
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.wording import fold, quoted


class Sensors:
    """Making one declares the sensors' own variables, which moves others. So it keeps names, not indices."""

    def __init__(self, spec: SpecSection, reader: Reader):
        self._sections, self._reader = spec.sensors or {}, reader
        self._given, scope, seen = spec.sensors is not None, reader.scope, set[int]()
        self._entries: dict[str, list[str]] = {}
        for name, section in self._sections.items():
            if section.reads is not None and not any(i in scope.sensed.allowed for i in scope.named(name)):
                continue  # The name is declared twice, which has its own message.
            with reader.mistakes.at("sensors", name):
                indices = key_indices(name, scope, scope.sensed, seen)
                seen.update(indices)
                if indices[0] not in scope.modes:
                    self._entries[name] = [reader.variables.names[i] for i in indices]
                elif any(value is not None for _, value in section):
                    raise InputError("a mode is read exactly, or not at all. Write `{}`.")
        self._links = Links(
            "sensors", "arrived", {key: self._sections[key] for key in self._entries}, self._entries, reader
        )
        self._last = {entry: reader.unused_name(f"{entry}_last") for entry in sorted(self._links.flags)}
        scope.measured = {fold(entry) for entries in self._entries.values() for entry in entries}
        scope.arrivals = {
            fold(name): self._links.flags.get(entries[0], "")
            for key, entries in self._entries.items()
            for name in (key, *entries)
        }
        old = reader.variables
        reader.declare(
            replace(
                old,
                states=(*old.states, *self._last.values()),
                noises=tuple(sorted({*old.noises, *self._faults("noise"), *self._links.flags.values()})),
                disturbances=tuple(sorted([*old.disturbances, *self._faults("error")])),
            )
        )

    def _faults(self, kind: str) -> list[str]:
        """No declared name has parentheses, so no expression can mention these."""
        faulty = (key for key in self._entries if getattr(self._sections[key], kind) is not None)
        return [f"{kind}({entry})" for key in faulty for entry in self._entries[key]]

    def read(self) -> tuple[dict[int, Sensor] | None, dict[int, Disturbance]]:
        """Once all variables are declared: the sensors, but for what they read, and their errors."""
        reader, scope, errors = self._reader, self._reader.scope, {}
        sensors = dict.fromkeys(scope.memory if scope.time is None else (scope.time, *scope.memory), Sensor())
        for key, entries in self._entries.items():
            section, path, size = self._sections[key], ("sensors", key), len(entries)
            own = dict.fromkeys(entries, Sensor())
            sizes = (
                []
                if section.error is None
                else reader.numbers((*path, "error"), section.error, size, "nonnegative")
            )
            for entry, error in zip(entries, sizes, strict=False):
                (index,) = scope.named(f"error({entry})")
                errors[index], own[entry] = Disturbance(Interval(-error, error)), Sensor(index)
            if (noise := section.noise) and (
                noise.size or (noise.normal and noise.normal.covariance is not None)
            ):
                cause = "each reading has independent noise of its own. Give no `size` or `covariance`."
                reader.mistakes.discard((*path, "noise"), cause)
            elif noise:
                for entry, law in zip(
                    entries, read_distribution((*path, "noise"), noise, size, reader), strict=False
                ):
                    own[entry] = replace(own[entry], noise=scope.named(f"noise({entry})")[0], law=law)
            starts = (
                [ZERO] * size
                if section.start is None
                else reader.numbers((*path, "start"), section.start, size)
            )
            if section.start is not None and section.loss is None and section.lost_with is None:
                reader.mistakes.add(
                    (*path, "start"), "no reading is ever lost, so this is never read. Remove it."
                )
            for entry, start in zip(entries, starts, strict=False):
                if link := self._links.of(entry):
                    own[entry] = replace(
                        own[entry], link=link, last=scope.named(self._last[entry])[0], start=start
                    )
            sensors |= {scope.named(entry)[0]: sensor for entry, sensor in own.items()}
        return (dict(sorted(sensors.items())) if self._given else None), errors


def read_outputs(spec: SpecSection, reader: Reader) -> dict[int, Polynomial]:
    """What each sensor with a name of its own reads."""
    scope, found = reader.scope, dict[int, Polynomial]()
    for name, section in (spec.sensors or {}).items():
        indices = [i for i in scope.named(name) if i in reader.variables.reading_indices]
        if section.reads is not None and indices:
            found |= dict.fromkeys(indices, reader.variables.constant(0))
            with reader.mistakes.at("sensors", name, "reads"):
                found |= zip(
                    indices,
                    Expression(section.reads, scope, scope.output).polynomials(len(indices)),
                    strict=True,
                )
    for i, polynomial in found.items():
        scope.calls.stands_for(i, polynomial)
    return found


def seen_modes(spec: SpecSection, reader: Reader) -> tuple[int, ...]:
    named = {i for name in spec.sensors or () for i in reader.scope.named(name)}
    return tuple(i for i in reader.variables.mode_indices if i in named)


def check_sensors(problem: Problem, reader: Reader) -> None:
    if problem.sensors is None:
        return
    if not (problem.flow_inputs or problem.jump_inputs or problem.memory):
        reader.notes.append("`sensors` changes nothing, since the system depends on no input.")
    if problem.feedback is not Feedback.CONTINUOUS:
        return
    given = problem.controller.flow
    searched = any(i not in given for i in problem.flow_inputs)
    seen = problem.reached(*(law.polynomial for law in given.values()))
    for index, sensor in problem.sensors.items():
        if sensor.noise is not None and (searched or index in seen):
            name = problem.variables.names[index]
            reader.mistakes.add(
                ("sensors", name, "noise"),
                f"the noise on {quoted(name)} is drawn at each reading, and `feedback: continuous` reads at "
                "every instant. Use `feedback: held`, or bound the sensor's `error`.",
            )
