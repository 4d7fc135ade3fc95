"""What holds a flowing path back: a wall, the edge under a root, or an impact at which it rests."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from shsbc.model.calls import Domain
from shsbc.model.numeric import Array, Membership
from shsbc.model.polynomial import degree, used
from shsbc.model.sets import Cell, Set
from shsbc.simulate.system.affine import coefficients
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.functions import Plant
from shsbc.simulate.system.target import Piece, closed

# A reset that leaves more than this share of its displacement for the next one does not contract.
CONTRACTS = 1 - 1e-9
# Secant steps towards a reset's fixed point. One is exact for a coefficient of restitution.
SECANTS = 3
# A path at rest touches the faces that are within this many slacks of it.
TOUCHING = 16


@dataclass(frozen=True)
class Plane:
    """Paths keep to normal·x ≥ level. The normal is a column of length 1."""

    normal: Array
    level: float

    def along(self, vectors: Array) -> Array:
        """The part along the normal. The states are the last axis but one."""
        rows = np.flatnonzero(self.normal)
        return np.asarray((self.normal[rows] * vectors[..., rows, :]).sum(axis=-2))

    def gap(self, states: Array) -> Array:
        return self.along(states) - self.level

    def at_gap(self, states: Array, gap: Array | float = 0.0) -> Array:
        """The points moved along the normal. On a state's own axis that rounds nothing."""
        return states - self.normal * self.along(states) + self.normal * (self.level + gap)


@dataclass(frozen=True)
class Reflector(Plane):
    """A wall. It stands where its guard `holds`, which is `patchy` if that can change along a flow."""

    holds: Callable[[Array], Mask]
    patchy: bool

    def faced(self, states: Array) -> Mask:
        """The paths that have the wall before them. One that is behind it meets the guard as any other."""
        foot = self.at_gap(states)
        return self.holds(foot) & ((self.gap(states) >= 0) | self.holds(states))


def root_edges(field: Field, plant: Plant, moving: int) -> list[Plane]:
    """Where an argument of a root is 0, for each that is affine in the plant's states."""
    states, planes = len(plant.variables.states), {}
    for call in (plant.calls[i] for i in field.functions.indices):
        argument = call.arguments[0]
        if call.domain is Domain.NONNEGATIVE and degree(argument) == 1 and max(used(argument)) < moving:
            row = coefficients([argument], range(states))[0]
            row = row / np.linalg.norm(row[:-1])
            planes[tuple(row)] = Plane(row[:-1, None], -float(row[-1]))
    return [*planes.values()]


class Impact:
    """A forced reset of states alone. Its firings can pile up only at a point that it leaves where it is.

    A path rests at such a point of the guard. The faces that mention a state which is reset, such as v ≤ 0,
    say whether the flow presses it into the guard. The others, such as h ≤ 0, are what it rests on.
    """

    def __init__(
        self, reset: Callable[[Array], Array], moved: Collection[int], when: Set, states: int, slack: float
    ):
        self._reset, self.moved, self._slack = reset, [*moved], slack
        self._within = Membership(closed(when.closed, 4 * slack))
        self._cells: list[tuple[Membership, Membership, Piece | None]] = []
        for cell in when.closed.cells:
            pressing = [g for g in cell.inequalities if not used(g).isdisjoint(moved)]
            others = [g for g in cell.inequalities if g not in pressing]
            self._cells.append(
                (
                    Membership(closed(Set((cell,)), 4 * slack)),
                    Membership(Set((Cell.of(cell.ring, pressing),))),
                    Piece(Cell.of(cell.ring, others), states) if others else None,
                )
            )

    def resting(self, states: Array) -> Mask:
        resting = self._within(states)
        if (inside := np.flatnonzero(resting)).size:
            points = states[:, inside]
            resting[inside] = (np.abs(self._reset(points) - points) <= self._slack).all(axis=0)
        return resting

    def limit(self, states: Array) -> tuple[Array, Mask]:
        """The reset's fixed points, and the paths whose impacts die away towards them."""
        contracts = np.ones(states.shape[1], bool)
        for attempt in range(SECANTS):
            first = (once := self._reset(states)) - states
            if not (size := (first**2).sum(axis=0)).any():
                break
            ratio = ((self._reset(once) - once) * first).sum(axis=0) / np.where(size > 0, size, 1)
            contracts &= (np.abs(ratio) < CONTRACTS) | (attempt > 0)
            states = states + first / np.where(ratio < CONTRACTS, 1 - ratio, np.inf)
        return states, contracts

    def stopped(self, start: Array, points: Array, moving: int = 0) -> Array:
        """Points of steps from rest at `start`. Those that press into the guard take an inelastic impact.

        Their first `moving` states also go back onto the faces that they rested on.
        """
        for within, pressing, floor in self._cells:
            if not (pressed := np.flatnonzero(within(start) & pressing(points))).size:
                continue
            points, held = points.copy(), points[:, pressed]
            if floor is not None and moving:
                before, (after, normals) = floor.depths(start[:, pressed])[0], floor.depths(held)
                ways = normals[:, :moving]
                slopes = (ways**2).sum(axis=1)
                touching = (np.abs(before) <= TOUCHING * self._slack) & (slopes > 0)
                back = np.where(touching, before - after, 0) / np.where(slopes > 0, slopes, 1)
                held[:moving] += (ways * back[:, None]).sum(axis=0)
            points[:, pressed] = self.limit(held)[0]
        return points
