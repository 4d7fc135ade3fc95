"""`synthesize`: search, check what was found, and explain what was not."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

from shsbc.artifact import Artifact, Source, Status, load
from shsbc.errors import InputError, NoCertificate, SolverFailure
from shsbc.host.options import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Ending, Options, Progress
from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, rational, round_up
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.floor import Floor
from shsbc.spec import Spec
from shsbc.spec.limits import ARTIFACT_BYTES
from shsbc.spec.text.decoding import too_large
from shsbc.spec.text.document import parse_document
from shsbc.stages.bounding import bound, proven_floor
from shsbc.stages.checking import section_for
from shsbc.stages.diagnosis import DIGITS, Diagnosis, diagnose
from shsbc.stages.numbers import require_time_limit, search_time

if TYPE_CHECKING:
    from shsbc.search.context import Keys, Outcome

# A bound above this says less than a coin would, so it comes with a diagnosis.
TELLING_RISK = 0.5
# The seconds for a diagnosis: a moment even if the search took them all, and never a long wait.
LEAST_DIAGNOSIS, MOST_DIAGNOSIS = 0.5, 20.0
# The nominal seconds for a floor, with and without asking, and its most share of the time.
FLOOR_WORK, UNASKED_FLOOR_WORK, FLOOR_SHARE = 8.0, 1.0, 0.3

ENDINGS = {
    Ending.TIME: "The time limit ran out",
    Ending.INTERRUPTED: "The search was interrupted",
    Ending.MEMORY: "The next program would not fit in memory",
}


def synthesize(
    source: Source,
    *,
    target: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str = DEFAULT_SOLVER,
    cores: int | None = None,
    report: Callable[[Progress], None] = lambda progress: None,
    scheduler: str | None = None,
    floor: bool = False,
) -> Artifact:
    """Find controllers and a proven certificate. If the target is missed, the best one is returned.

    Args:
        target: Search until the risk is at most this.
        time_limit: Seconds, for the search, the check and the diagnosis together.
        solver: `block`, or the name of a solver that PICOS knows.
        cores: How many the search may use; all by default.
        report: Hears what the search is doing, and its best risk so far.
        scheduler: The address of a Dask cluster that solves the parts of a sum.
        floor: Also prove a risk that no controller can go below, for `bound.floor`.

    Raises:
        NoCertificate: No risk below 1 was proven. The message says why, and what to try.
        SolverFailure: Time ran out, or the solver broke down, with nothing proven.
    """
    if target is not None and not 0 < target <= 1:
        raise InputError(f"the target is a probability above 0, such as 1e-3, and not {target}.")
    require_time_limit(time_limit)
    deadline = Deadline.after(time_limit)
    artifact = _without_certificate(load(source).stated)
    report(Progress("preparing the search"))

    from shsbc.search import network, strategy

    if floor:
        for feature in Floor.lacks(artifact.problem):
            raise InputError(f"a floor does not cover {feature}. Leave out --floor.")
        report(Progress("proving a floor"))
        artifact = _floored(artifact, FLOOR_WORK, Deadline.after(FLOOR_SHARE * time_limit))
    problem, seconds = artifact.problem, search_time(max(deadline.at - time.monotonic(), 0))
    options = Options(target, seconds, solver, cores, report, scheduler)
    if problem.network is None:
        closed = None if artifact.spec.has_controller else lambda keys: artifact.closed(keys).problem
        outcome = strategy.search(problem, options, closed)
    else:
        outcome = network.search(problem, options)
    if outcome.keys is not None:
        artifact = artifact.closed(outcome.keys).noting(_choice(problem, outcome.keys, target))
    if (proof := outcome.certificate) is None:
        _fail(artifact, options, outcome, deadline)
    try:
        report(Progress("checking the proof", None if outcome.risk is None else float(outcome.risk)))
        result, risk = _best_readable(artifact, [proof, *outcome.earlier])
    except (KeyboardInterrupt, OutOfTime) as stop:
        # Either asks for the best proof so far, and there is none without the check. A second Ctrl-C ends it.
        outcome = replace(outcome, ended=Ending.TIME if isinstance(stop, OutOfTime) else Ending.INTERRUPTED)
        result, risk = _best_readable(artifact, [proof, *outcome.earlier])
    return result.noting(*_remarks(artifact, options, replace(outcome, risk=rational(risk)), deadline))


def _choice(problem: Problem, keys: Keys, target: float | None) -> str:
    """Which kind of controller was chosen, and why."""
    kind, key = ("is a table", "table") if "tables" in keys else ("has memory", "memory")
    if any("interp(" in law for part in ("flow", "jump") for law in keys.get(part, {}).values()):
        kind, key = "follows a schedule", "schedule"
    if getattr(problem.preferences, key):
        return f"The controller {kind}, as `preferences.{key}` allows."
    lack = "met the target" if target else "proved a risk below 0.01" if key == "table" else "was proven"
    ban = f"`preferences: {{{key}: false}}` forbids that"
    return f"The controller {kind}, as no formula that was tried {lack}. {ban}."


def _best_readable(artifact: Artifact, proofs: Sequence[Certificate]) -> tuple[Artifact, float]:
    """The first proof that the next stage can read. The reader itself is asked, so no limit is missed."""
    notes: list[str] = []
    for proof in proofs:
        result, risk = _checked(artifact, proof)
        try:
            if len(text := result.to_json()) > ARTIFACT_BYTES:
                raise too_large("artifact")
            load(parse_document(text, "artifact"))
        except InputError as error:
            notes = notes or [
                f"A proof of a risk of {risk:g} is left out, as no stage would read it. {error}"
            ]
        else:
            return result.noting(*notes), risk
    raise NoCertificate(f"no risk below 1 was proven. {notes[0]} Try a lower `degrees.barrier`.")


def _checked(artifact: Artifact, proof: Certificate) -> tuple[Artifact, float]:
    result = bound(replace(artifact, certificate=section_for(artifact.problem, proof)))
    if result.bound is None or result.bound.status is not Status.PROVEN:
        raise SolverFailure(f"the search's result did not pass the check. {result.notes[-1]}")
    return replace(result, augmented=None, bound=None), result.bound.risk


def _without_certificate(spec: Spec) -> Artifact:
    """An artifact has one certificate, so the spec's own makes way."""
    if spec.problem.claim is None:
        return Artifact(spec)
    bare = replace(spec.changed("certificate=null"), notes=spec.notes)
    return Artifact(bare).noting("The spec's own certificate is left out. `shsbc verify` checks that one.")


