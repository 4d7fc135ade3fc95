"""Where paths can be: the conditions on a design's invariants and reach set, and what they leave of Fail."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from shsbc.model.box import Interval
from shsbc.model.calls import STEPPED, Domain
from shsbc.model.dynamics import Flow
from shsbc.model.modes import fixed, point
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell
from shsbc.proof import kinds
from shsbc.proof.certificate import Design
from shsbc.proof.invariant import Invariant, Sign, closure
from shsbc.proof.kinds import Fault, Kind
from shsbc.proof.lower.loop import Use, flow_use, kept_values
from shsbc.proof.lower.motion import flow_pieces, jump_pieces, reset_pieces, restricted, sample_pieces
from shsbc.proof.system.automaton import Piece
from shsbc.proof.system.cover import edges, failure_set, late_cells, stopping_cells, uncovered
from shsbc.proof.system.places import firings, inside
from shsbc.proof.witness.obligation import Form, Obligation

Claim = tuple[str, Cell, Polynomial]
"""A label, and a polynomial that is ≥ 0 on a cell."""


def reachable_failures(problem: Problem, design: Design) -> dict[Kind, list[Cell]]:
    """The part of Fail in which a path can be at its first failure.

    The invariants still hold just after a path leaves the region, so they may close one of its faces.
    The reach set need not, so it only cuts cells that are already formed, and their edges stay.
    """
    if design.reach is None and not design.invariants:
        return failure_set(problem, design.region)
    formed = failure_set(problem, design.region, closure(problem.variables.ring, design.invariants))
    return {kind: _possible(design, map(design.visited, cells)) for kind, cells in formed.items()}


def reachable_late(problem: Problem, design: Design) -> list[Cell]:
    """Where a path that still runs at the end has failed."""
    return _possible(design, late_cells(problem, design.running))


def open_edges(problem: Problem, design: Design, running: Sequence[Cell]) -> list[Cell]:
    """The edges of a strict goal, on which a path runs on, that neither these cells nor Fail cover."""
    kept = closure(problem.variables.ring, design.invariants)
    found = _possible(design, edges([cell & kept for cell in design.region.cells], stopping_cells(problem)))
    if found := uncovered(found, running):
        failed = [cell for cells in failure_set(problem, design.region, kept).values() for cell in cells]
        return uncovered(found, [*running, *failed])
    return []


def _possible(design: Design, cells: Iterable[Cell]) -> list[Cell]:
    """Without the cells that are empty, or on which a strict invariant fails."""
    strict = [each.function for each in design.invariants if each.sign is Sign.POSITIVE]
    return [cell for cell in cells if not (cell.evidently_empty or any(cell.implies(-g) for g in strict))]


def reach_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    states = set(problem.variables.state_indices)
    if design.reach is not None and not used(*design.reach.inequalities) <= states:
        yield Fault((kinds.REACH,), "the reach set must be a set of states")
    for k, invariant in enumerate(design.invariants):
        variables = used(invariant.function)
        by_mode, strict = invariant.general is not None, invariant.sign is Sign.POSITIVE
        if (by_mode and invariant.sign is not Sign.NONNEGATIVE) or (invariant.monotone and not strict):
            yield Fault((kinds.REACH,), f"invariant {k} does not have the sign that its kind needs")
        elif not ((variables or by_mode) and variables <= states and invariant.slack > 0):
            yield Fault((kinds.REACH,), f"invariant {k} must vary with the state alone, and have a slack")
        elif not is_tangent(problem, design, invariant):
            yield Fault((kinds.REACH,), f"the flow can cross the face of invariant {k}")


def reach_obligations(problem: Problem, design: Design) -> list[Obligation]:
    found: list[Obligation] = []
    for k, invariant in enumerate(design.invariants):
        found += as_obligations(f"invariant {k}", invariant_claims(problem, design, invariant))
    for j, side in enumerate(design.reach.inequalities if design.reach else ()):
        found += as_obligations(f"reach {j}", side_claims(problem, design, side))
    return found


def as_obligations(name: str, claims: Iterator[Claim]) -> Iterator[Obligation]:
    return (Obligation((kinds.REACH,), f"{name} {label}", cell, Form((), p)) for label, cell, p in claims)


def side_claims(problem: Problem, design: Design, side: Polynomial) -> Iterator[Claim]:
    """The polynomial is ≥ 0 wherever a path starts, runs or lands."""
    for name, cells in (("initial", problem.sets.initial.cells), ("running", design.running)):
        yield from ((f"{name} #{k}", cell, side) for k, cell in enumerate(cells))
    yield from _landed(problem, design, side)


def is_tangent(problem: Problem, design: Design, invariant: Invariant) -> bool:
    """Whether g divides each entry of σᵀ∇g, and for an equality L g too."""
    g = invariant.function
    if invariant.monotone or g.is_constant():
        columns = (own for piece in _flows(problem, design, invariant) for own in piece.motion.diffusion)
        return not any(Flow(column).generator(g) for column in columns)
    if problem.calls and (use := use_around(problem, design, invariant)):
        # Uniqueness needs a Lipschitz flow, which a step or a root is not, and a value beyond the face.
        reached = problem.reached(*map(problem.variables.variable, use.loop.reached(use.variables)))
        calls = [problem.calls[i] for i in reached.intersection(problem.calls)]
        if any(call.domain is Domain.NONNEGATIVE or call.function in STEPPED for call in calls):
            return False
    for piece in _flows(problem, design, invariant):
        rates = [Flow(column).generator(g) for column in piece.motion.diffusion]
        rates += [_drift(piece.motion, g)] if invariant.sign is Sign.ZERO else []
        if any(rate % g for rate in rates):
            return False
    return True


def initial_claims(problem: Problem, invariant: Invariant) -> Iterator[Claim]:
    for k, cell in enumerate(problem.sets.initial.cells):
        for j, side in enumerate(invariant.inequalities):
            yield f"initial {j} #{k}", cell, side - invariant.floor


def invariant_claims(problem: Problem, design: Design, invariant: Invariant) -> Iterator[Claim]:
    """It holds at the start, between events, and after each event, jump and switch."""
    g, sign = invariant.function, invariant.sign
    yield from initial_claims(problem, invariant)
    yield from _switch_claims(problem, design, invariant)
    if g.is_constant():
        return
    if invariant.monotone:
        yield from (
            (f"flow {each.label}", each.cell, _drift(each.motion, g))
            for each in _flows(problem, design, invariant)
        )
        yield from ((label, cell, after - g) for label, cell, after in _landed(problem, design, g))
        return
    if design.enclosures and (use := use_around(problem, design, invariant)):
        yield from use.ranges()
    for piece in () if sign is Sign.ZERO else _flows(problem, design, invariant):
        label, push = f"flow {piece.label}", _drift(piece.motion, g) % g
        if invariant.inward:
            yield label, piece.cell.where(g, -g), push - invariant.slack
        else:
            yield label, piece.cell.where(g if sign is Sign.POSITIVE else -g), push
    for label, cell, after in _landed(problem, design, g):
        if sign is Sign.ZERO:
            yield from ((f"{label} above", cell, after % g), (f"{label} below", cell, -(after % g)))
        else:
            yield label, cell, after - invariant.floor * g


def _switch_claims(problem: Problem, design: Design, invariant: Invariant) -> Iterator[Claim]:
    """No wall pushes it down. One that mentions modes holds in the valuation that each switch leads to."""
    for firing in firings(problem):
        wall = firing.wall
        if wall and wall.state in used(invariant.function) and inside(design.running, firing.guard):
            for k, cell in enumerate(inside(_near(problem, design, invariant), firing.guard)):
                slopes = (wall.push * side.derivative(wall.state) for side in invariant.inequalities)
                yield from ((f"wall {firing.index} {j} #{k}", cell, slope) for j, slope in enumerate(slopes))
        if invariant.general is not None:
            there = fixed(invariant.general, point(problem, firing.target))
            for reset in reset_pieces(problem, design, firing, inside(design.running, firing.guard)):
                yield f"into {firing.index} {reset.label}", reset.cell, substitute(there, reset.motion)


def _drift(flow: Flow, function: Polynomial) -> Polynomial:
    """The generator without its Poisson term."""
    return Flow(flow.drift, flow.diffusion).generator(function)


def _flows(problem: Problem, design: Design, invariant: Invariant) -> Sequence[Piece[Flow]]:
    """The flow without its events, whose calls and rates then split no cell."""
    between = problem.flow and Flow(problem.flow.drift, problem.flow.diffusion)
    own = replace(problem, flow=between) if problem.calls or _rates_vary(problem) else problem
    return flow_pieces(own, design, used(invariant.function), _near(problem, design, invariant))


def _rates_vary(problem: Problem) -> bool:
    return any(event.constant_rate is None for event in (problem.flow.poisson if problem.flow else ()))


def use_around(problem: Problem, design: Design, invariant: Invariant) -> Use | None:
    """What an invariant's conditions evaluate outside S, where the enclosures must then hold too."""
    if problem.flow is None or invariant.sign is Sign.POSITIVE:
        return None
    flow = restricted(problem.flow, used(invariant.function))
    moving = used(*Flow(flow.drift, flow.diffusion).polynomials)
    return flow_use(problem, design, _near(problem, design, invariant), moving)


