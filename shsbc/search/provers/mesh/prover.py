"""Refines a mesh while that pays, for a controller that is given or a table that it finds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, exp, inf, log, prod

import numpy as np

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
FACTORS, GROWTH = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256), {0: 512, 1: 4, 2: 2, 3: 1.5}
# A mesh is refined while that could gain this factor.
LEAST_GAIN = 1.05
# The nominal seconds of a check, at most. Until something is proven, with a target and with none.
CHECK_SECONDS, BLIND_SECONDS, UNASKED_BLIND_SECONDS = 30.0, 10.0, 1.5
# The same for a formula that is only a guess, and for a table that a finer one will follow.
GUESSED_SECONDS, FIRST_TABLE_SECONDS = 0.3, 1.0
# Laying out so many cells can take over a gigabyte.
MOST_CELLS = 2 * 10**6
# The rounds go in stretches, each this much longer than all before it, until one gains less than this share.
STRETCH, LEAST_STRETCH, SETTLED = 0.2, 4, 0.005
# A mesh is expected to need this many rounds, and with no end gets at most these.
USUAL_ROUNDS, MOST_ROUNDS = 50, 5000
# An open side is tried so many times as far out.
ROOMS = (1.25, 2.5, 5.0)
# Tables are found with so many cells of blur in a step. No axis is this many times finer than another.
BLUR, MORE_BLUR, MOST_WEIGHT = 0.7, 1.5, 6


class MeshProver:
    """With no `controllers` it finds tables."""

    def __init__(self, context: Context, controllers: Iterable[Controller] | None = None):
        self.context, self.controllers = context, controllers

    def steps(self) -> Iterator[Step]:
        context = self.context
        yield Step(0.0, "laying out a mesh")
        layouts = [Layout.of(context.problem, ROOMS[0])]
        layouts += [Layout.of(context.problem, room) for room in ROOMS[1:] if layouts[0].open]
        problem, layout = context.problem, layouts[0]
        for controller in self.controllers or ():
            given = problem.is_closed_by(problem.controller)
            yield from _Ladder(
                context, context, controller, layouts, CHECK_SECONDS if given else GUESSED_SECONDS
            ).climbed()
        if self.controllers is None:
            finer = len(layout.axes) < MOST_AXES
            yield from self._tabled(layout, BLUR, FIRST_TABLE_SECONDS if finer else CHECK_SECONDS)
            if finer:
                yield from self._tabled(layout.divided(2), BLUR, CHECK_SECONDS)
            if any(
                own < MORE_BLUR * float(axis.width)
                for own, axis in zip(layout.deviations, layout.axes, strict=True)
            ):
                yield from self._tabled(layout, MORE_BLUR, CHECK_SECONDS)

    def _tabled(self, layout: Layout, blur: float, seconds: float) -> Steps[None]:
        context = self.context
        keys = yield from programmed(context, layout.axes, layout.deviations, blur)
        assert context.closed is not None
        try:
            closed = context.aside(context.closed(keys), context.options.target, context.work)
        except InputError:  # It is past a limit on specs.
            return
        closed.keys = keys
        yield from _Ladder(context, closed, closed.problem.controller, [layout], seconds).climbed()


@dataclass
class SameMesh:
    """The mesh of a proof, for a controller near that proof's."""

    context: Context
    controller: Controller
    rule: MeshRule

    def steps(self) -> Iterator[Step]:
        problem = self.context.problem
        if not direct_faults(problem, Certificate.direct(problem, self.controller, self.rule)):
            yield from _followed(self.context, self.context, self.controller, self.rule, CHECK_SECONDS)


