"""Reads a value of a spec as what its place needs: polynomials, numbers, laws or inequalities."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from flint import fmpq

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.controller import Law
from shsbc.model.expression import Call, Table, Tree
from shsbc.model.polynomial import Polynomial, constant_term, used
from shsbc.model.rational import Rational, to_text
from shsbc.spec import limits
from shsbc.spec.expressions.algebra import Sized
from shsbc.spec.expressions.data import rows_in, text_of
from shsbc.spec.expressions.evaluation import Evaluator
from shsbc.spec.expressions.matrices import Matrix, Value, of_rows, paired, rows_of, spread
from shsbc.spec.expressions.parser import Parser
from shsbc.spec.expressions.scope import CONSTANT, Extended, Role, Scope
from shsbc.spec.text.numbers import Scientific, check_range, scalar_text
from shsbc.spec.wording import quoted, shortened


class Inequality(NamedTuple):
    """polynomial ≥ 0, or > 0 if it is strict."""

    polynomial: Polynomial
    strict: bool


def interval(low: Extended, high: Extended) -> Interval:
    if low == math.inf or high == -math.inf:
        raise InputError("the interval holds no number. An open end is written [-inf, 1] or [1, inf].")
    if isinstance(low, float) or isinstance(high, float):
        return Interval(None if isinstance(low, float) else low, None if isinstance(high, float) else high)
    if low > high:
        ends = shortened(f"{to_text(high)}, {to_text(low)}")
        raise InputError(f"the interval is reversed. Put the lower end first: [{ends}].")
    return Interval(low, high)


class Expression:
    """Text, a number, a list of them (a column) or a list of rows. Call one public method, once."""

    def __init__(self, data: Any, scope: Scope, role: Role = CONSTANT):
        self._data, self._scope, self._role, self._algebra = data, scope, role, scope.algebra
        self._evaluator = Evaluator(scope, role)

    def polynomial(self) -> Polynomial:
        return self.polynomials(1)[0]

    def polynomials(self, size: int) -> list[Polynomial]:
        """The entries of a column. A number is spread over it."""
        return self._finished(self.value(), size)

    def matrix(self) -> list[list[Polynomial]]:
        return [[self._algebra.finished(entry) for entry in row] for row in rows_of(self.value())]

    def number(self) -> Rational:
        return constant_term(self.polynomial())

    def numbers(self, size: int) -> list[Rational]:
        return [constant_term(entry) for entry in self.polynomials(size)]

    def ends(self, size: int) -> list[Extended]:
        """As `numbers`, but an infinity will do."""
        return self._ends(self._end(), size)

    def moving_ends(self, size: int) -> list[Polynomial | float]:
        """As `ends`, but they may depend on the role's variables."""
        value = self._end()
        return [value] * size if isinstance(value, float) else [*self._finished(value, size)]

    def parameter(self) -> Extended | Matrix[Rational]:
        value = self._end()
        if isinstance(value, float):
            return value
        numbers = [[entry.polynomial.leading_coefficient() for entry in row] for row in rows_of(value)]
        for row in numbers:
            for number in row:
                check_range(number, self._scope.allowance)
        return of_rows(numbers)

    def law(self) -> Law:
        return self.laws(1)[0]

    def laws(self, size: int) -> list[Law]:
        if isinstance(self._data, list):
            entries = spread(of_rows(rows_in(self._data)), size, self._label)
            return [Expression(text_of(entry), self._scope, self._role).law() for entry in entries]
        tree = self._tree()
        if isinstance(tree, Table):
            trees: list[Tree] = spread(of_rows(tree.rows), size, self._label)
            return [law for entry in trees for law in self._laws(entry, 1)]
        return self._laws(tree, size)

    def _laws(self, tree: Tree, size: int) -> list[Law]:
        ends = self._limits(tree)
        if not (isinstance(tree, Call) and ends):
            return [Law(entry) for entry in self._finished(self._evaluator.value(tree), size)]
        polynomials = self._finished(self._evaluator.value(tree.arguments[0]), size)
        lows, highs = (self._ends(end, size) for end in ends)
        return [Law(p, interval(low, high)) for p, low, high in zip(polynomials, lows, highs, strict=True)]

    def _limits(self, tree: Tree) -> list[Value | float]:
        """The two ends, if the tree is a clip by constants."""
        if not (isinstance(tree, Call) and tree.function == "clip"):
            return []
        constants = Evaluator(self._scope)  # Here `inf` is infinity even beside a state of that name.
        ends = [constants.infinite(end) or self._evaluator.end(end) for end in tree.arguments[1:]]
        entries = (each for end in ends if not isinstance(end, float) for row in rows_of(end) for each in row)
        return ends if all(entry.polynomial.is_constant() for entry in entries) else []

    def inequalities(self) -> list[Inequality]:
        """Those that all hold exactly where the chain does. Vectors are compared by entries."""
        chain = self._parser().chain()
        sides: list[Any] = [self._evaluator.end(side) for side in chain.sides]
        found = []
        marks = re.findall("[<>=]=|=[<>]|[<>=()]", chain.text)
        depths = accumulate((mark == "(") - (mark == ")") for mark in marks)
        # An `if` has a comparison of its own.
        signs = [mark for mark, depth in zip(marks, depths, strict=True) if not depth and mark != ")"]
        for relation, sign, pair in zip(chain.relations, signs, pairwise(sides), strict=True):
            for left, right in (entry for row in paired(*pair, chain.text, "compares") for entry in row):
                strict = sign in ("<", ">")
                if relation != ">=":
                    found.append(Inequality(self._excess(right, left), strict))
                if relation != "<=":
                    found.append(Inequality(self._excess(left, right), strict))
                if strict and self._of_modes_alone(found[-1].polynomial):
                    cause = (
                        f"a limit on modes alone includes its own value, and {quoted(chain.text)} does not"
                    )
                    raise InputError(f"{cause}. Write `{sign}=` with the nearest value that you mean.")
                if len(found) > limits.INEQUALITIES:
                    raise too_many_inequalities()
        return found

    def _of_modes_alone(self, polynomial: Polynomial) -> bool:
        return not polynomial.is_constant() and used(polynomial) <= self._scope.modes.keys()

    def _excess(self, larger: Sized | float, smaller: Sized | float) -> Polynomial:
        if isinstance(larger, float) or isinstance(smaller, float):
            return self._algebra.ring.constant(1 if larger == math.inf or smaller == -math.inf else -1)
        return self._algebra.finished(self._algebra.total([larger, self._algebra.negated(smaller)]))

    @property
    def _label(self) -> str:
        return "the list" if isinstance(self._data, list) else quoted(scalar_text(self._data))

    def _parser(self) -> Parser:
        return Parser(text_of(self._data), self._scope, self._role)

    def _tree(self) -> Tree:
        return self._parser().expression()

    def value(self) -> Value:
        return self._listed() if isinstance(self._data, list) else self._evaluator.value(self._tree())

    def _end(self) -> Value | float:
        return self._listed() if isinstance(self._data, list) else self._evaluator.end(self._tree())

    def _finished(self, value: Value, size: int) -> list[Polynomial]:
        return [self._algebra.finished(entry) for entry in spread(value, size, self._label)]

    def _ends(self, value: Value | float, size: int) -> list[Extended]:
        if isinstance(value, float):
            return [value] * size
        return [constant_term(entry) for entry in self._finished(value, size)]

    def _listed(self) -> Value:
        rows = enumerate(rows_in(self._data), start=1)
        return of_rows([[self._entry(item, i, j) for j, item in enumerate(row, start=1)] for i, row in rows])

    def _entry(self, item: Any, row: int, column: int) -> Sized:
        try:
            if self._is_plain_number(item):  # A large matrix is read several times faster so.
                exact = Decimal(repr(item) if isinstance(item, float) else item)
                return self._algebra.constant(fmpq(*exact.as_integer_ratio()))
            text = text_of(item)
            value = self._evaluator.value(Parser(text, self._scope, self._role).expression())
            return spread(value, 1, quoted(text))[0]
        except InputError as error:
            place = f"row {row}, column {column}" if isinstance(self._data[0], list) else f"entry {row}"
            raise type(error)(f"{place}: {error}") from None

    def _is_plain_number(self, item: Any) -> bool:
        if isinstance(item, Scientific):
            return not self._scope.has_exponent_name and math.isfinite(item)
        return type(item) is int or (type(item) is float and math.isfinite(item))


def too_many_inequalities() -> InputError:
    return InputError(f"the set has more than the limit of {limits.INEQUALITIES} inequalities.")
