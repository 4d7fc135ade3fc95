"""The construction theorem of Lavaei, Soudjani and Frazzoli, exactly as printed.

It is here to reproduce their numbers. Its γ and its weights on α and η can be too favourable, so
nothing that it gives is ever called proven.
"""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.errors import InputError, NoCertificate
from shsbc.model.problem import Problem, Stated
from shsbc.model.rational import ZERO, Rational, exp_bounds
from shsbc.proof.bound.augment import Augmentation, epsilon_faults, log, regime, weights

EPSILON1, EPSILON2 = Rational(1, 10), Rational(8)
"""The paper's own choices."""


@dataclass(frozen=True)
class Construction:
    """The theorem's result. An ε is None if it plays no part and its default does not fit the timing."""

    augmentation: Augmentation
    beta_eta: Rational
    beta_alpha: Rational
    epsilon1: Rational
    epsilon2: Rational | None


def construct(
    problem: Problem, stated: Stated, epsilon1: Rational | None = None, epsilon2: Rational | None = None
) -> Construction:
    """Raises NoCertificate, naming each premise that fails."""
    if problem.gaps is None:
        raise InputError(
            "the paper's formulas need a flow, a jump and timing {tau, q1, q2}; leave out --formulas paper"
        )
    (q1, q2), tau, s = problem.gaps, problem.period, stated
    found = regime(s.kappa1 > 0, s.kappa2 < 1)
    epsilon1 = EPSILON1 if epsilon1 is None else epsilon1
    if epsilon2 is None and (found == 3 or q2 < EPSILON2):
        epsilon2 = EPSILON2
    faults = epsilon_faults(epsilon1, epsilon2, q2)
    if s.kappa2 <= 0:
        faults.append(f"κ2 must be positive, but kappa2 = {_short(s.kappa2)}")
    if found is None:
        numbers = f"kappa1 = {_short(s.kappa1)}, kappa2 = {_short(s.kappa2)}"
        faults.append(f"no regime covers κ1 ≤ 0 with κ2 ≥ 1 ({numbers})")
    _refuse(faults)

    log_ratio = ZERO
    if found == 2:
        log_ratio = s.kappa1 * tau * epsilon1
    elif found == 3 and epsilon2 is not None:
        log_ratio = log(s.kappa2) / epsilon2
    beta, decay = weights(float(log_ratio), q2), exp_bounds(-s.kappa1 * tau)[1]
    # With β_z = r^z, the printed formulas of the three regimes differ only in which z they take.
    for_eta, for_alpha, for_gamma = (q2, q1, 1) if found == 3 else (q1, q2, q2)
    beta_eta, beta_alpha = beta[for_eta], beta[for_alpha]
    alpha, eta = beta_alpha * s.alpha, beta_eta * s.eta
    kappa = max(decay * beta[1], s.kappa2 / beta_eta)
    gamma = max(beta[for_gamma] * decay * tau * s.gamma1, s.gamma2)

    growth, z = max((log(s.kappa2) - s.kappa1 * tau * z, z) for z in (q1, q2))
    if growth >= 0:
        numbers = f"kappa2 = {_short(s.kappa2)}, kappa1 = {_short(s.kappa1)}, tau = {_short(tau)}"
        faults.append(f"ln κ2 − κ1 τ z must be negative, but at z = {z} it is {_short(growth)} ({numbers})")
    if eta <= alpha:
        left, right = f"{_short(beta_eta)} × {_short(s.eta)}", f"{_short(beta_alpha)} × {_short(s.alpha)}"
        faults.append(f"β_η η must be above β_α α, but {left} = {_short(eta)} ≤ {right} = {_short(alpha)}")
    if kappa >= 1:
        advice = "; try another epsilon1" if found == 2 else "; try another epsilon2"
        faults.append(f"κ must be below 1, but kappa = {_short(kappa)}{advice if growth < 0 else ''}")
    _refuse(faults)
    augmentation = Augmentation(found, beta, alpha, eta, kappa, gamma)
    return Construction(augmentation, beta_eta, beta_alpha, epsilon1, epsilon2)


def _refuse(faults: list[str]) -> None:
    if faults:
        raise NoCertificate("a premise of the paper's theorem fails: " + ".\nAlso, ".join(faults))


def _short(value: Rational) -> str:
    return f"{float(value):.8g}" if abs(value) < 10**300 else "more than 1e300 in size"
