"""How closely a design follows the plant's functions, and a region on which they are all defined."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace

from shsbc.errors import NoCertificate
from shsbc.model.box import Interval, hull_of
from shsbc.model.controller import Controller
from shsbc.model.numeric import Array, float_ends
from shsbc.model.polynomial import used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.system.places import places
from shsbc.search.decimals import shortest
from shsbc.search.design.cells import drafted
from shsbc.search.design.enclosures import TAIL, Quality, UndefinedTerm, enclosed

# At first a remainder may be this share of its term. A search that falls short lowers it.
FIRST_TOLERANCE = 0.01
# The degrees and bands of a fit, from the cheapest. A degree costs more than a band does, past the first few.
FITS = ((1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (4, 2), (4, 3), (4, 5), (4, 8))
# A region ends this share of the way from the initial set to an undefined point. It is cut this often at
# most.
DEFINED_SHARE, MOST_CUTS = Rational(9, 10), 8


def followed(problem: Problem, design: Design, tolerance: float = FIRST_TOLERANCE) -> Design:
    """The design with enclosures, and with its region cut short of each point where a term is undefined."""
    for _ in range(MOST_CUTS):
        try:
            return closely(problem, design, tolerance)
        except UndefinedTerm as error:
            if (side := _short_of(problem, design, error)) is None:
                raise
            region = Set(tuple(cell & side for cell in design.region.cells))
            running = tuple(own for cell in design.running if not (own := cell & side).evidently_empty)
            design = replace(design, region=region, running=running)
    return closely(problem, design, tolerance)


def closely(problem: Problem, design: Design, tolerance: float = FIRST_TOLERANCE) -> Design:
    """Each term gets the cheapest fit whose remainder is within the tolerance, or else the finest."""
    if not (problem.calls or problem.sensors):
        return design
    views = [_closely_in(place.problem, design.at(place), tolerance) for place in places(problem)]
    if not problem.switching:
        return views[0]
    return replace(
        design,
        held={i: hull_of(view.held[i] for view in views if view.running) for i in design.held},
        cutoffs={i: cutoff for view in views for i, cutoff in view.cutoffs.items()},
        mode_enclosures=tuple(view.enclosures for view in views) if problem.calls else (),
    )


def _closely_in(problem: Problem, design: Design, tolerance: float) -> Design:
    # With no horizon, the least chance of a lost draw would add up to 1.
    quality = Quality(centre=design.centre or None, tail=None if problem.horizon.forever else TAIL)
    lone = _of_lone_unknowns(problem)
    levels = {i: 0 for i in problem.calls if i not in lone}
    while True:
        degrees, bands = ({i: FITS[level][k] for i, level in levels.items()} for k in (0, 1))
        degrees |= dict.fromkeys(lone, 0)
        found = enclosed(problem, design, replace(quality, degrees=degrees, cuts=bands))
        coarse = [
            i
            for i, share in found.remainders.items()
            if share > tolerance and levels.get(i, len(FITS)) + 1 < len(FITS)
        ]
        if not coarse:
            return found.design
        levels |= {i: levels[i] + 1 for i in coarse}


def _of_lone_unknowns(problem: Problem) -> list[int]:
    """Calls of disturbances that stand nowhere else. The interval of such a call's values loses nothing."""
    moves = [*(problem.flow.polynomials if problem.flow else ()), *(problem.jump.map if problem.jump else ())]
    arguments = {i: used(*call.arguments) for i, call in problem.calls.items()}
    counts = Counter(j for own in (used(*filter(None, moves)), *arguments.values()) for j in own)
    return [
        i
        for i, own in arguments.items()
        if len(own) == 1 and all(j in problem.disturbances and counts[j] == 1 for j in own)
    ]


def _short_of(problem: Problem, design: Design, error: UndefinedTerm) -> Cell | None:
    """A half-space that holds the initial set and not the point, along the state that is farthest out."""
    options = []
    for i in (i for i in problem.variables.state_indices if i in error.point):
        at, start = error.point[i], problem.sets.initial.hull(i)
        low, high = float_ends(Set(design.running).hull(i))
        if gap := at - start.clip(at):
            end = shortest(start.clip(at) + DEFINED_SHARE * gap, float(abs(gap) * (1 - DEFINED_SHARE)) / 4)
            share = float(abs(gap)) / (high - low) if high > low else 0.0
            options.append((share, i, Interval(high=end) if gap > 0 else Interval(low=end)))
    if not options:
        return None
    _, i, side = max(options, key=lambda option: option[:2])
    return Cell.of(problem.variables.ring, box={i: side})


def require_defined(problem: Problem, controller: Controller, box: Array) -> None:
    """Say so if a term is undefined at a point of the box where a path still runs."""
    if problem.calls and problem.is_closed_by(controller):
        sides = {i: Interval(*map(rational, side)) for i, side in enumerate(box.T.tolist())}
        region = Set.from_box(problem.variables.ring, sides)
        if problem.leaving is not Leaving.ALLOWED:
            region = Set(tuple(cell & region.cells[0] for cell in problem.sets.state.cells))
        design = drafted(problem, controller, region, {}, carve=True)
        for place in places(problem):
            try:
                with suppress(NoCertificate):  # It is defined, though no fit follows it so far out.
                    enclosed(place.problem, design.at(place), Quality(degree=1))
            except UndefinedTerm as error:
                raise error if error.confirmed else NoCertificate(str(error).removesuffix(".")) from None
