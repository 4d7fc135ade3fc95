"""Steps at fixed degrees: choosing a start, tuning it, and narrowing the solver's margin."""

from __future__ import annotations

from dataclasses import replace
from math import exp

from shsbc.search.context import Context
from shsbc.search.controllers.space import Candidate
from shsbc.search.provers.single import trials
from shsbc.search.provers.single.starts import Starts
from shsbc.search.provers.single.trials import HOPELESS, Formulation, Iterate, Trial
from shsbc.search.provers.single.tune import tune
from shsbc.search.scheduler import Steps

# With no target, a risk this small ends the search for other starts, κ's and shapes.
SMALL_RISK = 0.01
# A start below this needs no further controllers, and a single barrier above it is not worth tuning.
GOOD_START = 0.05
# Nominal seconds for one wave of starts and for one spell of tuning, so that a large problem gets on.
WAVE_SECONDS, TUNING_SECONDS = 30.0, 20.0
# The sizes of the regions in the second wave and in the last. At 1, exit is as likely as the unsafe set.
NEAR_REACHES, FAR_REACHES = (1.0, 1.5), (1.0, 0.7, 2.2)
# Rounds of tuning after a start that is good enough already, and after one that is not.
FEW_ROUNDS, MOST_ROUNDS = 2, 25
# Tuning aims at this share of the target, as the proven risk is a little above the solver's value.
TARGET_SHARE = 0.98
# If no start proves anything, the horizon is cut to the first of these shares, and then let out again.
HORIZON_SHARES = (0.02, 0.15, 1.0)
# Each share is tuned until the next should start at about this risk, where there is still a slope.
NEXT_RISK = 0.3
# Logarithms of how much a barrier may grow over the horizon: from little to about all that a bound can bear.
GROWTHS = (0.5, 1.5, 3.0)
# Factors by which a jump may expand the barrier if the flow contracts it as much, and the reverse.
JUMP_FACTORS = (1.05, 1.3, 2.0, 4.0)
# A κ has this many decimals, for people to read.
KAPPA_DECIMALS = 4
# A margin is chosen for a risk this far below the expected one, in logarithms, in case a step does better.
SPARE_GAIN, MOST_EXPECTED_GAIN = 2.0, 4.0
# A larger program that does this many times worse has met round-off. It gets a margin this much wider.
BROKEN, WIDER_MARGIN = 2.0, 300.0
# A margin that makes up more than this share of the risk is worth another solve, or this near round-off.
COSTLY_MARGIN, COSTLY_DELICATE_MARGIN = 0.05, 0.3
# That solve allows for a risk this many times smaller, as the margin may have hidden most of the gain.
HIDDEN_GAIN = 30


def best_start(context: Context, starts: Starts, formulation: Formulation, thorough: bool) -> Steps[Iterate]:
    """Waves of starts, each wider than the last, until one is good."""
    tried: list[Trial] = []

    def wave(candidates: list[Candidate]) -> Steps[Candidate | None]:
        """Try them, and return the best so far if it proves anything."""
        if candidates:
            affordable = max(2, int(WAVE_SECONDS / trials.cost(context, formulation, candidates[0]).seconds))
            activity, risk = f"trying {len(candidates[:affordable])} starts", tried[0].value if tried else 1.0
            tried.extend(
                (yield from trials.tried(context, formulation, candidates[:affordable], activity, risk))
            )
            tried.sort(key=lambda trial: min(trial.value, HOPELESS))
        return tried[0].candidate if tried and tried[0].value < HOPELESS else None

    starts.restart()
    leader = yield from wave(
        starts.first() + ([] if starts.space.slots else starts.regions(None, NEAR_REACHES[:1]))
    )
    if tried[0].value > SMALL_RISK:
        leader = yield from wave(starts.regions(leader, NEAR_REACHES))
    if thorough and tried[0].value > GOOD_START:
        leader = yield from wave(starts.inner(leader))
    if thorough and tried[0].value > GOOD_START:
        leader = yield from wave(starts.further())
        yield from wave(starts.regions(leader, FAR_REACHES) + starts.inner(leader))
    return Iterate(formulation, tried[0])


