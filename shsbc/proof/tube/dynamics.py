"""The closed loop's moves on a tube: a sample, a step of the flow and a jump, and the chance of failing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.noise import Normal
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.arrays.rounding import LARGEST, Array, above, gram, nearest, padded, roots, up
from shsbc.proof.arrays.tails import Tails
from shsbc.proof.system.outcomes import failure_cells, forbidden_inputs, missed_cells
from shsbc.proof.tube.enclosure import Move, Tube, minkowski
from shsbc.proof.tube.events import Region
from shsbc.proof.tube.flow import Exponential, Step
from shsbc.proof.tube.program import Model, Program, Sources

# The ranges of a step of the flow are guessed with each of these shares of room in turn.
ROOMS = (0.02, 0.05, 0.15, 0.4, 1.0)


class Choices(NamedTuple):
    """
    Attributes:
        cutoff: At how many deviations the arguments of products and functions are cut off.
        substeps: The steps of the flow in a period.
        bounded: Whether a noise with a bound counts as a disturbance, and not by its variance.
        generators: The most that a tube keeps.
        ways: Once more timings of the jumps than this lead to a tube, its noise is cut off, and they are one.
    """

    cutoff: Rational
    substeps: int
    bounded: bool
    generators: int
    ways: int


@dataclass
class Charges:
    """The chances of one move.

    Attributes:
        assumed: That of leaving the ranges on which the model holds.
        cells: For each cell that is watched, that of meeting it.
        depth: How far the tube's middle and bounded part reach into any, in its own widths.
    """

    assumed: float = 0.0
    cells: dict[Cell, float] = field(default_factory=dict)
    depth: float = 0.0


class _Stage:
    """Some outputs, and some cells to stay out of. An exact model serves for as long as its limits do."""

    def __init__(
        self,
        problem: Problem,
        sources: Sources,
        laws: Laws,
        outputs: Sequence[Polynomial],
        cells: Sequence[Cell],
    ):
        one = problem.variables.constant(1)
        faces = [cell.inequalities or (one,) for cell in cells]
        self.program = Program(problem, sources, laws, [*outputs, *(g for own in faces for g in own)])
        self._cells, self._count = cells, len(outputs)
        self._firsts = [0, *accumulate(map(len, faces[:-1]))]
        self._model: Model | None = None
        self._move: Move | None = None

    def watch(self, region: Region, charges: Charges) -> Model:
        """A path is in a cell only if it is past each face, so the face with the least chance serves."""
        program, model, kept = self.program, self._model, False
        if model is not None and model.exact:
            kept, chance = region.keeps_to(model, program)
        if model is None or not kept:
            model = self._model = region.model(program)
            self._move, chance = None, region.keeps_to(model, program)[1]
        charges.assumed += chance
        if self._cells:
            faces, errors = model.outputs[self._count :], model.errors[self._count :]
            margins = region.margins(faces, np.array([0 * errors - LARGEST**2, -errors]), program)[1:]
            chances = np.minimum.reduceat(region.chances(margins), self._firsts).tolist()
            for cell, chance in zip(self._cells, chances, strict=True):
                charges.cells[cell] = charges.cells.get(cell, 0.0) + chance
            if max(chances) >= 1:
                centre, radius, deviation = region.reach(faces, program)
                depths = ((centre + radius) / (radius + deviation)).max(axis=0)
                charges.depth = max(charges.depth, float(np.minimum.reduceat(depths, self._firsts).max()))
        return model

    def move(self, region: Region, charges: Charges) -> Move:
        model = self.watch(region, charges)
        if self._move is None:
            forms, pushes, fuzz, noise = _parts(model, self.program, self._count)
            self._move = Move(forms, pushes, gram(noise), fuzz)
        return self._move


def _parts(model: Model, program: Program, count: int) -> tuple[Array, Array, Array, Array]:
    """Of the first outputs: their forms on the tube, their new generators, their fuzz, and their noise."""
    known, fresh, noise = np.split(
        model.outputs[:count], [program.known, program.known + len(model.real)], axis=1
    )
    real = model.real & fresh.any(axis=0)
    return (
        known,
        fresh[:, real],
        up(model.errors[:count] + abs(fresh[:, ~real]).sum(axis=1), len(real)),
        noise,
    )


class _Flow:
    """A step of that length. A diffusion that varies is a constant plus a remainder, as an ellipsoid."""

    def __init__(self, problem: Problem, sources: Sources, laws: Laws, length: Rational):
        assert problem.flow is not None
        flow, zero, self._length = problem.flow, problem.variables.constant(0), above(length)
        states = {i: k for k, i in enumerate(sources.rows) if i is not None and i < len(flow.drift)}
        drift = [zero if i is None or i not in states else flow.drift[i] * length for i in sources.rows]
        entries = {
            (k, j): own[i] for j, own in enumerate(flow.diffusion) for i, k in states.items() if own[i]
        }
        varying = {place: entry for place, entry in entries.items() if not entry.is_constant()}
        self._constant, self._varying = np.zeros((len(drift), len(flow.diffusion))), list(varying)
        for place in entries.keys() - varying.keys():
            self._constant[place] = nearest(constant_term(entries[place]))
        self._program = Program(problem, sources, laws, drift, list(varying.values()))
        self._steady = None if varying else self._noise(None)
        self._last: tuple[Model, Step] | None = None

    def swept(self, start: Region, charges: Charges) -> tuple[Region, Move]:
        """The step's model must hold on the very region that it gives. Each try guesses from the last."""
        region, program = start, self._program
        if self._last is not None:
            model, step = self._last
            region, bent = step.swept(start)
            if model.exact and (found := region.keeps_to(model, program))[0]:
                charges.assumed += bent + found[1]
                return region, step.move
        for room in ROOMS:
            model = region.model(program, room)
            self._last = model, (step := self._step(model))
            region, bent = step.swept(start)
            kept, chance = region.keeps_to(model, program)
            if kept:
                break
        charges.assumed += bent + chance
        return region, step.move

    def _step(self, model: Model) -> Step:
        program, count = self._program, len(self._constant)
        forms, pushes, fuzz, _ = _parts(model, program, count)
        matrix, noise = forms[:, program.lead :], self._noise(model) if self._steady is None else self._steady
        known = self._last[1].exponential if self._last else None
        if not (known and known.noise is noise and np.array_equal(known.matrix, matrix)):
            known = Exponential(matrix, noise)
        return Step.of(known, forms, pushes, fuzz, model.ends[1, :count])

    def _noise(self, model: Model | None) -> Array:
        """At least σσᵀ times the step's length. A column with k remainders ρ adds at most k·diag(ρ²)."""
        middle, radius = self._constant.copy(), np.zeros(self._constant.shape)
        if model is not None:
            places, spans = tuple(np.transpose(self._varying)), model.outputs[len(middle) :]
            middle[places] = spans[:, 0]
            radius[places] = up(abs(spans[:, 1:]).sum(axis=1) + model.errors[len(middle) :], spans.shape[1])
        found = gram(middle)
        if model is not None:
            rest = np.diag(up(radius**2 @ (radius > 0).sum(axis=0), radius.shape[1]))
            found = minkowski(found, rest, roots(found) + roots(rest))
        return padded(found * self._length, roots(found * self._length), 0.0)


