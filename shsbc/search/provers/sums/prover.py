"""The prover of a sum. Its parts are solved side by side in rounds, and work goes to the riskiest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import exp, log

from shsbc.host.isolation import Lost
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.premises.design import sum_faults
from shsbc.proof.witness.putinar import Witness
from shsbc.search.context import Context
from shsbc.search.design.narrowing import design_witnesses
from shsbc.search.provers.sums.climb import climb
from shsbc.search.provers.sums.descent import descend
from shsbc.search.provers.sums.part import Job, PartProgress, worked
from shsbc.search.provers.sums.split import Split
from shsbc.search.scheduler import Step, Steps

# With no target, a risk this small is enough. It is far below what a model can be trusted for.
NEGLIGIBLE_RISK = 1e-30
# The parts' goals add up to this share of the target, as rounding takes a little.
AIMED_SHARE = 0.99
# A part is left as it is while it holds less than this share of what the worst part does.
NEGLIGIBLE_SHARE = 0.02
# The parts that look hardest go first, this many of them, and may show that the rest are not worth it: if
# they alone are this many times above the best proof.
SCOUTS, BEHIND = 2, 30
# The nominal seconds for each part: in the first round, as a factor from round to round, and at the most.
FIRST_WORK, WORK_GROWTH, MOST_WORK = 0.5, 2.0, 400.0
# With a proof and no target, a round of this much work that leaves this share of the risk is the last.
PATIENT_WORK, STALLED_SHARE = 4.0, 0.97


class Sum:
    """`after_first` hears of it once each part has had a round, and may add other provers."""

    def __init__(
        self, context: Context, split: Split, after_first: Callable[[Sum], None] = lambda done: None
    ):
        self.context, self.split, self.after_first = context, split, after_first
        self.progress = [PartProgress()] * len(split.groups)
        self.witnesses: dict[str, Witness] | None = None
        self.target = context.options.target or NEGLIGIBLE_RISK

    @property
    def risk(self) -> Rational:
        return sum((each.risk for each in self.progress), ZERO)

    @property
    def parts(self) -> tuple[Part, ...]:
        """One for each group, or none at all."""
        found = tuple(each.part for each in self.progress if each.part is not None)
        return found if len(found) == len(self.progress) else ()

    @property
    def promise(self) -> float:
        """Its risk, in which a part that has not been tried counts with what its margin suggests."""
        pairs = zip(self.progress, self.split.groups, strict=True)
        return sum(
            float(each.risk) if each.tried or each.part else exp(group.expected) for each, group in pairs
        )

    @property
    def added_share(self) -> float:
        """The share of the risk that lies at the sides which the search has added."""
        pairs = zip(self.progress, self.split.groups, strict=True)
        added = sum((each.risk for each, group in pairs if group.added), ZERO)
        return float(added and added / self.risk)

    def steps(self) -> Iterator[Step]:
        work, told = FIRST_WORK, False
        while work < MOST_WORK and (goals := list(self._short().items())):
            before = self.promise
            yield from self._round(dict(goals[:SCOUTS]), work)
            if sum(self.progress[k].risk for k, _ in goals[:SCOUTS]) < min(BEHIND * self.context.risk, ONE):
                yield from self._round(dict(goals[SCOUTS:]), work)
            if not told and any(each.tried or each.part for each in self.progress):
                told = True
                self.after_first(self)
            unasked = self.context.options.target is None and self.context.certificate is not None
            if unasked and work >= PATIENT_WORK and self.promise > STALLED_SHARE * before:
                return
            work = max(WORK_GROWTH * work, min((self.progress[k].needs for k in self._short()), default=0.0))

    def _short(self) -> dict[int, float]:
        """The parts that are worth more work, worst first, each with the risk that it should reach."""
        if sum((each.risk for each in self.progress if each.settled), ZERO) >= self.context.risk:
            return {}
        risks = [float(each.risk) for each in self.progress]
        allowed, left = AIMED_SHARE * self.target, sorted(range(len(risks)), key=lambda k: -risks[k])
        while left and risks[left[-1]] <= allowed / len(left):
            allowed -= risks[left.pop()]
        least = NEGLIGIBLE_SHARE * max(risks) / max(len(left), 1)
        return {k: allowed / len(left) for k in left if risks[k] > least and not self.progress[k].settled}

    def _round(self, goals: dict[int, float], work: float) -> Steps[None]:
        """The parts run side by side, so the round costs what the dearest of them does."""
        context, split, ranks = self.context, self.split, list(goals)
        if not ranks:
            return
        more = f" and {len(ranks) - 1} more" if ranks[1:] else ""
        yield Step(
            work,
            f"refining the part '{split.groups[ranks[0]].name}'{more}, of {len(split.groups)}",
            self.promise,
        )
        if self.witnesses is None:
            self.witnesses = design_witnesses(
                split.problem, split.design, split.frame, context.engine, split.known
            )
            if self.witnesses is None:
                self.progress = [PartProgress(settled=True)] * len(split.groups)
                return
            self.split = split = replace(split, known=self.witnesses)
        order, memory = descend if split.loop else climb, context.memory / context.workers.cores
        limits = context.until, memory, context.engine.name, context.climbs
        jobs = [
            Job(split, split.groups[k], order, log(goals[k]), work, *limits, self.progress[k]) for k in ranks
        ]
        try:
            for rank, found in context.side_by_side(worked, jobs):
                before = self.progress[ranks[rank]]
                lost = replace(before, settled=before.part is not None, spent=work)
                self.progress[ranks[rank]] = lost if isinstance(found, Lost) else found
        finally:
            self._offer()
        context.spent += max(self.progress[k].spent for k in ranks)
        context.too_large |= any(each.too_large for each in self.progress)
        context.degree = max(
            [context.degree, *(choice.degree for k in ranks for choice in self.progress[k].tried)]
        )
        context.deadline.check()

    def _offer(self) -> None:
        split, parts = self.split, self.parts
        if (
            parts
            and self.risk < self.context.risk
            and not any(sum_faults(split.problem, split.design, parts))
        ):
            self.context.offer(Certificate(split.design, parts, split.known), self.risk)
