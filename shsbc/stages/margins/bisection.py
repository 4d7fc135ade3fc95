"""Narrows the gap between the farthest proven value and the nearest one beyond it that was not proven.

The risk need not be monotone in the number, so this only chooses what to try. Each value has its own proof.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import replace

from shsbc.artifact import Artifact, Margin, Source, Tried, load
from shsbc.errors import InputError, NoCertificate, ShsbcError, SolverFailure
from shsbc.host.cluster import Cluster, connect
from shsbc.host.isolation import Lost
from shsbc.host.options import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Ending, Options, Progress
from shsbc.host.parallel import Deadline, OutOfTime, Workers, available_cores, before_deadline
from shsbc.spec import Spec
from shsbc.stages.bounding import bound
from shsbc.stages.margins.span import Span
from shsbc.stages.margins.trial import Answer, Trial, answer, attached, carried, certificate_of, risk_of
from shsbc.stages.numbers import require_time_limit, search_time
from shsbc.stages.synthesis import ENDINGS, synthesize

# Shares of the time: the most for FROM, and the most of what is left for one round.
START_SHARE, ROUND_SHARE = 0.6, 0.7
# More values in one round gain next to nothing.
MOST_AT_ONCE = 16


def margin(
    source: Source,
    *,
    vary: str,
    target: float,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str = DEFAULT_SOLVER,
    cores: int | None = None,
    report: Callable[[Progress], None] = lambda progress: None,
    scheduler: str | None = None,
) -> Artifact:
    """Move one number from FROM towards TO, and return the checked artifact of the farthest proven value.

    Nothing is claimed for a value that was not proven, even one between two that were. At the time limit,
    or on Ctrl-C, the farthest so far is returned.

    Args:
        vary: `PATH=FROM..TO`, with a path as in an override.
        target: The risk to prove.
        time_limit: Seconds, for all values together.
        cores: How many values are tried at once; one for each core by default.
        report: Hears which values are being tried.
        scheduler: The address of a Dask cluster that tries the values after FROM.

    Raises:
        NoCertificate: The target is not proven at FROM.
    """
    if not 0 < target <= 1:
        raise InputError(f"the target is a probability above 0, such as 1e-3, and not {target}.")
    require_time_limit(time_limit)
    deadline, span, given = Deadline.after(search_time(time_limit)), Span.parse(vary), load(source)
    spec = given.stated if given.stated.problem.claim is None else given.stated.changed("certificate=null")
    span, options = span.fitted(spec), Options(target, time_limit, solver, cores, report)
    with ExitStack() as stack:
        cluster = stack.enter_context(connect(scheduler)) if scheduler else None
        first = _at_start(given, span.at(spec, span.start), span, target, options)
        search = _Bisection(spec, span, first, target, options)
        try:
            if any(note.startswith(ENDINGS[Ending.INTERRUPTED]) for note in first.notes):
                raise KeyboardInterrupt
            search.run(deadline, cluster)
        except (KeyboardInterrupt, OutOfTime) as stop:
            cause = ENDINGS[Ending.TIME if isinstance(stop, OutOfTime) else Ending.INTERRUPTED]
            search.notes.append(f"{cause}; this is the farthest value proven so far.")
        except SolverFailure as failure:
            search.notes.append(f"This is the farthest value proven so far, as {failure}")
    return search.result()


def _at_start(given: Artifact, spec: Spec, span: Span, target: float, options: Options) -> Artifact:
    where = f"{span.path} = {span.start}"
    kept = carried(certificate_of(given), spec) if given.certificate and given.certificate.proof else None
    if kept is not None and risk_of(kept) <= target:
        return kept
    refusal = f"the target {target:g} is not proven at FROM, where {where}"
    try:
        found = synthesize(
            spec,
            target=target,
            time_limit=START_SHARE * options.time_limit,
            solver=options.solver,
            cores=options.cores,
            report=lambda progress: options.report(Progress(f"{where}: {progress.activity}")),
        )
    except (NoCertificate, SolverFailure) as error:
        raise NoCertificate(f"{refusal}: {error}") from None
    if risk_of(found := bound(found)) > target:
        raise NoCertificate(" ".join([f"{refusal}.", *found.notes]))
    return found


class _Bisection:
    """`_best` is the farthest proven value with its artifact, which was checked in this process."""

    def __init__(self, spec: Spec, span: Span, first: Artifact, target: float, options: Options):
        self._spec, self._span, self._target, self._options = spec, span, target, options
        self._best = (span.start, first)
        self._answers = {span.start: Answer(risk_of(first))}
        self.notes: list[str] = []

    def run(self, deadline: Deadline, cluster: Cluster | None) -> None:
        span, options = self._span, self._options
        while self._best[0] != span.end:
            near, artifact = self._best
            count = cluster.threads(deadline) if cluster else options.cores or available_cores()
            count = min(max(count, 1), MOST_AT_ONCE)
            beyond = [value for value in self._answers if span.distance(value) > span.distance(near)]
            far = min(beyond, key=span.distance, default=span.end)
            values = span.between(near, far, count) if beyond else [*span.between(near, far, count - 1), far]
            if not values:
                return
            deadline.check()
            # About half of the rounds end early, with a proof or with a clear miss.
            rounds = span.rounds(near, far, count) + (not beyond)
            seconds = (deadline.at - time.monotonic()) * min(2 / (rounds + 1), ROUND_SHARE)
            trying = ", ".join(map(str, values))
            options.report(Progress(f"proven at {span.path} = {near}; trying {trying}", risk_of(artifact)))
            last = certificate_of(artifact)
            trials = [
                Trial(self._spec.document, span, value, last, self._target, seconds, options.solver)
                for value in values
            ]
            with closing(_answered(trials, deadline, cluster)) as answers:
                for index, found in answers:
                    self._record(values[index], found)

    def _record(self, value: float, found: Answer | Lost) -> None:
        span = self._span
        if isinstance(found, Lost):
            found = Answer(trouble=f"the worker died ({found.cause}).")
        if found.certificate and span.distance(value) > span.distance(self._best[0]):
            try:
                artifact = bound(attached(found.certificate, span.at(self._spec, value)))
                if risk_of(artifact) > self._target:
                    raise SolverFailure("its proof did not pass the check.")
                self._best = (value, artifact)
            except ShsbcError as error:
                found = Answer(trouble=str(error))
        if found.trouble:
            self.notes.append(f"{span.path} = {value} counts as not proven: {found.trouble}")
        self._answers[value] = replace(found, certificate=None)

    def result(self) -> Artifact:
        (value, artifact), span = self._best, self._span
        risks = {own: found.risk for own, found in self._answers.items()} | {value: risk_of(artifact)}
        tried = tuple(Tried(own, risks[own]) for own in sorted(risks, key=span.distance))
        missed = [own for own, found in self._answers.items() if found.missed]
        section = Margin(span.path, value, tried, min(missed, key=lambda own: abs(own - value), default=None))
        if value == span.end:
            self.notes.append("The target is proven at TO itself, so the margin may be wider.")
        return replace(artifact, margin=section, notes=()).noting(*self.notes)


def _answered(
    trials: list[Trial], deadline: Deadline, cluster: Cluster | None
) -> Generator[tuple[int, Answer | Lost], None, None]:
    """A search takes Ctrl-C as its own end. So the trials run in other processes, and this one hears it."""
    if cluster:
        yield from cluster.map(answer, trials, deadline)
    else:
        yield from enumerate(before_deadline(lambda: Workers(len(trials)).map(answer, trials), deadline))
