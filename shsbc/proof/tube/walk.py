"""Follows the tubes of one piece of the initial set and the parameters, and adds up the chances.

The horizon is counted in *units*: what it counts itself, or steps of the flow if nothing is held or jumps.
With timed jumps there is a tube for each counter. Each way of timing the jumps has a noise of its own, so
the chances on a tube count once for each way that leads to it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from shsbc.model.box import Box, Interval
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO
from shsbc.model.sets import Cell
from shsbc.proof.arrays.rounding import Array, Unbounded, above, below, exactly, nearest, up
from shsbc.proof.arrays.tails import Tails
from shsbc.proof.tube.dynamics import Charges, Choices, Dynamics
from shsbc.proof.tube.enclosure import Move, Tube
from shsbc.proof.tube.events import Region
from shsbc.proof.tube.settle import guessed

# A tube that holds for good is sought so many times, with this room at first and this factor more each time.
TRIES, FIRST_ROOM, ROOM_FACTOR = 14, 0.01, 1.35


class Branch(NamedTuple):
    tube: Tube
    ways: int = 1


Branches = Mapping[int, Branch]
"""By counter."""


@dataclass
class Ledger:
    """`peaks` has, for each cell, its greatest chance in one unit and that unit's number."""

    assumed: float = 0.0
    cells: dict[Cell, float] = field(default_factory=dict)
    peaks: dict[Cell, tuple[float, int]] = field(default_factory=dict)
    depth: float = 0.0
    entries: int = 0

    def add(self, charges: Charges, ways: int, unit: int) -> None:
        self.assumed += ways * charges.assumed
        self.depth, self.entries = max(self.depth, charges.depth), self.entries + 1
        for cell, chance in charges.cells.items():
            self.cells[cell] = self.cells.get(cell, 0.0) + ways * chance
            if ways * chance > self.peaks.get(cell, (-1.0,))[0]:
                self.peaks[cell] = ways * chance, unit

    @property
    def total(self) -> float:
        """With room for the rounding of far more terms than any walk has. It is 0 if each term is."""
        return (self.assumed + sum(self.cells.values())) * (1 + 1e-6)


def pieces(problem: Problem, splits: Sequence[int]) -> Iterator[Box]:
    """Boxes that cover the initial set and the parameters. `splits` is for the states, then those."""
    constant = {i: each.interval for i, each in problem.disturbances.items() if each.constant}
    for cell in problem.sets.initial.cells:
        whole = {i: cell.hull.get(i, Interval()) for i in problem.variables.state_indices} | constant
        if not all(side.bounded for side in whole.values()):
            raise Unbounded("the initial set has no evident bounds")
        counts = dict(zip(whole, splits, strict=False))
        cut = {i: count for i, count in counts.items() if count > 1}
        for places in product(*map(range, cut.values())):
            box = dict(whole)
            for (i, count), k in zip(cut.items(), places, strict=True):
                low, width = whole[i].ends[0], 2 * whole[i].radius / count
                box[i] = Interval(low + k * width, low + (k + 1) * width)
            yield box


def units(problem: Problem, substeps: int) -> int | None:
    """How many the horizon has, or None if it has no end."""
    if problem.horizon.forever:
        return None
    return (problem.periods or problem.steps) * (substeps if is_continuous(problem) else 1)


def is_continuous(problem: Problem) -> bool:
    return problem.jump is None and not problem.is_sampled


