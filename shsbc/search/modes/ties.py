"""Valuations that share one barrier, because they may at no loss, or because they must."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from shsbc.model.problem import Problem
from shsbc.model.sets import Set
from shsbc.model.switches import Trigger
from shsbc.proof.modes.view import Place, inside

Pair = tuple[int, int]


def leaders(problem: Problem, places: Sequence[Place], sure: bool) -> list[int]:
    """For each valuation, the first one whose barrier it shares. To a `sure` one, all switches are free."""
    pairs = [*enumerate(_alike(problem, places)), *_there_and_back(places, sure)]
    return _firsts(_components([*pairs, *((b, a) for a, b in pairs)], len(places)))


def stages(places: Sequence[Place], shared: Sequence[int]) -> list[int]:
    """For each valuation a number that no switch raises, and that only loops and shared barriers keep."""
    index = {place.valuation: place.index for place in places}
    edges = [(place.index, index[each.target]) for place in places for each in place.problem.firings]
    edges += [pair for a, b in enumerate(shared) for pair in ((a, b), (b, a))]
    loops = _components(edges, len(places))
    later: dict[int, set[int]] = {loop: set() for loop in loops}
    for a, b in edges:
        later[loops[a]] |= {loops[b]} - {loops[a]}
    rank = {loop: k for k, loop in enumerate(TopologicalSorter(later).static_order())}
    return [rank[loop] for loop in loops]


def _alike(problem: Problem, places: Sequence[Place]) -> list[int]:
    """Those with the same motion and sets, whose switches lead to valuations that are alike in turn."""
    index = {place.valuation: place.index for place in places}

    def plain(place: Place) -> str:
        own, seen = place.problem, [place.point[i] for i in problem.seen_modes]
        return repr((own.flow, own.jump, replace(own.sets, initial=Set(())), own.calls, own.controller, seen))

    def ways_out(place: Place, classes: list[int]) -> Hashable:
        ways = [
            (each.trigger is Trigger.RATE, repr(replace(each, index=0, target=())), target)
            for each in place.problem.firings
            if (target := classes[index[each.target]]) != classes[place.index] or each.resets
        ]
        return classes[place.index], *(way for way in ways if not way[0]), *sorted(w for w in ways if w[0])

    classes = _firsts(list(map(plain, places)))
    while (finer := _firsts([ways_out(place, classes) for place in places])) != classes:
        classes = finer
    return classes


def _there_and_back(places: Sequence[Place], sure: bool) -> Iterator[Pair]:
    """Where free switches lead there and back from one state, the barriers are equal, with no margin."""
    index = {place.valuation: place.index for place in places}
    free = {Trigger.FREE, Trigger.RATE} if sure else {Trigger.FREE}
    steps = [
        (place.index, index[firing.target], firing)
        for place in places
        for firing in place.problem.firings
        if firing.trigger in {*free, Trigger.FORCED} and not firing.resets
    ]
    for cell in dict.fromkeys(c for *_, f in steps if f.trigger in free for c in f.guard.cells):
        edges = [(a, b) for a, b, firing in steps if inside([cell], firing.guard)]
        loops = _components(edges, len(places))
        yield from ((a, b) for a, b in edges if loops[a] == loops[b])


def _components(edges: Sequence[Pair], count: int) -> list[int]:
    graph = coo_array(([1] * len(edges), ([a for a, _ in edges], [b for _, b in edges])), (count, count))
    return list(connected_components(graph, connection="strong")[1].tolist())


def _firsts(keys: Sequence[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, k) for k, key in enumerate(keys)]
