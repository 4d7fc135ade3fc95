"""A problem and a design → the automaton of one part: the counter, the hold and saturation, spelt out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof.automaton import Automaton, Piece
from shsbc.proof.cases import Definitions, resolved, saturation
from shsbc.proof.certificate import Design, Part

Dynamics = TypeVar("Dynamics", Flow, Jump)


def lower(problem: Problem, design: Design, part: Part) -> Automaton:
    running = design.running if part.running is None else part.running
    flow = problem.flow and restricted(problem.flow, part.states)
    jump = problem.jump and restricted(problem.jump, part.states)
    held = tuple(sorted(used(*flow.polynomials).intersection(problem.held_inputs))) if flow else ()
    inputs = Cell.of(problem.variables.ring, box={i: design.held[i] for i in held})
    flow_laws = saturation(design.controller.flow)
    closed = pieces(flow, running, flow_laws) if flow else ()
    return Automaton(
        states=part.states,
        held=held,
        inputs=inputs,
        initial=problem.sets.initial.cells,
        failures=part.failures,
        ends_elsewhere=problem.leaving is Leaving.STOP or not part.alone,
        phases=part.phases.count(problem),
        periods=tuple(part.phases.periods(problem)),
        jumps=tuple(part.phases.jumps(problem)),
        period=problem.period,
        flows=pieces(flow, [cell & inputs for cell in running], {}) if flow and held else closed,
        closed=closed,
        samples=tuple(resolved(running, held, flow_laws)),
        landings=pieces(jump, running, saturation(design.controller.jump)) if jump else (),
    )


def restricted(dynamics: Dynamics, states: Collection[int]) -> Dynamics:
    """The motion of these states alone, with only the noise that reaches them."""
    kept = set(states)
    own = dynamics.transformed(lambda i, entry: entry if i in kept or entry.is_zero() else 0 * entry)
    if isinstance(own, Jump):
        reached = used(*own.map)
        return Jump(own.map, {i: noise for i, noise in own.noise.items() if i in reached})
    columns = tuple(column for column in own.diffusion if any(column))
    return Flow(own.drift, columns, tuple(event for event in own.poisson if any(event.reset)))


def pieces(
    dynamics: Dynamics, cells: Sequence[Cell], definitions: Definitions
) -> tuple[Piece[Dynamics], ...]:
    """The dynamics with every defined variable replaced by its value, on each cell where it has one."""
    mentioned = used(*filter(None, dynamics.polynomials)) if definitions else ()

    def closed(values: Piece) -> Dynamics:
        return dynamics.transformed(lambda _, entry: substitute(entry, values.motion))

    return tuple(
        Piece(piece.label, piece.origin, piece.cell, closed(piece) if piece.motion else dynamics)
        for piece in resolved(cells, mentioned, definitions)
    )
