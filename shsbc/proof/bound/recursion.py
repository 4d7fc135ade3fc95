"""From a certificate's constants to a bound on the risk. Every rounding is upwards.

The barrier is measured in units of its level, so a failure counts as 1, and a move takes y to at most
κ y + γ on average. The hot loops hold numbers as whole multiples of 1/UNIT.
"""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.model.problem import Problem, Stated
from shsbc.model.rational import ONE, ZERO, Rational, exp_bounds

# A million roundings stay far below any risk of interest, and short decimals stay exact.
UNIT = 10**40
# The recursion visits at most this many (step, counter) pairs, a few tenths of a second's work.
RECURSION_BUDGET = 250_000

Line = tuple[int, int]
"""(u(0), u(1)) of an affine u that never falls, has u(1) ≥ 1, and bounds the risk from a barrier value."""
AT_THE_END: Line = (0, UNIT)
NO_BOUND: Line = (UNIT, UNIT)


@dataclass(frozen=True)
class Constants:
    """B ≤ α at the start, and a move takes B to at most κ B + γ on average.

    B ≥ η where a path fails, and a failure counts as `level`, which is lower if it can be between samples.
    `at_end` bounds the risk too. It is below 1 only for a part that answers for the horizon's end alone.
    """

    alpha: Rational
    level: Rational
    kappa_flow: Rational
    gamma_flow: Rational
    kappa2: Rational
    gamma2: Rational
    eta: Rational = ONE
    at_end: Rational = ONE


@dataclass(frozen=True)
class PeriodFactors:
    """Enclosures (low, high) of κ_f = e^(−κ1 τ) and of γ_f/γ1 = (1 − κ_f)/κ1, which is τ at κ1 = 0."""

    decay: tuple[Rational, Rational]
    gain: tuple[Rational, Rational]

    @staticmethod
    def of(kappa1: Rational, tau: Rational) -> PeriodFactors:
        low, high = exp_bounds(-kappa1 * tau)
        if kappa1 == 0:
            return PeriodFactors((low, high), (tau, tau))
        gains = sorted([(1 - low) / kappa1, (1 - high) / kappa1])
        # The gain is τ times the mean of e^(−κ1 s) over the period, which caps it when κ1 τ is tiny.
        return PeriodFactors(
            (low, high), (max(gains[0], tau * min(low, ONE)), min(gains[1], tau * max(high, ONE)))
        )

    def dropped_level(self, eta: Rational, gamma1: Rational) -> Rational:
        """min(η, κ_f η + γ_f), rounded down: what a failure between two samples counts as."""
        return min(eta, self.decay[0] * eta + self.gain[0] * gamma1)


def generator_constants(s: Stated, tau: Rational, level: Rational) -> tuple[Constants, ...]:
    """What follows, at no more than that level, if the generator condition governs the real flow.

    Over a long period a κ1 > 0 drops the level almost to nothing. As B ≥ 0, the condition then also holds
    with κ1 = 0, which keeps the level. That is the second entry.
    """
    found = []
    for kappa1 in (s.kappa1, ZERO) if s.kappa1 > 0 else (s.kappa1,):
        factors = PeriodFactors.of(kappa1, tau)
        dropped = min(level, factors.dropped_level(s.eta, s.gamma1))
        flow = factors.decay[1], factors.gain[1] * s.gamma1
        found.append(Constants(s.alpha, dropped, *flow, s.kappa2, s.gamma2, s.eta))
    return tuple(found)


@dataclass(frozen=True)
class Move:
    """y ↦ κ y + γ."""

    kappa: Rational
    gamma: Rational

    @property
    def contracts(self) -> bool:
        return self.kappa + self.gamma <= 1

    def repeated(self, start: Rational, count: int) -> Rational:
        """Kushner's bound after `count` moves, at most 1.

        It iterates y ↦ (1 − γ) y + γ if the move contracts, and y ↦ κ y + γ otherwise, by squaring.
        """
        if start >= 1:
            return ONE
        return (Move(1 - self.gamma, self.gamma) if self.contracts else self).mean(start, count)

    def endless(self, start: Rational) -> Rational:
        """Ville's bound, for all time. Any γ adds up to 1 in the end, and so does any growth."""
        return min(start, ONE) if self.gamma == 0 and self.kappa <= 1 else ONE

    def mean(self, start: Rational, count: int) -> Rational:
        """y after `count` moves, at most 1."""
        slope, offset, value = _fixed(self.kappa), _fixed(self.gamma), _fixed(start)
        while count and (value or offset):
            if slope > UNIT**2:
                return ONE
            if count % 2:
                value = _times(slope, value) + offset
            slope, offset, count = _times(slope, slope), _times(slope, offset) + offset, count // 2
        return min(Rational(value, UNIT), ONE)


