"""An expression of the spec as a formula, sign for sign. Nothing is evaluated or reordered."""

from __future__ import annotations

from collections import deque

from shsbc.present.notation import Notation
from shsbc.spec.text.tokens import Token, tokenize
from shsbc.spec.text.typeset import plain

_SIGNS = {"<=": "≤", ">=": "≥", "-": "−", "*": "·"}
# A line may break before these.
_BREAKS = ("+", "-", "<=", ">=", "=")
_OPERANDS = ("number", "name", "(")


def typeset(text: str, write: Notation) -> list[str]:
    """Chunks between which a line may break. The text must be one that the spec's reader has accepted."""
    text = plain(text)
    return _sequence(deque(tokenize(text, len(text))), write)


def _sequence(tokens: deque[Token], write: Notation) -> list[str]:
    chunks, after_operand = [""], False
    while (kind := tokens[0].kind) not in (")", "end"):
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
    if token.kind == "name":
        return [write.prefix("∞") if token.text.lower() == ".inf" else write.name(token.text)]
    chunks = _sequence(tokens, write)
    tokens.popleft()
    chunks[0] = write.sign("(") + chunks[0]
    chunks[-1] += write.sign(")")
    return chunks
