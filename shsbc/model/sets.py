"""Semialgebraic sets: a cell is an intersection of inequalities, and a set is a union of cells.

Every test here is exact and one-sided: "evidently" true is true, and false means "not evident".
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

from flint import fmpq_mpoly_ctx

from shsbc.model.box import LINE, Box, Interval, evidently_nonnegative, hull_of, implied_box, lower_bound
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial, degree, evaluate, used
from shsbc.model.rational import ZERO, Rational

# Bounds pass from one inequality to the next this many times. Two settle a simplex or a cut box.
PROPAGATION_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Cell(Frozen):
    """{x in the box : g(x) ≥ 0 for each g in `cuts`, and s(x) > 0 for each s in `strict`}.

    Build one with `Cell.of`. Only a spec's own sets have `strict` inequalities, and only `in` and `holds_all`
    read them. Every other method is about the closed cell, which has ≥ for >, and gives closed cells.
    """

    ring: fmpq_mpoly_ctx
    box: Box
    cuts: tuple[Polynomial, ...]
    strict: tuple[Polynomial, ...] = ()

    @staticmethod
    def of(ring: fmpq_mpoly_ctx, inequalities: Iterable[Polynomial] = (), box: Box | None = None) -> Cell:
        """The cell where each polynomial is ≥ 0. A bound on one variable goes into the box."""
        sides = dict(box or {})
        cuts: list[Polynomial] = []
        for g in inequalities:
            if degree(g) == 1 and len(used(g)) == 1:
                ((i, side),) = implied_box(g, {}).items()
                sides[i] = sides.get(i, LINE) & side
            elif g not in cuts:
                cuts.append(g)
        sides = {i: side for i, side in sorted(sides.items()) if side != LINE}
        return Cell(ring, sides, tuple(g for g in cuts if not evidently_nonnegative(g, sides)))

    def strictly(self, inequalities: Iterable[Polynomial]) -> Cell:
        """The cell less where any of these is 0. Each must be ≥ 0 on it."""
        strict = list(self.strict)
        for s in inequalities:
            if not self.implies_positive(s) and s not in strict:
                strict.append(s)
        return replace(self, strict=tuple(strict))

    @property
    def closed(self) -> Cell:
        return replace(self, strict=()) if self.strict else self

    @cached_property
    def _key(self) -> str:
        return repr(([(i, side.low, side.high) for i, side in self.box.items()], self.cuts, self.strict))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cell) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def inequalities(self) -> tuple[Polynomial, ...]:
        """The sides of the box, then the cuts, each as a polynomial that is ≥ 0."""
        sides = []
        for i, side in self.box.items():
            if side.low is not None:
                sides.append(self.ring.gen(i) - side.low)
            if side.high is not None:
                sides.append(side.high - self.ring.gen(i))
        return (*sides, *self.cuts)

    @cached_property
    def hull(self) -> Box:
        """A box around the cell: its own, tightened by the cuts."""
        sides = dict(self.box)
        for _ in range(PROPAGATION_ROUNDS):
            for g in self.cuts:
                for i, side in implied_box(g, sides).items():
                    sides[i] = sides.get(i, LINE) & side
        return MappingProxyType(dict(sorted(sides.items())))

    @cached_property
    def equalities(self) -> tuple[Polynomial, ...]:
        """The cuts that are 0 on the cell because their negatives are cuts too, one of each pair."""
        return tuple(g for k, g in enumerate(self.cuts) if -g in self.cuts[k + 1 :])

    @cached_property
    def evidently_empty(self) -> bool:
        if any(side.empty for side in self.hull.values()):
            return True
        return any(self.implies_positive(-g) for g in self.cuts)

    def evidently_bounded(self, variables: Iterable[int]) -> bool:
        return all(self.hull.get(i, LINE).bounded for i in variables)

    def implies(self, inequality: Polynomial) -> bool:
        """Whether the polynomial is evidently ≥ 0 on the cell."""
        return inequality in self.cuts or evidently_nonnegative(inequality, self.hull)

    def implies_positive(self, polynomial: Polynomial) -> bool:
        """Whether the polynomial is evidently > 0 on the cell."""
        low = lower_bound(polynomial, self.hull)
        return low is not None and low > 0

    @property
    def holds_all(self) -> bool:
        """Whether it evidently holds every point."""
        return not (self.inequalities or self.strict)

    def evidently_within(self, other: Cell) -> bool:
        in_box = all(self.hull.get(i, LINE).within(side) for i, side in other.box.items())
        return in_box and all(self.implies(g) for g in other.cuts)

    def where(self, *inequalities: Polynomial) -> Cell:
        return Cell.of(self.ring, self.cuts + inequalities, self.box)

    def __and__(self, other: Cell) -> Cell:
        sides = {i: self.box.get(i, LINE) & other.box.get(i, LINE) for i in {*self.box, *other.box}}
        return Cell.of(self.ring, self.cuts + other.cuts, sides)

    def without(self, hole: Cell) -> list[Cell]:
        """Closed cells that cover what is left when the closed hole is taken out."""
        pieces = [self.where(-g) for g in hole.inequalities if not self.implies(g)]
        if self.closed in pieces or (self & hole).evidently_empty:
            return [self.closed]
        return [piece for piece in pieces if not piece.evidently_empty]

    def __contains__(self, point: Mapping[int, Rational]) -> bool:
        in_box = all(point.get(i, ZERO) in side for i, side in self.box.items())
        in_closed = in_box and all(evaluate(g, point) >= 0 for g in self.cuts)
        return in_closed and all(evaluate(s, point) > 0 for s in self.strict)


@dataclass(frozen=True)
class Set:
    """A union of cells."""

    cells: tuple[Cell, ...]

    @staticmethod
    def from_box(ring: fmpq_mpoly_ctx, box: Box) -> Set:
        return Set((Cell.of(ring, box=box),))

    @property
    def closed(self) -> Set:
        return Set(tuple(cell.closed for cell in self.cells))

    @property
    def box(self) -> Box | None:
        """The closed set, if it is a box."""
        return self.cells[0].box if len(self.cells) == 1 and not self.cells[0].cuts else None

    def hull(self, variable: int) -> Interval:
        """An interval that holds the variable's values on the set."""
        return hull_of(cell.hull.get(variable, LINE) for cell in self.cells if not cell.evidently_empty)

    def evidently_within(self, other: Set) -> bool:
        return all(any(cell.evidently_within(outer) for outer in other.cells) for cell in self.cells)

    def __contains__(self, point: Mapping[int, Rational]) -> bool:
        return any(point in cell for cell in self.cells)
