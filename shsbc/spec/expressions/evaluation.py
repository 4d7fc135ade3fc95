"""Computes an expression's tree as an exact polynomial, or a matrix of them, within the scope's allowance."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from flint import arb, fmpq

from shsbc.errors import InputError
from shsbc.model import calls
from shsbc.model.expression import Call, Name, Negation, Number, Power, Product, Sum, Table, Transpose, Tree
from shsbc.model.polynomial import constant_term
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.spec import limits
from shsbc.spec.expressions.algebra import Sized
from shsbc.spec.expressions.functions import ARITY, CALLABLE, OF_NUMBERS
from shsbc.spec.expressions.matrices import (
    Matrix,
    MatrixAlgebra,
    Value,
    described,
    of_rows,
    paired,
    rows_of,
    shape,
    spread,
    transposed,
)
from shsbc.spec.expressions.scope import CONSTANT, INFINITIES, Role, Scope
from shsbc.spec.text.numbers import CONSTANTS, FUNCTIONS, literal, nearest_decimal
from shsbc.spec.text.tokens import BACKSLASH_ADVICE
from shsbc.spec.wording import fold, quoted

# An irrational power costs about as much as this many products of terms.
IRRATIONAL_WORK = 10_000
# Writing one term into the name of a call costs about as much as this many.
NAMING_WORK = 500


class Evaluator:
    """A term that is no polynomial becomes a variable of its own, in `_term`, one entry at a time."""

    def __init__(self, scope: Scope, role: Role = CONSTANT):
        self._scope, self._role, self._algebra = scope, role, scope.algebra
        self._matrices = MatrixAlgebra(scope.algebra)

    def value(self, tree: Tree) -> Value:
        match tree:
            case Number():
                return self._algebra.constant(literal(tree.digits, self._scope.allowance))
            case Name():
                return self._name(tree.name)
            case Product():
                return self._product(tree)
            case Negation():
                return self._matrices.each(self._algebra.negated, self.value(tree.operand))
            case Sum():
                return self._matrices.total([self.value(summand) for summand in tree.summands], tree.text)
            case Power():
                return self._raised(tree)
            case Transpose():
                return self._transposed(tree)
            case Call():
                return self._call(tree)
            case Table():
                return of_rows(
                    [[spread(self.value(x), 1, quoted(x.text))[0] for x in row] for row in tree.rows]
                )

    def end(self, tree: Tree) -> Value | float:
        """The end of an interval or the side of an inequality, which may be an infinity."""
        return self.infinite(tree) or self.value(tree)

    def infinite(self, tree: Tree) -> float | None:
        sign, bare = (-1, tree.operand) if isinstance(tree, Negation) else (1, tree)
        infinity = self._infinity(bare.name) if isinstance(bare, Name) else None
        return None if infinity is None else sign * infinity

    def _infinity(self, name: str) -> float | None:
        if fold(name) in self._scope.derived:
            return None
        if fold(name) in self._scope.parameters:
            value = self._scope.parameter(name)
            return value if isinstance(value, float) else None
        if name.lower() not in INFINITIES or self._scope.usable(name, self._role):
            return None
        return math.inf

    def _name(self, name: str) -> Value:
        if fold(name) in self._scope.derived:
            return self._scope.derived_value(name, self._role)
        value = self._scope.parameter(name) if fold(name) in self._scope.parameters else self._infinity(name)
        if isinstance(value, float):
            raise InputError(f"{quoted(name)} is infinite, and only the end of an interval may be.")
        if value is not None:
            return self._matrices.each(self._algebra.constant, value)
        if not self._scope.declares(name):
            if name in CONSTANTS:
                return self._irrational(CONSTANTS[name], name)
            if name.lower() in (".nan", "nan"):
                raise InputError(f"{quoted(name)} is not a number. Give a finite value.")
            if name in CALLABLE:
                raise InputError(f"`{name}` needs its argument in parentheses, as in `{name}(2)`.")
        indices = self._scope.entries(name, self._role)
        return self._matrices.each(self._scope.variable, of_rows([[index] for index in indices]))

    def _transposed(self, tree: Transpose) -> Value:
        if isinstance(tree.operand, Name) and fold(tree.operand.name) in self._scope.indices:
            cause = f"{quoted(tree.text)} is a transpose, and {quoted(tree.operand.name)} is no vector"
            raise InputError(f"{cause}. For a derivative, add a state that stands for it.")
        return self._matrices.each(lambda entry: entry, transposed(self.value(tree.operand)))

    def _product(self, tree: Product) -> Value:
        value, end = self.value(tree.factors[0].operand), tree.factors[0].end
        for factor in tree.factors[1:]:
            if factor.operator == "\\":
                value, end = self._solved(value, factor.operand, tree.text), factor.end
                continue
            right, operator = self.value(factor.operand), factor.operator
            if isinstance(value, Matrix) and isinstance(right, Matrix) and tree.text[end - 1] == ".":
                raise InputError(
                    f"in {quoted(tree.text)} it is unclear whether a point belongs to its number or to the "
                    "operator. Put a space before the operator, as in `2 .* x` or `2 * x`."
                )
            end = factor.end
            if operator in ("/", "./"):
                right = self._inverse(right, operator, tree.text[:end].strip())
            multiply = self._matrices.product if operator == "*" else self._matrices.product_by_entries
            value = multiply(value, right, tree.text)
        return value

    def _solved(self, matrix: Value, operand: Tree, text: str) -> Value:
        if not isinstance(matrix, Matrix):
            raise InputError(f"{quoted(text)} has no matrix before its `\\`. {BACKSLASH_ADVICE}")
        inverse, right = self._matrices.inverse(matrix, text), self.value(operand)
        if shape(right)[0] != shape(matrix)[0]:
            cause = f"{quoted(text)} solves with {described(matrix)} for {described(right)}"
            raise InputError(f"{cause}. The two need equally many rows.")
        return self._matrices.product(inverse, right, text)

    def _inverse(self, divisor: Value, operator: str, text: str) -> Value:
        if operator == "/" and isinstance(divisor, Matrix):
            advice = "By entries that is `./`, and the inverse of a matrix is `inv(M)`."
            raise InputError(f"{quoted(text)} divides by {described(divisor)}. {advice}")
        return self._matrices.each(lambda entry: self._reciprocal(entry, text), divisor)

    def _reciprocal(self, value: Sized, text: str) -> Sized:
        if not value.polynomial.is_constant():
            return self.power(value, -ONE, text)
        divisor = constant_term(value.polynomial)
        if divisor == 0:
            raise InputError(f"{quoted(text)} divides by zero.")
        return self._algebra.constant(1 / divisor)

    def _raised(self, tree: Power) -> Value:
        if isinstance(tree.base, Name) and tree.base.name == "e" and not self._scope.declares("e"):
            return self._of_e(tree)
        return self._power_of(self.value(tree.base), self.value(tree.exponent), tree)

    def _of_e(self, tree: Power) -> Value:
        """With a variable exponent, `e` need not be rounded."""
        raised = self.value(tree.exponent)
        if isinstance(raised, Matrix) or raised.polynomial.is_constant():
            return self._power_of(self.value(tree.base), raised, tree)
        return self._function("exp", raised, tree.text)

    def _power_of(self, base: Value, raised: Value, tree: Power) -> Value:
        text = tree.text
        if isinstance(raised, Matrix):
            raise InputError(f"{quoted(text)} has {described(raised)} as its exponent. Give a number.")
        if not raised.polynomial.is_constant():
            if isinstance(base, Matrix) and not tree.by_entries:
                raise InputError(
                    f"{quoted(text)} raises {described(base)} to a variable. By entries it is `.^`."
                )
            return self._matrices.each(lambda entry: self._exponential(entry, raised, text), base)
        exponent = constant_term(raised.polynomial)
        if tree.by_entries or not isinstance(base, Matrix):
            return self._matrices.each(lambda entry: self.power(entry, exponent, text), base)
        height, width = shape(base)
        if height != width or exponent.q != 1 or not 1 <= exponent <= limits.DEGREE:
            rule = f"`^` takes a square matrix to a whole power from 1 to {limits.DEGREE}"
            advice = "By entries it is `.^`" + (", and the inverse is `inv(M)`." if exponent < 0 else ".")
            raise InputError(f"{quoted(text)} raises {described(base)}, and {rule}. {advice}")
        value: Value = base
        for _ in range(int(exponent.p) - 1):
            value = self._matrices.product(value, base, text)
        return value

    def _exponential(self, base: Sized, exponent: Sized, text: str) -> Sized:
        """b^x = exp(x log b)."""
        self._require_calls(text, base, exponent)
        if base.polynomial.is_constant() and constant_term(base.polynomial) <= 0:
            raise InputError(f"{quoted(text)} has a variable exponent, so its base must be positive.")
        logarithm = self._function("log", base, f"the logarithm of the base of {text}")
        return self._function("exp", self._algebra.product(exponent, logarithm), text)

    def power(self, base: Sized, exponent: Rational, text: str) -> Sized:
        if exponent.q == 1 and exponent >= 0 and not base.polynomial.is_constant():
            return self._algebra.power(base, int(exponent.p))
        if not base.polynomial.is_constant():
            return self._term("power", text, base, self._algebra.constant(exponent))
        value = constant_term(base.polynomial)
        if value == 0 and exponent < 0:
            raise InputError(f"{quoted(text)} divides by zero.")
        if exponent.q == 1:
            return self._algebra.constant_power(value, int(exponent.p))
        if value >= 0 and exponent.q <= limits.DEGREE:
            order = int(exponent.q)
            root = fmpq(value.p.root(order), value.q.root(order))
            if root**order == value:
                return self._algebra.constant_power(root, int(exponent.p))
        return self._irrational(lambda: arb(value) ** arb(exponent), text)

    def _irrational(self, compute: Callable[[], arb], text: str) -> Sized:
        self._algebra.spend(IRRATIONAL_WORK)
        self._scope.rounded.add(text)
        return self._algebra.constant(nearest_decimal(compute, text, self._scope.allowance))

    def _require_calls(self, text: str, *arguments: Sized) -> None:
        scope = self._scope
        if self._role.calls:
            return
        own = calls.reached(scope.calls.found, *(each.polynomial for each in arguments))
        if not (self._role.timed and own - {*scope.variables.call_indices} <= {scope.time}):
            raise InputError(
                f"{quoted(text)} is not polynomial, and sets and certificates must be polynomial. "
                "Functions of variables work in the flow, the jump and given controllers."
                + " A set may have functions of the time alone."
                * (self._role.timed and bool(scope.time))
            )

    def _term(self, function: str, text: str, *arguments: Sized) -> Sized:
        self._require_calls(text, *arguments)
        call = calls.Call(function, tuple(map(self._algebra.finished, arguments)), self._role.of_readings)
        return self._variable_of(call, text)

    def _variable_of(self, call: calls.Call, text: str) -> Sized:
        self._algebra.spend(NAMING_WORK * (sum(map(len, call.arguments)) + len(call.points)))
        return self._algebra.variable(self._scope.calls.index(call, text))

    def _profile(self, tree: Call) -> Value:
        """interp(at, abscissae, values)."""
        at, *vectors = map(self.value, tree.arguments)
        text, columns = tree.text, [[x.polynomial for row in rows_of(each) for x in row] for each in vectors]
        if any(min(shape(each)) > 1 for each in vectors) or len(columns[0]) != len(columns[1]):
            shapes = " and ".join(map(described, vectors))
            raise InputError(f"{quoted(text)} needs two vectors of one length, and has {shapes}.")
        if not all(x.is_constant() for column in columns for x in column):
            raise InputError(f"the points of {quoted(text)} must be constants.")
        points = tuple(zip(*(map(constant_term, column) for column in columns), strict=True))
        if len(points) > limits.POINTS:
            raise InputError(f"{quoted(text)} has more than the limit of {limits.POINTS:,} points.")
        for k, ((before, _), (after, _)) in enumerate(pairwise(points), start=2):
            if after <= before:
                cause = f"the first vector of {quoted(text)} must rise, and its entry {k} does not"
                raise InputError(f"{cause}. For a step, put two points close together.")

        def profile(entry: Sized) -> Sized:
            call = calls.Call("interp", (self._algebra.finished(entry),), self._role.of_readings, points)
            if entry.polynomial.is_constant():
                return self._algebra.constant(call.interpolated(constant_term(entry.polynomial)))
            self._require_calls(text, entry)
            return self._variable_of(call, text)

        return self._matrices.each(profile, at)

    def _chosen(self, tree: Call) -> Value:
        lead, *branches = map(self.value, tree.arguments)
        pairs = of_rows(paired(branches[0], branches[1], tree.text, "chooses between"))
        triples = of_rows(paired(lead, pairs, tree.text, "compares and chooses between"))

        def chosen(triple: tuple[Sized, tuple[Sized, Sized]]) -> Sized:
            own, (then, otherwise) = triple
            if own.polynomial.is_constant() or then.polynomial == otherwise.polynomial:
                return then if constant_term(own.polynomial) >= 0 else otherwise
            return self._term("if", tree.text, own, then, otherwise)

        return self._matrices.each(chosen, triples)

    def _limited(self, tree: Call) -> Value:
        """`min`, `max`, and clip(x, low, high) = min(max(x, low), high)."""
        text, (first, *others) = tree.text, map(self.end, tree.arguments)
        if tree.function != "clip":
            value = self._extremes(tree.function, first, others[0], text)
        else:
            for low, high in (
                pair for row in paired(others[0], others[1], text, "is limited by") for pair in row
            ):
                if isinstance(low, Sized) and isinstance(high, Sized):
                    width = high.polynomial - low.polynomial
                    if width.is_constant() and constant_term(width) < 0:
                        raise InputError(f"in {quoted(text)} the limits are reversed. Put the lower first.")
            value = self._extremes("min", self._extremes("max", first, others[0], text), others[1], text)
        if isinstance(value, float):
            raise InputError(f"{quoted(text)} is infinite.")
        return value

    def _extremes(self, name: str, left: Value | float, right: Value | float, text: str) -> Value | float:
        neutral = math.inf if name == "min" else -math.inf
        for one, other in ((left, right), (right, left)):
            if isinstance(one, float):
                return other if one == neutral else one
        pairs = of_rows(paired(left, right, text, "compares"))
        return self._matrices.each(lambda pair: self._extreme(name, pair[0], pair[1], text), pairs)

    def _extreme(self, name: str, left: Sized, right: Sized, text: str) -> Sized:
        gap = left.polynomial - right.polynomial
        if gap.is_constant():
            return left if (constant_term(gap) < 0) == (name == "min") else right
        return self._term(name, text, left, right)

    def _looked_up(self, tree: Call) -> Sized:
        """A vector gives an argument for each of its entries."""
        table, given = self._scope.table(tree.function, self._role), list(map(self.value, tree.arguments))
        if matrices := [each for each in given if min(shape(each)) > 1]:
            raise InputError(
                f"{quoted(tree.text)} takes numbers or vectors, and not {described(matrices[0])}."
            )
        arguments = tuple(self._algebra.finished(x) for each in given for row in rows_of(each) for x in row)
        if len(arguments) != len(table.axes):
            counts = f"it needs {len(table.axes)}, and has {len(arguments)}"
            raise InputError(f"{quoted(tree.text)} takes an argument for each axis of the table: {counts}.")
        if all(argument.is_constant() for argument in arguments):
            return self._algebra.constant(table.at([constant_term(argument) for argument in arguments]))
        return self._variable_of(calls.Call("table", arguments, of_readings=True, table=table), tree.text)

    def _call(self, tree: Call) -> Value:
        if fold(tree.function) in self._scope.tables:
            return self._looked_up(tree)
        if tree.function == "interp":
            return self._profile(tree)
        if tree.function == "if":
            return self._chosen(tree)
        if tree.function in ARITY:
            return self._limited(tree)
        name, text, argument = tree.function, tree.text, self.value(tree.arguments[0])
        if name == "inv":
            return self._matrices.inverse(argument, text)
        if name in ("eye", "ones"):
            size = self._size(argument, text)
            ones = [self._algebra.constant(ONE)] * size
            return self._diagonal(ones) if name == "eye" else of_rows([[one] for one in ones])
        if min(shape(argument)) > 1:
            raise InputError(f"in {quoted(text)}, `{name}` takes a vector, and not {described(argument)}.")
        if name in OF_NUMBERS:
            return self._matrices.each(lambda entry: self._function(name, entry, text), argument)
        entries = [entry for row in rows_of(argument) for entry in row]
        return self._diagonal(entries) if name == "diag" else self._algebra.total(entries)

    def _function(self, name: str, value: Sized, text: str) -> Sized:
        if not value.polynomial.is_constant():
            return self._of_variable(name, value, text)
        argument = constant_term(value.polynomial)
        if name == "abs":
            return self._algebra.constant(abs(argument))
        if name == "sign":
            return self._algebra.constant(Rational((argument > 0) - (argument < 0)))
        if name == "sqrt":
            return self.power(value, fmpq(1, 2), text)
        return self._irrational(lambda: FUNCTIONS[name](arb(argument)), text)

    def _of_variable(self, name: str, value: Sized, text: str) -> Sized:
        algebra = self._algebra
        self._require_calls(text, value)
        if name == "sqrt":
            return self.power(value, fmpq(1, 2), text)
        if name == "log10":
            factor = self._irrational(lambda: 1 / arb(10).log(), "1/log(10)")
            return algebra.product(factor, self._term("log", text, value))
        if name in ("sinh", "cosh"):
            rising, falling = (self._term("exp", text, each) for each in (value, algebra.negated(value)))
            total = algebra.total([rising, falling if name == "cosh" else algebra.negated(falling)])
            return algebra.product(algebra.constant(fmpq(1, 2)), total)
        if name in ("asin", "acos"):
            advice = "Use `atan`: asin(x) is `atan(x/sqrt(1 - x^2))`, and acos(x) is pi/2 less that."
            raise InputError(f"in {quoted(text)}, `{name}` takes constants only. {advice}")
        return self._term("log" if name == "ln" else name, text, value)

    def _size(self, value: Value, text: str) -> int:
        constant = not isinstance(value, Matrix) and value.polynomial.is_constant()
        size = constant_term(rows_of(value)[0][0].polynomial) if constant else ZERO
        if size.q != 1 or not 1 <= size <= limits.VARIABLES:
            raise InputError(f"{quoted(text)} needs a size: a whole number from 1 to {limits.VARIABLES}.")
        return int(size.p)

    def _diagonal(self, entries: list[Sized]) -> Value:
        self._matrices.charge(len(entries) ** 2)
        zero, places = self._algebra.constant(ZERO), range(len(entries))
        return of_rows([[entries[i] if i == j else zero for j in places] for i in places])
