"""Statements that mean the same in C and in Python with NumPy.

Variable i is `x{i}`: an input's value, or a state less its origin. `g`, `ok` and `found` are scratch.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import inf, nextafter

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.polynomial import Polynomial, shift, terms, used
from shsbc.model.problem import Leaving
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.present.guarantee import Guarantee
from shsbc.proof.invariant import Sign, closure

# A sum goes on in a new statement after this many terms: C99 promises only lines of 4095 characters, and
# Python's compiler recurses on a long expression.
TERMS_A_LINE = 4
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


def _enclosing(guarantee: Guarantee) -> list[Set]:
    problem, region = guarantee.artifact.problem, guarantee.artifact.region
    confined = problem.leaving is not Leaving.ALLOWED and region != problem.sets.state
    return ([region] if region else []) + ([problem.sets.state] if confined else []) + _invariant(guarantee)


def _invariant(guarantee: Guarantee) -> list[Set]:
    """The proof says nothing where an invariant fails. Equalities are left out, as rounding breaks them."""
    certificate, ring = guarantee.artifact.certificate, guarantee.artifact.problem.variables.ring
    invariants = certificate.proof.design.invariants if certificate and certificate.proof else ()
    signed = [each for each in invariants if each.sign is not Sign.ZERO]
    return [Set((closure(ring, signed),))] if signed else []


def covered_states(guarantee: Guarantee) -> list[int]:
    """The states whose `x{i}` is read by `covered`."""
    sets = [*_enclosing(guarantee), guarantee.artifact.problem.sets.unsafe]
    return sorted(used(*(cut for region in sets for cell in region.cells for cut in cell.cuts)))


def covered(guarantee: Guarantee, state: str) -> list[str]:
    """Leave in `inside` whether the state is in the region and not unsafe. `state` formats a state's index.

    A comparison with NaN is false, and every test is put so that false means outside.
    """
    lines = ["inside = 1"]
    for region in _enclosing(guarantee):
        lines.append("found = 0")
        for cell in region.cells:
            lines += ["ok = 1", *_tests(cell, guarantee, state, "&", ">=", "<="), "found = found | ok"]
        lines.append("inside = inside & found")
    for cell in guarantee.artifact.problem.sets.unsafe.cells:
        lines += ["ok = 0", *_tests(cell, guarantee, state, "|", "<", ">"), "inside = inside & ok"]
    return lines


def _tests(cell: Cell, guarantee: Guarantee, state: str, join: str, to_low: str, to_high: str) -> list[str]:
    lines = [
        f"ok = ok {join} ({state.format(i)} {relation} {double(end)!r})"
        for i, side in cell.box.items()
        for relation, end in ((to_low, side.low), (to_high, side.high))
        if end is not None
    ]
    for cut in cell.cuts:
        lines += [*assignment("g", cut, guarantee.origin), f"ok = ok {join} (g {to_low} 0.0)"]
    return lines
