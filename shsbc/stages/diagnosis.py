"""Why a search fell short, as far as a simulation can show it, and what to try."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from shsbc.errors import InputError, SolverFailure
from shsbc.host.options import Ending, Options
from shsbc.host.parallel import Deadline, OutOfTime, before_deadline
from shsbc.model.problem import Family, Horizon, Leaving, Problem, Shape
from shsbc.model.rational import rational, round_down, round_up
from shsbc.simulate import Estimate, Settings
from shsbc.simulate.settings import HURRIED

if TYPE_CHECKING:
    from shsbc.search.context import Outcome

# Without a target, a risk above this is worth a word on the system, and not only on the proof.
TOLERABLE_RISK = 0.1
# A system is called unsafe only if its paths fail more often than not.
UNSAFE_RISK = 0.5
# A bound within this factor of the simulated risk leaves a sharper proof next to nothing to gain.
TIGHT = 1.1
# No barrier has a lower degree.
LEAST_DEGREE = 2
DIGITS = 3
# Where no risk holds for ever, one is proven for one unit of time, or one step, and then for this many.
LONG_HORIZON = 1000
# Work that has not ended by itself so many seconds after its time is up is stopped, wherever it is.
GRACE = 0.5
# An input counts as limited if it is at a limit for this share of the time.
SATURATED = 0.01

ENDED = {
    Ending.TIME: "a higher --time-limit",
    Ending.MEMORY: "a machine with more memory, which the next degree needs",
    Ending.BREAKDOWN: "another --solver",
}


@dataclass(frozen=True)
class Diagnosis:
    """`explained` says that what the simulated paths do is reason enough for the shortfall."""

    explained: bool
    text: str


def diagnose(problem: Problem, options: Options, outcome: Outcome, seconds: float) -> Diagnosis:
    """Simulate for at most `seconds`, and say what that shows."""
    from shsbc.search.design.randomness import never_dies
    from shsbc.simulate import estimate

    deadline = Deadline.after(seconds + GRACE)
    if outcome.certificate is None and never_dies(problem):
        return Diagnosis(True, _for_a_while(problem, options, seconds, deadline))

    def simulated() -> Estimate | str:
        """Or why there is no estimate."""
        try:
            return estimate(problem, outcome.controller or problem.controller, Settings(time_limit=seconds))
        except InputError:
            no_controller = outcome.controller is None and _searches_controller(problem)
            return (
                "There is no controller to simulate."
                if no_controller
                else "The system could not be simulated."
            )

    gap = "There was no time to simulate."
    with suppress(OutOfTime, SolverFailure):
        if isinstance(found := before_deadline(simulated, deadline), str):
            gap = found
        elif found.runs:
            return interpret(problem, options, outcome, found)
    return Diagnosis(
        False, " ".join([gap, *outcome.troubles, _try(_for_the_proof(problem, options, outcome))])
    )


def _for_a_while(problem: Problem, options: Options, seconds: float, deadline: Deadline) -> str:
    """The risks that can be proven in place of one for all time."""
    from shsbc.search import network, strategy

    search = (strategy if problem.network is None else network).search
    own = replace(options, target=None, time_limit=seconds / 2, report=lambda progress: None, scheduler=None)

    def proven(horizon: Horizon) -> float | None:
        risk = search(replace(problem, horizon=horizon), own).risk
        return None if risk is None else float(round_up(risk, DIGITS))

    said = [
        "The noise never dies and nothing stops a path, so `horizon: forever` cannot hold unless paths "
        "drift away for good: the true risk is usually 1."
    ]
    for length in (1, LONG_HORIZON):
        horizon = Horizon(time=rational(length)) if problem.flow else Horizon(steps=length)
        risk = None
        with suppress(OutOfTime):
            risk = before_deadline(partial(proven, horizon), deadline)
        if risk is None:
            break
        unit = "unit{} of time" if problem.flow else "step{}"
        span = f"one {unit.format('')}" if length == 1 else f"{length:,} {unit.format('s')}"
        said.append(f"For {span} the risk is at most {risk:g}.")
    end = f"--set 'horizon={{{'time' if problem.flow else 'steps'}: {LONG_HORIZON}}}'"
    return " ".join([*said, _try([f"a horizon with an end, as in {end}", "a `sets.goal`, where paths stop"])])


def _other_horizon(problem: Problem) -> str:
    if problem.horizon.forever:
        return "a horizon with an end" if problem.sets.goal is None else "a larger goal"
    if problem.sets.goal is not None:
        return "a longer horizon, or a larger goal"
    return "a shorter horizon" if problem.sets.final is None else "a larger final set"


def interpret(problem: Problem, options: Options, outcome: Outcome, found: Estimate) -> Diagnosis:
    sought = TOLERABLE_RISK if options.target is None else options.target
    if found.interval[0] > sought:
        return Diagnosis(True, _too_risky(problem, options, outcome, found))
    # The interval's lower end leaves these paths out, as they need not ever meet the unsafe set.
    if found.overflowed > sought * found.runs:
        return Diagnosis(True, _escaping(problem, found))
    lacking = f"no {'sharper ' if outcome.certificate else ''}proof was found"
    few = found.failures + found.uncertain <= sought * found.runs
    untried = _untried(problem, found)
    likely = few and found.interval[1] <= max(sought, TOLERABLE_RISK) and not untried
    verdict = "may well be safe enough" if likely else "may or may not be safe enough"
    said = f"{_subject(problem)} {verdict}, but {lacking}: {_evidence(found)}.{untried}"
    if found.candidates > 1 and not untried:
        said += " A start that was not tried can be worse."
    changes = _for_the_proof(problem, options, outcome)
    often_left = found.left_state_set > TOLERABLE_RISK * found.runs
    if problem.leaving is Leaving.ALLOWED and often_left and _proven(outcome) > TOLERABLE_RISK:
        said += f" {found.left_state_set:,} leave the state set, and a proof must follow them outside it."
        changes = [*_for_leaving(problem, found), *changes]
    return Diagnosis(False, " ".join([said, *outcome.troubles, _try(changes)]))


def _untried(problem: Problem, found: Estimate) -> str:
    """Why the worst case may be far from any that was simulated."""
    if HURRIED in found.notes:
        return f" {HURRIED}"
    if problem.network and found.unknowns:
        return " All cells had the same unknowns, and cells that differ can be worse."
    if problem.network and found.candidates > 1:
        return " Only a few of the ways to start the cells were tried."
    return ""


def _too_risky(problem: Problem, options: Options, outcome: Outcome, found: Estimate) -> str:
    """The simulation sets a floor for this closed loop, and says nothing of other controllers."""
    low, searched = found.interval[0], _searches_controller(problem)
    floor = f"{float(round_down(rational(low), DIGITS)):g}"
    verdict = "really is unsafe" if low > UNSAFE_RISK and not searched else f"has a risk of at least {floor}"
    said = [f"{_subject(problem)} {verdict}: {_evidence(found)}."]
    if searched:
        said.append("Another controller may do better.")
    if (
        _proven(outcome) > TIGHT * low
        and low < UNSAFE_RISK
        and (more := _more_search(problem, options, outcome))
    ):
        said.append(f"A sharper proof may come closer to {floor}, though not below it: try {more[0]}.")
    changes = [*_for_leaving(problem, found), *_for_the_controller(problem, found)]
    changes += [_other_horizon(problem), "a smaller initial set"]
    return " ".join([*said, _try(changes, "Try to lower the risk itself with")])


def _escaping(problem: Problem, found: Estimate) -> str:
    opening = "With the best controller found, paths" if _searches_controller(problem) else "Paths"
    changes = [*_for_leaving(problem, found), *_for_the_controller(problem, found), _other_horizon(problem)]
    return (
        f"{opening} escape: {found.overflowed:,} of {found.runs:,} simulated paths overflow, growing too "
        "large or too fast to follow, before they meet the unsafe set. That does not show a risk, "
        f"but a proof counts a path that leaves its bounded region as a failure. {_try(changes)}"
    )


def _proven(outcome: Outcome) -> float:
    return 1.0 if outcome.risk is None else float(outcome.risk)


def _subject(problem: Problem) -> str:
    return "With the best controller found, the system" if _searches_controller(problem) else "The system"


def _evidence(found: Estimate) -> str:
    low, high = (rational(end) for end in found.interval)
    ends = f"{float(round_down(low, DIGITS)):g} to {float(round_up(high, DIGITS)):g}"
    failures = found.failures - found.overflowed
    more = f" and {found.overflowed:,} overflow" if found.overflowed else ""
    counted = f"{failures:,} of {found.runs:,} simulated paths fail{more}"
    interval = f"{found.confidence:.0%} interval {ends}"
    if found.uncertain:
        how = "were cut off before they ended" if found.cut_off == found.uncertain else "are undecided"
        return f"{counted}, but {found.uncertain:,} {how} and may fail too ({interval})"
    if found.overflowed:
        return f"{counted} ({interval})"
    return f"{counted}, an estimated risk of {failures / found.runs:.3g} ({interval})"


def _searches_controller(problem: Problem) -> bool:
    given = problem.controller
    return not (set(problem.flow_inputs) <= set(given.flow) and set(problem.jump_inputs) <= set(given.jump))


def _for_leaving(problem: Problem, found: Estimate) -> list[str]:
    """Only if leaving the state set can be what counts against the paths."""
    failed = found.failures - found.overflowed
    stop = "--set leaving=stop, if a path that leaves the state set counts as safe"
    if problem.sets.goal is not None or problem.sets.final is not None:
        return []  # A path that stops elsewhere has failed too.
    if problem.leaving is Leaving.ALLOWED and found.left_state_set > failed:
        return [stop]
    if problem.leaving is Leaving.UNSAFE and 2 * found.left_state_set > failed:
        return ["a larger state set, since `leaving: unsafe` fails each path that leaves it", stop]
    return []


def _for_the_controller(problem: Problem, found: Estimate) -> list[str]:
    """Wider limits are named only where the inputs reach theirs."""
    changes, names = [], problem.variables.names
    if _searches_controller(problem):
        kinds = [
            kind for kind in ("memory", "table", "schedule") if getattr(problem.preferences, kind) is False
        ]
        changes += [f"--set preferences.{kind}=true" for kind in kinds]
        if problem.sets.input is None:
            changes.append("input limits in sets.input, which curb a high gain")
        changes += [f"wider limits on {own.name}" for own in found.inputs if own.saturated > SATURATED][:1]
        if unseen := [names[i] for i in problem.plant_states if i not in problem.measured]:
            changes.append(f"a sensor for {unseen[0]}")
        # Far from where it was fitted, a law of a high degree can itself drive the paths away.
        changes += ["--set degrees.controller=1"] * (problem.degrees.controller > 1 and found.overflowed > 0)
        changes.append("a `controller` of your own in the spec")
    elif problem.flow_inputs or problem.jump_inputs:
        changes.append("no `controller` in the spec, so that one is searched for")
    if problem.held_inputs and problem.timing is not None:
        changes.append("a shorter timing.tau")
    return changes


def _more_search(problem: Problem, options: Options, outcome: Outcome) -> list[str]:
    """What would let the search try something that it has not. A target already raises the degrees."""
    changes = [ENDED[outcome.ended]] if outcome.ended in ENDED else []
    lower = problem.degrees.barrier - 2
    if changes and outcome.certificate is None and problem.degrees.fixed and lower >= LEAST_DEGREE:
        changes.append(
            f"a lower degree, which is quicker and better conditioned: --set degrees.barrier={lower}"
        )
    if options.target is None and outcome.ended is Ending.FINISHED:
        changes.append("--target RISK, which searches further")
    if problem.family not in (None, Family.AUTO):
        changes.append("--set family=auto")
    if problem.shape is not Shape.AUTO:
        changes.append("--set shape=auto")
    return changes


def _for_the_proof(problem: Problem, options: Options, outcome: Outcome) -> list[str]:
    """The likeliest remedy comes first."""
    changes = _more_search(problem, options, outcome)
    if not _searches_controller(problem) and (problem.flow_inputs or problem.jump_inputs):
        changes.append("no `controller` in the spec, so that one is searched for")
    if problem.wraps:
        changes.append("a range in `wraps` whose seam is far from the paths")
    if problem.leaving is not Leaving.ALLOWED:
        changes.append("a state set that fits the paths more closely")
    return [*changes, "a smaller initial set", _other_horizon(problem)]


def _try(changes: list[str], opening: str = "Try") -> str:
    *others, last = changes
    return f"{opening} {'; '.join(others)}; or {last}." if others else f"{opening} {last}."
