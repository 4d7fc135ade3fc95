"""Why a search fell short: the system is unsafe, or only the proof is lacking. And what to try."""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.errors import InputError
from shsbc.model.problem import Leaving, Problem, Shape
from shsbc.search.options import Options, Outcome
from shsbc.simulate import Estimate, Settings

# Without a target, a system that fails more often than this is called unsafe.
TOLERABLE_RISK = 0.1


@dataclass(frozen=True)
class Diagnosis:
    """`unsafe` says that the simulation puts the risk above what was sought, with confidence."""

    unsafe: bool
    text: str


def diagnose(problem: Problem, options: Options, outcome: Outcome) -> Diagnosis:
    found = _simulated(problem, outcome)
    if found is None:
        return Diagnosis(
            False, f"There is no controller to simulate. {_for_the_proof(problem, options, outcome)}"
        )
    low, high = found.interval
    evidence = (
        f"{found.failures:,} of {found.runs:,} simulated paths fail, an estimated risk of {found.risk:.3g} "
        f"({found.confidence:.0%} interval {low:.3g} to {high:.3g})"
    )
    searched = _searches_controller(problem)
    subject = "With the best controller found, the system" if searched else "The system"
    if low > (TOLERABLE_RISK if options.target is None else options.target):
        verdict = "really is unsafe" if low > TOLERABLE_RISK else "really is too unsafe for this target"
        return Diagnosis(True, f"{subject} {verdict}: {evidence}. {_for_the_system(problem, searched)}")
    if found.overflowed > TOLERABLE_RISK * found.runs:
        # The interval's lower end leaves these paths out, as they need not have met the unsafe set.
        cause = f"{found.overflowed:,} of {found.runs:,} simulated paths overflow, and no region holds those"
        return Diagnosis(True, f"{subject} really is unsafe: {cause}. {_for_the_system(problem, searched)}")
    lacking = f"but no {'sharper ' if outcome.certificate else ''}proof was found at degree {outcome.degree}"
    advice = _for_the_proof(problem, options, outcome)
    return Diagnosis(False, f"{subject} may well be safe enough, {lacking}: {evidence}. {advice}")


def _simulated(problem: Problem, outcome: Outcome) -> Estimate | None:
    from shsbc.simulate import estimate

    try:
        return estimate(problem, outcome.controller or problem.controller, Settings())
    except InputError:
        return None


def _searches_controller(problem: Problem) -> bool:
    given = problem.controller
    return not (set(problem.flow_inputs) <= set(given.flow) and set(problem.jump_inputs) <= set(given.jump))


def _for_the_system(problem: Problem, searched: bool) -> str:
    changes = ["a shorter horizon", "a smaller initial set", "less noise"]
    if problem.held_inputs:
        changes.append("a shorter timing.tau")
    if searched and problem.sets.input is not None:
        changes.append("wider input limits")
    if searched:
        changes.append(f"--set degrees.controller={problem.degrees.controller + 2}")
    elif problem.flow_inputs or problem.jump_inputs:
        changes.append("leaving `controller` out, so that one is searched for")
    return f"No higher barrier degree can mend that. {_try(changes)}"


def _for_the_proof(problem: Problem, options: Options, outcome: Outcome) -> str:
    changes = []
    if outcome.ended == "time":
        changes.append(f"a --time-limit above {options.time_limit:g} seconds")
    if outcome.ended == "memory":
        changes.append("a machine with more memory, which the next degree needs")
    elif outcome.ended == "breakdown":
        changes += ["another degrees.barrier", "another --solver"]
    elif outcome.ended != "time":
        changes.append(f"--set degrees.barrier={outcome.degree + 2}")
    if options.target is None and outcome.ended == "finished":
        changes.append("--target RISK, which raises the degrees by itself")
    if problem.shape is Shape.SINGLE:
        changes.append("--set shape=varying")
    if _searches_controller(problem):
        changes.append("a `controller` of your own in the spec")
    if problem.leaving is not Leaving.ALLOWED:
        changes.append("a state set that fits the paths more closely")
    return _try([*changes, "a shorter horizon"])


def _try(changes: list[str]) -> str:
    return f"Try {'; '.join(changes[:-1])}; or {changes[-1]}."