class Walk:
    """`unit` counts those that are behind it."""

    def __init__(self, problem: Problem, controller: Controller, choices: Choices, box: Box):
        self.problem, self._controller = problem, controller
        self._parameters = {i: side for i, side in box.items() if i in problem.disturbances}
        self._dynamics = dynamics = Dynamics(problem, controller, choices, self._parameters)
        self._cutoff, self.choices = nearest(choices.cutoff), choices
        sides = [box.get(i, Interval(ZERO, ZERO)).ends for i in dynamics.rows]
        low, high = np.array([(below(low), above(high)) for low, high in sides]).T
        self.branches: Branches = {0: Branch(Tube.of_box(low, high, len(self._parameters)))}
        self.unit, self.ledger = 0, Ledger()
        if problem.flow is None or problem.sets.goal is not None:
            self._watch(dynamics, self.branches, self.ledger)

    def advance(self) -> None:
        found = self._unit(self._dynamics, self.branches, self.ledger, [])
        self.branches = {
            z: Branch(tube.trimmed(self.choices.generators), ways) for z, (tube, ways) in found.items()
        }
        self.unit += 1

    def missed(self) -> Ledger:
        """The chance that a path is now outside the goal or the final set."""
        return self._watch(self._dynamics, self.branches, Ledger(), end=True)

    def band(self, branches: Branches | None = None) -> Array:
        """The least and the greatest value of each row, a cutoff from the tubes' bounded parts."""
        boxes = [branch.tube.box for branch in (branches or self.branches).values()]
        reaches = [(box.centre, box.radius + self._cutoff * box.deviation) for box in boxes]
        return np.array([np.min([c - r for c, r in reaches], 0), np.max([c + r for c, r in reaches], 0)])

    @property
    def cycle(self) -> int:
        """The units of a round, after which the counter is the same again."""
        gaps = self.problem.gaps
        return 1 if gaps is None else gaps[1] + (self.problem.horizon.time is None)

    def settled(self) -> tuple[Ledger, Ledger, Branches]:
        """The chances of any later round, the most that `missed` can give, and the tube of each round."""
        problem, gaps = self.problem, self.problem.gaps
        if gaps is not None and gaps[0] < gaps[1]:
            raise Unbounded("a tube does not settle while the jumps' timing is open")
        ((counter, (first, _)),), times = self.branches.items(), None
        if problem.time is not None:
            if problem.duration is None:
                raise Unbounded("a tube does not settle if the time has no end")
            now = first.box
            times = Interval(
                exactly(now.centre[problem.time]) - exactly(now.radius[problem.time]), problem.duration
            )
            first = first.without_row(problem.time)
        dynamics = Dynamics(problem, self._controller, self.choices, self._parameters, times)
        invariant = None
        for attempt in range(TRIES):
            start = {counter: Branch(invariant.tube if invariant else first)}
            branches: Branches = start
            ledger, missed, moves = Ledger(), [], list[Move]()
            for _ in range(self.cycle):
                branches = self._unit(dynamics, branches, ledger, moves)
                missed.append(
                    self._watch(dynamics, branches, Ledger(), end=True) if problem.sets.final else Ledger()
                )
            if invariant is not None and invariant.holds(first, branches[counter].tube):
                return ledger, max(missed, key=lambda each: each.total), start
            try:
                invariant = guessed(first, moves, self.choices.generators, FIRST_ROOM * ROOM_FACTOR**attempt)
            except np.linalg.LinAlgError:
                break
        raise Unbounded("no tube was found that holds for all later steps")

    def _region(self, dynamics: Dynamics, branch: Branch) -> Region:
        """The cutoff grows with the ways, so that the sum of their chances does not."""
        return Region((branch.tube,), dynamics.tails, sqrt(self._cutoff**2 + 2 * log(branch.ways)))

    def _watch(self, dynamics: Dynamics, branches: Branches, ledger: Ledger, end: bool = False) -> Ledger:
        for branch in branches.values():
            dynamics.watch(self._region(dynamics, branch), charges := Charges(), end)
            ledger.add(charges, branch.ways, self.unit)
        return ledger

    def _unit(self, dynamics: Dynamics, branches: Branches, ledger: Ledger, moves: list[Move]) -> Branches:
        """In a horizon of time, a period is followed by the choice of a jump. In one of steps it is one."""
        problem = self.problem
        if problem.gaps is None:
            take = self._period if problem.flow else self._jump
            return {0: take(dynamics, branches[0], ledger, moves)}
        least, most = problem.gaps
        flowed = {
            z + 1: self._period(dynamics, own, ledger, moves) for z, own in branches.items() if z < most
        }
        in_time = problem.horizon.time is not None
        if due := [own for z, own in (flowed if in_time else branches).items() if z >= least]:
            flowed[0] = self._jump(dynamics, self._merged(dynamics, due, ledger), ledger, moves)
        return {z: own for z, own in flowed.items() if z < most or not in_time}

    def _merged(self, dynamics: Dynamics, branches: Sequence[Branch], ledger: Ledger) -> Branch:
        """E e^(0.45|z|²) ≤ 10^(n/2), so |z|² ≥ (r² + 2.31n)/0.9 has a chance of at most e^(−r²/2)."""
        tube, ways = (
            reduce(Tube.joined, (each.tube for each in branches)),
            sum(each.ways for each in branches),
        )
        if ways <= self.choices.ways:
            return Branch(tube, ways)
        if dynamics.tails is Tails.NONE:
            return Branch(tube)
        cutoff = self._region(dynamics, Branch(tube, ways)).cutoff
        ledger.add(Charges(float(Tails.LIGHT.beyond(np.array(cutoff)))), ways, self.unit)
        return Branch(tube.without_noise(float(up((cutoff**2 + 2.31 * len(tube.columns)) / 0.9))))

    def _jump(self, dynamics: Dynamics, branch: Branch, ledger: Ledger, moves: list[Move]) -> Branch:
        moves.append(dynamics.jump(self._region(dynamics, branch), charges := Charges()))
        landed = branch._replace(tube=branch.tube.after(moves[-1]))
        dynamics.watch(self._region(dynamics, landed), charges)
        ledger.add(charges, branch.ways, self.unit + 1)
        return landed

    def _period(self, dynamics: Dynamics, branch: Branch, ledger: Ledger, moves: list[Move]) -> Branch:
        if move := dynamics.sample(self._region(dynamics, branch), charges := Charges()):
            moves.append(move)
            branch = branch._replace(tube=branch.tube.after(move))
        for _ in range(1 if is_continuous(self.problem) else self.choices.substeps):
            tube, move = dynamics.flow(self._region(dynamics, branch), charges)
            moves.append(move)
            branch = branch._replace(tube=tube)
        ledger.add(charges, branch.ways, self.unit + 1)
        return branch
