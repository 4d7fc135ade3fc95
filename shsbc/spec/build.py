"""The schema's models → a Problem, with every check that involves more than one value."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.problem import Claim, Degrees, Leaving, Problem, Sets
from shsbc.model.rational import ONE, ZERO, Rational, to_text
from shsbc.model.sets import Set
from shsbc.spec import limits
from shsbc.spec.elimination import enclosed
from shsbc.spec.geometry import Point, common_point, point_outside
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.plant import read_plant
from shsbc.spec.preferences import read_preferences
from shsbc.spec.reader import MOST_NAMED, Reader
from shsbc.spec.schema import CertificateSection, DegreesSection, SetsSection, SpecSection
from shsbc.spec.scope import Role
from shsbc.spec.sets import complement
from shsbc.spec.stored import texts_in
from shsbc.spec.system import read_horizon, read_timing
from shsbc.spec.uncertainty import check_sensors, read_uncertainty
from shsbc.spec.wording import listed, shortened


def build(spec: SpecSection, reader: Reader) -> Problem:
    """The problem. It means nothing if the reader has mistakes afterwards."""
    if not (spec.flow or spec.jump):
        reader.mistakes.add((), "the system has no dynamics. Give a `flow`, a `jump` or both.")
    disturbances, sensors = read_uncertainty(spec, reader)
    plant = read_plant(spec, reader.variables.state_indices if sensors is None else sensors, reader)
    problem = Problem(
        name=spec.name or "",
        variables=reader.variables,
        flow=plant.flow,
        jump=plant.jump,
        timing=read_timing(spec, reader),
        sets=_read_sets(spec.sets, spec.leaving, reader),
        horizon=read_horizon(spec, reader),
        leaving=spec.leaving,
        feedback=spec.feedback,
        degrees=_read_degrees(spec.degrees, reader) if spec.degrees else Degrees(),
        shape=spec.shape,
        family=spec.family,
        calls=plant.calls,
        disturbances=disturbances,
        sensors=sensors,
    )
    _check_time(problem, reader)
    if spec.sets.state is None and spec.leaving is not Leaving.ALLOWED:
        reader.notes.append(f"`leaving: {spec.leaving}` changes nothing without `sets.state`.")
    box = (problem.sets.input.box if problem.sets.input else None) or {}
    laws = {
        part: {i: _clipped(law, box.get(i, LINE)) for i, law in given.items()}
        for part, given in plant.laws.items()
    }
    problem = replace(problem, controller=Controller(**laws))
    check_sensors(problem, reader)
    if spec.preferences:
        problem = replace(problem, preferences=read_preferences(spec.preferences, problem, reader))
    if spec.certificate:
        problem = replace(problem, claim=_read_claim(spec.certificate, problem, reader))
    return problem


def _check_time(problem: Problem, reader: Reader) -> None:
    mistakes = reader.mistakes
    if problem.timing is None and problem.variables.inputs and problem.held_inputs:
        cause = "an input that is held needs a period. Add `timing: {tau: ...}`, or `feedback: continuous`."
        mistakes.add(("timing",), cause)
    if not (mistakes.within("timing") or mistakes.within("horizon")) and problem.steps > limits.STEPS:
        cause = f"this takes more than the limit of {limits.STEPS:,} steps. Shorten it, or raise `tau`."
        mistakes.add(("horizon", "time"), cause)


def _read_degrees(degrees: DegreesSection, reader: Reader) -> Degrees:
    barrier = reader.whole(("degrees", "barrier"), degrees.barrier, 1, limits.DEGREE) or Degrees.barrier
    controller = reader.whole(("degrees", "controller"), degrees.controller, 0, limits.CONTROLLER_DEGREE)
    if barrier % 2:
        reason = "a barrier of odd degree would be negative somewhere"
        reader.notes.append(f"degrees.barrier is rounded up from {barrier} to {barrier + 1}: {reason}.")
    return Degrees(barrier + barrier % 2, controller or 0, fixed=degrees.barrier is not None)


def _read_set(path: KeyPath, data: Any, role: Role, reader: Reader) -> Set | None:
    found = reader.set(path, data, role)
    if found is None:
        return None
    return Set(tuple(cell if path[-1] == "unsafe" else enclosed(cell, role.allowed) for cell in found.cells))


def _read_sets(sets: SetsSection, leaving: Leaving, reader: Reader) -> Sets:
    scope, mistakes, states = reader.scope, reader.mistakes, reader.variables.state_indices
    state: Set | None = Set.from_box(reader.variables.ring, {})
    if sets.state is not None:
        state = _read_set(("sets", "state"), sets.state, scope.states, reader)
    initial = _read_set(("sets", "initial"), sets.initial, scope.states, reader)
    unsafe = None if sets.unsafe is None else _read_set(("sets", "unsafe"), sets.unsafe, scope.states, reader)
    outside = _read_outside(sets, reader)
    inputs = None if sets.input is None else _read_set(("sets", "input"), sets.input, scope.inputs, reader)
    path = ("sets", "initial")
    if leaving is Leaving.UNSAFE and any(re.search("[<>](?!=)", text) for text in texts_in(sets.state)):
        reader.notes.append(
            "sets.state is closed, so a path on its edge has not left it, though `<` or `>` is written. "
            "Use sets.safe to make the edge fail."
        )
    if initial and (free := [reader.variables.names[i] for i in states if not initial.hull(i).bounded]):
        loose = listed(free[:MOST_NAMED])
        advice = "Give each state an interval, or add bounds such as `-1 <= x <= 1` to the inequalities."
        mistakes.add(
            path,
            f"the initial set must be bounded, but nothing seems to bound {loose}. {advice}",
        )
    if initial and unsafe and (point := common_point(initial, unsafe, states)):
        advice = "Sets are closed, so they must not even touch. Shrink one of them."
        mistakes.add(
            path, f"the initial set meets the unsafe set: {_shown(point, reader)} is in both. {advice}"
        )
    if initial and outside and (point := common_point(initial, outside, states)):
        cause = f"the initial set must lie strictly inside the safe set, and {_shown(point, reader)} does not"
        mistakes.add(path, f"{cause}. Shrink it, or widen `sets.safe`.")
    if initial and state and (point := point_outside(initial, state, states)):
        advice = "Shrink it, or widen `sets.state`."
        mistakes.add(path, f"the initial set lies outside the state set at {_shown(point, reader)}. {advice}")
    nothing = Set(())
    failing = Set((unsafe or nothing).cells + (outside or nothing).cells)
    return Sets(state or nothing, initial or nothing, failing, inputs)


def _read_outside(sets: SetsSection, reader: Reader) -> Set | None:
    """What `sets.safe` makes unsafe."""
    if sets.safe is None and sets.unsafe is None:
        advice = "Give what a path must never reach, or as `safe` what it must stay inside."
        reader.mistakes.add(("sets", "unsafe"), f"this key is missing. {advice}")
    path = ("sets", "safe")
    if sets.safe is not None and (safe := reader.set(path, sets.safe, reader.scope.states, strict=True)):
        with reader.mistakes.at(*path):
            outside = complement(safe)
            if not outside.cells:
                raise InputError("every state is in this set, so it rules nothing out. Bound some state.")
            return outside
    return None


def _shown(point: Point, reader: Reader) -> str:
    names = reader.variables.names
    long = len(point) > MOST_NAMED
    shown = [shortened(f"{names[i]} = {to_text(x)}") for i, x in sorted(point.items()) if x != 0 or not long]
    if len(shown) < len(point):
        shown.append("0 for the other states" if shown else "the origin")
    return ", ".join(shown)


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
    states, region = reader.scope.states, None
    if claim.region is not None:
        region = _read_set(("certificate", "region"), claim.region, states, reader)
    return Claim(
        barrier=reader.polynomial(("certificate", "barrier"), claim.barrier, states),
        alpha=reader.number(("certificate", "alpha"), claim.alpha, "nonnegative") or ZERO,
        eta=reader.number(("certificate", "eta"), claim.eta, "positive") or ONE,
        region=region or problem.sets.state,
        kappa1=kappa1,
        gamma1=constant("gamma1", "flow", ZERO),
        kappa2=constant("kappa2", "jump", ONE),
        gamma2=constant("gamma2", "jump", ZERO),
    )