def _floored(artifact: Artifact, work: float, deadline: Deadline) -> Artifact:
    from shsbc.search.provers.mesh.floor import floor_of

    return replace(artifact, floor=floor_of(artifact.stated.problem, work, deadline))


def _diagnosis(artifact: Artifact, options: Options, outcome: Outcome, deadline: Deadline) -> Diagnosis:
    """Where a controller is searched for and a target is missed, a rough floor is tried unasked."""
    problem = artifact.stated.problem
    wanted = options.target and not problem.is_closed_by(problem.controller)
    if artifact.floor is None and wanted and not any(Floor.lacks(problem)):
        artifact = _floored(artifact, UNASKED_FLOOR_WORK, deadline)
    floor = proven_floor(artifact) or 0.0
    if floor > (options.target or TELLING_RISK):
        cure = "only a change to the plant, its sets or its horizon can help"
        return Diagnosis(True, f"No controller has a risk below {floor:.{DIGITS}g}, so {cure}.")
    best = None if outcome.risk is None else float(outcome.risk)
    options.report(Progress("simulating, to see what is lacking", best))
    seconds = min(max(deadline.at - time.monotonic(), LEAST_DIAGNOSIS), MOST_DIAGNOSIS)
    searched = replace(artifact.problem, controller=problem.controller)
    return diagnose(searched, options, outcome, seconds)


def _fail(artifact: Artifact, options: Options, outcome: Outcome, deadline: Deadline) -> NoReturn:
    if outcome.ended is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    diagnosis = _diagnosis(artifact, options, outcome, deadline)
    if outcome.ended is Ending.TIME:
        raise SolverFailure(f"time ran out with nothing proven. {diagnosis.text}")
    # A solver often breaks down on a program that has no solution.
    if outcome.ended is Ending.BREAKDOWN and not diagnosis.explained:
        raise SolverFailure(f"the solver broke down with nothing proven. {diagnosis.text}")
    raise NoCertificate(f"no risk below 1 was proven. {diagnosis.text}")


def _remarks(artifact: Artifact, options: Options, outcome: Outcome, deadline: Deadline) -> list[str]:
    proven = ONE if outcome.risk is None else outcome.risk
    risk, shown = float(proven), float(round_up(proven, DIGITS))
    notes = [f"{ENDINGS[outcome.ended]}; this is the best result so far."] if outcome.ended in ENDINGS else []
    if options.target is not None and risk > options.target:
        shortfall = f"The target {options.target:g} is missed: the least proven risk is {shown:g}."
    elif options.target is None and risk > TELLING_RISK:
        shortfall = f"A proven risk of {shown:g} says next to nothing."
    else:
        return notes
    if outcome.ended is not Ending.INTERRUPTED:
        with suppress(KeyboardInterrupt, OutOfTime):  # The proof is worth more than its explanation.
            shortfall += f" {_diagnosis(artifact, options, outcome, deadline).text}"
    return [*notes, shortfall]
