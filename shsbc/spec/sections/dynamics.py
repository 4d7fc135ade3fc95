"""Reads the sections `flow`, `jump`, `timing` and `horizon`."""

from __future__ import annotations

from typing import Any

from shsbc.errors import InputError
from shsbc.model.dynamics import Flow, Jump, Poisson
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Horizon, Timing
from shsbc.model.rational import ONE
from shsbc.spec import limits
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.matrices import shape_text
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.noise import read_noise
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import FlowSection, Forever, JumpSection, SpecSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.wording import quoted


def read_flow(flow: FlowSection, reader: Reader) -> Flow:
    role = reader.scope.flow
    drift = reader.vector(("flow", "drift"), flow.drift, role, "If it has no drift, write `STATE: 0`.")
    if (time := reader.scope.time) is not None:
        drift = (*drift[:time], reader.variables.constant(1), *drift[time + 1 :])
    diffusion: list[tuple[Polynomial, ...]] = []
    for i, entries in enumerate(flow.diffusion):
        if len(diffusion) <= limits.NOISE_SOURCES:
            diffusion += _read_columns(("flow", "diffusion", i), entries, reader)
    for key, count in (("diffusion", len(diffusion)), ("poisson", len(flow.poisson))):
        if count > limits.NOISE_SOURCES:
            reader.mistakes.add(("flow", key), f"there are more than the limit of {limits.NOISE_SOURCES}.")
            return Flow(drift)
    events = [
        Poisson(
            reader.rate(("flow", "poisson", i, "rate"), event.rate, role),
            reader.vector(("flow", "poisson", i, "reset"), event.reset, role),
        )
        for i, event in enumerate(flow.poisson)
    ]
    return Flow(drift, tuple(diffusion), tuple(events))


def _read_columns(path: KeyPath, entries: dict[str, Any], reader: Reader) -> list[tuple[Polynomial, ...]]:
    """One entry of `diffusion`: a Brownian motion for each column, which all of its states share."""
    scope, width = reader.scope, 0
    rows: dict[int, list[Polynomial]] = {}
    for name, data in entries.items():
        with reader.mistakes.at(*path, name):
            indices = key_indices(name, scope, scope.states, rows)
            matrix = Expression(data, scope, scope.flow).matrix()
            _require_gains(name, len(indices), (len(matrix), len(matrix[0])), width)
            rows |= zip(indices, matrix, strict=True)
            width = len(matrix[0])
    zero, states = reader.variables.constant(0), reader.variables.state_indices
    return [tuple(rows[i][k] if i in rows else zero for i in states) for k in range(width or 1)]


def _require_gains(name: str, size: int, found: tuple[int, int], width: int) -> None:
    if size > 1 and found == (1, 1):
        raise InputError(
            f"a plain number for the vector {quoted(name)} has two meanings. Multiply it by `eye({size})` to "
            f"give each entry a Brownian motion of its own, or by `ones({size})` for one that they share."
        )
    if found[0] != size:
        raise InputError(
            f"this is {shape_text(*found)}, and needs one row for each entry of {quoted(name)}: {size}."
        )
    if width and found[1] != width:
        raise InputError(
            f"this is {shape_text(*found)}, and the key before it has {width} for its number of columns. "
            "The states of one entry share their Brownian motions; for others, start a new entry."
        )


def read_jump(jump: JumpSection, flows: bool, reader: Reader) -> Jump:
    noise: dict[int, Noise] = {}
    for name, section in jump.noise.items():  # They come first, since the map may use a correlated one.
        if any(i in reader.variables.noise_indices for i in reader.scope.named(name)):
            noise |= read_noise(name, section, reader)
    advice = "If a jump leaves it as it is, write `STATE: STATE`."
    landing = reader.vector(("jump", "map"), jump.map, reader.scope.jump, advice)
    added = range(len(reader.scope.states.allowed), len(landing))
    kept = (reader.variables.variable(i) + int(i == reader.scope.time and not flows) for i in added)
    return Jump((*landing[: added.start], *kept), dict(sorted(noise.items())))


def read_timing(spec: SpecSection, reader: Reader) -> Timing | None:
    timing, mistakes = spec.timing, reader.mistakes
    if timing is None:
        if spec.flow and spec.jump:
            example = "timing: {tau: 0.1, q1: 1, q2: 7}"
            mistakes.discard(
                ("timing",), f"a system with a flow and a jump needs its timing, as in `{example}`."
            )
        return None
    if spec.jump and not spec.flow:
        mistakes.discard(("timing",), "a system with no flow jumps at every step. Remove `timing`.")
        return None
    tau = reader.number(("timing", "tau"), timing.tau, "positive")
    for key, text, extreme in (("q1", timing.q1, "fewest"), ("q2", timing.q2, "most")):
        if spec.jump and text is None:
            mistakes.add(
                ("timing", key), f"this key is missing. It is the {extreme} periods between two jumps."
            )
        if spec.flow and not spec.jump and text is not None:
            mistakes.add(("timing", key), "there is no jump to time. Remove this key, or add `jump`.")
    q1 = reader.whole(("timing", "q1"), timing.q1, 1, limits.GAP)
    q2 = reader.whole(("timing", "q2"), timing.q2, 1, limits.GAP)
    if q1 and q2 and q1 > q2:
        key = "q2" if ("timing", "q2") in mistakes.overridden else "q1"
        cause = f"q1 = {q1} is above q2 = {q2}. q1 is the fewest periods between jumps and q2 the most."
        mistakes.discard(("timing", key), cause)
    return Timing(tau or ONE, q1, q2)


def read_horizon(spec: SpecSection, reader: Reader) -> Horizon:
    horizon, mistakes = spec.horizon, reader.mistakes
    if isinstance(horizon, Forever):
        return Horizon(forever=True)
    if (horizon.steps is None) == (horizon.time is None):
        mistakes.discard(("horizon",), "give exactly one of `steps` and `time`, as in {steps: 100}.")
    elif spec.jump and not spec.flow and horizon.time is not None:
        mistakes.discard(("horizon", "time"), "a system with no flow takes no time. Give `steps`.")
    elif spec.flow and not spec.jump and not spec.timing and horizon.steps is not None:
        cause = "a flow without `timing` has no steps. Give `time`, or add `timing: {tau: ...}`."
        mistakes.discard(("horizon", "steps"), cause)
    steps = reader.whole(("horizon", "steps"), horizon.steps, 1, limits.STEPS)
    return Horizon(steps, reader.number(("horizon", "time"), horizon.time, "positive"))
