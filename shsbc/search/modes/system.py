"""What the search knows of a problem with modes before it makes any choice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import and_

from shsbc.model import modes
from shsbc.model.controller import Controller, Laws
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger
from shsbc.proof.cover import stopping_cells
from shsbc.proof.modes.view import Place, places
from shsbc.search.modes import ties


@dataclass(frozen=True, eq=False)
class System:
    """`offsets` depend on the modes that a controller sees, and are added to the searched laws."""

    problem: Problem
    places: Sequence[Place]
    offsets: Controller = field(default_factory=Controller)

    @staticmethod
    def of(problem: Problem) -> System:
        return System(problem, places(problem))

    def typical(self, among: Iterable[Place]) -> Place:
        """A valuation in which the most inputs act, and in which paths start if that can be."""

        def merit(place: Place) -> tuple[int, bool]:
            plain = modes.in_mode(self.problem, place.valuation)
            return len(plain.flow_inputs) + len(plain.jump_inputs), bool(plain.sets.initial.cells)

        return max(among, key=merit)

    def nominal(self, place: Place) -> Problem:
        """A plain problem to guess controllers and regions by: one valuation's motion, in the sets of all."""
        all_sets = [each.problem.sets for each in self.places]
        ends = (Set(stopping_cells(each.problem)) for each in self.places)
        live = [
            s for s, end in zip(all_sets, ends, strict=True) if not s.state.evidently_within(end)
        ] or all_sets
        inputs = [sets.input.cells[0] for sets in live if sets.input and len(sets.input.cells) == 1]
        shared = reduce(and_, inputs) if len(inputs) == len(live) else None
        sets = replace(
            place.problem.sets,
            state=_union(sets.state for sets in all_sets),
            initial=_union(sets.initial for sets in all_sets),
            unsafe=_common([sets.unsafe for sets in live]),
            goal=self.problem.sets.goal and _common([sets.goal for sets in live if sets.goal]),
            input=Set((shared,)) if shared and not shared.evidently_empty else place.problem.sets.input,
        )
        return replace(place.problem, sets=sets, firings=())

    def controller(self, nominal: Controller) -> Controller:
        """The nominal problem's, with the offsets, and with the laws that the spec gives as it gives them."""

        def lifted(laws: Laws, offsets: Laws, given: Laws) -> Laws:
            moved = {
                i: replace(laws[i], polynomial=laws[i].polynomial + k.polynomial) for i, k in offsets.items()
            }
            return {i: given.get(i) or moved.get(i, law) for i, law in laws.items()}

        given = self.problem.controller
        return Controller(
            lifted(nominal.flow, self.offsets.flow, given.flow),
            lifted(nominal.jump, self.offsets.jump, given.jump),
        )

    @cached_property
    def leaders(self) -> dict[bool, list[int]]:
        """By whether the barrier is a sure one."""
        return {sure: ties.leaders(self.problem, self.places, sure) for sure in (False, True)}

    @cached_property
    def stages(self) -> list[int]:
        return ties.stages(self.places, self.leaders[False])

    @property
    def needs_clock(self) -> bool:
        """A period that ends in a draw leads from one function to another, which takes a V."""
        drawn = any(each.trigger is Trigger.PROBABILITY for each in self.problem.switches)
        return drawn and self.problem.flow is not None


def _common(sets: Sequence[Set]) -> Set:
    return Set(tuple(c for c in _union(sets).cells if all(Set((c,)).evidently_within(own) for own in sets)))


def _union(sets: Iterable[Set]) -> Set:
    cells: dict[Cell, None] = dict.fromkeys(cell for each in sets for cell in each.cells)
    return Set(tuple(cells))
