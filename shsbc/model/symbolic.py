"""Polynomials and laws as exact SymPy expressions. SymPy is slow to import, so each function does that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shsbc.model.calls import FUNCTIONS, Calls
from shsbc.model.controller import Law
from shsbc.model.polynomial import Polynomial, terms, used
from shsbc.model.rational import Rational

if TYPE_CHECKING:
    from sympy import Expr


def to_sympy(polynomial: Polynomial, names: Sequence[str], calls: Calls | None = None) -> Expr:
    """The polynomial in plain symbols, such as `Symbol("x")`, with each of the calls as its function.

    A table is an undefined function of its name.
    """
    import sympy

    def variable(index: int) -> Expr:
        if not calls or index not in calls:
            return sympy.Symbol(names[index])
        if calls[index].function in ("interp", "if"):
            *earlier, last = calls[index].branches
            pairs = (
                (to_sympy(b.value, names, calls), to_sympy(b.where[-1], names, calls) >= 0) for b in earlier
            )
            return sympy.Piecewise(*pairs, (to_sympy(last.value, names, calls), True))
        function = getattr(sympy, FUNCTIONS[calls[index].function].sympy)
        if table := calls[index].table:
            function = function(table.name)
        return function(*(to_sympy(argument, names, calls) for argument in calls[index].arguments))

    bases = {i: variable(i) for i in used(polynomial)}
    return sympy.Add(
        *(
            sympy.Mul(_number(value), *(bases[i] ** power for i, power in enumerate(exponents) if power))
            for exponents, value in terms(polynomial)
        )
    )


def law_to_sympy(law: Law, names: Sequence[str], calls: Calls | None = None) -> Expr:
    """The law, with its limits as `Min(Max(polynomial, low), high)`."""
    from sympy import Max, Min

    value = to_sympy(law.polynomial, names, calls)
    if law.limits.low is not None:
        value = Max(value, _number(law.limits.low))
    return value if law.limits.high is None else Min(value, _number(law.limits.high))


def _number(value: Rational) -> Expr:
    import sympy

    return sympy.Rational(int(value.p), int(value.q))
