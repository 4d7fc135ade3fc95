"""A controller → a design whose S leaves out the goal, with all that its parts share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model.box import LINE, Interval, enclosure
from shsbc.model.controller import Controller
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.automaton import Automaton, Failure
from shsbc.proof.certificate import Design, Part
from shsbc.proof.check import holds
from shsbc.proof.cover import stopping_cells
from shsbc.proof.kinds import LATE
from shsbc.proof.loop import noise_laws
from shsbc.proof.lowering import lower
from shsbc.proof.premises import design_faults, design_obligations
from shsbc.proof.putinar import EVIDENT, Witness
from shsbc.proof.reach import open_edges, reachable_late
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.cells import held_values, outermost, running_cells, with_input_cells
from shsbc.search.decimals import shortest
from shsbc.search.enclosures import TAIL, Quality, enclosed
from shsbc.search.goals.equilibria import equilibrium
from shsbc.search.landscape import Landscape
from shsbc.search.reach import narrowed
from shsbc.sos.chart import Frame
from shsbc.sos.engine import Engine
from shsbc.sos.task import Task

# A side of a region that the search adds is rounded by this share of the region's width.
SIDE_RESOLUTION = 0.02
# The degrees of the fits of a plant's calls. The first keeps an affine plant affine.
FIT_DEGREES = (1, 3)
# A noise with no bound is measured in this many of its scales.
NOISE_SCALES = 4


@dataclass(frozen=True, eq=False)
class Setting:
    """
    Attributes:
        witnesses: Those of the design's own obligations.
        failures: The cells of Fail that a path can meet before the end.
        rests: Whether the frame's centre is a point of S that no path leaves.
    """

    problem: Problem
    design: Design
    witnesses: Mapping[str, Witness]
    failures: tuple[Failure, ...]
    frame: Frame
    rests: bool = False

    @cached_property
    def late(self) -> tuple[Failure, ...]:
        return tuple(outermost_late(reachable_late(self.problem, self.design)))

    @cached_property
    def automaton(self) -> Automaton:
        """The closed loop in all of its states."""
        states = tuple(self.problem.variables.state_indices)
        return lower(self.problem, self.design, Part("", PolynomialBarrier(), states, ()))

    @cached_property
    def speed(self) -> Rational:
        """About how many of the frame's scales the flow covers in a unit of time."""
        centre, scale = self.frame.centre, self.frame.scale
        near = {i: Interval(centre[i] - scale[i], centre[i] + scale[i]) for i in scale}
        rates = (
            max(map(abs, side.ends)) / scale[i]
            for piece in self.automaton.flows
            for i, drift in enumerate(piece.motion.drift)
            if (side := enclosure(drift, {**piece.cell.hull, **near})).bounded
        )
        return max(rates, default=ONE) or ONE


def outermost_late(cells: Sequence[Cell]) -> Iterator[Failure]:
    return (Failure((LATE,), each.cell) for each in outermost([Failure((), cell) for cell in cells]))


def running(problem: Problem, region: Set, carve: bool = True) -> tuple[Cell, ...]:
    """S: the region less the unsafe set and the goal."""
    ended = replace(problem, sets=replace(problem.sets, unsafe=Set(stopping_cells(problem))))
    cells = running_cells(ended, region, carve)
    return (*cells, *open_edges(problem, Design(Controller(), region, cells), cells))


def regions(problem: Problem, landscape: Landscape) -> Iterator[Set]:
    """The state set, all that `leaving` allows, and if the first leaves S unbounded, two boxes."""
    ring, states = problem.variables.ring, problem.variables.state_indices
    widest = Set((Cell.of(ring),)) if problem.leaving is Leaving.ALLOWED else problem.sets.state
    yield from dict.fromkeys((problem.sets.state, widest))
    inside = Set(running(problem, problem.sets.state))
    if all(inside.hull(i).bounded for i in states):
        return
    middle = landscape.safe.mean(axis=0)
    for growth in (1.0, 2.0):
        box = {}
        for i, ends in enumerate((middle + growth * (landscape.safe - middle)).T):
            known, slack = inside.hull(i), SIDE_RESOLUTION * float(np.diff(ends)[0])
            low, high = (shortest(rational(float(end)), slack) for end in ends)
            box[i] = Interval(low if known.low is None else None, high if known.high is None else None)
        yield Set(tuple(cell & Cell.of(ring, box=box) for cell in problem.sets.state.cells))


