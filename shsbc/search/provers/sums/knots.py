"""The knots at which an exponential barrier's events and switches are bounded, from what they add to it."""

from __future__ import annotations

from collections.abc import Sequence
from math import exp

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.dynamics import Flow
from shsbc.model.numeric import Array, CallRows, Evaluator, float_ends
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational, rational, round_down
from shsbc.model.sets import Set
from shsbc.proof.system.automaton import Automaton
from shsbc.search.decimals import DIGITS, short
from shsbc.search.design.nominal import middles
from shsbc.search.design.safe_box import uniform
from shsbc.search.design.valuations import typical
from shsbc.search.provers.sums.split import Split

# An event's exponential is a parabola up to here, then chords of at least this length, usually this many.
FIRST_KNOT, LEAST_CHORD, USUAL_CHORDS = 1.0, 0.6, 6
# Rates that vary get this many times the obligations, as chords alone bound them.
VARYING_CHORDS = 4
# A cap on an event is this many times what the event is expected to add, and within this range.
CAP_ROOM, CAPS = 1.3, (0.01, 12.0)
# So many points tell how much an event adds, out to so many of the frame's scales.
SAMPLES, FAR = 256, 3
# A draw's firing gets at most this weight.
MOST_WEIGHT = 0.9


def rates_vary(problem: Problem, flow: Flow | None) -> list[bool]:
    """For each event, whether its rate depends on more than the modes."""
    return [not used(event.rate) <= problem.modes.keys() for event in flow.poisson] if flow else []


def knots(caps: Sequence[float], varying: Sequence[bool], chords: int) -> tuple[tuple[Rational, ...], ...]:
    """An event that adds little needs its parabola alone. The others share out about `chords` obligations."""
    sharing = sum(cap > FIRST_KNOT or varies for cap, varies in zip(caps, varying, strict=True))
    each = int((chords * (VARYING_CHORDS if any(varying) else 1)) ** (1 / max(sharing, 1)) + 0.5)

    def spread(cap: float, varies: bool) -> Array:
        if varies:  # It has no parabola. Chords from a knot at 0 are exact where a barrier is flat.
            return cap * np.linspace(-1, 1, 2 * max(each // 2, 1) + 1)
        count = int(np.clip(np.ceil((cap - FIRST_KNOT) / LEAST_CHORD), 0, each - 1))
        return np.linspace(cap, FIRST_KNOT, count + 1)[::-1]

    return tuple(tuple(map(short, values.tolist())) for values in map(spread, caps, varying))


def switch_knots(automaton: Automaton, rise: float, chords: int) -> tuple[Rational, ...]:
    """For switches at a rate that may add so much to the exponent."""
    exits = max((piece.exits for piece in automaton.flows), key=len, default=())
    if not (rise and exits):
        return (ZERO,)
    varies = any(not way.rate.is_constant() for piece in automaton.flows for way in piece.exits)
    return knots([rise] * len(exits), [varies] * len(exits), chords)[0]


def favour(automaton: Automaton, rise: float) -> Rational:
    """That under which the likeliest draw may add so much to the exponent when it fires."""
    chances = [float(draw.chance) for at in automaton.locations for draw in at.draws if 0 < draw.chance < 1]
    if not (rise and chances):
        return ZERO
    p = max(chances)
    return round_down(rational(max(min(p * exp(rise), MOST_WEIGHT) - p, 0.0) / (1 - p)), DIGITS)


def event_sizes(split: Split, flow: Flow | None, functions: Sequence[Polynomial]) -> tuple[float, ...]:
    """For each event, the most that it adds to any of the functions, as far as samples of S × U show."""
    if flow is None or not flow.poisson:
        return ()
    problem, design, frame = split.problem, split.design, split.frame
    laws = {} if problem.held_inputs else {i: law.polynomial for i, law in design.controller.flow.items()}
    box = middles(problem)[None].repeat(2, axis=0)
    for i, value in typical(problem).point.items():
        box[:, i] = float(value)
    for i, disturbance in problem.disturbances.items():
        box[:, i] = float_ends(disturbance.interval)
    for i, scale in frame.scale.items():
        near = Interval(frame.centre[i] - FAR * scale, frame.centre[i] + FAR * scale)
        box[:, i] = float_ends(design.held.get(i, Set(design.running).hull(i)) & near)
    points = uniform(box, SAMPLES)
    points = np.hstack(
        [points, np.where(points < box.mean(axis=0)[:, None], box[0][:, None], box[1][:, None])]
    )
    found = []
    for event, varies in zip(flow.poisson, rates_vary(problem, flow), strict=True):
        landed = {
            i: problem.variables.variable(i) + substitute(step, laws) for i, step in enumerate(event.reset)
        }
        changes = [substitute(function, landed) - function for function in functions]
        added = Evaluator(changes, frame.centre)(CallRows(problem.calls, changes)(points))
        found.append(float(np.nan_to_num(np.abs(added) if varies else added).max()))
    return tuple(found)
