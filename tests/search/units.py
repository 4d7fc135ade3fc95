"""The same problem in other units, with another origin and with its states in reverse order."""

from dataclasses import replace

from shsbc.model.dynamics import Flow, Jump, Poisson
from shsbc.model.polynomial import Variables
from shsbc.model.problem import Sets
from shsbc.model.rational import rational
from shsbc.model.sets import Cell, Set


def converted(problem, scale, offset, time=1):
    """New = offset + scale · old for the first state and the inputs; other states use 1/scale in turn."""
    old, scale, offset, time = problem.variables, rational(scale), rational(offset), rational(time)
    n = len(old.states)
    variables = Variables(old.states[::-1], old.inputs, old.noises)
    factors = [scale if i % 2 == 0 else 1 / scale for i in range(n)] + [scale] * len(old.inputs)
    places = [*reversed(range(n)), *range(n, len(old.names))]
    olds = [variables.variable(place) for place in places]
    for i, factor in enumerate(factors):
        olds[i] = (olds[i] - offset * factor) / factor

    def vector(entries, weight=1, shifted=False):
        new = [
            factors[i] * (weight * entry.compose(*olds) + (offset if shifted else 0))
            for i, entry in enumerate(entries)
        ]
        return tuple(reversed(new))

    def region(given):
        cells = [
            Cell.of(variables.ring, [g.compose(*olds) for g in cell.inequalities]) for cell in given.cells
        ]
        return Set(tuple(cells))

    flow, jump, sets, timing, horizon = (
        problem.flow,
        problem.jump,
        problem.sets,
        problem.timing,
        problem.horizon,
    )
    if flow:
        # Time is stretched by time², so that the diffusion's factor stays rational.
        flow = Flow(
            vector(flow.drift, 1 / time**2),
            tuple(vector(column, 1 / time) for column in flow.diffusion),
            tuple(Poisson(event.rate / time**2, vector(event.reset)) for event in flow.poisson),
        )
    return replace(
        problem,
        variables=variables,
        flow=flow,
        jump=jump and Jump(vector(jump.map, shifted=True), jump.noise),
        sets=Sets(
            region(sets.state), region(sets.initial), region(sets.unsafe), sets.input and region(sets.input)
        ),
        timing=timing and replace(timing, tau=timing.tau * time**2),
        horizon=replace(horizon, time=horizon.time and horizon.time * time**2),
    )
