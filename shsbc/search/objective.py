"""What a polynomial barrier's program minimises."""

from __future__ import annotations

from math import exp, expm1

from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, rational
from shsbc.proof.rules.barrier import ALPHA
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, GAMMA_FLOW, PolynomialBarrier
from shsbc.proof.witness.obligation import Form

# The objective follows a schedule for at most this many steps, and is scaled up for the rest.
WEIGHED_STEPS = 2000
# κ's above 1 compound. Weights further apart than this would only make the program ill-conditioned.
MOST_SLOPE = 1e6
# Even where no jump fits in the horizon, γ2 needs a price to stay finite.
LEAST_JUMP_WEIGHT = 1e-6
# Even a barrier that has shrunk to nothing pays this share of γ's price for α, so that it stays finite.
LEAST_START_WEIGHT = 1e-9


def first_order_risk(
    problem: Problem,
    rule: PolynomialBarrier,
    kappas: tuple[float, float] = (1.0, 1.0),
    horizon_share: float = 1.0,
) -> list[Form]:
    """The bound to first order in α and the γ's, under the schedules with the most and the fewest jumps."""
    sums = []
    for gap in dict.fromkeys(problem.gaps or (0,)):
        total = (
            problem.steps if problem.periods is None or not gap else problem.periods + problem.periods // gap
        )
        counted = min(total, WEIGHED_STEPS)
        slope, weights = 1.0, [0.0, 0.0]
        for step in reversed(range(counted)):
            is_jump = step % (gap + 1) == gap if gap else problem.flow is None
            weights[is_jump] += slope * horizon_share * total / counted
            slope = min(max(1.0, slope * kappas[is_jump]), MOST_SLOPE)
        found = {ALPHA: slope}
        if rule.kappa1 is not None:
            found[GAMMA1] = weights[0] * float(problem.period)
        elif problem.flow is not None:
            found[GAMMA_FLOW] = weights[0]
        if problem.jump is not None:
            found[GAMMA2] = max(weights[1], LEAST_JUMP_WEIGHT * horizon_share)
        dropped = min(1.0, kappas[0]) if (rule.kappa1 or ZERO) > 0 else 1.0
        sums.append(
            sum((Form.of(name) * rational(weight / dropped) for name, weight in found.items()), Form())
        )
    return sums


def risk_at_end(problem: Problem, rule: PolynomialBarrier, decay: float) -> Form:
    """The bound for a barrier that is looked at once, and shrinks by e^−decay over the horizon."""
    leak = float(1 - rule.kappa2)
    charged = problem.steps if problem.gaps else -expm1(-decay) / leak
    prices = {ALPHA: max(exp(-decay), LEAST_START_WEIGHT * charged)}
    if rule.kappa1 is not None:
        prices[GAMMA1] = charged * leak / float(rule.kappa1)
    elif problem.flow:
        prices[GAMMA_FLOW] = charged
    prices |= {GAMMA2: charged} if problem.jump else {}
    return sum((Form.of(name) * rational(price) for name, price in prices.items()), Form())
