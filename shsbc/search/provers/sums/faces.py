"""A split for staying safe: a region round the linearised paths, and a group for each face of Fail."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from shsbc.model.box import LINE, Interval, enclosure
from shsbc.model.controller import Controller, Law
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree, evaluate, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.kinds import UNSAFE
from shsbc.proof.lower.motion import restricted
from shsbc.proof.premises.design import design_faults
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.cover import covered, within_horizon
from shsbc.proof.system.places import places
from shsbc.search.controllers.margins import separating
from shsbc.search.controllers.regulator import LinearLoop
from shsbc.search.decimals import shortest
from shsbc.search.design import influence
from shsbc.search.design.cells import (
    drafted,
    failure_cells,
    outermost,
    with_input_cells,
)
from shsbc.search.design.enclosures import UndefinedTerm
from shsbc.search.design.following import FIRST_TOLERANCE, followed
from shsbc.search.design.narrowing import narrowed
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.design.valuations import unpinned
from shsbc.search.provers.sums.split import Group, Split, described
from shsbc.sos.chart import Frame

# A side that the search adds is this many times as many deviations away as the nearest true limit.
FARTHER = 1.2
# It is at least this many deviations away, and at most this many: then its risk is far below any target.
LEAST_DEVIATIONS, MOST_DEVIATIONS = 5.0, 18.0
# A true limit stands for such a side if it is at most this many times as far.
NEAR_WALL = 1.6
# Saturation ends the region if paths keep this share of the nearest true limit's deviations from it.
RARE_SATURATION = 0.6
# Opposite faces share a barrier if the nearer is at least this share as far as the other.
SYMMETRIC = 0.85
# A side is rounded by this share of its distance from the centre, and the centre by this share of a reach.
SIDE_RESOLUTION, CENTRE_RESOLUTION = 0.04, 0.01
# S may be this many times as wide as the paths before it stops setting the scale.
FAR = 3
# A reach set adds two inequalities a state to each condition, which pays for this many states at most.
REACH_STATES = 2


def around_paths(
    problem: Problem,
    safe_box: SafeBox,
    loop: LinearLoop,
    controller: Controller,
    reach: float = 1.0,
    tolerance: float = FIRST_TOLERANCE,
) -> Split | None:
    """For the controller whose nominal loop that is. None if its paths are beyond doubles.

    `reach` scales how far out the sides are that the search adds.
    """
    model, states = loop.model, problem.variables.state_indices
    true = [cell for place in places(problem) for cell in place.problem.sets.unsafe.cells]
    if problem.leaving is Leaving.UNSAFE:
        true += [unpinned(problem, each.cell) for each in failure_cells(problem, problem.sets.state)]
    seen = [separating(cell, model.point, model.radius) for cell in dict.fromkeys(true)]
    nearest = min((_margin(loop, rows) for _, rows in seen), default=np.inf)
    deviations = reach * float(np.clip(FARTHER * nearest, LEAST_DEVIATIONS, MOST_DEVIATIONS))
    box = model.point + model.radius * loop.spread.extent(deviations)
    if not (np.isfinite(box).all() and np.isfinite(loop.centre).all()):
        return None
    centre = {
        i: shortest(rational(float(loop.centre[i])), CENTRE_RESOLUTION * (box[1, i] - box[0, i]))
        for i in states
    }
    drivers = influence.drivers(problem, controller)
    relevant = influence.closures(used(*(g for cell in true for g in cell.inequalities)), drivers)[-1]
    cuts = _saturation_cuts(loop, RARE_SATURATION * min(nearest, MOST_DEVIATIONS))
    bare = Design(controller, Set(()), ())
    bounds = any(
        _needs_bounds(place.problem, bare.at(place).controller, relevant) for place in places(problem)
    )
    reset = any(switch.assigns.keys() - problem.modes.keys() for switch in problem.switches)
    for boxed in [states] if reset and problem.flow else (relevant if bounds else (), states):
        region = _region(problem, safe_box, box, centre, boxed, cuts)
        design = drafted(problem, controller, region, centre, carve=False)
        try:
            design = (
                with_input_cells(problem, followed(problem, design, tolerance)) if design.running else design
            )
        except UndefinedTerm:
            continue
        if design.running and not design_faults(problem, design):
            design, failures = _where_paths_are(problem, design, 0 < len(boxed) <= REACH_STATES, tolerance)
            frame = _frame(problem, loop, Set(design.running), design.held, centre, box)
            groups = _groups(problem, loop, design, failures, drivers, cuts)
            return Split(problem, design, frame, groups, loop) if groups else None
    return None


def _where_paths_are(
    problem: Problem, design: Design, reach: bool, tolerance: float
) -> tuple[Design, list[Failure]]:
    """The design with its invariants, and the cells of Fail that paths can meet.

    The cells stay whole where they can, as each then has one face and a short name.
    """
    found, whole = (
        narrowed(problem, design, reach=reach, tolerance=tolerance),
        failure_cells(problem, design.region),
    )
    if not (found.design.running and found.failures):
        return design, whole
    if found.design.reach is None and not found.design.invariants:
        return design, whole

    def within(own: Failure, outer: Failure) -> bool:
        return own.kinds == outer.kinds and covered([own.cell], [outer.cell])

    hosts = (next((outer for outer in whole if within(own, outer)), own) for own in found.failures)
    return found.design, list(dict.fromkeys(hosts))


def _margin(loop: LinearLoop, rows: Sequence[Array]) -> float:
    return float(loop.spread.margins(np.array(rows)).min()) if rows else np.inf


def _needs_bounds(problem: Problem, controller: Controller, states: Sequence[int]) -> bool:
    """Only an affine closed loop with light noise of a constant size has a barrier on an unbounded set."""
    flow = problem.flow and restricted(problem.flow, states)
    jump = problem.jump and restricted(problem.jump, states)

    def highest(entries: Iterable[Polynomial], laws: Mapping[int, Law]) -> int:
        values = {i: law.polynomial for i, law in laws.items()}
        closed = [own for e in entries if e for own in (e, substitute(e, values))]
        return 2 if used(*closed) & problem.calls.keys() else max(map(degree, closed), default=0)

    if flow and (flow.poisson or highest(flow.drift, controller.flow) > 1):
        return True
    if flow and highest((entry for column in flow.diffusion for entry in column), controller.flow):
        return True
    return bool(
        jump and (highest(jump.map, controller.jump) > 1 or not all(n.light for n in jump.noise.values()))
    )


def _saturation_cuts(loop: LinearLoop, least: float) -> list[tuple[Polynomial, int]]:
    """For each limit of an input that paths keep so many deviations from: what is ≥ 0 within it, and
    the input."""
    found, problem = [], loop.model.problem
    errors = {i: each.interval for i, each in problem.disturbances.items()}
    for laws in (loop.controller.flow, loop.controller.jump):
        for i, law in laws.items():
            low, high, value = law.limits.low, law.limits.high, law.polynomial
            off = enclosure(
                substitute(value, problem.readings) - value if problem.sensors else 0 * value, errors
            )
            if not off.bounded or used(value) & problem.calls.keys():
                continue
            least_off, most_off = off.ends
            for g in (
                *([] if low is None else [value + least_off - low]),
                *([] if high is None else [high - value - most_off]),
            ):
                beyond = Cell.of(g.context(), [-g])
                if (
                    degree(g)
                    and _margin(loop, separating(beyond, loop.model.point, loop.model.radius)[1]) >= least
                ):
                    found.append((g, i))
    return found


def _region(
    problem: Problem,
    safe_box: SafeBox,
    box: Array,
    centre: Mapping[int, Rational],
    boxed: Sequence[int],
    cuts: Sequence[tuple[Polynomial, int]],
) -> Set:
    ring, sides = problem.variables.ring, {}
    for i, middle in centre.items():
        ends: list[Rational | None] = []
        for wall, own in zip(safe_box.limit[:, i].tolist(), box[:, i].tolist(), strict=True):
            distance = abs(own - float(middle))
            if i in boxed and abs(wall - float(middle)) > NEAR_WALL * distance:
                ends.append(shortest(rational(own), SIDE_RESOLUTION * distance))
            else:
                ends.append(
                    rational(wall) if np.isfinite(wall) and problem.leaving is Leaving.ALLOWED else None
                )
        sides[i] = within_horizon(problem).box.get(i, LINE) & (LINE if i == problem.time else Interval(*ends))
    within = Cell.of(ring, box=sides)
    cells = (
        [within]
        if problem.leaving is Leaving.ALLOWED
        else [cell & within for cell in problem.sets.state.cells]
    )
    return Set(tuple(cell.where(*(g for g, _ in cuts)) for cell in cells))


def _frame(
    problem: Problem,
    loop: LinearLoop,
    running: Set,
    held: Mapping[int, Interval],
    centre: Mapping[int, Rational],
    box: Array,
) -> Frame:
    """Each scale reaches to the end of S, unless that is far beyond the paths."""
    reaches = {i: rational(float(f"{np.abs(box[:, i] - float(centre[i])).max():.2g}")) for i in centre}
    sides, centre = {i: running.hull(i) for i in centre}, dict(centre)
    around = {i: Interval(centre[i] - reach, centre[i] + reach) for i, reach in reaches.items()}
    for i, side in held.items():
        law = loop.controller.flow[i].polynomial
        plain = used(law) <= around.keys()
        centre[i], sides[i] = (
            side.clip(evaluate(law, centre)) if plain or not side.bounded else side.centre,
            side,
        )
        reaches[i] = (enclosure(law, around).radius if plain else side.radius if side.bounded else ONE) or ONE
    scale = dict(reaches)
    for i, side in sides.items():
        if side.bounded and 0 < (own := max(abs(end - centre[i]) for end in side.ends)) <= FAR * reaches[i]:
            scale[i] = own
    return Frame(centre, scale)


def _groups(
    problem: Problem,
    loop: LinearLoop,
    design: Design,
    failing: list[Failure],
    drivers: Mapping[int, set[int]],
    cuts: Sequence[tuple[Polynomial, int]],
) -> tuple[Group, ...]:
    model, running = loop.model, Set(design.running)
    bounded = {i for i in drivers if running.hull(i).bounded}
    lopsided = bool(problem.flow and problem.flow.poisson) or bool(
        problem.jump and not all(noise.light for noise in problem.jump.noise.values())
    )
    alike: dict[Cell, list[Failure]] = {}  # They differ in their modes alone.
    for failure in outermost(failing):
        alike.setdefault(unpinned(problem, failure.cell), []).append(failure)
    bundles: list[list[tuple[Cell, Polynomial | None, list[Array]]]] = []
    for cell in alike:
        edge, rows = separating(cell, model.point, model.radius)
        twins = (b for b in bundles if len(b) == 1 and not lopsided and _mirrored(loop, b[0][2], rows))
        if (twin := next(twins, None)) is None:
            bundles.append(twin := [])
        twin.append((cell, edge, rows))

    groups = []
    for bundle in bundles:
        failures = tuple(failure for cell, _, _ in bundle for failure in alike[cell])
        edges = tuple(edge for _, edge, _ in bundle if edge is not None)
        closures = influence.closures(used(*edges) or drivers, drivers)
        supports = [own for own, next_one in pairwise(closures) if bounded.issuperset(next_one)]
        name = " or ".join(dict.fromkeys(_name(problem, failure, cuts) for failure in failures))
        added = not any(
            UNSAFE in f.kinds or _outside_states(problem, f.cell) or _input_of(f.cell, cuts) is not None
            for f in failures
        )
        margin = _margin(loop, [row for own in bundle for row in own[2]])
        edges = edges if len(edges) == len(bundle) else ()
        groups.append(Group(name, failures, (*supports, closures[-1]), edges, margin, added))
    return tuple(sorted(groups, key=lambda group: group.margin))


def _mirrored(loop: LinearLoop, first: Sequence[Array], second: Sequence[Array]) -> bool:
    if len(first) != 1 or len(second) != 1 or not np.allclose(first[0][:-1], -second[0][:-1]):
        return False
    near, far = sorted(_margin(loop, rows) for rows in (first, second))
    return near >= SYMMETRIC * far or near > MOST_DEVIATIONS


def _outside_states(problem: Problem, cell: Cell) -> bool:
    """Whether the cell lies beyond the state set's own edge, and that is a failure."""
    edges = (-g for own in problem.sets.state.cells for g in own.inequalities)
    return problem.leaving is Leaving.UNSAFE and any(map(cell.implies, edges))


def _input_of(cell: Cell, cuts: Sequence[tuple[Polynomial, int]]) -> int | None:
    """The input that saturates in the cell, if that is what the cell is."""
    return next((i for g, i in cuts if Cell.of(cell.ring, [-g]).inequalities[0] in cell.inequalities), None)


def _name(problem: Problem, failure: Failure, cuts: Sequence[tuple[Polynomial, int]]) -> str:
    if UNSAFE not in failure.kinds and (saturating := _input_of(failure.cell, cuts)) is not None:
        return f"{problem.variables.names[saturating]} saturates"
    return described(problem, failure.cell)
