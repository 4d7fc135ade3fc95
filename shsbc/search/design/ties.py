"""Groups the modes that share a barrier: those that move alike, and those that free switches join both ways.

A shared barrier makes the program smaller, as many of its obligations then repeat each other.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from scipy.sparse import coo_array

from shsbc.model.dynamics import Flow
from shsbc.model.problem import Problem
from shsbc.model.sets import Set
from shsbc.model.switches import Trigger
from shsbc.proof.rules.barrier import BarrierRule, clock_names, functions, phase_name
from shsbc.proof.system.automaton import Automaton, Failure
from shsbc.proof.system.places import Place, firings, inside, places
from shsbc.proof.witness.obligation import Form, Obligation, Operator, Term
from shsbc.search.design.cells import outermost

Pair = tuple[int, int]


def leaders(problem: Problem, sure: bool = False) -> list[int]:
    """For each valuation, the first one whose barrier it shares. To a `sure` one, all switches are free."""

    def worked_out() -> list[int]:
        every = places(problem)
        pairs = [*enumerate(_alike(problem, every)), *_there_and_back(every, sure)]
        return _firsts(_components([*pairs, *((b, a) for a, b in pairs)], len(every)))

    return problem.remembered(f"leaders {sure}", worked_out) if problem.switching else [0]


def modes_matter(problem: Problem) -> bool:
    """Whether some valuations need barriers of their own, or a switch sets a state."""
    return any(leaders(problem)) or any(
        not problem.modes.keys() >= each.assigns.keys() for each in problem.switches
    )


def sought(
    problem: Problem, automaton: Automaton, rule: BarrierRule, common: bool, in_time: bool
) -> dict[str, str]:
    """For each location's function, the unknown that stands for it. With `common`, all share a barrier."""
    locations, barrier = automaton.locations, functions(automaton, rule.clock)
    first = [0] * len(locations) if common else leaders(problem, sure=Trigger.RATE in rule.instant)
    same: dict[str, str] = {}
    drawn = [(at, each) for at in locations for draw in at.draws for each in draw.transitions]
    if not any(each.resets or first[each.target.index] != first[at.place.index] for at, each in drawn):
        for k in range(len(locations[0].draws)):  # No draw changes the barrier.
            for before, after in automaton.around_draw(k):
                same[phase_name(before)] = same.get(phase_name(after), phase_name(after))
    if (
        in_time
        and rule.clock
        and len(automaton.periods) == 1
        and automaton.phases == 2
        and not automaton.held
    ):
        # One long period starts from its V, and needs no function before that.
        same[phase_name(0)] = clock_names(automaton.periods[0], 1)[0]
    alike = problem.remembered("alike", lambda: _alike(problem, places(problem)))
    return {
        name + at.place.tag: same.get(name, name)
        + locations[(first if name in barrier else alike)[k]].place.tag
        for k, at in enumerate(locations)
        for name, unknown in rule.local_unknowns(automaton, at).items()
        if unknown.variables
    }


def served(obligations: Iterable[Obligation], names: Mapping[str, str]) -> dict[str, Obligation]:
    """By label, the obligation whose witness serves: one of the same form in these names, on a wider cell."""
    alike: dict[str, list[Obligation]] = {}
    for each in obligations:
        roots = ((weight, _merged(root, names)) for weight, root in each.squares)
        squares = tuple((weight, root) for weight, root in roots if root.terms or root.constant)
        merged = replace(each, form=_merged(each.form, names), squares=squares)
        alike.setdefault(repr((merged.form, squares)), []).append(merged)
    found = {}
    for group in alike.values():
        cells = [widest.cell for widest in outermost([Failure((), each.cell) for each in group])]
        hosts = [next(each for each in group if each.cell == cell) for cell in cells]
        for each in group:
            found[each.label] = next((host for host in hosts if each.cell.evidently_within(host.cell)), each)
    return found


def _merged(form: Form, names: Mapping[str, str]) -> Form:
    """With the unknowns renamed, and with their plain terms added up, so that equal barriers cancel."""
    terms = [replace(term, unknown=names.get(term.unknown, term.unknown)) for term in form.terms]
    plain: dict[str, Term] = {}
    for term in (term for term in terms if term.operator is None):
        known = plain.get(term.unknown)
        plain[term.unknown] = replace(term, weight=term.weight + known.weight) if known else term
    kept = [term for _, term in sorted(plain.items()) if term.weight != 0]
    return replace(form, terms=(*kept, *(term for term in terms if _acts(term.operator))))


def _acts(operator: Operator) -> bool:
    return any(operator.polynomials) if isinstance(operator, Flow) else operator is not None


def stages(problem: Problem) -> list[int]:
    """For each valuation a number that no switch raises, and that only loops and shared barriers keep."""
    every, shared = places(problem), leaders(problem)
    if not problem.switching:
        return [0]
    index = {place.valuation: place.index for place in every}
    edges = [(place.index, index[each.target]) for place in every for each in firings(place.problem)]
    edges += [pair for a, b in enumerate(shared) for pair in ((a, b), (b, a))]
    loops = _components(edges, len(every))
    later: dict[int, set[int]] = {loop: set() for loop in loops}
    for a, b in edges:
        later[loops[a]] |= {loops[b]} - {loops[a]}
    rank = {loop: k for k, loop in enumerate(TopologicalSorter(later).static_order())}
    return [rank[loop] for loop in loops]


def _alike(problem: Problem, every: Sequence[Place]) -> list[int]:
    """Those with the same motion and sets, whose switches lead to valuations that are alike in turn."""
    index = {place.valuation: place.index for place in every}

    def plain(place: Place) -> str:
        own, seen = place.problem, [place.point[i] for i in problem.seen_modes]
        return repr((own.flow, own.jump, replace(own.sets, initial=Set(())), own.calls, own.controller, seen))

    def ways_out(place: Place, classes: list[int]) -> Hashable:
        ways = [
            (each.trigger is Trigger.RATE, repr(replace(each, index=0, target=())), target)
            for each in firings(place.problem)
            if (target := classes[index[each.target]]) != classes[place.index] or each.resets
        ]
        return classes[place.index], *(way for way in ways if not way[0]), *sorted(w for w in ways if w[0])

    classes = _firsts(list(map(plain, every)))
    while (finer := _firsts([ways_out(place, classes) for place in every])) != classes:
        classes = finer
    return classes


def _there_and_back(every: Sequence[Place], sure: bool) -> Iterator[Pair]:
    """Where free switches lead there and back from one state, the barriers are equal, with no margin."""
    index = {place.valuation: place.index for place in every}
    free = {Trigger.FREE, Trigger.RATE} if sure else {Trigger.FREE}
    steps = [
        (place.index, index[firing.target], firing)
        for place in every
        for firing in firings(place.problem)
        if firing.trigger in {*free, Trigger.FORCED} and not firing.resets
    ]
    for cell in dict.fromkeys(c for *_, f in steps if f.trigger in free for c in f.guard.cells):
        edges = [(a, b) for a, b, firing in steps if inside([cell], firing.guard)]
        loops = _components(edges, len(every))
        yield from ((a, b) for a, b in edges if loops[a] == loops[b])


def _components(edges: Sequence[Pair], count: int) -> list[int]:
    from scipy.sparse.csgraph import connected_components  # Slow to load, and only modes need it.

    graph = coo_array(([1] * len(edges), ([a for a, _ in edges], [b for _, b in edges])), (count, count))
    return list(connected_components(graph, connection="strong")[1].tolist())


def _firsts(keys: Sequence[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, k) for k, key in enumerate(keys)]
