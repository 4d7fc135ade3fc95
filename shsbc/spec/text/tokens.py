"""Splits an expression into numbers, names and operators, once its typeset signs are made plain."""

from __future__ import annotations

import re
from itertools import islice
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.spec.text.numbers import LITERAL
from shsbc.spec.text.typeset import plain
from shsbc.spec.wording import fold, quoted

_NAME = r"[^\W\d][\w\u0300-\u036f]*"
# A backslash before one of these may be LaTeX, as in `B\tau`, and no division.
_LATEX = (
    r"(?:var)?(?i:alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
    r"|upsilon|phi|chi|psi|omega)|[dt]?frac|cdot|times|left|right|[lg]eq?|sqrt|sin|cos|tanh?|exp|log|ln|math[a-z]+"
)
_TOKEN = re.compile(
    rf"(?P<number>{LITERAL})|(?P<name>(?:other\.(?=[^\W\d]))?{_NAME}|\.(?i:inf|nan)\b)"
    r"|(?P<operator>\*\*|<=|>=|=<|=>|==|\.[*/^']|[-+*/^(),<>=√@'’′\[\]]"
    rf"|\\(?!(?:{_LATEX})(?![A-Za-z])))|(?P<other>\S)"
)
_OPERATORS = {"**": "^", "<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "=", "@": "*"}
_OPERATORS |= dict.fromkeys((".'", "’", "′"), "'")
BACKSLASH_ADVICE = "Write plain text, such as a*x^2/2, and no LaTeX. For a matrix M, `M \\ v` is `inv(M)*v`."
BRACKET_ADVICE = (
    "Group with ( and ). The entries of a vector x are x1, x2, ...; a matrix goes in `parameters`."
)
_ADVICE = {
    "|": "For |x| <= 1 write -1 <= x <= 1; for a union write {any: [set, set]}.",
    "&": "List the inequalities: [a <= b, c <= d].",
    "%": "Write a percentage as a fraction, such as 0.05.",
    ":": "Write a ratio with `/` and a time in one unit: 1:30 is `1/30` or `90`. An interval is [1, 30].",
    "{": "Group with ( and ).",
    "!": "Sets are closed, so they take <=, >= and = only.",
    "\\": BACKSLASH_ADVICE,
}


class Token(NamedTuple):
    """`kind` is `number`, `name`, `end` or the operator itself. A strict inequality is closed here."""

    kind: str
    text: str
    start: int


def is_name(text: str) -> bool:
    return plain(text) == text and re.fullmatch(_NAME, text) is not None and fold(text).isidentifier()


def tokenize(text: str, most: int) -> list[Token]:
    """The first `most` tokens of plain text, and then the end."""
    tokens = []
    for match in islice(_TOKEN.finditer(text), most):
        kind, word = match.lastgroup or "", match[0]
        if kind == "other":
            advice = _ADVICE.get(word, "Use numbers, names, + - * / ^ and parentheses.")
            raise InputError(f"{quoted(word)} has no meaning in {quoted(text)}. {advice}")
        tokens.append(Token(_OPERATORS.get(word, word) if kind == "operator" else kind, word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def names_in(text: str) -> set[str]:
    return set(filter(None, symbols_in(text)))


def symbols_in(text: str) -> list[str]:
    """Each name, folded, and an empty text for each other symbol."""
    return [fold(match[0]) if match.lastgroup == "name" else "" for match in _TOKEN.finditer(plain(text))]
