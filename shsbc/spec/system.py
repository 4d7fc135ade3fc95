"""The flow, the jump, their timing and the horizon."""

from __future__ import annotations

from shsbc.model.dynamics import Flow, Jump, Poisson
from shsbc.model.noise import Exponential, Noise, Normal, Uniform
from shsbc.model.problem import Horizon, Timing
from shsbc.model.rational import ONE, ZERO
from shsbc.spec import limits
from shsbc.spec.expression import interval
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.reader import Reader
from shsbc.spec.schema import FlowSection, JumpSection, NoiseSection, SpecSection


def read_flow(flow: FlowSection, reader: Reader) -> Flow:
    role = reader.scope.flow
    drift = reader.vector(("flow", "drift"), flow.drift, role, "If it has no drift, write `STATE: 0`.")
    for key, sources in (("diffusion", flow.diffusion), ("poisson", flow.poisson)):
        if len(sources) > limits.NOISE_SOURCES:
            reader.mistakes.add(("flow", key), f"there are more than the limit of {limits.NOISE_SOURCES}.")
            return Flow(drift)
    diffusion = [
        reader.vector(("flow", "diffusion", i), column, role) for i, column in enumerate(flow.diffusion)
    ]
    events = [
        Poisson(
            reader.number(("flow", "poisson", i, "rate"), event.rate, "nonnegative") or ZERO,
            reader.vector(("flow", "poisson", i, "reset"), event.reset, role),
        )
        for i, event in enumerate(flow.poisson)
    ]
    return Flow(drift, tuple(diffusion), tuple(events))


def read_jump(jump: JumpSection, reader: Reader) -> Jump:
    advice = "If a jump leaves it as it is, write `STATE: STATE`."
    landing = reader.vector(("jump", "map"), jump.map, reader.scope.anything, advice)
    names = reader.variables.names
    noise = {
        i: _read_noise(jump.noise[names[i]], ("jump", "noise", names[i]), reader)
        for i in reader.variables.noise_indices
    }
    return Jump(landing, noise)


def _read_noise(noise: NoiseSection, path: KeyPath, reader: Reader) -> Noise:
    if [noise.normal, noise.uniform, noise.exponential].count(None) != 2:
        forms = "{normal: {mean, std}}, {uniform: {low, high}} or {exponential: {rate}}"
        reader.mistakes.add(path, f"give exactly one distribution: {forms}.")
    if noise.normal:
        mean = reader.number((*path, "normal", "mean"), noise.normal.mean)
        std = reader.number((*path, "normal", "std"), noise.normal.std, "nonnegative")
        return Normal(mean or ZERO, std or ZERO)
    if noise.uniform:
        low = reader.number((*path, "uniform", "low"), noise.uniform.low)
        high = reader.number((*path, "uniform", "high"), noise.uniform.high)
        if low is not None and high is not None:
            with reader.mistakes.at(*path, "uniform"):
                return Uniform(*interval(low, high).ends)
    rate = noise.exponential.rate if noise.exponential else None
    return Exponential(reader.number((*path, "exponential", "rate"), rate, "positive") or ONE)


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
    if (horizon.steps is None) == (horizon.time is None):
        mistakes.discard(("horizon",), "give exactly one of `steps` and `time`, as in {steps: 100}.")
    elif spec.jump and not spec.flow and horizon.time is not None:
        mistakes.discard(("horizon", "time"), "a system with no flow takes no time. Give `steps`.")
    elif spec.flow and not spec.jump and not spec.timing and horizon.steps is not None:
        cause = "a flow without `timing` has no steps. Give `time`, or add `timing: {tau: ...}`."
        mistakes.discard(("horizon", "steps"), cause)
    steps = reader.whole(("horizon", "steps"), horizon.steps, 1, limits.STEPS)
    return Horizon(steps, reader.number(("horizon", "time"), horizon.time, "positive"))
