"""Polynomial arithmetic that works out what a step would cost, and refuses it before it is taken."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb, prod
from typing import NamedTuple

from flint import fmpq_mpoly_ctx, fmpz

from shsbc.errors import InputError
from shsbc.model.polynomial import Polynomial, constant_term, degree, terms, used
from shsbc.model.rational import Rational
from shsbc.spec import limits
from shsbc.spec.mistakes import Exhausted
from shsbc.spec.text.numbers import check_range, out_of_range

BITS_PER_DIGIT = 3.33
# A product of two terms counts once more for each this many bits in its coefficient.
BITS_PER_WORK = 128


class Sized(NamedTuple):
    """A polynomial, a common denominator of its coefficients, and a bound on the log₂ of their size."""

    polynomial: Polynomial
    denominator: fmpz
    magnitude: int


def too_many_terms() -> InputError:
    return InputError(f"this expands to more than the limit of {limits.TERMS:,} terms. Lower its degree.")


def degree_too_high() -> InputError:
    return InputError(f"the degree is above the limit of {limits.DEGREE}. Lower the exponent.")


def _dense_terms(p: Polynomial) -> int:
    return min(comb(len(used(p)) + degree(p), degree(p)), prod(int(d) + 1 for d in p.degrees()))


def shifted_terms(p: Polynomial) -> int:
    """The most terms that p(x + c) can have."""
    if degree(p) <= 1:
        return len(p) + (not p.is_zero() and constant_term(p) == 0)
    return min(_dense_terms(p), sum(prod(power + 1 for power in powers) for powers, _ in terms(p)))


class Algebra:
    def __init__(self, ring: fmpq_mpoly_ctx, allowance: limits.Allowance):
        self.ring = ring
        self.allowance = allowance
        self._work_left = allowance.work
        self._most_bits = int(allowance.digits * BITS_PER_DIGIT)

    def constant(self, value: Rational) -> Sized:
        if value.height_bits() > self._most_bits:
            raise out_of_range(self.allowance)
        magnitude = max(value.p.bit_length() - value.q.bit_length() + 1, 0)
        return Sized(self.ring.constant(value), value.q, magnitude)

    def variable(self, index: int) -> Sized:
        return Sized(self.ring.gen(index), fmpz(1), 0)

    def negated(self, value: Sized) -> Sized:
        return Sized(-value.polynomial, value.denominator, value.magnitude)

    def total(self, summands: Sequence[Sized]) -> Sized:
        """Adds in halves, which keeps a sum of thousands of terms from taking quadratic time."""
        if len(summands) == 1:
            return summands[0]
        left, right = self.total(summands[: len(summands) // 2]), self.total(summands[len(summands) // 2 :])
        denominator = left.denominator.lcm(right.denominator)
        magnitude = max(left.magnitude, right.magnitude) + 1
        self._charge(len(left.polynomial) + len(right.polynomial), denominator, magnitude)
        return self._sized(left.polynomial + right.polynomial, denominator, magnitude)

    def product(self, left: Sized, right: Sized) -> Sized:
        p, q = left.polynomial, right.polynomial
        highest, pairs = degree(p) + degree(q), len(p) * len(q)
        if highest > limits.DEGREE:
            raise degree_too_high()
        if pairs > limits.TERMS and comb(len(used(p, q)) + highest, highest) > limits.TERMS:
            raise too_many_terms()
        denominator = left.denominator * right.denominator
        magnitude = left.magnitude + right.magnitude + (min(len(p), len(q)) - 1).bit_length()
        self._charge(pairs, denominator, magnitude)
        return self._sized(p * q, denominator, magnitude)

    def combination(self, pairs: Sequence[tuple[Sized, Sized]]) -> Sized:
        """Σ weight · value for constant weights: a row of A*x, charged for at once."""
        denominator, magnitude, count = fmpz(1), 0, 0
        for weight, value in pairs:
            denominator = denominator.lcm(weight.denominator * value.denominator)
            magnitude = max(magnitude, weight.magnitude + value.magnitude + len(pairs).bit_length())
            count += len(value.polynomial)
            if denominator.bit_length() > self._most_bits:
                raise out_of_range(self.allowance)
        self._charge(count * len(pairs).bit_length(), denominator, magnitude)
        total = sum((weight.polynomial * value.polynomial for weight, value in pairs), self.ring.constant(0))
        return self._sized(total, denominator, magnitude)

    def power(self, base: Sized, exponent: int) -> Sized:
        """The power of a polynomial that is not constant."""
        p = base.polynomial
        highest = degree(p) * exponent
        if highest > limits.DEGREE:
            raise degree_too_high()
        count = min(comb(len(p) + exponent - 1, exponent), comb(len(used(p)) + highest, highest))
        if count > limits.TERMS:
            raise too_many_terms()
        denominator = base.denominator**exponent
        magnitude = (base.magnitude + (len(p) - 1).bit_length()) * exponent
        self._charge(count * len(p), denominator, magnitude)
        return self._sized(p**exponent, denominator, magnitude)

    def constant_power(self, base: Rational, exponent: int) -> Sized:
        if base in (-1, 0, 1):
            exponent = exponent and 2 - exponent % 2
        if (base.height_bits() - 1) * abs(exponent) > self._most_bits:
            raise out_of_range(self.allowance)
        value = self.constant(base**exponent)
        self._charge(1, value.denominator, value.magnitude)
        return value

    def finished(self, value: Sized) -> Polynomial:
        """The result, once it is clear that later steps can afford to move its origin."""
        p = value.polynomial
        self.spend(len(p) * (self.ring.nvars() + 20))
        for coefficient in p.coeffs():
            check_range(coefficient, self.allowance)
        if degree(p) > 1 and _dense_terms(p) > limits.TERMS and shifted_terms(p) > limits.TERMS:
            raise too_many_terms()
        return p

    def spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise Exhausted(
                "the expressions take too much work to expand. Use lower degrees or fewer digits."
            )

    def _charge(self, count: int, denominator: fmpz, magnitude: int) -> None:
        if max(denominator.bit_length(), magnitude) > self._most_bits:
            raise out_of_range(self.allowance)
        self.spend(count * (1 + (denominator.bit_length() + magnitude) // BITS_PER_WORK))

    def _sized(self, polynomial: Polynomial, denominator: fmpz, magnitude: int) -> Sized:
        if len(polynomial) > limits.TERMS:
            raise too_many_terms()
        if polynomial.is_constant():
            return self.constant(polynomial.leading_coefficient())
        return Sized(polynomial, denominator, magnitude)
