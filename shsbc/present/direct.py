"""A proof with no barrier, such as a tube, in words: what it is, and where its risk lies."""

from __future__ import annotations

from shsbc.artifact import Artifact
from shsbc.model.problem import Problem
from shsbc.present.parts import account
from shsbc.present.phrases import Phrases
from shsbc.proof.rules.direct import DirectRule

CHECK = "in doubles with proven rounding"
_KINDS = {
    "tube": "a tube that follows the paths step by step",
    "mesh": "a mesh that bounds the risk from each cell of a grid",
}
# The time at which the risk peaks is known only to a step.
TIME_DIGITS = 4


def kind_text(rule: DirectRule) -> str:
    return _KINDS.get(rule.name, f"a {rule.name}")


def is_timed(problem: Problem) -> bool:
    """Whether an account is in units of time. Otherwise it counts steps."""
    return problem.flow is not None and (problem.gaps is None or problem.horizon.time is not None)


def worst_text(artifact: Artifact) -> str | None:
    """The way to fail with the largest share of a proven risk, and when. None if there is no risk."""
    found, problem = account(artifact), artifact.problem
    if found is None or (worst := found.worst) is None or not worst.chance:
        return None
    if worst.cell is None:
        return "the price of the ranges that the proof assumes, so the true risk may be far lower"
    limit = Phrases(artifact.spec).limit(worst.cell)
    when = f"time {worst.when:.{TIME_DIGITS}g}" if is_timed(problem) else f"step {worst.when:,.0f}"
    if worst.late:
        return f"missing the {'goal' if problem.sets.goal else 'final set'}, with {limit} at {when}"
    if worst.lasting:
        return f"reaching {limit}, at a steady rate from {when} on"
    return f"reaching {limit}, likeliest near {when}"
