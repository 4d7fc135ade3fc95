"""Statements that mean the same in C and in Python with NumPy.

Variable i is `x{i}`: a state less its origin, or any other's value. `a` to `d`, `g`, `ok` and `found`
are scratch, and `next{i}` is the update of a memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf, nextafter
from textwrap import wrap

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.calls import Call, Calls, Domain
from shsbc.model.polynomial import Polynomial, shift, terms
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.model.table import Table

# A sum goes on in a new statement after this many terms: C99 promises only lines of 4095 characters, and
# Python's compiler recurses on a long expression.
TERMS_A_LINE = 4
# The numbers of a table fill lines of this many characters.
TABLE_WIDTH = 96
# An inequality between inputs may fail by this share of its terms. Without it, rounding alone would reject a
# controller that runs along the edge of the input set, or that meets an equality.
SLACK = 1e-14


def double(value: Rational) -> float:
    """The nearest double."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        raise InputError("A number to export is too large for a double. Use other units.") from None


def inner_ends(side: Interval) -> tuple[float, float]:
    """The least and the greatest double in the interval, or the nearest one if it holds none."""
    low, high = (
        -inf if side.low is None else double(side.low),
        inf if side.high is None else double(side.high),
    )
    above, below = low, high
    if side.low is not None and Rational(*low.as_integer_ratio()) < side.low:
        above = nextafter(low, inf)
    if side.high is not None and Rational(*high.as_integer_ratio()) > side.high:
        below = nextafter(high, -inf)
    return (above, below) if above <= below else (low, low)


def offset(origin: Mapping[int, Rational], state: int) -> str:
    centre = origin.get(state)
    return f" {'-' if centre > 0 else '+'} {double(abs(centre))!r}" if centre else ""


def assignment(target: str, polynomial: Polynomial, origin: Mapping[int, Rational]) -> list[str]:
    """Leave the polynomial's value in `target`."""
    products = [
        _product(double(c), powers, "x{}") for powers, c in reversed(terms(shift(polynomial, origin)))
    ]
    products = products or ["0.0"]
    sums = (" + ".join(products[k : k + TERMS_A_LINE]) for k in range(0, len(products), TERMS_A_LINE))
    return [f"{target} {'+=' if k else '='} {text.replace('+ -', '- ')}" for k, text in enumerate(sums)]


def _product(coefficient: float, powers: tuple[int, ...], factor: str) -> str:
    factors = (factor.format(i) for i, power in enumerate(powers) for _ in range(power))
    return "*".join([repr(coefficient), *factors])


def allowed(cell: Cell, absolute: str, finite: str) -> list[str]:
    """Leave in `ok` whether the inputs are in the cell. `absolute` and `finite` name functions."""
    lines = ["ok = 1"]
    for inequality in cell.inequalities:
        lines += assignment("g", inequality, {})
        for powers, value in terms(inequality):
            lines.append(f"g += {_product(SLACK * abs(double(value)), powers, absolute + '(x{})')}")
        lines.append(f"ok = ok & (g >= 0.0) & {finite}(g)")
    return lines


def reads(values: Iterable[tuple[int, Rational]], source: Mapping[int, str]) -> list[str]:
    """The tests that the modes, which are read from `source`, have these values."""
    return [f"({source[i]} == {double(value)!r})" for i, value in values]


def arguments(call: Call, origin: Mapping[int, Rational]) -> tuple[list[str], list[str]]:
    """The statements that work out a function's arguments, and the names that then hold them."""
    names = ["a", "b", "c", "d"][: len(call.arguments)]
    pairs = zip(names, call.arguments, strict=True)
    return [line for name, argument in pairs for line in assignment(name, argument, origin)], names


def tables(calls: Calls, needed: Iterable[int]) -> dict[int, list[list[str]]]:
    """`table_of` each `interp` that is needed → the lines of its abscissae, and those of its values."""
    return {
        number: [
            wrap(" ".join(f"{double(x)!r}," for x in column), TABLE_WIDTH, break_on_hyphens=False)
            for column in zip(*calls[number].points, strict=True)
        ]
        for number in sorted({table_of(calls, i) for i in needed if calls[i].points})
    }


def table_of(calls: Calls, variable: int) -> int:
    """Profiles through the same points share the table of the first."""
    return min(i for i, call in calls.items() if call.points == calls[variable].points)


def grids(calls: Calls, needed: Iterable[int]) -> dict[int, Table]:
    """`grid_of` each of the controller's tables that is needed → that table."""
    return {grid_of(calls, i): table for i in sorted(needed) if (table := calls[i].table)}


def grid_of(calls: Calls, variable: int) -> int:
    """Calls of one table share the arrays of the first."""
    return min(i for i, call in calls.items() if call.table == calls[variable].table)


def axis_texts(table: Table) -> list[str]:
    """For each axis its low end, the width of a cell, and the number of cells."""
    if not all(double(axis.width) for axis in table.axes):
        raise InputError("The cells of a table are too narrow for a double. Use other units.")
    return [f"{double(axis.low)!r}, {double(axis.width)!r}, {axis.cells}" for axis in table.axes]


def number_lines(numbers: Iterable[float]) -> list[str]:
    """Each number with a comma after it. `wrap` would take seconds on a large table."""
    words = [f"{number!r}," for number in numbers]
    count = TABLE_WIDTH // (max(map(len, words)) + 1)
    return [" ".join(words[k : k + count]) for k in range(0, len(words), count)]


def domain_test(call: Call) -> str | None:
    """Whether the function is defined at `a`. No double is a pole of the tangent."""
    return {Domain.POSITIVE: "a > 0.0", Domain.NONNEGATIVE: "a >= 0.0", Domain.NONZERO: "a != 0.0"}.get(
        call.domain
    )