@dataclass(frozen=True)
class Schedules:
    """The ways to mix periods and jumps: q1 to q2 periods a jump, within a horizon of `length`.

    A period uses 1 of the length. A jump uses `jump_length`: 1 of a horizon in steps, 0 of one in time.
    """

    q1: int
    q2: int
    length: int
    jump_length: int

    @staticmethod
    def of(problem: Problem, gaps: tuple[int, int]) -> Schedules:
        if problem.periods is None:
            return Schedules(*gaps, problem.steps, 1)
        return Schedules(*gaps, problem.periods, 0)

    @property
    def extremes(self) -> list[tuple[int, int]]:
        """(periods, jumps) with the fewest jumps and with the most."""
        fewest = max(self.length + self.jump_length - 1, 0) // (self.q2 + self.jump_length)
        most = self.length // (self.q1 + self.jump_length)
        return [(self.length - jumps * self.jump_length, jumps) for jumps in (fewest, most)]


def most_steps(problem: Problem) -> int | None:
    """T, or None if the horizon has no end."""
    return None if problem.horizon.forever else problem.steps


def theorem_risk(
    alpha: Rational, eta: Rational, kappa: Rational, gamma: Rational, steps: int | None
) -> Rational:
    """Kushner's bound over T steps, or for all time with None. At most 1.

    1 − (1 − α/η)(1 − γ/η)^T if κ η + γ ≤ η, and (α κ^T + γ (1 + κ + … + κ^(T−1)))/η otherwise.
    """
    _require_signs(eta, alpha, kappa, gamma)
    move = Move(kappa, gamma / eta)
    return move.endless(alpha / eta) if steps is None else move.repeated(alpha / eta, steps)


def risk(problem: Problem, constants: Constants) -> Rational:
    """A bound on the risk that charges each period and each jump its own constants. At most 1."""
    c = constants
    _require_signs(c.level, c.alpha, c.kappa_flow, c.gamma_flow, c.kappa2, c.gamma2)
    start = c.alpha / c.level
    flow, jump = Move(c.kappa_flow, c.gamma_flow / c.level), Move(c.kappa2, c.gamma2 / c.level)
    if problem.horizon.forever:
        return _endless(problem, flow, jump, start)
    if problem.gaps is None:
        return (flow if problem.flow else jump).repeated(start, problem.steps)
    schedules = Schedules.of(problem, problem.gaps)
    if flow.contracts and jump.contracts:
        # Each move of the recursion then multiplies 1 − u(0) by 1 − γ, so only the counts matter.
        return max(jump.repeated(flow.repeated(start, n), jumps) for n, jumps in schedules.extremes)
    bounds = [by_cycles(schedules, flow, jump, start)]
    if schedules.length * min(schedules.q2, schedules.length) <= RECURSION_BUDGET:
        bounds.append(by_recursion(schedules, flow, jump, start))
    worse = Move(max(flow.kappa, jump.kappa), max(flow.gamma, jump.gamma))
    return min(worse.repeated(start, problem.steps), *bounds)


def _endless(problem: Problem, flow: Move, jump: Move, start: Rational) -> Rational:
    """With no γ, and with the weights of `by_cycles` for ρ = 1, w_z y is a supermartingale."""
    if problem.gaps is None:
        return (flow if problem.flow else jump).endless(start)
    weights = _weights(*problem.gaps, _fixed(flow.kappa), _fixed(jump.kappa))
    if weights is None or flow.gamma or jump.gamma:
        return ONE
    return min(start * weights[0] / UNIT, ONE)


def by_recursion(schedules: Schedules, flow: Move, jump: Move, start: Rational) -> Rational:
    """Go backwards over (step, counter). Each allowed move gives g(y) = u_next(κ y + γ), and the new u
    is the line with u(0) = max g(0) and u(1) = max(1, max g(1))."""
    if start >= 1:
        return ONE
    q1, q2 = schedules.q1, schedules.q2
    flow_ends, jump_ends = ((_fixed(m.gamma), _fixed(m.kappa + m.gamma)) for m in (flow, jump))
    later: list[Line] = []
    for used in range(schedules.length, -1, -1):
        counters = min(q2, used) + 1
        lines = [_before(line, flow_ends) for line in later[1 : counters + 1]]
        lines += [AT_THE_END] * (counters - len(lines))
        landing = later if schedules.jump_length else lines
        if landing:
            low, high = _before(landing[0], jump_ends)
            lines[q1:] = [(max(low, own_low), max(high, own_high)) for own_low, own_high in lines[q1:]]
        later = lines
    low, high = later[0]
    return min(Rational(low + _times(high - low, _fixed(start)), UNIT), ONE)


