"""A steep `tanh` in the drift, as in smoothed friction, is a `sign` where noise smears it out."""

from __future__ import annotations

from dataclasses import replace

from shsbc.model.box import Interval, lower_bound
from shsbc.model.controller import Controller
from shsbc.model.polynomial import constant_term, degree, used
from shsbc.model.problem import Problem
from shsbc.simulate.system.units import Units

# A tanh counts as a sign if noise holds its argument about this far from 0 against it. The chance of lying
# beyond some distance then changes by π²/24 over the square of that, which is 0.4%.
SMEARED = 10
# Its argument must also change by this much over a grain, and by the noise within the horizon.
STEEP, SHAKEN = 30, 100


def sharpened(problem: Problem, controller: Controller, units: Units) -> Problem:
    """The problem with `sign` for each `tanh` of the drift that noise makes as good as one.

    Following such a function costs thousands of steps for each that its effect needs.
    """
    flow = problem.flow
    steep = [i for i, call in problem.calls.items() if call.function == "tanh"]
    if flow is None or not steep:
        return problem
    elsewhere = used(
        *flow.polynomials[len(flow.drift) :],
        *(p for part in (problem.jump, *problem.switches) if part for p in part.polynomials),
        *(argument for call in problem.calls.values() for argument in call.arguments),
        *(own.reads for own in (problem.sensors or {}).values() if own.reads is not None),
    )
    box = {i: problem.sets.state.hull(i) for i in problem.variables.state_indices}
    box |= {i: Interval(min(mode.values), max(mode.values)) for i, mode in problem.modes.items()}
    box |= {i: own.interval for i, own in problem.disturbances.items()}
    box |= {i: law.limits for i, law in controller.flow.items()}

    def smeared(index: int) -> bool:
        (lead,), slopes = problem.calls[index].arguments, [entry.derivative(index) for entry in flow.drift]
        if degree(lead) > 1 or not used(lead) <= {*problem.plant_states} or used(*slopes) & {*steep}:
            return False
        normal = {i: constant_term(lead.derivative(i)) for i in used(lead)}
        pull, *noises = (
            sum((v[i] * n for i, n in normal.items()), 0 * lead) for v in (slopes, *flow.diffusion)
        )
        ends, variance = (
            [lower_bound(p, box) for p in (pull, -pull)],
            sum(constant_term(s) ** 2 for s in noises),
        )
        return (
            not used(*noises)
            and all(end is not None and variance >= -2 * SMEARED * end for end in ends)
            and sum(float(abs(n) * units.scale[i]) * units.grain[i] for i, n in normal.items()) >= STEEP
            and variance * (problem.duration or problem.period) >= SHAKEN**2
        )

    chosen = (i for i in steep if i in used(*flow.drift) - elsewhere and smeared(i))
    return replace(
        problem, calls={**problem.calls, **{i: replace(problem.calls[i], function="sign") for i in chosen}}
    )