def with_other_kappas(context: Context, best: Iterate) -> Steps[Iterate]:
    """Let one kind of move expand a single barrier if the other contracts it, or both a little."""
    problem, pairs = context.problem, []
    for growth in GROWTHS:
        rate = exp(growth / problem.steps)
        pairs.append((rate if problem.flow else 1.0, rate if problem.jump else 1.0))
    if problem.gaps is not None:
        q1, q2 = problem.gaps
        for factor in JUMP_FACTORS:
            pairs += [(factor ** (-1 / q1), factor), (factor ** (1 / q2), 1 / factor)]
    candidates = [
        replace(best.trial.candidate, kappas=(round(flow, KAPPA_DECIMALS), round(jump, KAPPA_DECIMALS)))
        for flow, jump in pairs
    ]
    tried = [
        best.trial,
        *(yield from trials.tried(context, best.formulation, candidates, "trying other κ's")),
    ]
    return Iterate(best.formulation, min(tried, key=lambda trial: trial.value))


def by_continuation(context: Context, starts: Starts, best: Iterate) -> Steps[Iterate]:
    """Tune for a short horizon, where a poor start still has a slope, and then for longer ones."""
    if not best.tunable:
        return best
    found = yield from best_start(
        context, starts, replace(best.formulation, horizon_share=HORIZON_SHARES[0]), thorough=True
    )
    for share in HORIZON_SHARES[1:]:
        if found.value > HOPELESS:
            return best
        enough = NEXT_RISK * found.formulation.horizon_share / share
        trial = yield from tune(context, found.formulation, found.trial, _rounds(context, found) // 2, enough)
        found = yield from trials.solve(
            context, replace(best.formulation, horizon_share=share), trial.candidate
        )
    return found


def solved(context: Context, start: Iterate, formulation: Formulation, gain: float = 0.0) -> Steps[Iterate]:
    """The same candidate under another formulation, proven if that is an improvement."""
    expected = min(start.value, 1.0) * exp(-SPARE_GAIN - min(gain, MOST_EXPECTED_GAIN))
    formulation = replace(formulation, margin=trials.margin_for(context, expected, start.trial))
    found = yield from trials.solve(context, formulation, start.trial.candidate)
    if formulation.margin < trials.DELICATE_MARGIN and found.value > BROKEN * start.value:
        wider = replace(formulation, margin=formulation.margin * WIDER_MARGIN)
        return trials.proven(context, (yield from trials.solve(context, wider, start.trial.candidate)))
    return (yield from sharpened(context, trials.proven(context, found)))


def sharpened(context: Context, best: Iterate) -> Steps[Iterate]:
    """Solve again with a narrower margin for as long as the margin is a good part of the risk."""
    while best.trial.solution and not context.satisfied:
        formulation, trial = best.formulation, best.trial
        narrower = replace(formulation, margin=trials.margin_for(context, trial.value / HIDDEN_GAIN, trial))
        costly = COSTLY_MARGIN if narrower.margin > trials.DELICATE_MARGIN else COSTLY_DELICATE_MARGIN
        if (
            formulation.margin * trial.price <= costly * trial.value
            or narrower.margin > formulation.margin / 2
        ):
            break
        again = yield from trials.solve(context, narrower, trial.candidate, "narrowing the margin")
        again = trials.proven(context, again)
        if not again.value < best.value:
            break
        best = again
    return best


def tuned(context: Context, start: Iterate, rounds: int) -> Steps[Iterate]:
    """The start, or a better controller and region for the same formulation, proven."""
    if context.satisfied:
        return start
    trial = yield from tune(
        context, start.formulation, start.trial, rounds, TARGET_SHARE * (context.options.target or 0.0)
    )
    found = start if trial is start.trial else trials.proven(context, Iterate(start.formulation, trial))
    return found if found.value < start.value else start


def polished(context: Context, start: Iterate) -> Steps[Iterate]:
    return (yield from tuned(context, (yield from sharpened(context, start)), _rounds(context, start)))


def _rounds(context: Context, start: Iterate) -> int:
    most = MOST_ROUNDS
    if start.value < SMALL_RISK:
        # A target is chased with higher degrees, and tuning for this one would be thrown away.
        most = FEW_ROUNDS if context.options.target is None else 0
    return min(
        most, int(TUNING_SECONDS / trials.cost(context, start.formulation, start.trial.candidate).seconds)
    )
