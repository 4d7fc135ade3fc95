"""Limits as half-spaces, and how many standard deviations the linearised paths keep from each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial, degree, sparse_terms, used
from shsbc.model.sets import Cell
from shsbc.search.controllers.linear import Look

# A barrier pays for the size of the initial set as if its reach were this many standard deviations.
START_DEVIATIONS = 8.0
# The least standard deviation, in radii, so that a system without noise still has margins to compare.
LEAST_DEVIATION = 1e-3
# Where a curved set is looked for along each axis, in radii.
RAY = np.geomspace(1e-3, 1e3, 400)


def separating(cell: Cell, point: Array, radius: Array) -> tuple[Polynomial | None, list[Array]]:
    """The inequality of the cell that keeps it farthest from the point, and half-spaces that stand for it.

    A half-space is a row r, with r · (ξ, 1) ≥ 0 beyond it. Its normal has the length 1.
    """
    best: tuple[float, Polynomial | None, list[Array]] = (-np.inf, None, [])
    for g in cell.inequalities:
        rows = [_row(g, point, radius)] if degree(g) == 1 else _crossings(g, point, radius)
        distance = min((-float(row[-1]) for row in rows), default=0.0)
        best = max(best, (distance, g, rows), key=lambda entry: entry[0])
    return best[1], best[2]


def _row(g: Polynomial, point: Array, radius: Array) -> Array:
    row = np.zeros(len(point) + 1)
    for monomial, value in sparse_terms(g).items():
        row[monomial[0] if monomial else -1] = float(value)
    row = np.append(row[:-1] * radius, row[-1] + row[:-1] @ point)
    return row / np.linalg.norm(row[:-1])


def _crossings(g: Polynomial, point: Array, radius: Array) -> list[Array]:
    """Where g first reaches 0 along each axis from the point, and along its own gradient."""
    axes, value = np.eye(len(point))[sorted(used(g))], Evaluator([g])
    gradient = Evaluator([g.derivative(i) for i in range(len(point))])(point[:, None])[:, 0] * radius
    directions = [*axes, *-axes, *([gradient / np.linalg.norm(gradient)] if gradient.any() else [])]
    found = []
    for direction in directions:
        hits = np.flatnonzero(value(point[:, None] + np.outer(direction * radius, RAY))[0] >= 0)
        found += [np.append(direction, -RAY[hits[0]])] if len(hits) else []
    return found


@dataclass(frozen=True, eq=False)
class Spread:
    """Looks at the paths, stacked."""

    names: Array
    means: Array
    from_start: Array
    covariances: Array

    @staticmethod
    def of(looks: Sequence[Look]) -> Spread:
        return Spread(
            *(
                np.array([getattr(look, name) for look in looks])
                for name in ("name", "mean", "from_start", "covariance")
            )
        )

    def along(self, rows: Array) -> tuple[Array, Array]:
        """For each look and each row: its greatest mean over the starts, and its standard deviation."""
        reach = np.abs(rows @ self.from_start).sum(axis=2)
        variance = ((rows @ self.covariances) * rows).sum(axis=2)
        least = LEAST_DEVIATION * np.linalg.norm(rows[:, :-1], axis=1) + 1e-300
        return self.means @ rows.T + reach, np.sqrt(
            np.abs(variance) + (reach / START_DEVIATIONS) ** 2
        ) + least

    def margins(self, rows: Array, name: str | None = None) -> Array:
        """For each half-space, the fewest deviations that paths keep from it, before steps of that name."""
        means, deviations = self.along(rows)
        ratios = np.nan_to_num(-means / deviations, nan=-np.inf)
        return ratios[(self.names == name) | (name is None)].min(axis=0, initial=np.inf)

    def extent(self, deviations: float) -> Array:
        """The box, in ξ, that the paths keep to by that many deviations."""
        axes = np.eye(self.means.shape[1])[:-1]
        ends = (self.along(sign * axes) for sign in (-1, 1))
        return np.array([(means + deviations * own).max(axis=0) for means, own in ends]) * [[-1], [1]]

    @property
    def middle(self) -> Array:
        """Where paths settle, in ξ. The later half of the looks covers most of the horizon."""
        return self.means[len(self.means) // 2 :, :-1].mean(axis=0)
