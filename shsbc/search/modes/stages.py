"""Where switches lead one way, as when parts fail for good, the barriers are found from the last backwards.

Each stage is a small program. It cannot know where earlier ones will enter it, so it minimises a mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from shsbc.model.box import Interval
from shsbc.model.dynamics import Jump
from shsbc.model.noise import Uniform
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.obligation import Form, Obligation
from shsbc.proof.putinar import Witness
from shsbc.proof.rules.rule import ALPHA
from shsbc.search.modes.plan import SwitchingPlan
from shsbc.sos.engine import Engine
from shsbc.sos.operators import Space
from shsbc.sos.rounding import Answer
from shsbc.sos.task import Task

MEAN = "mean"
# The mean is taken over the region, and over boxes of these shares of it about the start, with these weights.
BOXES = ((Rational(1), Rational(1, 50)), (Rational(2, 5), Rational(1)))
# Where paths start, α is what counts. The mean has this weight, to keep the rest of the barrier in bounds.
BESIDE_ALPHA = Rational(1, 1000)


def staged(plan: SwitchingPlan, engine: Engine) -> Answer | None:
    """Each γ is 0, so the barrier must vary with time."""
    whole, zero = plan.task, plan.problem.variables.constant(0)
    stage_of = {
        plan.sought[place.tagged(name)]: stage
        for place, stage in zip(plan.system.places, plan.system.stages, strict=True)
        for name in plan.conditions.functions
    }
    groups: dict[int, list[Obligation]] = {}
    for each in whole.obligations:
        groups.setdefault(max((stage_of.get(t.unknown, 0) for t in each.form.terms), default=0), []).append(
            each
        )
    values: dict[str, Polynomial] = {name: zero for name in whole.spaces if name not in {*stage_of, ALPHA}}
    witnesses: dict[str, Witness] = {}
    alpha = zero
    for stage, obligations in sorted(groups.items()):
        own = [name for name, at in stage_of.items() if at == stage]
        if (answer := engine.answer(_task(plan, obligations, own, values))) is None:
            return None
        values |= {name: answer.values.get(name, zero) for name in own}
        witnesses |= {each.label: answer.witnesses[each.label] for each in obligations}
        alpha = max(alpha, answer.values.get(ALPHA, zero), key=constant_term)
    return Answer(values | {ALPHA: alpha}, witnesses)


def _task(
    plan: SwitchingPlan, obligations: list[Obligation], own: list[str], known: dict[str, Polynomial]
) -> Task:
    whole, needed = plan.task, {term.unknown for each in obligations for term in each.form.terms}
    own = [name for name in own if name in needed]
    means = (Form.of(name).under(box) * (weight / len(own)) for box, weight in _boxes(plan) for name in own)
    bound = Obligation((), MEAN, Cell.of(whole.ring), Form.of(MEAN) - sum(means, Form()))
    objective = Form.of(ALPHA) + Form.of(MEAN) * BESIDE_ALPHA if ALPHA in needed else Form.of(MEAN)
    return replace(
        whole,
        obligations=[*obligations, bound],
        spaces={name: space for name, space in whole.spaces.items() if name in needed} | {MEAN: Space()},
        objective=[objective],
        fixed={name: value for name, value in known.items() if name in needed},
    )


def _boxes(plan: SwitchingPlan) -> Iterator[tuple[Jump, Rational]]:
    """The mean over a box of states and held inputs is that of a jump to a uniform point of it."""
    design, variables, frame = plan.design, plan.problem.variables, plan.frame
    sides = {i: Set(design.running).hull(i) for i in variables.state_indices} | dict(design.held)
    starts = {i: plan.problem.sets.initial.hull(i) for i in variables.state_indices}
    middle = {**frame.centre, **{i: side.centre for i, side in starts.items() if side.bounded}}
    for share, weight in BOXES:
        noise = {}
        for i, side in sides.items():
            centre, reach = side.clip(middle[i]), share * frame.scale[i]
            noise[i] = Uniform(*(side & Interval(centre - reach, centre + reach)).ends)
        yield Jump(tuple(map(variables.variable, range(max(sides) + 1))), noise), weight
