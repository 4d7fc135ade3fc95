"""`synthesize`: search, check what was found, and explain what was not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from shsbc.artifact import Artifact, Source, Status, load
from shsbc.errors import InputError, NoCertificate, SolverFailure
from shsbc.model.problem import Problem
from shsbc.search.options import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Options, Outcome, Progress
from shsbc.spec import Spec, load_spec
from shsbc.stages.bounding import bound
from shsbc.stages.constants import proof_section
from shsbc.stages.diagnosis import diagnose
from shsbc.stages.numbers import require_time_limit

# A bound above this says less than a coin would, so it comes with a diagnosis.
TELLING_RISK = 0.5

ENDINGS = {
    "time": "The time limit ran out",
    "interrupted": "The search was interrupted",
    "memory": "The next program would not fit in memory",
}


def synthesize(
    source: Source,
    *,
    target: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str = DEFAULT_SOLVER,
    cores: int | None = None,
    report: Callable[[Progress], None] = lambda progress: None,
) -> Artifact:
    """Find controllers and a proven certificate. If the target is missed, the best one is returned.

    Args:
        target: Raise the degrees until the risk is at most this.
        time_limit: Seconds.
        solver: `block`, or the name of a solver that PICOS knows.
        cores: How many the search may use; all by default.
        report: Hears what the search is doing, and its best risk so far.

    Raises:
        NoCertificate: No risk below 1 was proven. The message says why, and what to try.
        SolverFailure: Time ran out, or the solver broke down, with nothing proven.
    """
    if target is not None and not 0 < target <= 1:
        raise InputError(f"the target is a probability above 0, such as 1e-3, and not {target}.")
    require_time_limit(time_limit)
    artifact = _without_certificate(load(source).spec)

    from shsbc.search.synthesis import search

    problem = artifact.problem
    options = Options(target=target, time_limit=time_limit, solver=solver, cores=cores, report=report)
    outcome = search(problem, options)
    if outcome.certificate is None:
        _fail(problem, options, outcome)
    result = bound(replace(artifact, certificate=proof_section(problem, outcome.certificate)))
    if result.bound is None or result.bound.status is not Status.PROVEN:
        raise SolverFailure(f"the search's result did not pass the exact check. {result.notes[-1]}")
    notes = _remarks(problem, options, outcome, result.bound.risk)
    return replace(result, augmented=None, bound=None).noting(*notes)


def _without_certificate(spec: Spec) -> Artifact:
    """An artifact has one certificate, so the spec's own makes way."""
    if spec.problem.claim is None:
        return Artifact(spec)
    bare = replace(load_spec(spec.document, ["certificate=null"]), notes=spec.notes)
    return Artifact(bare).noting("The spec's own certificate is left out. `shsbc verify` checks that one.")


def _fail(problem: Problem, options: Options, outcome: Outcome) -> NoReturn:
    if outcome.ended == "interrupted":
        raise KeyboardInterrupt
    diagnosis = diagnose(problem, options, outcome)
    if outcome.ended == "time":
        raise SolverFailure(f"time ran out with nothing proven. {diagnosis.text}")
    # A solver often breaks down on a program that has no solution.
    if outcome.ended == "breakdown" and not diagnosis.unsafe:
        raise SolverFailure(f"the solver broke down with nothing proven. {diagnosis.text}")
    raise NoCertificate(f"no risk below 1 was proven. {diagnosis.text}")


def _remarks(problem: Problem, options: Options, outcome: Outcome, risk: float) -> list[str]:
    notes = [f"{ENDINGS[outcome.ended]}; this is the best result so far."] if outcome.ended in ENDINGS else []
    if options.target is not None and risk > options.target:
        shortfall = f"The target {options.target:g} is missed: the least proven risk is {risk:.3g}."
    elif options.target is None and risk > TELLING_RISK:
        shortfall = f"A proven risk of {risk:.3g} says next to nothing."
    else:
        return notes
    if outcome.ended == "interrupted":
        return [*notes, shortfall]
    return [*notes, f"{shortfall} {diagnose(problem, options, outcome).text}"]
