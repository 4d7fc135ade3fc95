"""A recursive-descent parser for polynomials, constants, inequalities and laws. It never runs its text.

law      = "clip" "(" sum "," end "," end ")" | sum
chain    = end (("<=" | ">=" | "=") end)+
end      = ["+" | "-"] "inf" | sum
sum      = product (("+" | "-") product)*
product  = signed (("*" | "/" | nothing) signed)*
signed   = ("+" | "-")* atom ["^" signed]
atom     = number | name | function "(" sum ")" | "(" sum ")" | "√" atom
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.controller import Law
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.rational import Rational, to_text
from shsbc.spec import limits
from shsbc.spec.algebra import Exhausted, Sized
from shsbc.spec.lookalikes import DECIMAL_COMMA, comma_advice, lookalikes
from shsbc.spec.numbers import CONSTANTS, FUNCTIONS, literal, nearest_decimal
from shsbc.spec.scope import CONSTANT, Extended, Role, Scope
from shsbc.spec.tokens import Token, tokenize
from shsbc.spec.typeset import plain, require_one_meaning, small_letter
from shsbc.spec.wording import did_you_mean, either, fold, quoted, shortened

RELATIONS = ("<=", ">=", "=")
CALLABLE = (*FUNCTIONS, "sqrt", "abs")
# An irrational power costs about as much as this many products of terms.
IRRATIONAL_WORK = 10_000


def interval(low: Extended, high: Extended) -> Interval:
    if low == math.inf or high == -math.inf:
        raise InputError("the interval holds no number. An open end is written [-inf, 1] or [1, inf].")
    if isinstance(low, float) or isinstance(high, float):
        return Interval(None if isinstance(low, float) else low, None if isinstance(high, float) else high)
    if low > high:
        ends = shortened(f"{to_text(high)}, {to_text(low)}")
        raise InputError(f"the interval is reversed. Put the lower end first: [{ends}].")
    return Interval(low, high)


class _Reach(NamedTuple):
    """An exponent or a radicand without parentheses, which a factor right after it may seem to continue.

    Attributes:
        first: Where the power or the root starts; `operand` is where its exponent or radicand does.
        end: The index of the token after it.
        tight: Whether no space or plain number shows that it ends there.
        of_constant: Whether it could be meant as a function of a variable, as `e^2x` and `√2x` could.
    """

    first: Token
    operand: Token
    end: int
    tight: bool
    of_constant: bool


class Expression:
    """One piece of text. Call one of the public methods, once, to read all of it."""

    def __init__(self, text: str, scope: Scope, role: Role = CONSTANT):
        self._text, self._scope, self._role, self._algebra = plain(text).strip(), scope, role, scope.algebra
        self._tokens = tokenize(self._text, max(self._algebra.symbols_left + 1, 0))
        self._algebra.symbols_left -= len(self._tokens) - 1
        self._at = self._depth = 0
        if self._algebra.symbols_left < 0:
            limit = self._algebra.allowance.symbols
            raise Exhausted(f"the expressions have more than the limit of {limit:,} symbols.")
        if not self._text:
            raise InputError("the value is empty. Give a number or an expression.")
        require_one_meaning(text)
        self._written = text
        self._reach: _Reach | None = None
        for readings in lookalikes(self._text, self._rivals_exponent):
            scope.doubt(text, *readings)

    def _rivals_exponent(self, name: str) -> bool:
        """A certificate is written with exponents whatever the names are, and with `*` in each product."""
        return self._algebra.allowance is limits.IN_SPEC and self._scope.usable(name, self._role)

    def polynomial(self) -> Polynomial:
        value = self._sum()
        self._expect("end")
        return self._algebra.finished(value)

    def number(self) -> Rational:
        return constant_term(self.polynomial())

    def extended(self) -> Extended:
        """A number or an infinity."""
        value = self._limit()
        self._expect("end")
        return value

    def law(self) -> Law:
        if [token.text for token in self._tokens[:2]] != ["clip", "("]:
            return Law(self.polynomial())
        self._at = 2
        polynomial, self._role = self._algebra.finished(self._sum()), CONSTANT
        ends = []
        for _ in range(2):
            self._expect(",")
            ends.append(self._limit())
        self._expect(")")
        self._expect("end")
        return Law(polynomial, interval(*ends))

    def inequalities(self) -> list[Polynomial]:
        """Polynomials that are all ≥ 0 exactly where the chain holds."""
        sides, relations = [self._end()], []
        while self._next.kind in RELATIONS:
            relations.append(self._take().kind)
            sides.append(self._end())
        self._expect("end")
        if not relations:
            raise InputError(f"{quoted(self._text)} is not an inequality. Write one such as `x <= 1`.")
        if {"<=", ">="} <= set(relations):
            raise InputError(f"{quoted(self._text)} points both ways. Write two inequalities.")
        found = []
        for relation, (left, right) in zip(relations, pairwise(sides), strict=True):
            if relation != ">=":
                found.append(self._excess(right, left))
            if relation != "<=":
                found.append(self._excess(left, right))
        return found

    def _excess(self, larger: Sized | float, smaller: Sized | float) -> Polynomial:
        if isinstance(larger, float) or isinstance(smaller, float):
            return self._algebra.ring.constant(1 if larger == math.inf or smaller == -math.inf else -1)
        return self._algebra.finished(self._algebra.total([larger, self._algebra.negated(smaller)]))

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def _since(self, first: Token) -> str:
        return self._text[first.start : self._next.start].strip()

    def _expect(self, kind: str) -> None:
        if self._next.kind != kind:
            raise self._unexpected(f"`{kind}`" if kind != "end" else "an operator")
        self._at += kind != "end"

    def _unexpected(self, wanted: str) -> InputError:
        token, text = self._next, quoted(self._text)
        if DECIMAL_COMMA.match(self._text, token.start):
            return InputError(comma_advice(self._text))
        if token.kind == "end":
            return InputError(f"{text} ends too early: {wanted} is missing.")
        if token.kind == ")" and self._text.count(")") > self._text.count("("):
            return InputError(f"{text} has a `)` that closes nothing.")
        return InputError(f"{text} has {quoted(token.text)} where {wanted} should be.")

    def _limit(self) -> Extended:
        value = self._end()
        return value if isinstance(value, float) else constant_term(self._algebra.finished(value))

    def _end(self) -> Sized | float:
        signed = self._next.kind in ("+", "-")
        name = self._tokens[self._at + signed]
        if name.kind == "name" and self._tokens[self._at + signed + 1].kind in (*RELATIONS, ",", ")", "end"):
            infinity = self._infinity(name.text)
            if infinity is not None:
                sign = -1 if self._next.kind == "-" else 1
                self._at += signed + 1
                return sign * infinity
        return self._sum()

    def _infinity(self, name: str) -> float | None:
        if fold(name) in self._scope.parameters:
            value = self._scope.parameter(name)
            return value if isinstance(value, float) else None
        if self._scope.indices.get(fold(name), -1) in self._role.allowed:
            return None
        return math.inf if name.lower() in (".inf", "inf", "infinity") else None

    def _sum(self) -> Sized:
        summands = [self._product()]
        while self._next.kind in ("+", "-"):
            negative = self._take().kind == "-"
            summands.append(self._algebra.negated(self._product()) if negative else self._product())
        return self._algebra.total(summands)

    def _product(self) -> Sized:
        first, operator = self._next, "*"
        value = self._signed()
        while self._next.kind in ("*", "/", "(", "√", "name", "number"):
            reach = self._reach if self._reach and self._reach.end == self._at else None
            following = self._next
            operator = self._take().kind if self._next.kind in ("*", "/") else self._implied(operator)
            factor = self._signed()
            if reach and following.kind in ("(", "name"):
                self._doubt_reach(reach, following, factor)
            if operator == "/":
                divisor = self._constant(factor, first, "Divide by constants only")
                if divisor == 0:
                    raise InputError(f"{quoted(self._since(first))} divides by zero.")
                factor = self._algebra.constant(1 / divisor)
            value = self._algebra.product(value, factor)
        return value

    def _doubt_reach(self, reach: _Reach, following: Token, factor: Sized) -> None:
        constant, root = factor.polynomial.is_constant(), reach.first.kind == "√"
        if (reach.tight and (constant or reach.of_constant)) or (root and constant):
            head = self._text[reach.first.start : reach.operand.start]
            operand, rest = self._text[reach.operand.start : following.start].strip(), self._since(following)
            readings = f"{head}{operand}*{rest}", f"{head}({operand}*{rest})"
            self._scope.doubt(self._written, self._since(reach.first), *readings)

    def _mark_reach(self, first: Token, operand: Token, of_constant: bool) -> None:
        last = self._tokens[self._at - 1]
        touching = last.start + len(last.text) == self._next.start
        if last.kind != ")":
            tight = touching or (last.kind == "name" and first.kind != "√")
            self._reach = _Reach(first, operand, self._at, tight, of_constant)

    def _implied(self, last_operator: str) -> str:
        """Two factors side by side are a product, unless that could be misread."""
        before, token = self._tokens[self._at - 1], self._next
        head = self._text[max(token.start - 30, 0) : token.start].rstrip()
        fixed = quoted(f"{head}*{self._text[token.start :]}")
        if token.text in ("and", "or") and not self._scope.declares(token.text):
            raise InputError("inequalities that all hold go in a list, and a union is {any: [set, set]}.")
        if last_operator == "/":
            below = (
                quoted(f"/({before.text}*{token.text})")
                if {before.kind, token.kind} <= {"name", "number"}
                else ""
            )
            other = below or "put all of the divisor in parentheses"
            raise InputError(f"it is unclear what the `/` divides by. Write {fixed}, or {other}.")
        lost_exponent = before.kind == "number" and token.text == "e" and not self._scope.declares("e")
        if token.kind == "number" or (before.kind, token.kind) == ("name", "(") or lost_exponent:
            advice = f"For a product write {fixed}{self._as_one_number(before, token)}."
            raise InputError(f"an operator is missing before {quoted(token.text)}. {advice}")
        return "*"

    def _as_one_number(self, before: Token, token: Token) -> str:
        """The other meaning of `1 000` or `1 1/2`."""
        if not (before.text.isdigit() and token.text[0].isdigit()):
            return ""
        after = self._tokens[self._at + 1 : self._at + 3]
        if [each.kind for each in after] == ["/", "number"]:
            return f", and for a mixed fraction {quoted(f'({before.text} + {token.text}/{after[1].text})')}"
        return f", and for one number {quoted(before.text + token.text)}"

    def _signed(self) -> Sized:
        negative = False
        while self._next.kind in ("+", "-"):
            negative ^= self._take().kind == "-"
        first = self._next
        value = self._nested(self._atom)
        if self._next.kind == "^":
            self._take()
            operand = self._next
            exponent = self._constant(self._nested(self._signed), first, "Use a constant exponent")
            self._mark_reach(first, operand, value.polynomial.is_constant() and first.text != "10")
            value = self._power(value, exponent, first)
        return self._algebra.negated(value) if negative else value

    def _nested(self, read: Callable[[], Sized]) -> Sized:
        self._depth += 1
        if self._depth > limits.NESTING + 1:
            raise InputError(f"the expression is nested deeper than the limit of {limits.NESTING} levels.")
        value = read()
        self._depth -= 1
        return value

    def _power(self, base: Sized, exponent: Rational, first: Token) -> Sized:
        if exponent.q == 1 and exponent >= 0 and not base.polynomial.is_constant():
            return self._algebra.power(base, int(exponent.p))
        value = self._constant(base, first, "Use whole exponents from 0 up")
        if value == 0 and exponent < 0:
            raise InputError(f"{quoted(self._since(first))} divides by zero.")
        if exponent.q == 1:
            return self._algebra.constant_power(value, int(exponent.p))
        if value >= 0 and exponent.q <= limits.DEGREE:
            order = int(exponent.q)
            root = fmpq(value.p.root(order), value.q.root(order))
            if root**order == value:
                return self._algebra.constant_power(root, int(exponent.p))
        return self._irrational(lambda: arb(value) ** arb(exponent), first)

    def _irrational(self, compute: Callable[[], arb], first: Token) -> Sized:
        self._algebra.spend(IRRATIONAL_WORK)
        self._scope.rounded.add(self._since(first))
        return self._algebra.constant(nearest_decimal(compute, self._since(first), self._algebra.allowance))

    def _constant(self, value: Sized, first: Token, rule: str) -> Rational:
        if not value.polynomial.is_constant():
            raise InputError(
                f"{quoted(self._since(first))} is not polynomial, and dynamics, sets and controllers must be "
                f"polynomial. {rule}: replace the term by a polynomial fit, such as its Taylor series, "
                "or add a state that stands for it."
            )
        return constant_term(value.polynomial)

    def _atom(self) -> Sized:
        if self._next.kind not in ("number", "name", "(", "√"):
            raise self._unexpected("a number or a name")
        token = self._take()
        if token.kind == "number":
            return self._algebra.constant(literal(token.text, self._algebra.allowance))
        if token.kind == "√":
            operand, radicand = self._next, self._nested(self._atom)
            self._mark_reach(token, operand, of_constant=True)
            return self._power(radicand, fmpq(1, 2), token)
        if token.kind == "(":
            value = self._sum()
            self._expect(")")
            return value
        called = token.text in CALLABLE or not (self._scope.declares(token.text) or token.text in CONSTANTS)
        return self._call(token) if called and self._next.kind == "(" else self._name(token)

    def _require_plain_name(self, name: str) -> None:
        """Folding makes `xn` of `xⁿ`, and a factor `n` of the `ⁿ` in `2ⁿ`."""
        if name in self._scope.spellings:
            return
        if small_letter(name, "sub") == 0:
            raise InputError(f"the subscript {quoted(name)} follows no name. Attach it, or write a product.")
        at = small_letter(name, "super")
        if at is not None and (at == 0 or self._scope.declares(name[:at]) or name[:at] in CONSTANTS):
            power = f"{name[:at]}^({fold(name[at:])})"
            raise InputError(either(name, power, fold(name) if at else f"*{fold(name)}"))

    def _name(self, token: Token) -> Sized:
        name = token.text
        self._require_plain_name(name)
        value = self._scope.parameter(name) if fold(name) in self._scope.parameters else self._infinity(name)
        if isinstance(value, float):
            raise InputError(f"{quoted(name)} is infinite, and only the end of an interval may be.")
        if value is not None:
            return self._algebra.constant(value)
        if not self._scope.declares(name):
            if name in CONSTANTS:
                return self._irrational(CONSTANTS[name], token)
            if name.lower() in (".nan", "nan"):
                raise InputError(f"{quoted(name)} is not a number. Give a finite value.")
            if name in CALLABLE:
                raise InputError(f"`{name}` needs its argument in parentheses, as in `{name}(2)`.")
        return self._algebra.variable(self._scope.index(name, self._role))

    def _call(self, token: Token) -> Sized:
        name = token.text
        if name not in CALLABLE:
            otherwise = f"Expressions must be polynomial; on constants there are {', '.join(CALLABLE)}."
            if name == "clip":
                otherwise = "`clip(polynomial, low, high)` can only be the whole of a controller."
            raise InputError(f"{quoted(name)} is no function here. {did_you_mean(name, CALLABLE, otherwise)}")
        argument = self._constant(self._atom(), token, f"Apply `{name}` to constants only")
        if name == "abs":
            return self._algebra.constant(abs(argument))
        if name == "sqrt":
            return self._power(self._algebra.constant(argument), fmpq(1, 2), token)
        return self._irrational(lambda: FUNCTIONS[name](arb(argument)), token)
