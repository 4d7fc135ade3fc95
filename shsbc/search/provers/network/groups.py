"""Weak coupling: one ordinary search for each group of cells, and groups split where that pays."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc.host.isolation import Lost
from shsbc.host.options import Ending, Options
from shsbc.host.parallel import OutOfTime
from shsbc.model.box import LINE, Box, Interval
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.proof.network.cell import cell_problem, in_motion, moving, network_of
from shsbc.proof.network.census import Run
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms
from shsbc.proof.network.check import chosen, part_risks
from shsbc.search.context import Context, Outcome
from shsbc.search.design.enclosures import UndefinedTerm
from shsbc.search.provers.network.linearised import linearised_split
from shsbc.search.provers.sums.prover import AIMED_SHARE
from shsbc.search.scheduler import Step

# A group's halves are split again if they have at most this share of its risk.
PAYING_SHARE = 0.7
# A group is left whole while it holds less than this share of what the worst one does.
NEGLIGIBLE = 0.1
# With no target, a risk this small is not worth more programs.
SMALL_RISK = 1e-9
# The most groups with a target and with none, and the most halvings of cells with nothing proven.
MOST_GROUPS, UNASKED_GROUPS, BLIND_DEPTH = 64, 8, 4

Search = Callable[[Problem, Options], Outcome]


def hull(problem: Problem, runs: Sequence[Run]) -> Group:
    """The least group of these cells. Their total weights matter only to a sum."""

    def span(values: Sequence[Rational]) -> Interval:
        return Interval(min(values), max(values))

    sums = any(not network_of(problem).couplings[i].mean for i in moving(problem))
    used = sorted(in_motion(problem) & runs[0].parameters.keys())
    return Group(
        {i: span([run.parameters[i] for run in runs]) for i in used},
        span([run.weight for run in runs]) if sums else LINE,
    )


@dataclass(frozen=True)
class Job:
    """
    Attributes:
        search: The ordinary search, for a problem with no network.
        until: When to stop, as `time.time` counts, which machines share.
        optional: There are other ways to a proof, so a cell that looks hopeless is not searched.
    """

    search: Search
    cell: Problem
    target: float | None
    until: float
    solver: str
    work: float
    optional: bool


def searched(job: Job, options: Options | None = None) -> tuple[Outcome, Rational]:
    """The outcome, and its risk as a network counts it."""
    if job.optional and (found := linearised_split(job.cell, job.cell)) and not found.hopeful:
        return Outcome(None, None, found.design.controller, 0), ONE
    seconds = max(job.until - time.time(), 0.0)
    own = replace(options or Options(cores=1), target=job.target, time_limit=seconds, solver=job.solver)
    outcome = job.search(job.cell, replace(own, work=job.work))
    if outcome.certificate is None or not (verdict := check(job.cell, outcome.certificate)).passed:
        return outcome, ONE
    constants = chosen(job.cell, outcome.certificate, verdict)
    return replace(outcome, earlier=()), min(sum(part_risks(job.cell, constants, borrows=False), ZERO), ONE)


def _searched_aside(job: Job) -> tuple[Outcome, Rational]:
    """Ctrl-C must end the other jobs of the round too. The parents' proofs stand."""
    outcome, risk = searched(job)
    if outcome.ended is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    return outcome, risk


@dataclass(frozen=True)
class Entry:
    """Some cells, and the best proof for them, whose group may be wider than they need."""

    runs: Sequence[Run]
    group: Group
    depth: int = 0
    proof: Certificate | None = None
    each: Rational = ONE
    settled: bool = False

    @cached_property
    def risk(self) -> Rational:
        return self.each * sum(len(run.cells) for run in self.runs)


