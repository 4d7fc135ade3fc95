"""The last step: from the constants of a certificate's parts to the numbers that are printed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational, double_down, double_up, rational
from shsbc.proof.bound.augment import Augmentation
from shsbc.proof.bound.recursion import Constants, most_steps, risk


@dataclass(frozen=True)
class Risks:
    """Doubles, each rounded to the safe side. `parts` has each part's own bound."""

    risk: float
    safety: float
    theorem_risk: float
    parts: tuple[float, ...] = ()

    @staticmethod
    def of(least: Rational, by_theorem: Rational, parts: Sequence[Rational] = ()) -> Risks:
        shown = double_up(least)
        return Risks(
            shown, double_down(1 - rational(shown)), double_up(by_theorem), (*map(double_up, parts),)
        )


def best(problem: Problem, offered: Sequence[Constants]) -> Constants:
    """The constants to go on with. Only one long period, or a horizon with no end, picks among them."""
    if (problem.timing is not None and not problem.horizon.forever) or len(offered) == 1:
        return offered[0]
    return min(offered, key=lambda constants: risk(problem, constants))


def own_risk(problem: Problem, constants: Constants) -> Rational:
    """One part's own bound."""
    return min(risk(problem, constants), constants.at_end)


def summed(parts: Sequence[Constants]) -> Constants:
    """The constants of Σ B_i/η_i. As each B_i is ≥ 0, the largest κ serves. One part stays as it is."""
    if len(parts) == 1:
        return parts[0]
    return Constants(
        alpha=sum((c.alpha / c.eta for c in parts), ZERO),
        level=min(c.level / c.eta for c in parts),
        kappa_flow=max(c.kappa_flow for c in parts),
        gamma_flow=sum((c.gamma_flow / c.eta for c in parts), ZERO),
        kappa2=max(c.kappa2 for c in parts),
        gamma2=sum((c.gamma2 / c.eta for c in parts), ZERO),
    )


def risks(problem: Problem, weighted: Augmentation, parts: Sequence[Constants]) -> Risks:
    """The better of Kushner's bound on the weighted sum, and the sum of the parts' own bounds."""
    by_theorem = weighted.risk(most_steps(problem))
    own = [min(own_risk(problem, constants), by_theorem) for constants in parts]
    return Risks.of(min(sum(own, ZERO) if own else ONE, by_theorem), by_theorem, own)
