"""The terms of a claim in words: what a path must do, by when, and against which adversary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields

from shsbc.model import features
from shsbc.model.box import Interval
from shsbc.model.noise import Noise
from shsbc.model.polynomial import expression
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.switches import Trigger
from shsbc.model.uncertainty import Sensor
from shsbc.present import loop
from shsbc.present.words import deadline_text, horizon_text, listed

_DUTIES = {"safe": "stays strictly inside", "unsafe": "does not reach"}
_FAILING = {"safe": "leaves the safe set", "unsafe": "enters the unsafe set"}


def has_aim(problem: Problem) -> bool:
    return problem.sets.goal is not None or problem.sets.final is not None


def leaving(problem: Problem) -> Leaving:
    """A path that is stopped short of its aim has failed."""
    return Leaving.UNSAFE if problem.leaving is Leaving.STOP and has_aim(problem) else problem.leaving


def duty(problem: Problem, sets: Mapping[str, str]) -> str:
    """What a safe path does, from the sets as they are written."""
    who = f"each of the {problem.network.cells:,} cells" if problem.network else "a path"
    keeps = " and ".join(f"{words} {sets[name]}" for name, words in _DUTIES.items() if name in sets)
    edge, pause = leaving(problem) if "state" in sets else Leaving.ALLOWED, ","
    if edge is Leaving.STOP:
        keeps += ", before it leaves the state set"
    elif edge is Leaving.UNSAFE and keeps:
        keeps += f", {'nor' if 'unsafe' in sets else 'and does not'} leave the state set"
    else:
        keeps, pause = "does not leave the state set" if edge is Leaving.UNSAFE else keeps, ""
    if "goal" in sets:
        meanwhile = f", and until then {keeps}" if keeps else ""
        return f"{who} reaches {sets['goal']} {deadline_text(problem)}{meanwhile}"
    if "final" in sets and not keeps:
        return f"{who} is in {sets['final']} {end_text(problem)}"
    ending = f", and is then in {sets['final']}" if "final" in sets else ""
    return f"{who} {keeps}{pause} {horizon_text(problem)}{ending}"


def end_text(problem: Problem) -> str:
    return horizon_text(problem).replace("up to", "at").replace("within", "after")


def failure(problem: Problem, given: Mapping[str, object]) -> str:
    """The event that the risk is about. `given` has the names of the spec's sets."""
    who = f"any of the {problem.network.cells:,} cells" if problem.network else "the system"
    ways = [words for name, words in _FAILING.items() if name in given]
    ways += ["leaves the state set"] if leaving(problem) is Leaving.UNSAFE else []
    early = " or ".join(ways) + (" before it leaves the state set," * (leaving(problem) is Leaving.STOP))
    if "goal" in given:
        late = f"does not reach the goal {deadline_text(problem)}"
        late = "never reaches the goal" if problem.horizon.forever else late
        return f"{who} {late}, or first {early}," if early else f"{who} {late}"
    when = "at any time" if problem.horizon.forever else horizon_text(problem)
    if "final" not in given:
        return f"{who} {early} {when}"
    if not early:
        return f"{who} is outside the final set {end_text(problem)}"
    return f"{who} {early} {when}, or is then outside the final set,"


def unknowns(problem: Problem, constant: bool) -> dict[int, Interval]:
    """The uncertain parameters, or else the disturbances. The sensors' errors are neither."""
    errors = {sensor.error for sensor in (problem.sensors or {}).values()}
    return {
        i: disturbance.interval
        for i, disturbance in sorted(problem.disturbances.items())
        if disturbance.constant == constant and i not in errors
    }


def sensors(problem: Problem) -> dict[int, Sensor]:
    """Those that the spec lists, but for the modes. The time and the memory need none."""
    given = sorted((problem.sensors or {}).items())
    return {i: sensor for i, sensor in given if i != problem.time and i not in problem.memory}


def error_of(problem: Problem, sensor: Sensor) -> Rational | None:
    return None if sensor.error is None else problem.disturbances[sensor.error].interval.high


def has_free_switch(problem: Problem) -> bool:
    return any(switch.trigger is Trigger.FREE for switch in problem.switches)


def adversary(problem: Problem) -> list[str]:
    """What is chosen against the user. Nothing, if it is only what every plain claim covers."""
    found = [f"{text} once" for text in _ranges(problem, constant=True)]
    found += [f"{text} at every instant" for text in _ranges(problem, constant=False)]
    found += ["the sensors' errors"] * any(sensor.error is not None for sensor in sensors(problem).values())
    found += ["when each free switch fires"] * has_free_switch(problem)
    if not (found or problem.switching or problem.network or features.used(problem, features.ENDINGS)):
        return []
    timing = ["when to jump"] if problem.gaps and problem.gaps[0] < problem.gaps[1] else []
    return ["each cell's start" if problem.network else "the start", *timing, *found]