def _near(problem: Problem, design: Design, invariant: Invariant) -> Sequence[Cell]:
    """S near the face of a strict invariant. A path may sit on any other, so then around S."""
    cells = design.running
    if invariant.monotone:
        return cells
    if invariant.sign is Sign.POSITIVE:
        cells = tuple(cell.where(invariant.slack - invariant.function) for cell in cells)
    else:
        ring = problem.variables.ring
        known = closure(ring, (i for i in design.invariants if i.sign is Sign.POSITIVE or i.is_bound))
        cells = tuple(known.where(*(h + invariant.slack for h in cell.inequalities)) for cell in cells)
    return cells


def _landed(problem: Problem, design: Design, function: Polynomial) -> Iterator[Claim]:
    for label, cell, landing in landings(problem, design, used(function)):
        yield label, cell, substitute(function, landing)


def landings(
    problem: Problem, design: Design, states: Collection[int]
) -> Iterator[tuple[str, Cell, dict[int, Polynomial]]]:
    """Where each event, jump, sample and switch takes these states, on a cell of states, held inputs and
    noise."""
    ring = problem.variables.ring
    if problem.flow is not None and problem.flow.poisson:
        for flow in flow_pieces(problem, design, states, design.running):
            for j, event in enumerate(flow.motion.poisson):
                if not event.rate.is_zero():
                    landed = {i: ring.gen(i) + event.reset[i] for i in states}
                    yield f"event {j} {flow.label}", flow.cell, landed
    for jump in jump_pieces(problem, design, states, design.running):
        noise = Cell.of(ring, box={i: support(each) for i, each in jump.motion.noise.items()})
        yield f"jump {jump.label}", jump.cell & noise, {i: jump.motion.map[i] for i in states}
    if not set(problem.resets or ()).isdisjoint(states):
        for sample in sample_pieces(problem, design, (), states, design.running):
            noise = Cell.of(ring, box={i: support(each) for i, each in sample.averaged.items()})
            yield (
                f"sample {sample.label}",
                sample.cell & noise,
                {i: sample.motion.get(i, ring.gen(i)) for i in states},
            )
    for firing in (each for each in firings(problem) if each.resets):
        for reset in reset_pieces(problem, design, firing, inside(design.running, firing.guard)):
            landed = {i: reset.motion.get(i, ring.gen(i)) for i in states}
            yield f"switch {firing.index} {reset.label}", reset.cell, landed


def support(noise: Noise) -> Interval:
    return kept_values(noise)
