"""From a barrier B(x) to the barrier β_z B(x) on the state and the counter.

Any positive weights give a valid barrier. So floating point may choose them, and the constants then follow
from the chosen weights exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Context
from math import exp

from shsbc.errors import InputError, NoCertificate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational, rational, round_up, to_text
from shsbc.proof.bound.recursion import Constants, most_steps, theorem_risk

# A double keeps a decimal of this many digits, so the weights in an artifact are the very ones used.
WEIGHT_DIGITS = 15
# |ln β_z| stays below this, so that the weighted constants are still doubles.
MAX_LOG_WEIGHT = 200
# The search for r tries this many points, and then zooms in on the best one this many times.
GRID, ZOOMS = 16, 5


@dataclass(frozen=True)
class Augmentation:
    """The weights, and the constants of Kushner's theorem for β_z B.

    `regime` is the paper's: 1 if the flow and the jump both shrink the barrier, 2 if only the flow does,
    3 if only the jump does, and None if neither does or the system has no counter.
    """

    regime: int | None
    beta: tuple[Rational, ...]
    alpha: Rational
    eta: Rational
    kappa: Rational
    gamma: Rational

    def risk(self, steps: int | None) -> Rational:
        return theorem_risk(self.alpha, self.eta, self.kappa, self.gamma, steps)


def regime(flow_shrinks: bool, jump_shrinks: bool) -> int | None:
    return {(True, True): 1, (True, False): 2, (False, True): 3}.get((flow_shrinks, jump_shrinks))


def epsilon_faults(epsilon1: Rational | None, epsilon2: Rational | None, q2: int) -> list[str]:
    faults = []
    if epsilon1 is not None and not 0 < epsilon1 < 1:
        faults.append(f"epsilon1 must lie between 0 and 1, but ε1 = {to_text(epsilon1)}")
    if epsilon2 is not None and not epsilon2 > q2:
        faults.append(f"epsilon2 must be above q2 = {q2}, but ε2 = {to_text(epsilon2)}")
    return faults


def augment(
    problem: Problem, constants: Constants, epsilon1: Rational | None = None, epsilon2: Rational | None = None
) -> Augmentation:
    """β_z = r^z, with the r that gives the least bound.

    With an ε for the certificate's regime, r is the paper's instead: 1, e^(κ1 τ ε1) or κ2^(1/ε2).
    """
    c = constants
    if faults := epsilon_faults(epsilon1, epsilon2, problem.gaps[1] if problem.gaps else 0):
        raise InputError("; ".join(faults))
    if problem.gaps is None:
        kappa, gamma = (c.kappa_flow, c.gamma_flow) if problem.flow else (c.kappa2, c.gamma2)
        return Augmentation(None, (ONE,), c.alpha, c.level, kappa, gamma)

    found = regime(c.kappa_flow < 1, c.kappa2 < 1)
    if found == 1 and (epsilon1 is not None or epsilon2 is not None):
        choices = [0.0]
    elif found == 2 and epsilon1 is not None:
        choices = [-float(log(c.kappa_flow) * epsilon1)]
    elif found == 3 and epsilon2 is not None:
        choices = [float(log(c.kappa2) / epsilon2)]
    else:
        choices = [0.0, _best_log_ratio(problem.gaps, c, most_steps(problem))]
    options = [_weighted(problem.gaps, c, found, weights(choice, problem.gaps[1])) for choice in choices]
    return min(options, key=lambda option: option.risk(most_steps(problem)))


def weights(log_ratio: float, q2: int) -> tuple[Rational, ...]:
    """β_z ≈ r^z for z = 0 … q2."""
    if abs(log_ratio) * q2 > MAX_LOG_WEIGHT:
        raise NoCertificate(
            f"the weight β at z = {q2} would be e^{log_ratio * q2:.4g}, which gives no bound; "
            "try a smaller epsilon1 or a larger epsilon2"
        )
    return tuple(round_up(rational(exp(log_ratio * z)), WEIGHT_DIGITS) for z in range(q2 + 1))


def log(value: Rational) -> Rational:
    """About ln(value), to 60 decimals. For 0 it is −700, near the logarithm of the least double."""
    if value == 0:
        return Rational(-700)
    context = Context(prec=64)
    return Rational(*context.ln(context.divide(int(value.p), int(value.q))).as_integer_ratio())


def _weighted(
    gaps: tuple[int, int], c: Constants, found: int | None, beta: tuple[Rational, ...]
) -> Augmentation:
    q1, q2 = gaps
    kappa = max(
        c.kappa_flow * max(beta[z + 1] / beta[z] for z in range(q2)), c.kappa2 * beta[0] / min(beta[q1:])
    )
    gamma = max(c.gamma_flow * max(beta[1:]), c.gamma2 * beta[0])
    return Augmentation(found, beta, c.alpha * beta[0], c.level * min(beta), kappa, gamma)


def _best_log_ratio(gaps: tuple[int, int], c: Constants, steps: int | None) -> float:
    """The best ln r lies between 0 and where the flow's and the jump's κ meet: past it all gets worse."""
    q1, q2 = gaps

    def bound(log_ratio: float) -> Rational:
        first, early, last = (rational(exp(log_ratio * z)) for z in (1, q1, q2))
        kappa = max(c.kappa_flow * first, c.kappa2 / min(early, last))
        gamma = max(c.gamma_flow * max(first, last), c.gamma2)
        return theorem_risk(c.alpha, c.level * min(ONE, last), kappa, gamma, steps)

    meeting = float(log(c.kappa2) - log(c.kappa_flow)) / (1 + (q1 if c.kappa2 > c.kappa_flow else q2))
    if meeting == 0:
        return 0.0
    far = meeting * min(1, MAX_LOG_WEIGHT / (abs(meeting) * (q2 + 1)))
    shares = sorted({k / GRID for k in range(GRID + 1)} | {0.5**k for k in range(2 * GRID)})
    for _ in range(ZOOMS):
        place = min(range(len(shares)), key=lambda k: bound(far * shares[k]))
        best, low, high = shares[place], shares[max(place - 1, 0)], shares[min(place + 1, len(shares) - 1)]
        shares = sorted({best, *(low + (high - low) * k / GRID for k in range(GRID + 1))})
    return far * best