def settings(
    problem: Problem, landscape: Landscape, controller: Controller, engine: Engine
) -> Iterator[Setting]:
    """One for each region that gives another S, and each way to fit the plant's calls."""
    seen = set()
    for region in regions(problem, landscape):
        if (cells := running(problem, region)) in seen:
            continue
        seen.add(cells)
        for degree in FIT_DEGREES if problem.calls else FIT_DEGREES[:1]:
            held = {i: held_values(controller.flow[i], cells) for i in problem.held_inputs}
            design = Design(controller, region, cells, held)
            try:
                found = _completed(problem, landscape, design, degree, engine)
            except (InputError, NoCertificate):
                break  # A call has no bound on this region, or there are too many cells.
            yield from [found] if found else ()


def _completed(
    problem: Problem, landscape: Landscape, design: Design, degree: int, engine: Engine
) -> Setting | None:
    frame = frame_of(problem, landscape, design)
    # With no horizon, the least chance of a lost draw adds up to 1.
    quality = Quality(degree, frame.centre, tail=None if problem.horizon.forever else TAIL)
    design = with_input_cells(problem, enclosed(problem, design, quality).design)
    if design_faults(problem, design):
        return None
    found = narrowed(problem, design)
    design, frame = found.design, frame_of(problem, landscape, found.design)
    obligations = [each for each in design_obligations(problem, design) if each.label not in found.witnesses]
    witnesses = {**found.witnesses, **{each.label: EVIDENT for each in obligations}}
    if hard := [each for each in obligations if not holds(each, {}, EVIDENT)]:
        if (answer := engine.answer(Task(problem.variables.ring, hard, {}, frame))) is None:
            return None
        witnesses |= answer.witnesses
    setting = Setting(problem, design, witnesses, found.failures, frame)
    point = equilibrium(setting.automaton, landscape) if problem.horizon.forever else None
    frame = frame_of(problem, landscape, design, point)
    centre = {i: frame.centre[i] for i in problem.variables.state_indices}
    return replace(setting, design=replace(design, centre=centre), frame=frame, rests=point is not None)


def frame_of(
    problem: Problem, landscape: Landscape, design: Design, point: Mapping[int, Rational] | None = None
) -> Frame:
    """Coordinates in which S, U and the noise are of size 1, about the point or else the middle of S."""
    sides, inside = {}, Set(design.running)
    for i in problem.variables.state_indices:
        own, (low, high) = inside.hull(i), landscape.safe[:, i].tolist()
        near = (shortest(rational(end), SIDE_RESOLUTION * (high - low)) for end in (low, high))
        sides[i] = Interval(*(b if a is None else a for a, b in zip((own.low, own.high), near, strict=True)))
    centre = {i: point[i] if point else side.centre for i, side in sides.items()}
    for i, side in design.held.items():
        law = design.controller.flow[i].polynomial
        sides[i] = side if side.bounded else enclosure(law, sides)
        centre[i] = side.clip(evaluate(law, centre))
    for i, noise in noise_laws(problem).items():
        centre[i], reach = noise.moment(1), NOISE_SCALES * noise.scale
        side = noise.within(design.cutoffs.get(i))
        sides[i] = side if side.bounded else Interval(centre[i] - reach, centre[i] + reach)
    reaches = {i: sides.get(i, LINE) for i in centre}
    scale = {i: max(abs(e - centre[i]) for e in s.ends) if s.bounded else ONE for i, s in reaches.items()}
    return Frame(centre, {i: own or ONE for i, own in scale.items()})
