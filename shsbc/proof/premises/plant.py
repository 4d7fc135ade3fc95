"""What the lowering takes for granted about a design's enclosures and cut-offs."""

from __future__ import annotations

from collections.abc import Iterator

from shsbc.model.box import LINE
from shsbc.model.calls import Domain
from shsbc.model.edges import root_edges
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.proof import kinds
from shsbc.proof.certificate import Design
from shsbc.proof.functions.curve import curve_of
from shsbc.proof.functions.enclosure import encloses
from shsbc.proof.kinds import Fault
from shsbc.proof.lower.loop import uses
from shsbc.proof.witness.obligation import Form, Obligation

MOVES = (kinds.FLOW, kinds.JUMP)


def plant_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    names = problem.variables.names
    if not design.cutoffs.keys() <= problem.noise_laws.keys() or any(c < 0 for c in design.cutoffs.values()):
        yield Fault(MOVES, "a cutoff must be for a noise, and must not be negative")
    for i, enclosure in sorted(design.enclosures.items()):
        own = problem.reached(*problem.calls[i].arguments) if i in problem.calls else set()
        curve = curve_of(problem.calls, i, enclosure.base) if used(enclosure.base) <= own else None
        if curve is None:
            yield Fault(MOVES, f"{names[i]} is no smooth function of the base of its enclosure")
            return
        if not encloses(curve, enclosure.bands):
            yield Fault(MOVES, f"{names[i]} is not shown to be defined and to stay within its enclosure")
            return
    needed = (
        {i for use in uses(problem, design) for i in use.loop.calls(use.variables)} if problem.calls else ()
    )
    roots = root_edges(problem) if problem.calls else {}
    for i in sorted(needed):
        defined = problem.calls[i].domain is Domain.ANY or (
            i in roots
            and all(cell.hull.get(roots[i].state, LINE).within(roots[i].side) for cell in design.running)
        )
        if i not in design.enclosures and not defined:
            yield Fault(MOVES, f"{names[i]} has no enclosure, so it is not shown to be defined")


def range_obligations(problem: Problem, design: Design) -> list[Obligation]:
    return [
        Obligation((kinds.JUMP if use.name == "jump" else kinds.FLOW,), label, cell, Form((), value))
        for use in (uses(problem, design) if design.enclosures else ())
        for label, cell, value in use.ranges()
    ]
