"""Many copies of one cell, coupled along a graph. Cells count from 0 here, and from 1 in a spec."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ONE, ZERO, Rational

Edge = tuple[int, int, Rational]
"""The lower cell, the higher cell, and a positive weight. An edge goes both ways."""


@dataclass(frozen=True)
class Graph(ABC):
    """It has no loops and no repeated edges."""

    cells: int

    @abstractmethod
    def neighbours(self, cell: int) -> dict[int, Rational]:
        """Neighbour → the weight of its edge, in rising order."""

    @property
    @abstractmethod
    def representatives(self) -> Iterable[int]:
        """Cells among which every degree and total weight occurs. A named graph needs only a few."""

    def degree(self, cell: int) -> int:
        return len(self.neighbours(cell))

    def total_weight(self, cell: int) -> Rational:
        return Rational(self.degree(cell))

    @cached_property
    def degrees(self) -> tuple[int, ...]:
        """The distinct numbers of neighbours, in rising order."""
        return tuple(sorted(set(map(self.degree, self.representatives))))

    @cached_property
    def total_weights(self) -> tuple[Rational, ...]:
        """The distinct sums of a cell's weights, in rising order."""
        return tuple(sorted(set(map(self.total_weight, self.representatives))))

    def edges(self) -> Iterator[Edge]:
        """Each once, in rising order."""
        return (
            (i, j, weight) for i in range(self.cells) for j, weight in self.neighbours(i).items() if i < j
        )

    def _unweighted(self, cell: int, others: Iterable[int]) -> dict[int, Rational]:
        return {other: ONE for other in sorted(others) if other != cell and 0 <= other < self.cells}


class Named(Graph):
    """A graph that its name and its size describe. Every weight is 1."""

    @property
    def representatives(self) -> Iterable[int]:
        return range(min(self.cells, 2))


class Ring(Named):
    """A ring of two cells has one edge."""

    def neighbours(self, cell: int) -> dict[int, Rational]:
        return self._unweighted(cell, ((cell - 1) % self.cells, (cell + 1) % self.cells))


class Line(Named):
    def neighbours(self, cell: int) -> dict[int, Rational]:
        return self._unweighted(cell, (cell - 1, cell + 1))


class Star(Named):
    """Cell 0 is the hub."""

    def neighbours(self, cell: int) -> dict[int, Rational]:
        return self._unweighted(cell, (0,) if cell else range(self.cells))

    def degree(self, cell: int) -> int:
        return 1 if cell else self.cells - 1


class Complete(Named):
    def neighbours(self, cell: int) -> dict[int, Rational]:
        return self._unweighted(cell, range(self.cells))

    def degree(self, cell: int) -> int:
        return self.cells - 1


NAMED: dict[str, type[Ring | Line | Star | Complete]] = {
    "ring": Ring,
    "line": Line,
    "star": Star,
    "complete": Complete,
}


@dataclass(frozen=True)
class Grid(Graph):
    """Cells are numbered row by row, and the sides do not wrap around."""

    columns: int

    @property
    def rows(self) -> int:
        return self.cells // self.columns

    @property
    def representatives(self) -> Iterable[int]:
        return [i * self.columns + j for i in range(min(self.rows, 2)) for j in range(min(self.columns, 2))]

    def neighbours(self, cell: int) -> dict[int, Rational]:
        beside = (cell + step for step in (-1, 1) if 0 <= cell % self.columns + step < self.columns)
        return self._unweighted(cell, (cell - self.columns, *beside, cell + self.columns))


@dataclass(frozen=True)
class Listed(Graph):
    """`listing` is in rising order."""

    listing: tuple[Edge, ...]

    @cached_property
    def _adjacent(self) -> dict[int, dict[int, Rational]]:
        found: dict[int, dict[int, Rational]] = {}
        for i, j, weight in self.listing:
            found.setdefault(i, {})[j] = found.setdefault(j, {})[i] = weight
        return found

    @property
    def representatives(self) -> Iterable[int]:
        return range(self.cells)

    def neighbours(self, cell: int) -> dict[int, Rational]:
        return dict(self._adjacent.get(cell, {}))

    def total_weight(self, cell: int) -> Rational:
        return sum(self.neighbours(cell).values(), ZERO)

    def edges(self) -> Iterator[Edge]:
        return iter(self.listing)


@dataclass(frozen=True)
class Coupling:
    """Σ weight · term over a cell's neighbours, divided by the total weight if it is a `mean`.

    `term` is in the cell's states, in `Variables.others`, and in calls of those.
    """

    mean: bool
    term: Polynomial


@dataclass(frozen=True)
class Network(Frozen):
    """`couplings` and `parameters` are by variable. A parameter has one value for each cell."""

    graph: Graph
    couplings: Mapping[int, Coupling]
    parameters: Mapping[int, tuple[Rational, ...]]

    @property
    def cells(self) -> int:
        return self.graph.cells