def _ranges(problem: Problem, constant: bool) -> list[str]:
    names = problem.variables.names
    return [
        f"{names[i]} in [{', '.join(map(to_text, side.ends))}]"
        for i, side in unknowns(problem, constant).items()
    ]


def readings(problem: Problem) -> list[str]:
    """What controllers see, if the spec has `sensors`."""
    if problem.sensors is None:
        return []
    names = problem.variables.names
    found = []
    for i, sensor in sensors(problem).items():
        output = "" if sensor.reads is None else f" = {expression(sensor.reads, names)}"
        found.append(f"{names[i]}{output} {accuracy(problem, sensor)}")
    return found + [f"the mode {names[i]}" for i in problem.seen_modes]


def accuracy(problem: Problem, sensor: Sensor) -> str:
    error = error_of(problem, sensor)
    faults = [] if error is None else [f"an error of at most {to_text(error)}"]
    faults += [f"noise {_noise_text(sensor.law)}"] if sensor.law else []
    return f"with {' plus '.join(faults)}" if faults else "exactly"


def _noise_text(law: Noise) -> str:
    def text(value: Rational | tuple[Rational, ...]) -> str:
        return f"[{', '.join(map(to_text, value))}]" if isinstance(value, tuple) else to_text(value)

    given = (f"{field.name} {text(getattr(law, field.name))}" for field in fields(law))
    return f"{type(law).__name__.lower()}({', '.join(given)})"


def unseen(problem: Problem) -> list[int]:
    """The plant's states and modes that have no sensor of their own."""
    variables, seen = problem.variables, {*problem.measured, *problem.seen_modes}
    return [i for i in (*problem.plant_states, *variables.mode_indices) if i not in seen]


def assumptions(problem: Problem) -> list[str]:
    """Those about the plant, its sensors, its modes and its network."""
    found = _measuring(problem) + loop.assumptions(problem)
    if problem.time is not None:
        meaning = "is the time since the start" if problem.flow else "counts the steps, from 0"
        known = " Controllers know it exactly." * bool(problem.variables.inputs)
        found.append(f"The variable {problem.variables.names[problem.time]} {meaning}.{known}")
    if constants := _ranges(problem, constant=True):
        found.append(f"Every constant value is covered, of {listed(constants)}.")
    if varying := _ranges(problem, constant=False):
        found.append(
            f"An adversary may choose {listed(varying)} anew at every instant. It knows the past, but not "
            "the noise to come."
        )
    if problem.calls:
        found.append("The claim is about the functions as they are written, and not about a fit to them.")
    rates = [switch.rate for switch in problem.switches]
    rates += [event.rate for event in problem.flow.poisson] if problem.flow else []
    if any(rate is not None and not rate.is_constant() for rate in rates):
        found.append("A rate counts as 0 where it is negative.")
    if has_free_switch(problem):
        found.append("An adversary may fire a free switch whenever its condition holds.")
    if problem.sets.goal is not None:
        found.append("A path ends when it enters the goal. Nothing is claimed of what it does after that.")
    if problem.network:
        shared = " Every cell runs the same controller on its own state." * bool(problem.variables.inputs)
        timed = " Cells sample together, and each jumps at its own times." * bool(problem.gaps)
        found.append(f"The model is that of one cell, and each cell has its own noise.{shared}{timed}")
    return found


def _measuring(problem: Problem) -> list[str]:
    names, exact = problem.variables.names, "The model is exact, the noises are independent, and "
    hidden = ["the mode " * (i in problem.modes) + names[i] for i in unseen(problem)]
    unknown = listed(hidden, "or") + " directly" * bool(problem.variables.readings)
    blind = [f"Controllers do not see {unknown}."] if hidden and problem.variables.inputs else []
    if problem.sensors is None:
        return [f"{exact}the state is measured without error.", *blind]
    noisy = any(sensor.law for sensor in problem.sensors.values())
    covered = "No larger error is covered. Rounding to a step of q is an error of q/2."
    return [
        f"{exact}controllers read {listed(readings(problem)) or 'nothing'}.",
        f"{covered} A sensor's noise is drawn afresh for each reading." if noisy else covered,
        *blind,
    ]
