"""One setting with a ladder for each of its duties. Effort goes to the one that holds most of the risk."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from shsbc.model.polynomial import Polynomial, constant_term, degree, expression, used
from shsbc.model.rational import ONE, ZERO, Rational, to_text
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.premises import sum_faults
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.goals.ladder import Ladder, Plans, all_plans
from shsbc.search.goals.plans import Duty
from shsbc.search.goals.setting import Setting
from shsbc.search.objective import first_order_risk
from shsbc.search.plan import Plan
from shsbc.spec.wording import shortened

# From this many states on, each cell of Fail gets a barrier of its own, in the states that bear on it.
MANY_STATES = 4
# With no target, a risk this small is enough.
NEGLIGIBLE_RISK = 1e-30
# A part is left as it is while it holds less than this share of the risk.
NEGLIGIBLE_SHARE = 0.002
FAILS = "unsafe"


class Attempt:
    """`borrowed` are parts that answer for all of Fail already. `spent` is in nominal seconds."""

    def __init__(
        self,
        setting: Setting,
        context: Context,
        plans: Callable[[Ladder], Plans] = all_plans,
        borrowed: Sequence[Part] = (),
    ):
        self.setting, self.context, self.spent = setting, context, 0.0
        sets = setting.problem.sets
        groups = [] if borrowed else list(_grouped(setting, FAILS, setting.failures, True))
        name = "misses the goal" if sets.goal else "not final"
        groups += _grouped(setting, name, setting.late, sets.goal is None)
        groups = groups or [(FAILS, (), tuple(setting.problem.variables.state_indices))] * (not borrowed)
        count = len(groups) + len(borrowed)
        duty = partial(
            Duty, setting, alone=count == 1, enough=(context.options.target or NEGLIGIBLE_RISK) / count
        )
        self.ladders = [
            *(Ladder(duty(p.name, p.failures, p.states), context, partial(_kept, p)) for p in borrowed),
            *(Ladder(duty(*group), context, plans) for group in groups),
        ]
        self._offer()

    @property
    def risk(self) -> Rational:
        """The sum of the parts' risks, of which each may be 1."""
        return sum((ladder.risk for ladder in self.ladders), ZERO)

    @cached_property
    def cost(self) -> float:
        """That of one plan for each part, when the attempt is first ranked."""
        return sum(ladder.seconds for ladder in self.ladders)

    @property
    def promise(self) -> tuple[Rational, float, float]:
        """Lower is better: the risk, the share of parts still open, and what the attempt costs."""
        return (
            min(self.risk, ONE),
            sum(own.part is None for own in self.ladders) / len(self.ladders),
            self.cost + self.spent,
        )

    @property
    def fails_early(self) -> bool:
        """Whether the parts for Fail hold at least half of the risk."""
        return 2 * sum((own.risk for own in self.ladders if not own.duty.late), ZERO) >= self.risk

    @property
    def next(self) -> Ladder | None:
        """None once it can gain nothing, or cannot beat the best proof so far."""
        if sum((own.risk for own in self.ladders if own.plan is None), ZERO) >= self.context.risk:
            return None
        least = NEGLIGIBLE_SHARE * min(float(self.risk), 1.0)
        left = [own for own in self.ladders if own.plan and float(own.risk) > least and not own.done]
        return max(left, key=lambda own: (own.risk, -own.seconds), default=None)

    def step(self, ladder: Ladder) -> float:
        """The work that is charged for it. A step that finishes a part is free, so a run of them goes on."""
        seconds = ladder.seconds
        try:
            ladder.step()
        finally:
            self._offer()
        seconds = 0.0 if ladder.done else seconds
        self.spent += seconds
        return seconds

    def _offer(self) -> None:
        own, parts = self.setting, tuple(ladder.part for ladder in self.ladders if ladder.part)
        if self.risk < self.context.risk and not any(sum_faults(own.problem, own.design, parts)):
            self.context.offer(Certificate(own.design, parts, own.witnesses), self.risk)


def _kept(part: Part, ladder: Ladder) -> Iterator[Plan]:
    """A part that was the only one must be found again if its V is below 0 where another part's paths end."""
    ladder.keep(replace(part, alone=ladder.duty.alone))
    if ladder.part is None and isinstance(part.rule, PolynomialBarrier):
        order, objective = (
            max(map(degree, part.values.values())),
            first_order_risk(ladder.context.problem, part.rule),
        )
        yield ladder.duty.plan(part.rule, part.phases, order, objective)


def _grouped(
    setting: Setting, name: str, failures: tuple[Failure, ...], apart: bool
) -> Iterator[tuple[str, tuple[Failure, ...], tuple[int, ...]]]:
    problem = setting.problem
    states = tuple(problem.variables.state_indices)
    if len(states) < MANY_STATES or not apart:
        yield from [(name, failures, states)] if failures else ()
        return
    for failure in failures:
        # The cell's own edge is what sets it apart from S.
        edges = [
            g for g in failure.cell.inequalities if not all(c.implies(g) for c in setting.design.running)
        ]
        moved = _closure(setting, used(*edges).intersection(states)) or states
        about = " and ".join(_written(g, problem.variables.names) for g in edges)
        yield shortened(f"{name}: {about}" if about else name), (failure,), moved


def _written(edge: Polynomial, names: Sequence[str]) -> str:
    sign, relation = (1, ">=") if edge.leading_coefficient() > 0 else (-1, "<=")
    limit = -constant_term(edge) * sign
    return f"{expression(edge * sign + limit, names)} {relation} {to_text(limit)}"


def _closure(setting: Setting, seeds: set[int]) -> tuple[int, ...]:
    """The states, with all that move them in the closed loop."""
    automaton = setting.automaton
    vectors = [piece.motion.map for piece in automaton.landings]
    for piece in automaton.closed:
        vectors += [
            piece.motion.drift,
            *piece.motion.diffusion,
            *(each.reset for each in piece.motion.poisson),
        ]
    while not (more := used(*(own[i] for own in vectors for i in seeds)) & {*automaton.states}) <= seeds:
        seeds = seeds | more
    return tuple(sorted(seeds))
