"""Guesses at what never grows in a system with no noise, for a risk of exactly 0."""

from __future__ import annotations

from collections.abc import Iterator

from shsbc.model.box import enclosure
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Polynomial, constant_term, from_terms, sparse_terms, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.invariant import Invariant, Sign
from shsbc.proof.system.places import places
from shsbc.search.design.guesses import SLACK

# A bound on an energy lies this share of its size above the start. No more states get such guesses.
ROOM, MOST_STATES = Rational(1, 10**6), 12


def energies(problem: Problem, controller: Controller) -> list[Invariant]:
    if problem.flow is None or problem.flow.diffusion or len(problem.variables.states) > MOST_STATES:
        return []
    states = list(map(problem.variables.variable, problem.variables.state_indices))
    guesses = [
        *(own for place in places(problem) for own in _mechanical(place.problem, controller)),
        *states,
        *(-x for x in states),
    ]
    found = []
    for energy in {repr(own): own for own in guesses}.values():
        sides = [enclosure(energy, cell.hull) for cell in problem.sets.initial.cells]
        if all(side.bounded for side in sides):
            most = max(side.ends[1] for side in sides)
            found.append(
                Invariant(most + ROOM * abs(most) + SLACK - energy, Sign.POSITIVE, SLACK, monotone=True)
            )
    return [*found, *_held_still(problem)]


def _mechanical(problem: Problem, controller: Controller) -> Iterator[Polynomial]:
    """For positions whose rates are states: each one's kinetic and potential energy, and that of them all.

    The forces are those at rest. Where two positions pull on each other, that tells the ratio of their
    masses.
    """
    assert problem.flow is not None
    variable, drift, states = problem.variables.variable, problem.flow.drift, problem.variables.state_indices
    speeds = {x: v for x in states for v in states if x != v and drift[x] == variable(v)}
    laws = {i: law.polynomial for i, law in controller.flow.items()}
    closed = {x: substitute(drift[v], laws) for x, v in speeds.items()}
    forces = {
        x: substitute(own, dict.fromkeys(used(own) - speeds.keys(), 0 * own)) for x, own in closed.items()
    }
    masses: dict[int, Rational] = {}
    for x in speeds:
        pulls = (
            (y, constant_term(forces[y].derivative(x)), constant_term(forces[x].derivative(y)))
            for y in masses
        )
        masses[x] = next((masses[y] * theirs / own for y, theirs, own in pulls if theirs * own > 0), ONE)
    parts = [
        masses[x] * (variable(v) ** 2 / 2 - variable(x) * _averaged(forces[x])) for x, v in speeds.items()
    ]
    yield from parts
    yield from [sum(parts[1:], parts[0])] if parts[1:] else []


def _averaged(force: Polynomial) -> Polynomial:
    """Its mean along the straight line from the origin."""
    return from_terms(
        force.context(), {own: value / (len(own) + 1) for own, value in sparse_terms(force).items()}
    )


def _held_still(problem: Problem) -> Iterator[Invariant]:
    """A state that a switch sets to a number, as it sets a mode, may keep that number in that mode."""
    variable = problem.variables.variable
    for switch in problem.switches:
        numbers = {i: constant_term(value) for i, value in switch.assigns.items() if value.is_constant()}
        for mode in numbers.keys() & problem.modes.keys():
            there = problem.variables.constant(1)
            for other in (value for value in problem.modes[mode].values if value != numbers[mode]):
                there *= (variable(mode) - other) / (numbers[mode] - other)
            for state in numbers.keys() - problem.modes.keys():
                yield from (
                    Invariant(way * there * (variable(state) - numbers[state]), Sign.NONNEGATIVE, SLACK)
                    for way in (1, -1)
                )
