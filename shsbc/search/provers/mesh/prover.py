"""Refines a mesh while that pays, for a controller that is given or a table that it finds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import ceil, inf, log

from shsbc.errors import InputError
from shsbc.model.controller import Controller
from shsbc.proof.arrays.rounding import Unbounded
from shsbc.proof.bound.recursion import risk as risk_of
from shsbc.proof.certificate import Certificate
from shsbc.proof.mesh.rounds import LEAST_RISE, Risks
from shsbc.proof.premises.design import direct_faults
from shsbc.proof.rules.mesh import MOST_AXES, MeshRule
from shsbc.proof.rules.rule import Count
from shsbc.search.context import Context
from shsbc.search.provers.mesh.layout import Layout
from shsbc.search.provers.mesh.tables import programmed
from shsbc.search.scheduler import Step, Steps

# The coarsest mesh's cells are divided by these. By the number of axes, each mesh is so much finer than the
# last.
FACTORS, GROWTH = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256), {0: 512, 1: 4, 2: 2, 3: 1.5}
# A mesh is refined while that could gain this factor.
LEAST_GAIN = 1.05
# The nominal seconds of a check, at most. Until something is proven, with a target and with none.
CHECK_SECONDS, BLIND_SECONDS, UNASKED_BLIND_SECONDS = 30.0, 10.0, 1.5
GUESSED_SECONDS = 0.5
# The rounds go in stretches, each this much longer than all before it, until one gains less than this share.
STRETCH, LEAST_STRETCH, SETTLED = 0.2, 4, 0.005
# A mesh is expected to need this many rounds, and with no end gets at most these.
USUAL_ROUNDS, MOST_ROUNDS = 50, 5000
# An open side is tried so many times as far out.
ROOMS = (1.25, 2.5, 5.0)
# Tables are tried with their cells divided by the first number, and with so many cells of blur in a step.
TABLES = ((1, 0.7), (2, 0.7), (1, 1.5))


class MeshProver:
    """With no `controllers` it finds tables."""

    def __init__(self, context: Context, controllers: Iterable[Controller] | None = None):
        self.context, self.controllers = context, controllers

    def steps(self) -> Iterator[Step]:
        context = self.context
        yield Step(0.0, "laying out a mesh")
        layouts = [Layout.of(context.problem, ROOMS[0])]
        layouts += [Layout.of(context.problem, room) for room in ROOMS[1:] if layouts[0].open]
        if self.controllers is not None:
            for controller in self.controllers:
                yield from _refined(context, context, controller, layouts, 1)
            return
        for factor, blur in TABLES:
            if factor == 1 or len(layouts[0].axes) < MOST_AXES:
                yield from self._tabled(layouts[:1], factor, blur)

    def _tabled(self, layouts: list[Layout], factor: int, blur: float) -> Steps[None]:
        context, layout = self.context, layouts[0]
        keys = yield from programmed(context, layout.divided(factor), layout.deviations, blur)
        assert context.closed is not None
        try:
            closed = context.aside(context.closed(keys), context.options.target, context.work)
        except InputError:  # It is past a limit on specs.
            return
        closed.keys = keys
        yield from _refined(context, closed, closed.problem.controller, layouts, factor)


def _refined(
    context: Context, closed: Context, controller: Controller, layouts: list[Layout], unit: int
) -> Steps[None]:
    """`closed` has the problem with the controller's own keys. Each mesh is a multiple of `unit` times the
    coarsest."""
    problem, target = replace(closed.problem, controller=controller), context.options.target
    found, factor, rounds = list[tuple[int, float]](), unit, USUAL_ROUNDS
    # A guessed formula is seldom the best there is, so it gets little.
    guessed = not closed.problem.is_closed_by(closed.problem.controller)
    while factor:
        tried, most = [], CHECK_SECONDS if found else BLIND_SECONDS if target else UNASKED_BLIND_SECONDS
        most = (
            min(most, GUESSED_SECONDS) if guessed and not (target and _limit(found) < log(target)) else most
        )
        for layout in layouts:
            rule = layout.rule(problem, factor, target)
            cost = replace(rule, rounds=Count(rounds)).seconds(problem)
            if not cost <= most or direct_faults(
                closed.problem, Certificate.direct(problem, controller, rule)
            ):
                return
            tried.append(((yield from _followed(context, closed, controller, rule)), layout))
        (risk, count), layout = min(tried, key=lambda each: each[0][0])
        if risk < 1:
            found, layouts, rounds = [*found, (factor, log(risk))], [layout], count
        factor = _next_factor(found, factor * GROWTH[len(layout.axes)], unit, target)


def _limit(found: list[tuple[int, float]]) -> float:
    """What finer meshes tend to, as the logarithm of the risk is about a + b/factor."""
    if len(found) < 2:
        return 0.0
    (coarse, before), (fine, now) = found[-2:]
    return now - (before - now) * coarse / (fine - coarse)


def _next_factor(found: list[tuple[int, float]], least: float, unit: int, target: float | None) -> int:
    """It is 0 if refining cannot pay."""
    if len(found) > 1:
        (fine, now), limit = found[-1], _limit(found)
        if target and limit < log(target) < now:
            least = min(max(fine * (now - limit) / (log(target) - limit), fine + 1), 1.5 * least)
        elif now - limit < log(LEAST_GAIN):
            return 0
    return next((own for own in FACTORS if own >= least and own % unit == 0), 0)


def _followed(
    context: Context, closed: Context, controller: Controller, rule: MeshRule
) -> Steps[tuple[float, int]]:
    """The least risk that this mesh proves, and after how many rounds. They are the checker's own."""
    problem = replace(closed.problem, controller=controller)
    first, shown = (
        rule.seconds(problem),
        f"a mesh of {' by '.join(str(cells) for *_, cells in rule.axes)} cells",
    )
    each, best = replace(rule, rounds=Count(1)).seconds(problem) - first, (1.0, 0)
    yield Step(first, f"laying out {shown}", float(context.risk))
    context.spent += first
    context.troubles[rule.name] = "its bound reaches 1"
    try:
        risks = rule.begun(closed.problem, controller)
    except Unbounded as trouble:
        context.troubles[rule.name] = str(trouble)
        return best
    last, before = (
        min(risks.most, MOST_ROUNDS if risks.most == inf else inf, (CHECK_SECONDS - first) // each),
        inf,
    )
    while risks.count < last:
        count = int(min(max(ceil(STRETCH * risks.count), LEAST_STRETCH), last - risks.count))
        yield Step(count * each, f"step {risks.count:,} on {shown}", float(context.risk))
        for _ in range(count):
            context.deadline.check()
            risks.advance()
        context.spent += count * each
        if not (account := risks.account()).trouble:
            stated = replace(rule, rounds=Count(risks.count)).stating(account)
            bound = risk_of(problem, stated.constants(problem))
            best = min(best, (float(bound), risks.count))
            if closed.offer(Certificate.direct(problem, controller, stated), bound):
                context.adopt(closed)
                context.controller = context.controller if closed.keys else controller
        if _is_settled(risks, best[0], before, account.trouble):
            break
        before = best[0]
    return best


def _is_settled(risks: Risks, risk: float, before: float, trouble: str) -> bool:
    """Towards a goal the bound falls from 1, and otherwise it rises from 0."""
    stalled = 1 > risk > (1 - SETTLED) * before
    if risks.problem.sets.goal is not None:
        return stalled or (bool(trouble) and risks.fall < SETTLED**2)
    return bool(trouble) or (stalled and risks.rise > 2 * LEAST_RISE and 4 * risks.count < risks.most)
