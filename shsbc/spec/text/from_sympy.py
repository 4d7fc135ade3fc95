"""Writes SymPy objects as the spec's text and data, by a walk of their trees. No text is given to SymPy."""

from __future__ import annotations

import sys
from decimal import Decimal
from functools import reduce
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.text.numbers import FUNCTIONS, scalar_document, scalar_text
from shsbc.spec.text.tokens import is_name
from shsbc.spec.wording import quoted

# How tightly a piece of text binds: an operand that binds less than its place asks gets parentheses.
SUM, PRODUCT, POWER, ATOM = range(4)
# A declared name may hide `pi` or `e`, and none hides a function.
_CONSTANTS = {"Pi": "acos(-1)", "Exp1": "exp(1)", "Infinity": ".inf", "NaN": ".nan"}
_FUNCTIONS = {name: name for name in FUNCTIONS} | {"Abs": "abs"}
_DOUBLE_BITS = 53


def is_sympy(value: object) -> bool:
    """A caller who has not imported SymPy has none of its objects, so it is never imported here."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def from_sympy(value: Any) -> Any:
    """Text or a number; or for a matrix, an interval, `And` and `Or`, data with SymPy objects in it."""
    sympy = sys.modules["sympy"]
    if isinstance(value, sympy.MatrixBase):
        return value.tolist()
    if isinstance(value, sympy.MatrixExpr) and value.has(sympy.ImmutableMatrix, sympy.ImmutableSparseMatrix):
        return value.as_explicit().tolist()
    if isinstance(value, sympy.Interval):
        return [value.start, value.end]
    if isinstance(value, sympy.And | sympy.Tuple):
        return list(value.args)
    if isinstance(value, sympy.Or):
        return {"any": [[part] for part in value.args]}
    if isinstance(value, sympy.Rel) and value.rel_op != "!=":
        return f"{_text(value.lhs)} {value.rel_op} {_text(value.rhs)}"
    if isinstance(value, sympy.Min | sympy.Max):
        return _clip(value)
    text = _text(value.as_expr() if isinstance(value, sympy.Poly) else value)
    return scalar_document(text) if value.is_Number else text


def _clip(value: Any) -> str:
    """`Min(Max(p, low), high)`, in either order or with one of them alone, as a clip."""
    ends: dict[str, Any] = {}
    while (kind := type(value).__name__) in ("Min", "Max") and kind not in ends:
        inner = [part for part in value.args if part.free_symbols]
        if len(value.args) != 2 or len(inner) != 1:
            break
        ends[kind] = next(part for part in value.args if not part.free_symbols)
        value = inner[0]
    if not ends:
        return _text(value)
    low = _text(ends["Max"]) if "Max" in ends else "-.inf"
    high = _text(ends["Min"]) if "Min" in ends else ".inf"
    return f"clip({_text(value)}, {low}, {high})"


def _text(value: Any, least: int = SUM, depth: int = 0) -> str:
    if depth > limits.NESTING:
        raise InputError(f"a SymPy expression is nested deeper than the limit of {limits.NESTING} levels.")
    text, binding = _leaf(value) or _branch(value, depth + 1)
    if len(text) > limits.SPEC_BYTES:
        raise InputError(f"a SymPy expression is longer than the limit of {limits.SPEC_BYTES:,} characters.")
    return f"({text})" if binding < least else text


def _leaf(value: Any) -> tuple[str, int] | None:
    kind = type(value).__name__
    if kind in ("Symbol", "MatrixSymbol"):
        if not is_name(value.name):
            raise InputError(
                f"the SymPy symbol {quoted(value.name)} is not a name. Use letters, digits and `_`."
            )
        return value.name, ATOM
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], ATOM
    if kind == "NegativeInfinity":
        return "-.inf", PRODUCT
    if value.is_Rational:
        text = str(scalar_text(value.p)) + ("" if value.q == 1 else f"/{scalar_text(value.q)}")
        return text, ATOM if text.isdigit() else PRODUCT
    if value.is_Float:
        if value._prec <= _DOUBLE_BITS and value == type(value)(float(value), precision=value._prec):
            return str(scalar_text(float(value))), PRODUCT
        mantissa, _, exponent = str(value).partition("e")
        return f"{Decimal(mantissa):f}" + (f"*10^({int(exponent)})" if exponent else ""), PRODUCT
    return None


def _branch(value: Any, depth: int) -> tuple[str, int]:
    kind, parts = type(value).__name__, value.args
    if kind in ("Add", "MatAdd"):
        return " + ".join(_text(part, SUM, depth) for part in parts).replace("+ -", "- "), SUM
    if kind in ("Mul", "MatMul"):
        factors = [_text(part, POWER if i else PRODUCT, depth) for i, part in enumerate(parts)]
        return "-" + "*".join(factors[1:]) if factors[0] == "-1" else "*".join(factors), PRODUCT
    if kind in ("Min", "Max"):
        texts = (_text(part, SUM, depth) for part in parts)
        return reduce(lambda left, right: f"{kind.lower()}({left}, {right})", texts), ATOM
    if kind == "HadamardProduct":
        return " .* ".join(_text(part, POWER, depth) for part in parts), PRODUCT
    if kind in ("Pow", "MatPow"):
        return f"{_text(parts[0], ATOM, depth)}^{_text(parts[1], ATOM, depth)}", POWER
    if kind == "Transpose":
        return f"{_text(parts[0], ATOM, depth)}'", POWER
    if kind == "Inverse":
        return f"inv({_text(parts[0], SUM, depth)})", ATOM
    if kind == "Identity":
        return f"eye({_text(parts[0], SUM, depth)})", ATOM
    if kind == "MatrixElement" and parts[0].shape == (1, 1) and not parts[0].is_symbol:
        return _text(parts[0], ATOM, depth), ATOM
    if kind == "MatrixElement" and parts[0].is_symbol and parts[0].shape[1] == 1 and parts[1].is_Integer:
        return f"{_text(parts[0], ATOM, depth)}{int(parts[1]) % parts[0].shape[0] + 1}", ATOM
    if kind in _FUNCTIONS and len(parts) == 1 and str(type(value).__module__).startswith("sympy.functions"):
        return f"{_FUNCTIONS[kind]}({_text(parts[0], SUM, depth)})", ATOM
    if kind in ("BooleanTrue", "BooleanFalse"):
        raise InputError(
            f"SymPy has already decided a relation to be {value}. For an equation use `Eq(a, b)`."
        )
    raise InputError(f"SymPy's {quoted(kind)} has no counterpart in a spec.")
