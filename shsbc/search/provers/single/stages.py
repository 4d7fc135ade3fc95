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
from shsbc.proof.rules.barrier import ALPHA, functions
from shsbc.proof.system.schedule import length
from shsbc.proof.witness.obligation import Form, Obligation
from shsbc.proof.witness.putinar import Witness
from shsbc.search.context import Context
from shsbc.search.design import ties
from shsbc.search.plan import Plan
from shsbc.search.provers.single.starts import Starts
from shsbc.search.provers.single.template import first_template, plan
from shsbc.search.scheduler import Step, Steps
from shsbc.sos.cost import estimate
from shsbc.sos.engine import Engine
from shsbc.sos.operators import Space
from shsbc.sos.rounding import Answer
from shsbc.sos.task import Task

MEAN = "mean"
# So many degrees are tried, with a target and with none. With a counter, the degree in time is this.
DEGREES, UNASKED_DEGREES, TIME = 5, 2, 2
# The mean is taken over the region, and over boxes of these shares of it about the start, with these weights.
BOXES = ((Rational(1), Rational(1, 50)), (Rational(2, 5), Rational(1)))
# Where paths start, α is what counts. The mean has this weight, to keep the rest of the barrier in bounds.
BESIDE_ALPHA = Rational(1, 1000)


def by_stages(context: Context, starts: Starts) -> Steps[None]:
    """Rising degrees, for as long as they gain."""
    problem, candidate = context.problem, starts.first()[0]
    first = first_template(problem, True)
    first = replace(first, time=min(length(problem), TIME)) if problem.gaps else first
    for k in range(DEGREES if context.options.target else UNASKED_DEGREES if context.climbs else 1):
        template = replace(first, degree=first.degree + 2 * k, clock=first.clock * (k + 1))
        planned, before = plan(starts.space, template, candidate), context.risk
        # The stages share no unknowns, so each costs what its own obligations do.
        seconds = estimate(planned.task).seconds / (count := max(ties.stages(problem)) + 1)
        yield Step(seconds, f"solving in {count} stages, {template}", float(before))
        context.degree, context.spent = template.degree, context.spent + seconds
        if (answer := _staged(planned, context.engine)) is not None:
            context.checked(planned.proven(answer))
        if context.risk >= before:
            return


def _staged(plan: Plan, engine: Engine) -> Answer | None:
    """Each γ is 0, so the barrier must vary with time."""
    whole, zero = plan.task, plan.problem.variables.constant(0)
    stage_of = {
        plan.sought[name + at.place.tag]: stage
        for at, stage in zip(plan.automaton.locations, ties.stages(plan.problem), strict=True)
        for name in functions(plan.automaton, plan.rule.clock)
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


def _task(plan: Plan, obligations: list[Obligation], own: list[str], known: dict[str, Polynomial]) -> Task:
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


def _boxes(plan: Plan) -> Iterator[tuple[Jump, Rational]]:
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
