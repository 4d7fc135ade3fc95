"""A problem and a design → the automaton of one part: the counter, the hold and the plant, spelt out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof.automaton import Automaton, Failure, Piece
from shsbc.proof.certificate import Design, Part
from shsbc.proof.cover import limit_cells
from shsbc.proof.loop import Loop, flow_use, lost
from shsbc.proof.putinar import EVIDENT, shows_nonnegative

Dynamics = TypeVar("Dynamics", Flow, Jump)


def lower(problem: Problem, design: Design, part: Part) -> Automaton:
    running = design.running if part.running is None else part.running
    flow = problem.flow and restricted(problem.flow, part.states)
    held, inputs = _held(problem, design, flow)
    loop = Loop(problem, design, design.controller.flow)
    closed = clipped(pieces(flow, running, loop)) if flow else ()
    return Automaton(
        states=part.states,
        held=held,
        inputs=inputs,
        initial=problem.sets.initial.cells,
        failures=tuple(Failure(f.kinds, design.visited(f.cell)) for f in part.failures if not f.late),
        ends_elsewhere=problem.leaving is Leaving.STOP or not part.alone or problem.sets.goal is not None,
        phases=part.phases.count(problem),
        periods=tuple(part.phases.periods(problem)),
        jumps=tuple(part.phases.jumps(problem)),
        period=problem.period,
        flows=flow_pieces(problem, design, part.states, running) if held else closed,
        closed=closed,
        samples=tuple(loop.resolved(running, set(held))),
        landings=jump_pieces(problem, design, part.states, running),
        reach=design.visited(Cell.of(problem.variables.ring)),
        lost=lost(problem, design),
        late=tuple(design.visited(each.cell) for each in part.failures if each.late),
        last=part.phases.last(problem),
    )


def _held(problem: Problem, design: Design, flow: Flow | None) -> tuple[tuple[int, ...], Cell]:
    """The held inputs that the flow depends on, and the cell U in which they stay."""
    held = tuple(sorted(problem.reached(*flow.polynomials).intersection(problem.held_inputs))) if flow else ()
    return held, Cell.of(problem.variables.ring, box={i: design.held[i] for i in held})


def flow_pieces(
    problem: Problem, design: Design, states: Collection[int], cells: Sequence[Cell]
) -> tuple[Piece[Flow], ...]:
    """How these states flow on the cells within a period, in which held inputs are variables."""
    if problem.flow is None:
        return ()
    flow = restricted(problem.flow, states)
    use = flow_use(problem, design, cells, used(*filter(None, flow.polynomials)))
    return clipped(pieces(flow, use.cells, use.loop))


def clipped(flows: Sequence[Piece[Flow]]) -> tuple[Piece[Flow], ...]:
    """The pieces, split until no rate is negative."""
    for j in range(len(flows[0].motion.poisson) if flows else 0):
        flows = [new for piece in flows for new in _by_sign(piece, j)]
        limit_cells(len(flows))
    return tuple(flows)


def _by_sign(piece: Piece[Flow], j: int) -> list[Piece[Flow]]:
    events = list(piece.motion.poisson)
    rate = events[j].rate
    if shows_nonnegative(rate, piece.cell, EVIDENT):
        return [piece]
    events[j] = replace(events[j], rate=0 * rate)
    idle = replace(
        piece, label=f"{piece.label} idle:{j}", motion=replace(piece.motion, poisson=tuple(events))
    )
    if piece.cell.implies(-rate):
        return [idle]
    return [replace(piece, cell=piece.cell.where(rate)), replace(idle, cell=piece.cell.where(-rate))]


def jump_pieces(
    problem: Problem, design: Design, states: Collection[int], cells: Sequence[Cell]
) -> tuple[Piece[Jump], ...]:
    """How these states jump from the cells."""
    if problem.jump is None:
        return ()
    found = pieces(restricted(problem.jump, states), cells, Loop(problem, design, design.controller.jump))
    return tuple(replace(piece, motion=Jump(piece.motion.map, piece.averaged)) for piece in found)


def restricted(dynamics: Dynamics, states: Collection[int]) -> Dynamics:
    """The motion of these states alone, with only the noise that stands in their own entries."""
    kept = set(states)
    own = dynamics.transformed(lambda i, entry: entry if i in kept or entry.is_zero() else 0 * entry)
    if isinstance(own, Jump):
        reached = used(*own.map)
        return Jump(own.map, {i: noise for i, noise in own.noise.items() if i in reached})
    columns = tuple(column for column in own.diffusion if any(column))
    return Flow(own.drift, columns, tuple(event for event in own.poisson if any(event.reset)))


def pieces(dynamics: Dynamics, cells: Sequence[Cell], loop: Loop) -> tuple[Piece[Dynamics], ...]:
    """The dynamics with every defined variable replaced by its value, on each cell where it has one."""

    def closed(values: Piece) -> Piece[Dynamics]:
        motion = (
            dynamics.mapped(lambda entry: substitute(entry, values.motion)) if values.motion else dynamics
        )
        return replace(values, motion=motion)

    return tuple(map(closed, loop.resolved(cells, used(*filter(None, dynamics.polynomials)))))
