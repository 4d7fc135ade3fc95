"""The monomials that the plant can have once its calls and laws are written out, with no arithmetic.

Each call brings a variable of its own, but few monomials. A count by degree alone is then far too high.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce

from shsbc.model.calls import KINKED
from shsbc.model.controller import Law, Laws
from shsbc.model.polynomial import Monomial, Polynomial, constant_term, sparse_terms
from shsbc.model.problem import Problem
from shsbc.proof.functions.enclosure import Enclosure

# Counting gives up after so many products of monomials, or at one of this degree.
MOST_PRODUCTS, MOST_DEGREE = 50_000, 256

Support = set[Monomial]
NUMBER: Support = {()}


class TooMany(Exception):
    """Counting would itself take long."""


class Written:
    """One count covers all pieces: each band, each side of a kink, and each saturation."""

    def __init__(self, problem: Problem, enclosures: Mapping[int, Enclosure], laws: Laws):
        self.problem, self.enclosures, self.laws = problem, enclosures, laws
        self.readings = problem.readings if problem.sensors else {}
        self.known: dict[int, Support | None] = {}
        self.products = 0

    def count(self, polynomials: Iterable[Polynomial]) -> int:
        """At least the number of monomials that occur in them. Raises TooMany."""
        return len(self._any(polynomials))

    def _any(self, polynomials: Iterable[Polynomial]) -> Support:
        found: Support = set()
        for monomial in (monomial for own in polynomials if own for monomial in sparse_terms(own)):
            found |= reduce(self._times, map(self._variable, monomial), NUMBER)
        return found

    def _times(self, left: Support, right: Support) -> Support:
        self.products += len(left) * len(right)
        if self.products > MOST_PRODUCTS or max(map(len, left | right), default=0) > MOST_DEGREE:
            raise TooMany
        return {tuple(sorted(a + b)) for a in left for b in right}

    def _variable(self, i: int) -> Support:
        if i not in self.laws and i not in self.problem.calls:
            return set(sparse_terms(self.readings[i])) if i in self.readings else {(i,)}
        if i not in self.known:
            self.known[i] = None
            self.known[i] = self._law(self.laws[i]) if i in self.laws else self._call(i)
        if (found := self.known[i]) is None:  # It is made from itself, or was given up before.
            raise TooMany
        return found

    def _law(self, law: Law) -> Support:
        if law.polynomial.is_constant():
            return NUMBER if law.limits.clip(constant_term(law.polynomial)) else set()
        return {(), *self._any([law.polynomial])}

    def _call(self, i: int) -> Support:
        call, enclosure = self.problem.calls[i], self.enclosures.get(i)
        if call.function in KINKED:
            return self._any(call.arguments) | (NUMBER if call.points else set())
        if enclosure is None:
            return {(i,)}
        base = {(), *self._any([enclosure.base])}
        order = max(len(band.coefficients) for band in enclosure.bands) - 1
        remainder = self._times({(i,)}, base if any(band.vanishing for band in enclosure.bands) else NUMBER)
        return reduce(self._times, [base] * order, NUMBER) | remainder
