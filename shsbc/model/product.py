"""The product of the plant and its digital loop, as a plain problem in the same variables.

At a sample the sensors are read, the laws give the limited inputs, the memory is updated, and the inputs go
to the actuators. All of that sets some states at once. With no flow it becomes part of the jump's map.
Otherwise it is the problem's `resets`, at the start of each period. Every kind of proof reads this problem,
and the simulator does not.
"""

from __future__ import annotations

from dataclasses import replace

from shsbc.model.box import LINE
from shsbc.model.dynamics import Jump
from shsbc.model.edges import rooted, walled
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.problem import Problem
from shsbc.model.seams import unwrapped


def lowered(problem: Problem) -> Problem:
    """The product, with no state that wraps, and with its `edges`."""
    problem = unwrapped(_product(problem))
    walls, roots = walled(problem), rooted(problem)
    edges = {i: walls.get(i, LINE) & roots.get(i, LINE) for i in sorted({*walls, *roots})}
    return replace(problem, edges=edges) if edges != problem.edges else problem


def _product(problem: Problem) -> Problem:
    """The problem itself, if it keeps nothing between samples or is such a product already."""
    if problem.resets is not None or not problem.kept_states:
        return problem
    variable, readings = problem.variables.variable, problem.readings
    resets = {i: substitute(own.update, readings) for i, own in problem.memory.items()}
    resets |= {own.last: readings[i] for i, own in (problem.sensors or {}).items() if own.last is not None}
    acting: dict[int, Polynomial] = {}
    for i, own in problem.actuators.items():
        due, *waiting = map(variable, (*own.queue, i))
        resets |= zip(own.queue, waiting, strict=True)
        if own.acting is not None:
            arrived = variable(own.link.arrived) if own.link else 1
            due = resets[own.acting] = arrived * due + (1 - arrived) * variable(own.acting)
        acting[i] = variable(own.acting) if problem.flow and own.acting is not None else due

    def plain(polynomial: Polynomial) -> Polynomial:
        """A flag is its own square."""
        for flag in (variable(link.arrived) for link in problem.links):
            polynomial %= flag * flag - flag
        return polynomial

    def acted(polynomial: Polynomial) -> Polynomial:
        return substitute(polynomial, acting)

    sampled = problem.flow or problem.jump
    assert sampled is not None
    moved = problem.reached(*sampled.polynomials)
    calls = {
        i: replace(c, arguments=tuple(map(acted, c.arguments))) if i in moved else c
        for i, c in problem.calls.items()
    }
    resets = {i: plain(value) for i, value in sorted(resets.items())}
    if problem.flow is not None:
        return replace(problem, flow=problem.flow.mapped(acted), calls=calls, resets=resets)
    images = tuple(resets.get(i, acted(image)) for i, image in enumerate(sampled.polynomials))
    drawn = {i: law for i, law in sorted(problem.noise_laws.items()) if i in problem.reached(*images)}
    return replace(
        problem,
        jump=Jump(images, {**(problem.jump.noise if problem.jump else {}), **drawn}),
        calls=calls,
        resets={},
    )
