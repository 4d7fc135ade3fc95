"""A controller → a region around its paths, and the groups of failure cells that each get a barrier."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shsbc.model.box import Interval, enclosure
from shsbc.model.controller import Controller, Law
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, constant_term, degree, evaluate, expression, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, Rational, rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Design
from shsbc.proof.cover import covered
from shsbc.proof.kinds import UNSAFE
from shsbc.proof.lowering import restricted
from shsbc.proof.premises import design_faults
from shsbc.search import influence
from shsbc.search.cells import failure_cells, held_values, outermost, running_cells, with_input_cells
from shsbc.search.decimals import shortest
from shsbc.search.enclosures import UndefinedTerm
from shsbc.search.following import FIRST_TOLERANCE, followed
from shsbc.search.landscape import Landscape
from shsbc.search.parts.faces import separating
from shsbc.search.parts.regulator import Loop
from shsbc.search.reach import narrowed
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
LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class Group:
    """Failure cells that one barrier answers for.

    Attributes:
        edges: For each cell, the inequality that keeps paths from it.
        margin: The deviations between the linearised paths and the nearest of them.
        supports: Ever more states that the barrier may depend on. The last needs no others.
        added: Whether the cells are outside the region only, and fail in no other way.
    """

    name: str
    failures: tuple[Failure, ...]
    edges: tuple[Polynomial, ...]
    margin: float
    supports: tuple[tuple[int, ...], ...]
    added: bool


@dataclass(frozen=True, eq=False)
class Split:
    """The groups are in the order of their margins."""

    problem: Problem
    loop: Loop
    design: Design
    frame: Frame
    groups: tuple[Group, ...]
    reach: float = 1.0
    tolerance: float = FIRST_TOLERANCE


def split(
    problem: Problem, landscape: Landscape, loop: Loop, reach: float = 1.0, tolerance: float = FIRST_TOLERANCE
) -> Split | None:
    """`reach` scales how far out the sides are that the search adds. None if the paths give no picture."""
    model, states = loop.model, problem.variables.state_indices
    true = [*problem.sets.unsafe.cells]
    if problem.leaving is Leaving.UNSAFE:
        true += [failure.cell for failure in failure_cells(problem, problem.sets.state)]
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
    drivers = influence.drivers(problem, loop.controller)
    relevant = influence.closures(used(*(g for cell in true for g in cell.inequalities)), drivers)[-1]
    cuts = _saturation_cuts(loop, RARE_SATURATION * min(nearest, MOST_DEVIATIONS))
    for boxed in (relevant if _needs_bounds(problem, loop.controller, relevant) else (), states):
        region = _region(problem, landscape, box, centre, boxed, cuts)
        running = running_cells(problem, region, carve=False)
        held = {i: held_values(loop.controller.flow[i], running) for i in problem.held_inputs}
        design = with_input_cells(problem, Design(loop.controller, region, running, held, centre=centre))
        try:
            design = with_input_cells(problem, followed(problem, design, tolerance)) if running else design
        except UndefinedTerm:
            continue
        if running and not design_faults(problem, design):
            design, failures = _where_paths_are(problem, design, 0 < len(boxed) <= REACH_STATES, tolerance)
            frame = _frame(problem, loop, Set(design.running), design.held, centre, box)
            return Split(
                problem,
                loop,
                design,
                frame,
                _groups(problem, loop, design, failures, drivers, cuts),
                reach,
                tolerance,
            )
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


def _margin(loop: Loop, rows: Sequence[Array]) -> float:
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


def _saturation_cuts(loop: Loop, least: float) -> list[tuple[Polynomial, int]]:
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
    landscape: Landscape,
    box: Array,
    centre: Mapping[int, Rational],
    boxed: Sequence[int],
    cuts: Sequence[tuple[Polynomial, int]],
) -> Set:
    ring, sides = problem.variables.ring, {}
    for i, middle in centre.items():
        ends: list[Rational | None] = []
        for wall, own in zip(landscape.limit[:, i].tolist(), box[:, i].tolist(), strict=True):
            distance = abs(own - float(middle))
            if i in boxed and abs(wall - float(middle)) > NEAR_WALL * distance:
                ends.append(shortest(rational(own), SIDE_RESOLUTION * distance))
            else:
                ends.append(
                    rational(wall) if np.isfinite(wall) and problem.leaving is Leaving.ALLOWED else None
                )
        sides[i] = Interval(*ends)
    within = Cell.of(ring, box=sides)
    cells = (
        [within]
        if problem.leaving is Leaving.ALLOWED
        else [cell & within for cell in problem.sets.state.cells]
    )
    return Set(tuple(cell.where(*(g for g, _ in cuts)) for cell in cells))


def _frame(
    problem: Problem,
    loop: Loop,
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
    loop: Loop,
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
    bundles: list[list[tuple[Failure, Polynomial | None, list[Array]]]] = []
    for failure in outermost(failing):
        edge, rows = separating(failure.cell, model.point, model.radius)
        twins = (b for b in bundles if len(b) == 1 and not lopsided and _mirrored(loop, b[0][2], rows))
        if (twin := next(twins, None)) is None:
            bundles.append(twin := [])
        twin.append((failure, edge, rows))

    groups = []
    for bundle in bundles:
        failures, edges = (
            tuple(own[0] for own in bundle),
            tuple(own[1] for own in bundle if own[1] is not None),
        )
        closures = influence.closures(used(*edges), drivers)
        supports = [own for own, next_one in pairwise(closures) if bounded.issuperset(next_one)]
        name = " or ".join(dict.fromkeys(_name(problem, failure, cuts) for failure in failures))
        added = not any(
            UNSAFE in f.kinds or _outside_states(problem, f.cell) or _input_of(f.cell, cuts) is not None
            for f in failures
        )
        margin = _margin(loop, [row for own in bundle for row in own[2]])
        groups.append(Group(name, failures, edges, margin, (*supports, closures[-1]), added))
    return tuple(sorted(groups, key=lambda group: group.margin))


def _mirrored(loop: Loop, first: Sequence[Array], second: Sequence[Array]) -> bool:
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
    cell, names = failure.cell, problem.variables.names
    if UNSAFE not in failure.kinds and (saturating := _input_of(cell, cuts)) is not None:
        return f"{names[saturating]} saturates"
    sides = [f"{names[i]} >= {to_text(side.low)}" for i, side in cell.box.items() if side.low is not None]
    sides += [f"{names[i]} <= {to_text(side.high)}" for i, side in cell.box.items() if side.high is not None]
    cut_texts = [
        f"{expression(g - constant_term(g), names)} >= {to_text(-constant_term(g))}" for g in cell.cuts
    ]
    text = " and ".join(sides + cut_texts)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 3]}..."
