"""One valuation's automaton, in which the flow knows its ways out, and steps end before their draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.modes import Firing, Valuation
from shsbc.model.polynomial import Polynomial
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.proof.automaton import Automaton, Piece
from shsbc.proof.certificate import Design, Part
from shsbc.proof.cover import limit_cells
from shsbc.proof.loop import Loop
from shsbc.proof.lowering import clipped, lower, pieces, restricted
from shsbc.proof.modes.plain import InMode
from shsbc.proof.modes.view import inside, of_kind, outside, staying
from shsbc.proof.schedule import Step


@dataclass(frozen=True)
class Exit:
    """A switch at a rate, which is not negative on its piece."""

    rate: Polynomial
    target: Valuation
    resets: dict[int, Polynomial]


@dataclass(frozen=True)
class Leaky(Flow):
    """`generator` leaves the exits out, as they lead to other functions."""

    exits: tuple[Exit, ...] = ()


def lower_in_mode(problem: InMode, design: Design, part: Part, draws: int) -> Automaton:
    """With `draws` switches that have a probability, each phase has that many more for before each draw."""
    running = design.running if part.running is None else part.running
    plain = lower(problem, design, replace(part, running=tuple(staying(problem, running))))
    sampled = Loop(problem, design, design.controller.flow)
    held, inputs = problem.held_inputs, Cell.of(problem.variables.ring, box=design.held)
    closed = tuple(_flows(problem, part, running, sampled))
    within = _flows(problem, part, [cell & inputs for cell in running], Loop(problem, design, {}))

    def before_draws(step: Step) -> Step:
        return replace(step, target={i + draws * plain.phases: w for i, w in step.target.items()})

    return replace(
        plain,
        held=held,
        inputs=inputs,
        phases=plain.phases * (draws + 1),
        # The end is judged both before and after the last step's draws.
        last=tuple(phase + stage * plain.phases for stage in range(draws + 1) for phase in plain.last),
        periods=tuple(map(before_draws, plain.periods)),
        jumps=tuple(map(before_draws, plain.jumps)),
        flows=tuple(within) if held else closed,
        closed=closed,
        samples=tuple(sampled.resolved(running, set(held))),
    )


def _flows(problem: InMode, part: Part, cells: Sequence[Cell], loop: Loop) -> Iterator[Piece[Flow]]:
    """Each switch passes for an event while its calls are spelt out and its rate is clipped."""
    if problem.flow is None:
        return
    flow, ring = restricted(problem.flow, part.states), problem.variables.ring
    count, states = len(flow.poisson), problem.variables.state_indices
    split = _by_guards(cells, of_kind(problem, Trigger.RATE))
    for k, (cell, enabled) in enumerate((own, on) for met, on in split for own in staying(problem, [met])):
        events = (
            Poisson(each.rate or ring.constant(0), tuple(each.resets.get(i, ring.gen(i)) for i in states))
            for each in enabled
        )
        for piece in clipped(pieces(replace(flow, poisson=(*flow.poisson, *events)), [cell], loop)):
            own = piece.motion
            exits = tuple(
                Exit(event.rate, firing.target, {i: event.reset[i] for i in firing.resets})
                for firing, event in zip(enabled, own.poisson[count:], strict=True)
            )
            motion = Leaky(own.drift, own.diffusion, own.poisson[:count], exits)
            yield replace(piece, label=f"{k}{piece.label}", motion=motion)


def _by_guards(cells: Sequence[Cell], firings: Sequence[Firing]) -> list[tuple[Cell, tuple[Firing, ...]]]:
    """Each point lies in a cell that comes with just those of the switches whose guards hold there."""
    found: list[tuple[Cell, tuple[Firing, ...]]] = [(cell, ()) for cell in cells]
    for firing in firings:
        met = [(own, (*enabled, firing)) for cell, enabled in found for own in inside([cell], firing.guard)]
        found = met + [(own, enabled) for cell, enabled in found for own in outside([cell], firing.guard)]
        limit_cells(len(found))
    return found