@dataclass
class _Ladder:
    """Ever finer meshes for one controller, of which none takes more than `seconds` unless it may meet the
    target.

    `closed` has the problem with the controller's own keys. `found` has each fineness with its risk's
    logarithm.
    """

    context: Context
    closed: Context
    controller: Controller
    layouts: list[Layout]
    seconds: float
    rounds: int = USUAL_ROUNDS
    weights: Sequence[float] = ()
    found: list[tuple[float, float]] = field(default_factory=list)

    def climbed(self) -> Steps[None]:
        factor, axes = 1, len(self.layouts[0].axes)
        while factor and (rules := self._rules(factor)):
            tried = []
            for rule, layout in zip(rules, self.layouts, strict=True):
                tried.append(
                    (
                        (yield from _followed(self.context, self.closed, self.controller, rule, self._most)),
                        layout,
                    )
                )
            (risk, count), layout = min(tried, key=lambda each: each[0][0])
            if risk < 1:
                self.found, self.layouts, self.rounds = [*self.found, (factor, log(risk))], [layout], count
                if axes == MOST_AXES and not self.weights and self.seconds == CHECK_SECONDS:
                    self.weights = yield from self._weighed(factor)
            wanted = _wanted(self.found, factor * GROWTH[axes], self.context.options.target)
            enough = next((own for own in FACTORS if own >= wanted and own > factor), FACTORS[-1]) * bool(
                wanted
            )
            factor = next(
                (own for own in reversed(FACTORS) if factor < own <= enough and self._rules(own)), 0
            )

    @property
    def _most(self) -> float:
        target = self.context.options.target
        if target and self.seconds == GUESSED_SECONDS and _limit(self.found) < log(target):
            return CHECK_SECONDS
        return min(
            self.seconds, CHECK_SECONDS if self.found else BLIND_SECONDS if target else UNASKED_BLIND_SECONDS
        )

    def _rules(self, factor: int, weights: Sequence[float] = ()) -> list[MeshRule]:
        """One for each layout, or none if they would take too long."""
        problem, target = (
            replace(self.closed.problem, controller=self.controller),
            self.context.options.target,
        )
        factors = [max(round(factor * own), 1) for own in weights or self.weights] or [factor]
        rules = [layout.divided(*factors).rule(problem, factor, target) for layout in self.layouts]
        fits = replace(rules[0], rounds=Count(self.rounds)).seconds(problem) <= self._most
        fits &= prod(cells for *_, cells in rules[0].axes) <= MOST_CELLS
        return rules * (
            fits
            and not direct_faults(self.closed.problem, Certificate.direct(problem, self.controller, rules[0]))
        )

    def _weighed(self, factor: int) -> Steps[list[float]]:
        """Each axis gets cells in proportion to what halving its own gains."""
        gains = []
        for doubled in np.eye(MOST_AXES).tolist():
            risk = exp(self.found[-1][1])
            for rule in self._rules(factor, [1 + own for own in doubled]):
                risk, _ = yield from _followed(self.context, self.closed, self.controller, rule, self._most)
            gains.append(max(self.found[-1][1] - log(risk), 1e-9))
        gains = [max(own, max(gains) / MOST_WEIGHT) for own in gains]
        return [own / prod(gains) ** (1 / len(gains)) for own in gains]


def _limit(found: list[tuple[float, float]]) -> float:
    """What finer meshes tend to, as the logarithm of the risk is about a + b/factor."""
    if len(found) < 2:
        return 0.0
    (coarse, before), (fine, now) = found[-2:]
    return now - (before - now) * coarse / (fine - coarse)


def _wanted(found: list[tuple[float, float]], least: float, target: float | None) -> float:
    """The next fineness, or 0 if refining cannot pay."""
    if len(found) < 2:
        return least
    (fine, now), limit = found[-1], _limit(found)
    if target and limit < log(target) < now:
        return min(fine * (now - limit) / (log(target) - limit), 1.5 * least)
    return least * (now - limit >= log(LEAST_GAIN))


def _followed(
    context: Context, closed: Context, controller: Controller, rule: MeshRule, seconds: float
) -> Steps[tuple[float, int]]:
    """The least risk that this mesh proves, and after how many rounds. They are the checker's own."""
    problem = replace(closed.problem, controller=controller)
    rule = replace(rule, rounds=Count(0))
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
        min(
            risks.most,
            MOST_ROUNDS if risks.most == inf else inf,
            (min(2 * seconds, CHECK_SECONDS) - first) // each,
        ),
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
