"""Builds the Problem from the validated sections, and makes the checks that involve several of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from shsbc.model.box import LINE, Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.problem import Claim, Degrees, Leaving, Problem
from shsbc.model.rational import ONE, ZERO, Rational, to_text
from shsbc.model.sampling import Memory
from shsbc.spec import limits
from shsbc.spec.checks.switching import check_switching
from shsbc.spec.files.network import Origin
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.dynamics import read_horizon, read_timing
from shsbc.spec.sections.modes import read_modes
from shsbc.spec.sections.network import check_network, read_network
from shsbc.spec.sections.plant import read_plant
from shsbc.spec.sections.preferences import read_preferences
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.sampling import Actuators, all_starts, check_periods, check_samples, read_starts
from shsbc.spec.sections.schema import CertificateSection, DegreesSection, SpecSection
from shsbc.spec.sections.sensors import Sensors, check_sensors, seen_modes
from shsbc.spec.sections.sets import read_inputs, read_set, read_sets
from shsbc.spec.sections.tables import note_unused_tables, read_tables
from shsbc.spec.sections.uncertainty import read_disturbances
from shsbc.spec.sections.wraps import read_wraps
from shsbc.spec.wording import MOST_NAMED, listed


def build(spec: SpecSection, reader: Reader, origins: Mapping[KeyPath, Origin]) -> Problem:
    """The problem. It means nothing if the reader has mistakes afterwards."""
    if not (spec.flow or spec.jump):
        reader.mistakes.add((), "the system has no dynamics. Give a `flow`, a `jump` or both.")
    read_modes(spec, reader)
    read_tables(spec, reader)
    reader.check_lets()
    declared_sensors, declared_actuators = Sensors(spec, reader), Actuators(spec, reader)
    sensors, errors = declared_sensors.read()
    reader.last_readings = {i: own.last for i, own in (sensors or {}).items() if own.last is not None}
    disturbances = dict(sorted((read_disturbances(spec, reader) | errors).items()))
    plant, inputs = read_plant(spec, reader), read_inputs(spec.sets, reader)
    sensors = sensors and {i: replace(own, reads=plant.outputs.get(i)) for i, own in sensors.items()}
    actuators, memory = declared_actuators.read(inputs), read_starts(spec, reader)
    starts = all_starts(memory, actuators, sensors) | (
        {} if reader.scope.time is None else {reader.scope.time: ZERO}
    )
    problem = Problem(
        name=spec.name or "",
        variables=reader.variables,
        flow=plant.flow,
        jump=plant.jump,
        timing=read_timing(spec, reader),
        sets=read_sets(spec.sets, inputs, starts, reader),
        horizon=read_horizon(spec, reader),
        leaving=spec.leaving,
        feedback=spec.feedback,
        degrees=_read_degrees(spec.degrees, reader) if spec.degrees else Degrees(),
        shape=spec.shape,
        family=spec.family,
        calls=plant.calls,
        disturbances=disturbances,
        sensors=sensors,
        modes=reader.scope.modes,
        switches=plant.switches,
        seen_modes=seen_modes(spec, reader),
        network=read_network(spec.network, plant.couplings, origins, reader) if spec.network else None,
        time=reader.scope.time,
        memory={
            i: Memory(start, plant.updates.get(i, reader.variables.variable(i)))
            for i, start in memory.items()
        },
        actuators=actuators,
    )
    problem = replace(problem, wraps=read_wraps(spec, problem, reader))
    if spec.network:
        check_network(problem, reader)
    _check_time(problem, reader)
    if (problem.modes or problem.switches) and not len(reader.mistakes):
        check_switching(problem, reader.mistakes)
    if spec.sets.state is None and spec.leaving is not Leaving.ALLOWED:
        reader.notes.append(f"`leaving: {spec.leaving}` changes nothing without `sets.state`.")
    box = (problem.sets.input.box if problem.sets.input else None) or {}
    laws = {
        part: {i: _clipped(law, box.get(i, LINE)) for i, law in given.items()}
        for part, given in plant.laws.items()
    }
    problem = replace(problem, controller=Controller(**laws))
    check_sensors(problem, reader)
    check_samples(problem, reader)
    check_periods(spec, problem, reader)
    if spec.preferences:
        problem = replace(problem, preferences=read_preferences(spec.preferences, problem, reader))
    if spec.certificate:
        problem = replace(problem, claim=_read_claim(spec.certificate, problem, reader))
    if unused := reader.unused_lets():
        reader.notes.append(f"`let` has {listed(unused[:MOST_NAMED])}, which nothing uses.")
    note_unused_tables(reader)
    return problem


def _check_time(problem: Problem, reader: Reader) -> None:
    mistakes = reader.mistakes
    if problem.timing is None and problem.variables.inputs and problem.held_inputs:
        cause = "an input that is held needs a period. Add `timing: {tau: ...}`, or `feedback: continuous`."
        mistakes.add(("timing",), cause)
    if problem.time is not None and problem.network is not None:
        mistakes.add(("time",), "a `network` does not take `time`.")
    sets, time = problem.sets, problem.horizon.time
    if sets.final and problem.horizon.forever:
        mistakes.add(("sets", "final"), "`horizon: forever` has no end. Give a horizon, or use `sets.goal`.")
    if sets.final and sets.goal:
        reader.notes.append("`sets.final` changes nothing: a path that misses `sets.goal` has failed anyway.")
    if problem.horizon.forever or mistakes.within("timing") or mistakes.within("horizon"):
        return
    if (sets.goal or sets.final) and time and (time / problem.period).q != 1:
        counts = ((time / problem.period).floor(), (time / problem.period).ceil())
        near = listed((to_text(count * problem.period) for count in counts if count), "or")
        cause = "with `sets.goal` or `sets.final`, the time must be a whole number of periods"
        mistakes.add(("horizon", "time"), f"{cause}. Write {near}.")
    if problem.steps > limits.STEPS:
        cause = f"this takes more than the limit of {limits.STEPS:,} steps. Shorten it, or raise `tau`."
        mistakes.add(("horizon", "time"), cause)


def _read_degrees(degrees: DegreesSection, reader: Reader) -> Degrees:
    barrier = reader.whole(("degrees", "barrier"), degrees.barrier, 1, limits.DEGREE) or Degrees.barrier
    controller = reader.whole(("degrees", "controller"), degrees.controller, 0, limits.CONTROLLER_DEGREE)
    if barrier % 2:
        reason = "a barrier of odd degree would be negative somewhere"
        reader.notes.append(f"degrees.barrier is rounded up from {barrier} to {barrier + 1}: {reason}.")
    return Degrees(barrier + barrier % 2, controller or 0, fixed=degrees.barrier is not None)


def _clipped(law: Law, side: Interval) -> Law:
    """Two clips in a row are one. If their intervals do not meet, it gives an end of the outer one."""
    both = law.limits & side
    if not both.empty:
        return Law(law.polynomial, both)
    end = side.low if both.low == side.low else side.high
    return Law(law.polynomial, Interval(end, end))


def _read_claim(claim: CertificateSection, problem: Problem, reader: Reader) -> Claim:
    def constant(key: str, part: str, neutral: Rational, sign: str = "nonnegative") -> Rational:
        text, path = getattr(claim, key), ("certificate", key)
        value = reader.number(path, text, sign)
        if getattr(problem, part) is None:
            if text is not None:
                reader.notes.append(f"certificate.{key} is ignored: the system has no {part}.")
            return neutral
        if text is None:
            reader.mistakes.add(path, f"this key is missing. A system with a {part} needs it.")
        return neutral if value is None else value

    kappa1 = constant("kappa1", "flow", ZERO, sign="")
    if abs(kappa1 * problem.period) > limits.DECAY:
        cause = f"|kappa1| times the period is above the limit of {limits.DECAY}. Use a smaller rate."
        reader.mistakes.add(("certificate", "kappa1"), cause)
    states, region = reader.scope.hybrid, None
    if claim.region is not None:
        region = read_set(("certificate", "region"), claim.region, states, reader)
    return Claim(
        barrier=reader.polynomial(("certificate", "barrier"), claim.barrier, states),
        alpha=reader.number(("certificate", "alpha"), claim.alpha, "nonnegative") or ZERO,
        eta=reader.number(("certificate", "eta"), claim.eta, "positive") or ONE,
        region=(region or problem.sets.state).closed,
        kappa1=kappa1,
        gamma1=constant("gamma1", "flow", ZERO),
        kappa2=constant("kappa2", "jump", ONE),
        gamma2=constant("gamma2", "jump", ZERO),
    )
