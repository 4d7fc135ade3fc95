"""A controller's tables as text, and the kind of controller that the search has found."""

from __future__ import annotations

from itertools import groupby

from shsbc.artifact import Artifact
from shsbc.model.problem import Problem
from shsbc.model.rational import to_text
from shsbc.model.table import Table
from shsbc.present.words import listed


def tables(problem: Problem) -> list[Table]:
    """Each once, by name."""
    found = {call.table.name: call.table for call in problem.calls.values() if call.table}
    return [found[name] for name in sorted(found)]


def runs(table: Table) -> list[tuple[int, int]]:
    """(count, place) for each stretch of equal entries."""
    return [(len([*group]), place) for place, group in groupby(table.entries)]


def entries_text(table: Table) -> str:
    return " ".join(f"{count}*{place}" if count > 1 else str(place) for count, place in runs(table))


def grid_text(table: Table) -> str:
    """Its grid and how many values it has, and never its entries."""
    sides = " x ".join(f"[{to_text(axis.low)}, {to_text(axis.high)}]" for axis in table.axes)
    cells, count = " x ".join(f"{each:,}" for each in table.shape), len(table.values)
    return f"{cells} cell{'s' * (len(table.entries) > 1)} on {sides}, {count} value{'s' * (count > 1)}"


def found_kind(artifact: Artifact) -> str | None:
    """Such as `a table, with memory`. None if the user gave the whole controller."""
    problem, controller = artifact.problem, artifact.controller
    laws = [
        law.polynomial
        for part in ("flow", "jump")
        for i, law in getattr(controller, part).items()
        if i not in getattr(artifact.stated.problem.controller, part)
    ]
    if not laws:
        return None
    read = problem.reached(*laws)
    counters = {
        i for i, own in problem.memory.items() if problem.reached(own.update) - problem.calls.keys() == {i}
    }
    count = len({call.table.name for i, call in problem.calls.items() if i in read and call.table})
    kinds = ["a table" if count == 1 else "tables"] * bool(count)
    kinds += ["a schedule in time"] * bool(read & {problem.time, *counters})
    memory = ", with memory" * bool(read & problem.memory.keys() - counters)
    return (listed(kinds) or ("formulas" if laws[1:] else "a formula")) + memory
