"""Polynomials and laws as exact SymPy expressions. SymPy is slow to import, so each function does that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shsbc.model.controller import Law
from shsbc.model.polynomial import Polynomial, terms
from shsbc.model.rational import Rational

if TYPE_CHECKING:
    from sympy import Expr


def to_sympy(polynomial: Polynomial, names: Sequence[str]) -> Expr:
    """The polynomial in plain symbols, such as `Symbol("x")`."""
    from sympy import Add, Mul, Symbol

    return Add(
        *(
            Mul(_number(value), *(Symbol(names[i]) ** power for i, power in enumerate(exponents) if power))
            for exponents, value in terms(polynomial)
        )
    )


def law_to_sympy(law: Law, names: Sequence[str]) -> Expr:
    """The law, with its limits as `Min(Max(polynomial, low), high)`."""
    from sympy import Max, Min

    value = to_sympy(law.polynomial, names)
    if law.limits.low is not None:
        value = Max(value, _number(law.limits.low))
    return value if law.limits.high is None else Min(value, _number(law.limits.high))


def _number(value: Rational) -> Expr:
    import sympy

    return sympy.Rational(int(value.p), int(value.q))
