"""What a rule asks for: a polynomial in the unknown functions that is ≥ 0 on a cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.kinds import Kind
from shsbc.proof.witness.putinar import Witness, shows_nonnegative


@dataclass(frozen=True)
class Quotient:
    """F → (F − F after the `resets`)/divisor. The divisor divides what each reset changes."""

    resets: Mapping[int, Polynomial]
    divisor: Polynomial


Operator = Flow | Jump | Quotient | Mapping[int, Polynomial] | None
"""A flow's generator, a jump's expectation, a quotient, a substitution, or the identity. Each is linear."""

Values = Mapping[str, Polynomial]
Known = Polynomial | Rational | int


def apply(operator: Operator, function: Polynomial) -> Polynomial:
    if isinstance(operator, Flow):
        return operator.generator(function)
    if isinstance(operator, Jump):
        return operator.expectation(function)
    if isinstance(operator, Quotient):
        return (function - substitute(function, operator.resets)) / operator.divisor
    return substitute(function, operator or {})


@dataclass(frozen=True)
class Unknown:
    """A polynomial in these variables. With none it is a number, and may be barred from being negative."""

    variables: tuple[int, ...] = ()
    nonnegative: bool = False


@dataclass(frozen=True)
class Term:
    """weight · operator(unknown)."""

    weight: Polynomial | Rational
    unknown: str
    operator: Operator = None


@dataclass(frozen=True)
class Form:
    """constant + Σ terms, which is affine in the unknowns. In arithmetic, a form stands on the left."""

    terms: tuple[Term, ...] = ()
    constant: Known = ZERO

    @staticmethod
    def of(unknown: str) -> Form:
        return Form((Term(ONE, unknown),))

    def __add__(self, other: Form | Known) -> Form:
        other = other if isinstance(other, Form) else Form((), other)
        return Form(self.terms + other.terms, self.constant + other.constant)

    def __sub__(self, other: Form | Known) -> Form:
        return self + other * -1

    def __mul__(self, factor: Known) -> Form:
        if factor == 0:
            return Form()
        terms = tuple(Term(term.weight * factor, term.unknown, term.operator) for term in self.terms)
        return Form(terms, self.constant * factor)

    def under(self, operator: Operator) -> Form:
        """The operator's image of a plain combination of unknowns."""
        if self.constant != 0 or any(t.operator or isinstance(t.weight, Polynomial) for t in self.terms):
            raise ValueError("an operator applies only to unknowns with numbers for weights")
        return Form(tuple(Term(term.weight, term.unknown, operator) for term in self.terms))

    def value(self, values: Values, zero: Polynomial) -> Polynomial:
        images = (term.weight * apply(term.operator, values[term.unknown]) for term in self.terms)
        return sum(images, zero + self.constant)


Square = tuple[Rational, Form]
"""(c, y) stands for c·y², with c > 0."""


@dataclass(frozen=True)
class Obligation:
    """form − Σ squares ≥ 0 on the cell. That is concave in the unknowns, so their solutions are a convex set.

    `label` is its own within its part, and does not depend on which other obligations there are.
    """

    kinds: tuple[Kind, ...]
    label: str
    cell: Cell
    form: Form
    squares: tuple[Square, ...] = ()

    def polynomial(self, values: Values) -> Polynomial:
        zero = self.cell.ring.constant(0)
        total = self.form.value(values, zero)
        for weight, root in self.squares:
            total -= weight * root.value(values, zero) ** 2
        return total


def holds(obligation: Obligation, values: Values, witness: Witness) -> bool:
    return shows_nonnegative(obligation.polynomial(values), obligation.cell, witness)