def _before(line: Line, ends: tuple[int, int]) -> Line:
    """The line one move earlier. `ends` is where the move takes 0 and 1."""
    low, high = line
    slope = high - low
    low, high = low + _times(slope, ends[0]), low + _times(slope, ends[1])
    if low >= UNIT or high > UNIT**2:
        return NO_BOUND
    return low, max(high, UNIT)


def by_cycles(schedules: Schedules, flow: Move, jump: Move, start: Rational) -> Rational:
    """A closed form whose cost does not grow with the horizon.

    Take ρ ≥ 1 and weights w_z ≥ 1 with κ_f w_(z+1) ≤ ρ w_z and κ2 w_0 ≤ w_z wherever the move is allowed.
    Then ρ^(−periods) w_z y, less γ_f w_(z+1) for each period and γ2 w_0 for each jump, is a
    supermartingale. So the risk is at most ρ^length (w_0 α + the charges of the dearest schedule).
    """
    q1, q2 = schedules.q1, schedules.q2
    # ρ = κ_f/rate, where no cycle may grow: rate^z κ2 ≤ 1 for z = q1 … q2.
    rate = _fixed(flow.kappa)
    if (weights := _weights(q1, q2, rate, _fixed(jump.kappa))) is None:
        rate = _fastest_rate(q1, q2, rate, _fixed(jump.kappa))
        weights = _weights(q1, q2, rate, _fixed(jump.kappa))
        if weights is None or rate == 0:
            return ONE
    growth = max(flow.kappa * UNIT / rate, ONE) if rate else ONE
    first = Rational(weights[0], UNIT)
    charges = [ZERO]  # Of the first z periods of a cycle.
    for weight in weights[1:]:
        charges.append(charges[-1] + flow.gamma * weight / UNIT)
    mean = max((charges[z] + jump.gamma * first) / (z + schedules.jump_length) for z in range(q1, q2 + 1))
    unfinished = max(charge - mean * z for z, charge in enumerate(charges))
    return Move(growth, ZERO).repeated(first * start + mean * schedules.length + unfinished, schedules.length)


def _weights(q1: int, q2: int, rate: int, kappa2: int) -> list[int] | None:
    """Weights w_z ≥ 1 with rate·w_(z+1) ≤ w_z for z < q2 and κ2 w_0 ≤ w_z for z ≥ q1, if there are any."""
    first = _power(max(rate, UNIT), q2)
    if first > UNIT**2:
        return None
    if first > UNIT or kappa2 > UNIT:
        first += first // 10**20  # Room for the roundings below.
    landed = max(_times(kappa2, first), UNIT)
    weights = [landed]
    for z in range(q2 - 1, -1, -1):
        weights.append(max(_times(rate, weights[-1]), landed if z >= q1 else UNIT))
    return [first, *weights[-2::-1]] if weights[-1] <= first else None


def _fastest_rate(q1: int, q2: int, too_fast: int, kappa2: int) -> int:
    """Nearly the largest rate at which every cycle shrinks a little, by bisection."""
    low, high = 0, min(too_fast, UNIT**2)
    while high - low > 1:
        middle = (low + high) // 2
        powers = max(_power(middle, q1), _power(middle, q2))
        fits = powers <= UNIT**2 and _times(kappa2, powers) <= UNIT - UNIT // 10**20
        low, high = (middle, high) if fits else (low, middle)
    return low


def power(base: Rational, exponent: int) -> Rational | None:
    """base^exponent, rounded up, or None if that is too large to be of use."""
    found = _power(_fixed(base), exponent)
    return None if found > UNIT**2 else Rational(found, UNIT)


def _power(base: int, exponent: int) -> int:
    """base^exponent, rounded up. Anything past UNIT² stands for "too large"."""
    result = UNIT
    for bit in f"{exponent:b}":
        result = _times(_times(result, result), base if bit == "1" else UNIT)
        if result > UNIT**2:
            break
    return result


def _fixed(value: Rational) -> int:
    return int((value * UNIT).ceil())


def _times(left: int, right: int) -> int:
    return -(-left * right // UNIT)


def _require_signs(level: Rational, *others: Rational) -> None:
    if level <= 0 or min(others) < 0:
        raise ValueError("a bound needs a positive level, and no negative α, κ or γ")
