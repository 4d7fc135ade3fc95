"""A problem and a design → one part's automaton, with the counter, the hold and the switches spelt out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from shsbc.model.box import LINE, Interval, hull_of
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.modes import Firing, Valuation
from shsbc.model.polynomial import degree, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ZERO
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger, Wall
from shsbc.proof.certificate import Design, Part
from shsbc.proof.lower.loop import Loop, lost
from shsbc.proof.lower.motion import clipped, jump_pieces, pieces, reset_pieces, restricted, sample_pieces
from shsbc.proof.lower.piles import Pile, piles
from shsbc.proof.system.automaton import Automaton, Draw, Exit, Failure, Location, Piece, Transition
from shsbc.proof.system.cover import limit_cells, without
from shsbc.proof.system.places import Place, firings, forced, inside, places, staying
from shsbc.proof.system.schedule import Step
from shsbc.proof.witness.obligation import Quotient


def lower(problem: Problem, design: Design, part: Part) -> Automaton:
    reachable = {place.valuation: place for place in places(problem)}
    moving = problem.reached(*restricted(problem.flow, part.states).polynomials) if problem.flow else set()
    held = tuple(i for i in problem.held_inputs if i in moving)
    inputs = Cell.of(problem.variables.ring, box={i: design.held[i] for i in held})
    drawn = {
        each.index for place in reachable.values() for each in firings(place.problem, Trigger.PROBABILITY)
    }
    piled = piles(problem, design)
    views = [
        _View(
            place, design.at(place), part.at(place), reachable, [own for own in piled if own.place is place]
        )
        for place in reachable.values()
    ]
    chances = [lost(view.place.problem, view.design) for view in views]
    count, stages = part.phases.count(problem), range(len(drawn) + 1)

    def before_draws(step: Step) -> Step:
        return replace(step, target={i + len(drawn) * count: share for i, share in step.target.items()})

    return Automaton(
        locations=tuple(view.location(held, inputs, sorted(drawn, reverse=True)) for view in views),
        states=part.states,
        held=held,
        resets=not set(problem.resets or ()).isdisjoint(part.states),
        inputs=inputs,
        everywhere=design.visited(Cell.of(problem.variables.ring)),
        ends_elsewhere=problem.leaving is Leaving.STOP or not part.alone or problem.sets.goal is not None,
        forever=problem.horizon.forever,
        phases=count * len(stages),
        # The end is judged both before and after the last step's draws.
        last=tuple(phase + stage * count for stage in stages for phase in part.phases.last(problem)),
        periods=tuple(map(before_draws, part.phases.periods(problem))),
        jumps=tuple(map(before_draws, part.phases.jumps(problem))),
        period=problem.period,
        lost=(max(period for period, _ in chances), max(jump for _, jump in chances)),
    )


@dataclass(frozen=True)
class _View:
    """A design and a part, as one of the `reachable` places sees them."""

    place: Place
    design: Design
    part: Part
    reachable: Mapping[Valuation, Place]
    piles: Sequence[Pile]

    @property
    def running(self) -> tuple[Cell, ...]:
        return self.design.running if self.part.running is None else self.part.running

    def location(self, held: tuple[int, ...], inputs: Cell, drawn: Sequence[int]) -> Location:
        problem, design, part = self.place.problem, self.design, self.part
        closed = tuple(self._motions(None, Loop(problem, design, design.controller.flow, sliding=True)))
        within = self._motions(inputs, Loop(problem, design, {}, sliding=True))
        return Location(
            place=self.place,
            initial=problem.sets.initial.cells,
            running=self.running,
            failures=tuple(Failure(f.kinds, design.visited(f.cell)) for f in part.failures if not f.late),
            late=tuple(design.visited(f.cell) for f in part.failures if f.late),
            flows=tuple(within) if held else closed,
            closed=closed,
            samples=tuple(sample_pieces(problem, design, held, part.states, self.running)),
            landings=jump_pieces(
                problem, design, part.states, [*staying(problem, self.running), *self._piled]
            ),
            transitions=tuple(self._instant()),
            draws=tuple(map(self._draw, drawn)),
        )

    @property
    def _piled(self) -> list[Cell]:
        return list(dict.fromkeys(pile.cell for pile in self.piles))

    def _motions(self, inputs: Cell | None, loop: Loop) -> Iterator[Piece[Flow]]:
        """Where switches pile up, a path may flow though a guard holds. It may also rest, while events go
        on."""
        problem = self.place.problem
        if problem.flow is None:
            return
        flow = restricted(problem.flow, self.part.states)
        running, piled = (
            [cell & inputs if inputs else cell for cell in own] for own in (self.running, self._piled)
        )
        yield from self._flows(flow, running, loop, partial(staying, problem))
        rest = Flow(
            tuple(entry * (i == problem.time) for i, entry in enumerate(flow.drift)), (), flow.poisson
        )
        for name, own in (("piled", flow), ("resting", rest)) if piled else ():
            yield from (
                replace(each, label=f"{name} {each.label}") for each in self._flows(own, piled, loop, list)
            )

    def _flows(
        self, flow: Flow, cells: Sequence[Cell], loop: Loop, kept: Callable[[list[Cell]], list[Cell]]
    ) -> Iterator[Piece[Flow]]:
        """A switch at a rate passes for an event while its calls are spelt out and its rate is clipped."""
        problem, ring = self.place.problem, self.place.problem.variables.ring
        count, states, first = len(flow.poisson), problem.variables.state_indices, 0
        for enabled, group in groupby(
            _by_guards(cells, firings(problem, Trigger.RATE)), lambda pair: pair[1]
        ):
            own = [cell for met, _ in group for cell in kept([met])]
            events = (
                Poisson(each.rate or ring.constant(0), tuple(each.resets.get(i, ring.gen(i)) for i in states))
                for each in enabled
            )
            for piece in clipped(pieces(replace(flow, poisson=(*flow.poisson, *events)), own, loop)):
                exits = tuple(
                    Exit(event.rate, self.reachable[each.target], {i: event.reset[i] for i in each.resets})
                    for each, event in zip(enabled, piece.motion.poisson[count:], strict=True)
                )
                yield replace(
                    piece,
                    label=self._label(piece, first),
                    motion=replace(piece.motion, poisson=piece.motion.poisson[:count]),
                    exits=exits,
                )
            first += len(own)

    def _label(self, piece: Piece[Flow], first: int) -> str:
        """Labels are part of the format. With switches, the cell's rank stands before the `#`."""
        if not self.place.tag:
            return piece.label
        return f"{first + piece.origin}#0{piece.label.removeprefix(f'#{piece.origin}')}"

    def _instant(self) -> Iterator[Transition]:
        problem = self.place.problem
        for firing, cells in forced(problem, self.running, {pile.firing.index for pile in self.piles}):
            yield from self._transitions(firing, cells)
        for firing in (*firings(problem, Trigger.FREE), *firings(problem, Trigger.RATE)):
            cells = [
                *staying(problem, inside(self.running, firing.guard)),
                *inside(self._piled, firing.guard),
            ]
            yield from self._transitions(firing, cells)

    def _draw(self, index: int) -> Draw:
        for firing in (each for each in firings(self.place.problem) if each.index == index):
            fired = tuple(self._transitions(firing, inside(self.running, firing.guard)))
            idle = tuple(without(self.running, *firing.guard.cells))
            return Draw(f"switch {index}", firing.probability or ZERO, fired, idle)
        return Draw(f"switch {index}", ZERO, (), self.running)

    def _transitions(self, firing: Firing, cells: Sequence[Cell]) -> Iterator[Transition]:
        for piece in reset_pieces(self.place.problem, self.design, firing, cells):
            label, target = f"switch {firing.index} {piece.label}", self.reachable[firing.target]
            found = Transition(firing.trigger, label, piece.cell, target, piece.motion)
            if firing.wall:
                found = _pushed(found, firing.wall, self.place.problem.variables.state_indices)
            elif any(pile.firing is firing for pile in self.piles):
                found = replace(found, fall=_quotient(found))
            yield found


