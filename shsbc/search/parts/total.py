"""The parts of one split, refined side by side. Effort goes to those that hold most of the risk."""

from __future__ import annotations

import time
from dataclasses import replace
from math import log

from shsbc.host.isolation import Lost
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import holds
from shsbc.proof.premises import design_obligations, sum_faults
from shsbc.proof.putinar import EVIDENT, Witness
from shsbc.search.context import Context
from shsbc.search.parts.refine import Job, Progress, refined
from shsbc.search.parts.split import Split
from shsbc.sos.task import Task

# The parts' goals add up to this share of the target, as rounding takes a little.
AIMED_SHARE = 0.99
# A part is left as it is while it holds less than this share of what the worst part does.
NEGLIGIBLE = 0.02
# The parts that look hardest go first, this many of them, and may show that the rest are not worth it.
SCOUTS = 2


class Total:
    def __init__(self, split: Split, context: Context):
        self.split, self.context = split, context
        self.progress = [Progress()] * len(split.groups)
        self.witnesses = self._design_witnesses()

    def _design_witnesses(self) -> dict[str, Witness] | None:
        split = self.split
        obligations = design_obligations(split.problem, split.design)
        found = {own.label: EVIDENT for own in obligations}
        if hard := [own for own in obligations if not holds(own, {}, EVIDENT)]:
            answer = self.context.engine.answer(Task(split.problem.variables.ring, hard, {}, split.frame))
            return None if answer is None else found | answer.witnesses
        return found

    @property
    def risk(self) -> Rational:
        return ONE if self.witnesses is None else min(sum((own.risk for own in self.progress), ZERO), ONE)

    @property
    def tried_risk(self) -> float:
        """That of the parts that have been tried."""
        return sum(float(own.risk) for own in self.progress if own.tried or own.part)

    @property
    def promise(self) -> tuple[Rational, float]:
        """Lower is better. Among sums that prove nothing yet, it goes by the parts that were tried."""
        tried = [log(max(float(own.risk), 1e-300)) for own in self.progress if own.tried or own.part]
        return self.risk, sum(tried) / len(tried) if tried else 0.0

    def added_share(self) -> float:
        """The share of the risk that lies at the sides which the search has added."""
        risks = [float(own.risk) for own in self.progress]
        added = sum(risk for risk, group in zip(risks, self.split.groups, strict=True) if group.added)
        return added and added / sum(risks)

    def short_of(self, target: float) -> dict[int, float]:
        """The parts that are worth more work, worst first, each with the risk that it should reach."""
        risks = [float(own.risk) for own in self.progress]
        allowed, left = AIMED_SHARE * target, sorted(range(len(risks)), key=lambda k: -risks[k])
        while left and risks[left[-1]] <= allowed / len(left):
            allowed -= risks[left.pop()]
        if self.witnesses is None or any(own.settled and own.part is None for own in self.progress):
            return {}
        least = NEGLIGIBLE * max(risks) / max(len(left), 1)
        return {k: allowed / len(left) for k in left if risks[k] > least and not self.progress[k].settled}

    def improve(self, target: float, work: float, rival: float = 1.0) -> None:
        """Give so many nominal seconds to each part that is short, unless the first ones exceed the
        rival's risk."""
        goals = list(self.short_of(target).items())
        try:
            self._refine(dict(goals[:SCOUTS]), work)
            if sum(float(self.progress[k].risk) for k, _ in goals[:SCOUTS]) < rival:
                self._refine(dict(goals[SCOUTS:]), work)
        finally:
            self._offer()
        self.context.deadline.check()

    def _refine(self, goals: dict[int, float], work: float) -> None:
        context, groups, places = self.context, self.split.groups, list(goals)
        if not places:
            return
        context.spend(work * len(places))
        more = f" and {len(places) - 1} more" if places[1:] else ""
        context.report(f"refining the part '{groups[places[0]].name}'{more}, of {len(groups)}")
        until, memory = (
            time.time() + context.deadline.at - time.monotonic(),
            context.memory / context.workers.cores,
        )
        jobs = [
            Job(
                self.split,
                groups[k],
                log(goals[k]),
                work,
                until,
                memory,
                context.engine.name,
                context.climbs,
                self.progress[k],
                polynomial=not context.nearly_done,
            )
            for k in places
        ]
        results = (
            context.cluster.map(refined, jobs, context.deadline)
            if context.cluster
            else enumerate(context.workers.map(refined, jobs))
        )
        for place, found in results:
            before = self.progress[places[place]]
            self.progress[places[place]] = (
                replace(before, settled=before.part is not None) if isinstance(found, Lost) else found
            )
            context.too_large |= self.progress[places[place]].too_large

    def _offer(self) -> None:
        problem, design = self.split.problem, self.split.design
        parts = tuple(own.part for own in self.progress if own.part is not None)
        whole = len(parts) == len(self.progress) and self.risk < self.context.risk
        if whole and self.witnesses is not None and not any(sum_faults(problem, design, parts)):
            self.context.offer(Certificate(design, parts, self.witnesses), self.risk)
            self.context.report(f"proved with a sum of {len(parts)} barriers")
