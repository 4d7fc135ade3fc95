"""Sets, horizons and probabilities in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from shsbc.model.box import Interval
from shsbc.model.polynomial import constant_term, expression
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational, round_up, to_text
from shsbc.model.sets import Cell, Set

# A risk in a sentence has this many digits, rounded up.
RISK_DIGITS = 3


def short_risk(risk: float) -> Rational:
    return round_up(rational(risk), RISK_DIGITS)


def risk_text(risk: float) -> str:
    """Rounded up, so that it is still a bound."""
    return f"{float(short_risk(risk)):g}"


def system_text(problem: Problem) -> str:
    counts = {"state": len(problem.variables.states), "input": len(problem.variables.inputs)}
    sizes = ", ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
    parts = " and ".join(word for word, part in (("flow", problem.flow), ("jump", problem.jump)) if part)
    return f"{sizes}; {parts}{'; with a certificate to verify' if problem.claim else ''}"


def horizon_text(problem: Problem) -> str:
    if problem.periods is not None:
        return f"up to time {to_text(problem.periods * problem.period)}"
    return f"within {problem.steps} step{'' if problem.steps == 1 else 's'}"


def set_text(region: Set, names: Sequence[str]) -> str:
    cells = [_cell_text(cell, names) for cell in region.cells]
    return " or ".join(f"({cell})" if " and " in cell and len(cells) > 1 else cell for cell in cells)


def _cell_text(cell: Cell, names: Sequence[str]) -> str:
    parts = [_side_text(names[i], side) for i, side in cell.box.items()]
    for cut in cell.cuts:
        sign, constant = 1 if cut.leading_coefficient() > 0 else -1, constant_term(cut)
        left = expression(sign * (cut - constant), names)
        parts.append(f"{left} {'>=' if sign > 0 else '<='} {to_text(-sign * constant)}")
    return " and ".join(parts) or "everywhere"


def _side_text(name: str, side: Interval) -> str:
    if side.high is None:
        return f"{name} >= {to_text(side.low or Rational(0))}"
    if side.low == side.high:
        return f"{name} = {to_text(side.high)}"
    return f"{'' if side.low is None else f'{to_text(side.low)} <= '}{name} <= {to_text(side.high)}"