class Dynamics:
    """`parameters` are the intervals of the uncertain ones. With `times`, the time is no row of the tube,
    and may be anywhere in that interval. `lost` is the chance that a move draws a noise that is cut off."""

    def __init__(
        self,
        problem: Problem,
        controller: Controller,
        choices: Choices,
        parameters: Mapping[int, Interval],
        times: Interval | None = None,
    ):
        self.problem, self.choices, variable = problem, choices, problem.variables.variable
        self.rows = [
            i
            for i in (*problem.variables.state_indices, *problem.held_inputs)
            if not (times and i == problem.time)
        ]
        bounded = {i: each.interval for i, each in problem.disturbances.items() if not each.constant}
        bounded |= {problem.time: times} if times and problem.time is not None else {}
        noises, self._lost, cutoff = {}, {}, choices.cutoff**2 / 2
        flags = {link.arrived for link in problem.links}
        for i, law in problem.noise_laws.items():
            if law.light and not (
                law.within(None).bounded and (choices.bounded or isinstance(law, Normal) or i in flags)
            ):
                noises[i] = law.moment(1), law.scale
            else:
                bounded[i], self._lost[i] = law.within(cutoff), above(law.beyond(cutoff))
        sources, laws = Sources(self.rows, parameters, bounded, noises), controller.flow
        self.tails = _tails(problem, [problem.noise_laws[i] for i in noises])
        failures, forbidden = failure_cells(problem), forbidden_inputs(problem, controller, "flow")
        self._sample = self._jump = self._flow = None
        held = problem.held_inputs
        # At a sample and at a jump, an input is its law and not the row that has held it.
        own = sources._replace(rows=[None if i in held else i for i in self.rows])
        if problem.is_sampled:
            kept = [(problem.resets or {}).get(i, variable(i)) for i in self.rows]
            self._sample = _Stage(problem, own, laws, kept, forbidden)
        if problem.flow is not None:
            self._flow = _Flow(problem, sources, {} if held else laws, problem.period / choices.substeps)
            self._in_flow = _Stage(
                problem, sources, {} if held else laws, [], failures + forbidden * (not held)
            )
        if problem.jump is not None:
            landed = [0 * variable(i) if i in held else problem.jump.map[i] for i in self.rows]
            self._jump = _Stage(
                problem, own, controller.jump, landed, forbidden_inputs(problem, controller, "jump")
            )
        self._at_once = _Stage(problem, sources, {}, [], failures)
        self._at_end = _Stage(problem, sources, {}, [], missed_cells(problem))

    def sample(self, region: Region, charges: Charges) -> Move | None:
        return None if self._sample is None else self._instant(self._sample, region, charges)

    def jump(self, region: Region, charges: Charges) -> Move:
        assert self._jump is not None
        return self._instant(self._jump, region, charges)

    def _instant(self, stage: _Stage, region: Region, charges: Charges) -> Move:
        charges.assumed += sum(self._lost.get(i, 0.0) for i in stage.program.drawn)
        return stage.move(region, charges)

    def flow(self, region: Region, charges: Charges) -> tuple[Tube, Move]:
        assert self._flow is not None
        swept, move = self._flow.swept(region, charges)
        self._in_flow.watch(swept, charges)
        return swept.tubes[-1], move

    def watch(self, region: Region, charges: Charges, end: bool = False) -> None:
        """Charge for failing at this instant, or at the `end` for missing the goal or the final set."""
        (self._at_end if end else self._at_once).watch(region, charges)


def _tails(problem: Problem, laws: Sequence[object]) -> Tails:
    entries = [
        entry for column in (problem.flow.diffusion if problem.flow else ()) for entry in column if entry
    ]
    if all(isinstance(law, Normal) for law in laws) and all(entry.is_constant() for entry in entries):
        return Tails.NORMAL if laws or entries else Tails.NONE
    return Tails.LIGHT
