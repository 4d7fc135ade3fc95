"""Reads the disturbances, the uncertain parameters and the sensors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.problem import Feedback, Problem
from shsbc.model.uncertainty import Disturbance, Sensor
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression, interval
from shsbc.spec.sections.declarations import between_key
from shsbc.spec.sections.noise import read_distribution
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SensorSection, SpecSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.wording import kind_of, quoted


def read_uncertainty(
    spec: SpecSection, reader: Reader
) -> tuple[dict[int, Disturbance], dict[int, Sensor] | None]:
    """The disturbances and the sensors. The sensors' own variables are added to the reader's."""
    sensed = _declare_sensors(spec.sensors or {}, reader)
    disturbances = _read_disturbances(spec, reader)
    if spec.sensors is None:
        return disturbances, None
    sensors = {} if reader.scope.time is None else {reader.scope.time: Sensor()}
    for name, states in sensed.items():
        section, path = spec.sensors[name], ("sensors", name)
        sensors |= dict.fromkeys(states, Sensor())
        if section.error is not None:
            errors = reader.numbers((*path, "error"), section.error, len(states), "nonnegative")
            for state, error in zip(states, errors, strict=False):
                (index,) = reader.scope.named(_own_name("error", state, reader))
                disturbances[index], sensors[state] = Disturbance(Interval(-error, error)), Sensor(index)
        if noise := section.noise:
            if noise.size is not None or (noise.normal and noise.normal.covariance is not None):
                cause = "each reading has independent noise of its own. Give no `size` or `covariance`."
                reader.mistakes.discard((*path, "noise"), cause)
                continue
            laws = read_distribution((*path, "noise"), noise, len(states), reader)
            for state, law in zip(states, laws, strict=False):
                (index,) = reader.scope.named(_own_name("noise", state, reader))
                sensors[state] = replace(sensors[state], noise=index, law=law)
    return dict(sorted(disturbances.items())), dict(sorted(sensors.items()))


def seen_modes(spec: SpecSection, reader: Reader) -> tuple[int, ...]:
    named = {i for name in spec.sensors or () for i in reader.scope.named(name)}
    return tuple(i for i in reader.variables.mode_indices if i in named)


def _own_name(kind: str, state: int, reader: Reader) -> str:
    """No declared name has parentheses, so no expression can mention this one."""
    return f"{kind}({reader.variables.states[state]})"


def _declare_sensors(sections: dict[str, SensorSection], reader: Reader) -> dict[str, tuple[int, ...]]:
    """The states of each key."""
    sensed: dict[str, tuple[int, ...]] = {}
    seen: set[int] = set()
    for name in sections:
        with reader.mistakes.at("sensors", name):
            indices = key_indices(name, reader.scope, reader.scope.plant, seen)
            seen.update(indices)
            if indices[0] not in reader.scope.modes:
                sensed[name] = indices
            elif sections[name].error is not None or sections[name].noise is not None:
                raise InputError("a mode is read exactly, or not at all. Write `{}`.")

    def extended(names: tuple[str, ...], kind: str) -> tuple[str, ...]:
        states = (i for name in sensed if getattr(sections[name], kind) is not None for i in sensed[name])
        return tuple(sorted([*names, *(_own_name(kind, i, reader) for i in states)]))

    old = reader.variables
    noises, disturbances = extended(old.noises, "noise"), extended(old.disturbances, "error")
    reader.declare(replace(old, noises=noises, disturbances=disturbances))
    return sensed


def _read_disturbances(spec: SpecSection, reader: Reader) -> dict[int, Disturbance]:
    found = {}
    for name, ends in spec.disturbances.items():
        with reader.mistakes.at("disturbances", name):
            found[reader.scope.named(name)[0]] = Disturbance(_bounded(ends, reader))
    for name, value in spec.parameters.items():
        if key := between_key(value):
            with reader.mistakes.at("parameters", name):
                if len(value) > 1:
                    raise InputError("`between` stands alone: {between: [low, high]}.")
                if key != "between" and reader.mistakes.stored(("parameters", name)):
                    raise InputError("an artifact spells this key `between`.")
                for index in reader.scope.named(name):
                    found[index] = Disturbance(_bounded(value[key], reader), constant=True)
    return dict(sorted(found.items()))


def _bounded(ends: Any, reader: Reader) -> Interval:
    if not isinstance(ends, list) or len(ends) != 2:
        found = f"a list of {len(ends)}" if isinstance(ends, list) else kind_of(ends)
        raise InputError(f"expected an interval [low, high], found {found}.")
    side = interval(*(Expression(text_of(end), reader.scope).ends(1)[0] for end in ends))
    if not side.bounded:
        raise InputError("the interval must be bounded. Give two finite ends.")
    return side


def check_sensors(problem: Problem, reader: Reader) -> None:
    if problem.sensors is None:
        return
    if not (problem.flow_inputs or problem.jump_inputs):
        reader.notes.append("`sensors` changes nothing, since the system depends on no input.")
    if problem.feedback is not Feedback.CONTINUOUS:
        return
    given = problem.controller.flow
    searched = any(i not in given for i in problem.flow_inputs)
    seen = problem.reached(*(law.polynomial for law in given.values()))
    for state, sensor in problem.sensors.items():
        if sensor.noise is not None and (searched or state in seen):
            name = problem.variables.states[state]
            reader.mistakes.add(
                ("sensors", name, "noise"),
                f"the noise on {quoted(name)} is drawn at each reading, and `feedback: continuous` reads at "
                "every instant. Use `feedback: held`, or bound the sensor's `error`.",
            )
