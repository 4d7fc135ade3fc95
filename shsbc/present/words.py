"""Horizons and figures in plain words. Each kind of figure is rounded here and nowhere else."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational, round_down, round_up, to_text

# A risk in a sentence has this many digits, rounded up.
RISK_DIGITS = 3
# Enough digits to tell apart points that are far from the origin.
POINT_DIGITS = 10
# Text is abridged between conditions or coordinates if it has several, and otherwise between terms.
_SEAMS = re.compile(r" (?=and |or )|(?<=,) (?=\S+ = )"), re.compile(r" (?=[-+] )")
# A list of more entries than this is shown by its first few and its last.
MOST_ENTRIES, FIRST_ENTRIES = 8, 3
COLUMN = re.compile(r"\[([^\[\]]*)\]")


def short_risk(risk: float) -> Rational:
    return round_up(rational(risk), RISK_DIGITS)


def risk_text(risk: float) -> str:
    """Rounded up, so that it is still a bound."""
    return f"{float(short_risk(risk)):g}"


def floor_text(floor: float) -> str:
    """Rounded down, so that it is still a floor."""
    return f"{float(round_down(rational(floor), RISK_DIGITS)):g}"


def safety_text(risk: float) -> str:
    """Exactly 1 less the risk as `risk_text` gives it."""
    return to_text(1 - short_risk(risk))


def interval_text(interval: tuple[float, float]) -> str:
    """Rounded outwards, so that it still holds what the interval does."""
    low, high = interval
    return f"{floor_text(low)} to {risk_text(high)}"


def point_text(point: Mapping[str, float | str], digits: int = POINT_DIGITS) -> str:
    return ", ".join(
        f"{name} = {x if isinstance(x, str) else f'{x:.{digits}g}'}" for name, x in point.items()
    )


def few_entries(entries: Sequence[str], dots: str) -> list[str]:
    return [*entries[:FIRST_ENTRIES], dots, entries[-1]] if len(entries) > MOST_ENTRIES else [*entries]


def short_tables(text: str) -> str:
    """The text with each long list, such as those of an `interp`, abridged."""
    return COLUMN.sub(lambda found: f"[{','.join(few_entries(found[1].split(','), ' ...'))}]", text)


def abridged(text: str, most: int) -> str:
    """About `most` characters from the start and the end, so that a clip keeps its limits."""
    text = short_tables(text)
    pieces = next((found for seam in _SEAMS if len(found := seam.split(text)) > 2), None)
    if len(text) <= most or pieces is None:
        return text
    first, *middle, last = pieces
    while middle[1:] and len(first) + len(middle[0]) + len(last) < most:
        first += f" {middle.pop(0)}"
    return f"{first} ... {last}"


def system_text(problem: Problem) -> str:
    counts = {"state": len(problem.plant_states), "input": len(problem.variables.inputs)}
    counts["mode"] = len(problem.modes)
    sizes = ", ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
    parts = " and ".join(word for word, part in (("flow", problem.flow), ("jump", problem.jump)) if part)
    sizes = f"{problem.network.cells:,} cells of {sizes}" if problem.network else sizes
    return f"{sizes}; {parts}{'; with a certificate to verify' if problem.claim else ''}"


def horizon_text(problem: Problem) -> str:
    if problem.horizon.forever:
        return "for all time"
    if problem.periods is not None:
        return f"up to time {to_text(problem.periods * problem.period)}"
    return f"within {problem.steps} step{'' if problem.steps == 1 else 's'}"


def deadline_text(problem: Problem) -> str:
    return "sooner or later" if problem.horizon.forever else horizon_text(problem).replace("up to", "by")


def listed(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if items[1:] else "".join(items)