class Grouping:
    """The prover for weak coupling. Each cell's search gets `work` nominal seconds."""

    def __init__(self, context: Context, fence: Box, runs: Sequence[Run], work: float, search: Search):
        self.context, self.terms, self.runs, self.work = context, Terms(fence), runs, work
        self.problem, self.search = context.problem, search
        self.ended = Ending.FINISHED

    def steps(self) -> Iterator[Step]:
        whole = Entry(self.runs, hull(self.problem, self.runs))
        yield Step(self.work, "proving one cell, with its neighbours at their worst")
        entries = self._first(whole, MOST_GROUPS)
        self._offer(entries)
        while places := self._worth_splitting(entries):
            yield Step(
                self.work, f"proving {2 * len(places)} narrower groups of cells", float(self.context.risk)
            )
            entries = [own for k, own in enumerate(entries) if k not in places] + self._split(
                [entries[k] for k in places], whole.group
            )
            self._offer(entries)

    def _first(self, entry: Entry, room: int) -> list[Entry]:
        """One group, unless a term is undefined between its cells' parameters. It sets the controller."""
        context = self.context
        own = replace(context.options, report=lambda progress: context.report(progress.activity))
        try:
            outcome, each = searched(self._job(entry), own)
        except UndefinedTerm as error:
            if room < 2 or not (sides := _apart(entry, error.point)):
                raise
            low, high = (Entry(runs, hull(self.problem, runs), entry.depth + 1) for runs in sides)
            found = self._first(low, room - 1)
            return found + self._first(high, room - len(found))
        if outcome.controller is not None:
            context.controller = context.controller or outcome.controller
            self.problem = replace(self.problem, controller=outcome.controller)
        return [self._with(entry, outcome, each)]

    def _job(self, entry: Entry) -> Job:
        context, target = self.context, self.context.options.target
        return Job(
            self.search,
            cell_problem(self.problem, self.terms, entry.group),
            target and AIMED_SHARE * target / network_of(self.problem).cells,
            context.until,
            context.options.solver,
            self.work,
            context.certificate is not None or (bool(_spans(entry.group)) and entry.depth < BLIND_DEPTH),
        )

    def _with(self, entry: Entry, outcome: Outcome, each: Rational) -> Entry:
        self.ended = outcome.ended if outcome.ended in (Ending.TIME, Ending.INTERRUPTED) else self.ended
        self.context.too_large |= outcome.ended is Ending.MEMORY
        self.context.degree = max(self.context.degree, outcome.degree)
        return replace(entry, proof=outcome.certificate if each < 1 else None, each=each)

    def _worth_splitting(self, entries: Sequence[Entry]) -> list[int]:
        context, risks = self.context, [float(own.risk) for own in entries]
        target = context.options.target
        room = (MOST_GROUPS if target else UNASKED_GROUPS) - len(entries)
        # Splitting leaves the worst cell about as it is, so it cannot overtake a proof that is better than
        # that.
        worst = max(own.each for own in entries)
        stuck = any(own.proof is None and own.settled for own in entries)
        beaten = context.certificate is not None and worst > context.risk and not target
        if context.satisfied or stuck or beaten or (target is None and float(context.risk) < SMALL_RISK):
            return []
        open_ones = [k for k, own in enumerate(entries) if not own.settled and _spans(own.group)]
        return sorted((k for k in open_ones if risks[k] >= NEGLIGIBLE * max(risks)), key=lambda k: -risks[k])[
            : max(room, 0)
        ]

    def _split(self, parents: Sequence[Entry], whole: Group) -> list[Entry]:
        """A half keeps its parent's proof if its own is no better, or its worker is lost."""
        context = self.context
        halves = [
            Entry(own, hull(self.problem, own), parent.depth + 1)
            for parent in parents
            for own in _halves(parent, whole)
        ]
        try:
            for k, result in context.side_by_side(_searched_aside, list(map(self._job, halves))):
                halves[k] = halves[k] if isinstance(result, Lost) else self._with(halves[k], *result)
        except OutOfTime:
            self.ended = Ending.TIME
        return [own for k, parent in enumerate(parents) for own in _kept(parent, halves[2 * k : 2 * k + 2])]

    def _offer(self, entries: Sequence[Entry]) -> None:
        """A cell belongs to the first group that holds it, so the narrowest come first."""
        ordered = sorted(entries, key=lambda own: (-own.depth, -own.risk))
        proofs = [own.proof for own in ordered if own.proof is not None]
        if len(proofs) == len(ordered) and len({repr(own.design.controller) for own in proofs}) == 1:
            certificate = NetworkCertificate.of(self.terms, [own.group for own in ordered], proofs)
            self.context.offer(certificate, sum((own.risk for own in ordered), ZERO))
        if self.ended is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        if self.ended is Ending.TIME:
            raise OutOfTime


def _spans(group: Group) -> dict[int | None, Interval]:
    """The intervals that are more than a point, by parameter, and under None for the total weight."""
    sides: dict[int | None, Interval] = dict([(None, group.weight), *group.parameters.items()])
    return {key: side for key, side in sides.items() if side.bounded and side.radius}


def _halves(entry: Entry, whole: Group) -> list[list[Run]]:
    """Split in the middle of the interval that has been narrowed least."""
    spans = _spans(entry.group)
    key = max(spans, key=lambda own: spans[own].radius / _spans(whole)[own].radius)
    found: list[list[Run]] = [[], []]
    for run in entry.runs:
        found[(run.weight if key is None else run.parameters[key]) > spans[key].centre].append(run)
    return found


def _apart(entry: Entry, point: Mapping[int, Rational]) -> list[list[Run]]:
    """The cells on each side of the point, in one of its parameters. Empty if they differ in none."""
    for i, side in entry.group.parameters.items():
        if i in point and side.radius:
            at = point[i] if side.ends[0] < point[i] < side.ends[1] else side.centre
            return [[run for run in entry.runs if (run.parameters[i] > at) == up] for up in (False, True)]
    return []


def _kept(parent: Entry, halves: Sequence[Entry]) -> list[Entry]:
    if parent.proof is None:
        last = parent.depth + 1 >= BLIND_DEPTH
        return [replace(own, settled=own.proof is None and (last or not _spans(own.group))) for own in halves]
    if all(own.each >= parent.each for own in halves):
        return [replace(parent, settled=True)]
    found = [
        own if own.each < parent.each else replace(parent, runs=own.runs, settled=True) for own in halves
    ]
    paid = sum(float(own.risk) for own in found) <= PAYING_SHARE * float(parent.risk)
    return [replace(own, settled=own.settled or not paid) for own in found]
