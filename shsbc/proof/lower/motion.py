"""How some states flow, jump and are reset under a design, as polynomials on each of some cells."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.modes import Firing
from shsbc.model.polynomial import substitute, used
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design
from shsbc.proof.lower.cases import Resolved
from shsbc.proof.lower.loop import Loop, flow_use
from shsbc.proof.system.automaton import Piece
from shsbc.proof.system.cover import limit_cells
from shsbc.proof.witness.putinar import EVIDENT, shows_nonnegative

Dynamics = TypeVar("Dynamics", Flow, Jump)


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


def sample_pieces(
    problem: Problem, design: Design, held: Collection[int], states: Collection[int], cells: Sequence[Cell]
) -> list[Resolved]:
    """The values that a sample gives to these held inputs, and to those of the states that it resets."""
    resets = {i: value for i, value in (problem.resets or {}).items() if i in states}
    pieces = Loop(problem, design, design.controller.flow).resolved(cells, {*held, *used(*resets.values())})
    return [
        replace(piece, motion={**piece.motion, **{i: substitute(p, piece.motion) for i, p in resets.items()}})
        for piece in pieces
    ]


def reset_pieces(problem: Problem, design: Design, firing: Firing, cells: Sequence[Cell]) -> list[Resolved]:
    """The switch's new states, on each piece where its calls and disturbances are spelt out."""
    return [
        replace(piece, motion={i: substitute(value, piece.motion) for i, value in firing.resets.items()})
        for piece in Loop(problem, design, {}).resolved(cells, used(*firing.resets.values()))
    ]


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