def _pushed(switch: Transition, wall: Wall, states: range) -> Transition:
    """The slope against the push, all the way from the cell to the wall."""
    cell, ring = switch.cell, switch.cell.ring
    side = hull_of([cell.hull.get(wall.state, LINE), Interval(wall.at, wall.at)])
    way = Cell.of(ring, [g for g in cell.cuts if wall.state not in used(g)], {**cell.hull, wall.state: side})
    return replace(
        switch, cell=way, fall=Flow(tuple(ring.constant(-wall.push * (i == wall.state)) for i in states))
    )


def _quotient(switch: Transition) -> Quotient | None:
    """By a side of the cell on which the switch changes nothing."""
    changes = [value - switch.cell.ring.gen(i) for i, value in switch.resets.items()]
    sides = (g for g in switch.cell.inequalities if degree(g) == 1 and not any(own % g for own in changes))
    return next((Quotient(switch.resets, g) for g in sides), None)


def _by_guards(cells: Sequence[Cell], found: Sequence[Firing]) -> list[tuple[Cell, tuple[Firing, ...]]]:
    """Each point lies in a cell that comes with just those of the switches whose guards hold there."""
    split: list[tuple[Cell, tuple[Firing, ...]]] = [(cell, ()) for cell in cells]
    for firing in found:
        met = [(own, (*enabled, firing)) for cell, enabled in split for own in inside([cell], firing.guard)]
        split = met + [(own, on) for cell, on in split for own in without([cell], *firing.guard.cells)]
        limit_cells(len(split))
    return split
