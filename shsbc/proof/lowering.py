"""A problem and a design → the automaton of one part: the counter, the hold and saturation, spelt out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof.automaton import Automaton, Failure, Piece
from shsbc.proof.cases import Definitions, resolved, saturation
from shsbc.proof.certificate import Design, Part

Dynamics = TypeVar("Dynamics", Flow, Jump)


def lower(problem: Problem, design: Design, part: Part) -> Automaton:
    running = design.running if part.running is None else part.running
    flow = problem.flow and restricted(problem.flow, part.states)
    held, inputs = _held(problem, design, flow)
    flow_laws = saturation(design.controller.flow)
    closed = pieces(flow, running, flow_laws) if flow else ()
    return Automaton(
        states=part.states,
        held=held,
        inputs=inputs,
        initial=problem.sets.initial.cells,
        failures=tuple(Failure(each.kinds, design.visited(each.cell)) for each in part.failures),
        ends_elsewhere=problem.leaving is Leaving.STOP or not part.alone,
        phases=part.phases.count(problem),
        periods=tuple(part.phases.periods(problem)),
        jumps=tuple(part.phases.jumps(problem)),
        period=problem.period,
        flows=flow_pieces(problem, design, part.states, running) if held else closed,
        closed=closed,
        samples=tuple(resolved(running, held, flow_laws)),
        landings=jump_pieces(problem, design, part.states, running),
        reach=design.visited(Cell.of(problem.variables.ring)),
    )


def _held(problem: Problem, design: Design, flow: Flow | None) -> tuple[tuple[int, ...], Cell]:
    """The held inputs that the flow depends on, and the cell U in which they stay."""
    held = tuple(sorted(used(*flow.polynomials).intersection(problem.held_inputs))) if flow else ()
    return held, Cell.of(problem.variables.ring, box={i: design.held[i] for i in held})


def flow_pieces(
    problem: Problem, design: Design, states: Collection[int], cells: Sequence[Cell]
) -> tuple[Piece[Flow], ...]:
    """How these states flow on the cells within a period, in which held inputs are variables."""
    if problem.flow is None:
        return ()
    flow = restricted(problem.flow, states)
    held, inputs = _held(problem, design, flow)
    if held:
        return pieces(flow, [cell & inputs for cell in cells], {})
    return pieces(flow, cells, saturation(design.controller.flow))


def jump_pieces(
    problem: Problem, design: Design, states: Collection[int], cells: Sequence[Cell]
) -> tuple[Piece[Jump], ...]:
    """How these states jump from the cells."""
    if problem.jump is None:
        return ()
    return pieces(restricted(problem.jump, states), cells, saturation(design.controller.jump))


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
        return dynamics.mapped(lambda entry: substitute(entry, values.motion))

    return tuple(
        Piece(piece.label, piece.origin, piece.cell, closed(piece) if piece.motion else dynamics)
        for piece in resolved(cells, mentioned, definitions)
    )
