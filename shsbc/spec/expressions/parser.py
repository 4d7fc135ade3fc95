"""A recursive-descent parser from text to trees. It never runs its text, and computes nothing.

chain    = sum (("<=" | ">=" | "=") sum)+
sum      = product (("+" | "-") product)*
product  = signed (("*" | "@" | "/" | "\\" | ".*" | "./" | nothing) signed)*
signed   = ("+" | "-")* atom ["'"] [("^" | ".^") signed]
atom     = number | name | function "(" argument ("," argument)* ")" | "(" sum ")" | "√" atom
argument = sum | "[" sum ("," sum)* "]" | sum ("<=" | ">=") sum

A function may be one of the controller's tables. A name of `let` gives the tree of its expression.

Of the scope it needs only the names, by which it finds text that has two meanings. It needs no ring.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.model.expression import (
    Call,
    Chain,
    Factor,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
    Table,
    Transpose,
    Tree,
)
from shsbc.spec import limits
from shsbc.spec.expressions.data import rows_in, text_of
from shsbc.spec.expressions.functions import ARITY, CALLABLE, no_function
from shsbc.spec.expressions.scope import CONSTANT, Role, Scope
from shsbc.spec.mistakes import AlreadyReported, Exhausted
from shsbc.spec.text.lookalikes import DECIMAL_COMMA, comma_advice, lookalikes
from shsbc.spec.text.numbers import CONSTANTS
from shsbc.spec.text.tokens import BACKSLASH_ADVICE, BRACKET_ADVICE, Token, tokenize
from shsbc.spec.text.typeset import plain, require_one_meaning, small_letter
from shsbc.spec.wording import either, fold, quoted, shortened

RELATIONS = ("<=", ">=", "=")
PRODUCTS = ("*", "/", "\\", ".*", "./")
_HALF = Number("0.5", "0.5")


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


class Parser:
    """One piece of text. Call one of the public methods, once, to read all of it."""

    def __init__(self, text: str, scope: Scope, role: Role = CONSTANT, within: tuple[str, ...] = ()):
        """`within` has the names of `let` that led to this text."""
        self._within = within
        self._text, self._scope, self._role = plain(text).strip(), scope, role
        self._tokens = tokenize(self._text, max(scope.symbols_left + 1, 0))
        scope.symbols_left -= len(self._tokens) - 1
        self._at = self._depth = 0
        self._last_variable = -1  # Where in the text the latest variable stands.
        if scope.symbols_left < 0:
            limit = scope.allowance.symbols
            raise Exhausted(f"the expressions have more than the limit of {limit:,} symbols.")
        if not self._text:
            raise InputError("the value is empty. Give a number or an expression.")
        require_one_meaning(text)
        self._written = text
        for escape in (escape for escape in "\v\f" if escape in text):  # What double quotes make of `M\v`.
            letter = "v" if escape == "\v" else "f"
            scope.doubt(text, text, text.replace(escape, " "), text.replace(escape, f" \\ {letter}"))
        self._reach: _Reach | None = None
        for readings in lookalikes(self._text, self._rivals_exponent):
            scope.doubt(text, *readings)

    def _rivals_exponent(self, name: str) -> bool:
        """A certificate is written with exponents whatever the names are, and with `*` in each product."""
        return self._scope.allowance is limits.IN_SPEC and self._scope.usable(name, self._role)

    def expression(self) -> Tree:
        tree = self._sum()
        self._expect("end")
        return tree

    def chain(self) -> Chain:
        sides, relations = [self._sum()], []
        while self._next.kind in RELATIONS:
            relations.append(self._take().kind)
            sides.append(self._sum())
        self._expect("end")
        if not relations:
            raise InputError(f"{quoted(self._text)} is not an inequality. Write one such as `x <= 1`.")
        if {"<=", ">="} <= set(relations):
            raise InputError(f"{quoted(self._text)} points both ways. Write two inequalities.")
        return Chain(self._text, tuple(sides), tuple(relations))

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
        if token.kind == "[":
            return InputError(f"`[` has no meaning in {text}. {BRACKET_ADVICE}")
        if token.kind == "\\":
            return InputError(f"{text} has no matrix before its `\\`. {BACKSLASH_ADVICE}")
        if token.kind == ")" and self._text.count(")") > self._text.count("("):
            return InputError(f"{text} has a `)` that closes nothing.")
        return InputError(f"{text} has {quoted(token.text)} where {wanted} should be.")

    def _constant_since(self, first: Token) -> bool:
        return self._last_variable < first.start

    def _sum(self) -> Tree:
        first = self._next
        summands = [self._product()]
        while self._next.kind in ("+", "-"):
            sign, summand = self._take(), self._product()
            summands.append(Negation(self._since(sign), summand) if sign.kind == "-" else summand)
        return Sum(self._since(first), tuple(summands)) if summands[1:] else summands[0]

    def _product(self) -> Tree:
        first, operator = self._next, "*"
        factors = [Factor("", self._signed(), self._next.start - first.start)]
        while self._next.kind in (*PRODUCTS, "(", "√", "name", "number"):
            reach = self._reach if self._reach and self._reach.end == self._at else None
            following = self._next
            operator = self._take().kind if self._next.kind in PRODUCTS else self._implied(operator)
            if operator == "\\" and factors[1:]:
                cause = f"in {quoted(self._text)} it is unclear what the `\\` inverts"
                raise InputError(f"{cause}. Write `a*(M\\v)` or `(a*M)\\v`.")
            factors.append(Factor(operator, self._signed(), self._next.start - first.start))
            if reach and following.kind in ("(", "name"):
                self._doubt_reach(reach, following)
        return Product(self._since(first), tuple(factors)) if factors[1:] else factors[0].operand

    def _doubt_reach(self, reach: _Reach, following: Token) -> None:
        constant, root = self._constant_since(following), reach.first.kind == "√"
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
        if last_operator in ("/", "./"):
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

    def _signed(self) -> Tree:
        start, negative = self._next, False
        while self._next.kind in ("+", "-"):
            negative ^= self._take().kind == "-"
        first = self._next
        tree = self._nested(self._atom)
        if self._next.kind == "'":
            self._take()
            tree = Transpose(self._since(first), tree)
        if self._next.kind in ("^", ".^"):
            tree = self._power(tree, first)
        return Negation(self._since(start), tree) if negative else tree

    def _power(self, base: Tree, first: Token) -> Tree:
        of_constant = self._constant_since(first) and first.text != "10"
        by_entries, operand = self._take().kind == ".^", self._next
        exponent = self._nested(self._signed)
        if self._tokens[self._at - 1].kind == "'":
            fixed = quoted(f"({self._since(first)[:-1]})'")
            raise InputError(f"it is unclear what the `'` transposes. Write {fixed}.")
        self._mark_reach(first, operand, of_constant)
        return Power(self._since(first), base, exponent, by_entries)

    def _nested(self, read: Callable[[], Tree]) -> Tree:
        self._depth += 1
        if self._depth > limits.NESTING + 1:
            raise InputError(f"the expression is nested deeper than the limit of {limits.NESTING} levels.")
        value = read()
        self._depth -= 1
        return value

    def _atom(self) -> Tree:
        if self._next.kind not in ("number", "name", "(", "√"):
            raise self._unexpected("a number or a name")
        token = self._take()
        if token.kind == "number":
            return Number(token.text, token.text)
        if token.kind == "√":
            operand, radicand = self._next, self._nested(self._atom)
            self._mark_reach(token, operand, of_constant=True)
            return Power(self._since(token), radicand, _HALF)
        if token.kind == "(":
            tree = self._sum()
            self._expect(")")
            return tree
        if fold(token.text) in self._scope.tables and self._next.kind == "(":
            return self._lookup(token)
        known = self._scope.declares(token.text) or token.text in CONSTANTS
        called = not known or (token.text in CALLABLE and token.text != "inv")  # An inventory is no inverse.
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

    def _name(self, token: Token) -> Tree:
        self._require_plain_name(token.text)
        if self._scope.named(token.text):
            self._last_variable = token.start
        return self._let(token) if fold(token.text) in self._scope.lets else Name(token.text, token.text)

    def _let(self, token: Token) -> Tree:
        """It is read anew at each use, so the limit on symbols counts it as written out."""
        key = fold(token.text)
        self._scope.consulted.add(key)
        if (data := self._scope.lets[key]) is None:
            raise AlreadyReported

        def entry(item: object) -> Tree:
            inner = Parser(text_of(item), self._scope, self._role, (*self._within, key))
            inner._depth = self._depth
            tree = inner.expression()
            self._last_variable = token.start if inner._last_variable >= 0 else self._last_variable
            return tree

        if key in self._within:
            circle = " → ".join((*self._within[self._within.index(key) :], key))
            raise InputError(f"the names of `let` go in a circle: {shortened(circle)}.")
        if isinstance(data, list):
            return Table(token.text, tuple(tuple(map(entry, row)) for row in rows_in(data)))
        return entry(data)

    def _call(self, token: Token) -> Tree:
        name = token.text
        if name not in CALLABLE:
            raise InputError(no_function(name, self._scope.tables))
        if name == "if":
            return self._choice(token)
        if name == "arrived":
            return self._arrival(token)
        arguments = self._arguments(name) if name in ARITY else [self._atom()]
        return Call(self._since(token), name, tuple(arguments))

    def _arguments(self, name: str) -> list[Tree]:
        self._expect("(")
        arguments = [self._sum()]
        while len(arguments) < ARITY[name]:
            self._expect(",")
            arguments.append(self._column() if name == "interp" and self._next.kind == "[" else self._sum())
        if self._next.kind == "," and not DECIMAL_COMMA.match(self._text, self._next.start):
            raise InputError(
                f"in {quoted(self._text)}, `{name}` takes {ARITY[name]} arguments, and has more."
            )
        self._expect(")")
        return arguments

    def _lookup(self, table: Token) -> Tree:
        self._expect("(")
        arguments = [self._sum()]
        while self._next.kind == ",":
            self._take()
            arguments.append(self._sum())
        self._expect(")")
        return Call(self._since(table), table.text, tuple(arguments))

    def _column(self) -> Tree:
        first, rows = self._take(), [(self._sum(),)]
        while self._next.kind == ",":
            self._take()
            rows.append((self._sum(),))
        self._expect("]")
        return Table(self._since(first), tuple(rows))

    def _choice(self, first: Token) -> Tree:
        """if(a <= b, x, y) is if(b − a, x, y). With < it is if(a − b, y, x)."""
        self._expect("(")
        left = self._sum()
        if self._next.kind not in ("<=", ">="):
            raise self._unexpected("one of <, <=, > and >=")
        relation, right, branches = self._take(), self._sum(), []
        for _ in range(2):
            self._expect(",")
            branches.append(self._sum())
        self._expect(")")
        strict, text = relation.text in ("<", ">"), self._since(first)
        larger, smaller = (right, left) if (relation.kind == "<=") != strict else (left, right)
        lead = Sum(text, (larger, Negation(smaller.text, smaller)))
        return Call(text, "if", (lead, *(branches[::-1] if strict else branches)))

    def _arrival(self, first: Token) -> Tree:
        self._expect("(")
        if self._next.kind != "name":
            raise self._unexpected("the name of a sensor")
        flag, self._last_variable = self._scope.arrival(self._take().text), first.start
        self._expect(")")
        return Number(self._since(first), "1") if flag is None else Name(self._since(first), flag)
