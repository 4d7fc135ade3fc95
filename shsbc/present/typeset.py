"""An expression of the spec as a formula, sign for sign. Nothing is evaluated or reordered."""

from __future__ import annotations

from collections import deque

from shsbc.present.notation import Notation
from shsbc.spec.expressions.functions import CALLABLE
from shsbc.spec.text.tokens import Token, tokenize
from shsbc.spec.text.typeset import plain

_SIGNS = {"<=": "≤", ">=": "≥", "-": "−", "*": "·"}
# A line may break before these.
_BREAKS = ("+", "-", "<=", ">=", "=")
_OPERANDS = ("number", "name", "(", "[")
_ENDS = (")", "]", ",", "end")


def typeset(text: str, write: Notation) -> list[str]:
    """Chunks between which a line may break. The text must be one that the spec's reader has accepted."""
    text = plain(text)
    return _sequence(deque(tokenize(text, len(text))), write)


def _sequence(tokens: deque[Token], write: Notation) -> list[str]:
    chunks, after_operand = [""], False
    while (kind := tokens[0].kind) not in _ENDS:
        if kind in _OPERANDS:
            first, *rest = _power(tokens, write)
            chunks[-1] += (write.sign(" ") if after_operand else "") + first
            chunks += rest
        else:
            sign = _SIGNS.get(kind, tokens[0].kind)
            tokens.popleft()
            chunks += [""] if after_operand and kind in _BREAKS else []
            chunks[-1] += write.sign(sign) if after_operand else write.prefix(sign)
        after_operand = kind in _OPERANDS
    return chunks


def _power(tokens: deque[Token], write: Notation) -> list[str]:
    base = _operand(tokens, write)
    if tokens[0].kind != "^":
        return base
    tokens.popleft()
    signs = ""
    while tokens[0].kind not in _OPERANDS:
        kind = tokens.popleft().kind
        signs += write.prefix(_SIGNS.get(kind, kind))
    return [write.power("".join(base), signs + "".join(_power(tokens, write)))]


def _operand(tokens: deque[Token], write: Notation) -> list[str]:
    token = tokens.popleft()
    if token.kind == "number":
        return [write.digits(token.text.replace("_", ""))]
    if token.kind == "name" and token.text in CALLABLE and tokens[0].kind == "(":
        return wrap(write.word(token.text), _operand(tokens, write), "")
    if token.kind == "name":
        return [write.prefix("∞") if token.text.lower() == ".inf" else write.name(token.text)]
    entries = [_sequence(tokens, write)]
    while tokens.popleft().kind == ",":
        entries.append(_sequence(tokens, write))
    if token.kind == "[":
        return [write.column(["".join(entry) for entry in entries])]
    chunks = [chunk for entry in entries[:-1] for chunk in wrap("", entry, write.sign(","))] + entries[-1]
    return wrap(write.sign("("), chunks, write.sign(")"))


def wrap(before: str, chunks: list[str], after: str) -> list[str]:
    wrapped = [before + chunks[0], *chunks[1:]]
    wrapped[-1] += after
    return wrapped
