"""The values that the modes can take together, and the plain problem that holds for each."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval, evidently_nonnegative
from shsbc.model.controller import Controller, Laws
from shsbc.model.dynamics import Flow
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial, constant_term, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Mode, Switch, Trigger, Wall

Valuation = tuple[Rational, ...]
"""A value for each mode, in the order of `Variables.modes`. With no modes there is one, `()`."""
Ranks = tuple[int, ...]
"""Where each mode's value is in its list. Ranks sort as valuations do, and are far quicker to hash."""

# Each valuation needs a barrier of its own, so more could not be solved.
MOST_VALUATIONS = 4096
# Inequalities among many modes can hide their few solutions. This many values are tried, for each cell.
MOST_TRIALS = 10 * MOST_VALUATIONS


class TooManyValuations(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"the modes can take more than the limit of {MOST_VALUATIONS:,} combinations of values, or their "
            "inequalities leave too many to try. Use fewer modes, or fix their values in `sets.initial`."
        )


class StrayValue(InputError):
    """The switch of this `index` sets this `mode` to none of its values."""

    def __init__(self, index: int, mode: str, cause: str):
        super().__init__(cause)
        self.index, self.mode = index, mode


@dataclass(frozen=True)
class Firing(Frozen):
    """A switch as it acts from one valuation. No mode is left in `guard`, `resets` or `rate`.

    Attributes:
        index: Its place in `Problem.switches`.
        guard: All of its `when`, even where an earlier forced switch wins.
        resets: State → its new value, for the states that may change.
        rate: Its calls are those of `in_mode` for the valuation that it fires from, as are those of `resets`.
    """

    index: int
    trigger: Trigger
    guard: Set
    target: Valuation
    resets: Mapping[int, Polynomial]
    rate: Polynomial | None = None
    probability: Rational | None = None
    wall: Wall | None = None


def point(problem: Problem, valuation: Valuation) -> dict[int, Rational]:
    """Mode variable → its value."""
    return dict(zip(problem.variables.mode_indices, valuation, strict=True))


def name(problem: Problem, valuation: Valuation) -> str:
    """Such as `effect = worn, gear = 2`."""
    names, values = problem.variables.names, point(problem, valuation)
    return ", ".join(f"{names[i]} = {problem.modes[i].name(value)}" for i, value in values.items())


def fixed(polynomial: Polynomial, values: Mapping[int, Rational]) -> Polynomial:
    present: dict[str | int, Any] = {i: values[i] for i in used(polynomial) if i in values}
    return polynomial.subs(present) if present else polynomial


def section(region: Set, values: Mapping[int, Rational]) -> Set:
    """The set where these variables have these values, in terms of the others. It may have no cells."""
    cells = (
        Cell.of(
            cell.ring,
            [fixed(cut, values) for cut in cell.cuts],
            {i: side for i, side in cell.box.items() if i not in values},
        ).strictly(fixed(s, values) for s in cell.strict)
        for cell in region.cells
        if all(values[i] in side for i, side in cell.box.items() if i in values)
    )
    return Set(tuple(dict.fromkeys(cell for cell in cells if all(cell.strict) and not cell.evidently_empty)))


def choices(cell: Cell, modes: Mapping[int, Mode]) -> Iterator[Valuation]:
    """The values of these modes, in the order of their variables, that do not evidently empty the cell."""
    order = sorted(modes)
    ranges = {i: Interval(mode.values[0], mode.values[-1]) for i, mode in modes.items()}
    pending: list[tuple[Valuation, Set]] = [((), Set((cell & Cell.of(cell.ring, box=ranges),)))]
    trials = 0
    while pending:
        chosen, rest = pending.pop()
        if len(chosen) == len(order):
            yield chosen
            continue
        i = order[len(chosen)]
        for value in (value for value in modes[i].values if value in cell.box.get(i, LINE)):
            if (trials := trials + 1) > MOST_TRIALS:
                raise TooManyValuations
            left = section(rest, {i: value}) if cell.cuts else rest
            if left.cells:
                pending.append(((*chosen, value), left))


def initial(problem: Problem) -> tuple[Valuation, ...]:
    """Every valuation that `sets.initial` may allow, in rising order."""
    return allowed(problem.sets.initial, problem.modes)


def allowed(region: Set, modes: Mapping[int, Mode]) -> tuple[Valuation, ...]:
    """Every valuation at which the set may hold a point, in rising order."""
    ranks = _ranks(modes)
    found: dict[Ranks, Valuation] = {}
    for cell in region.cells:
        for valuation in choices(cell, modes):
            found[ranks(valuation)] = valuation
            if len(found) > MOST_VALUATIONS:
                raise TooManyValuations
    return tuple(found[rank] for rank in sorted(found))


def _ranks(modes: Mapping[int, Mode]) -> Callable[[Valuation], Ranks]:
    values = [modes[i].values for i in sorted(modes)]
    return lambda valuation: tuple(map(bisect_left, values, valuation))


def firings(problem: Problem, valuation: Valuation) -> tuple[Firing, ...]:
    """The switches that may fire from the valuation and change something, in the spec's order.

    Where a forced switch leaves the valuation from every state, no time passes in it. Then the forced ones
    after it, the free ones and those with a rate are left out.
    """
    return _firings(problem, valuation, lambda index: _firing(problem, valuation, index))


def _firings(
    problem: Problem, valuation: Valuation, firing_of: Callable[[int], Firing | None]
) -> tuple[Firing, ...]:
    found: list[Firing] = []
    left = False
    for index, switch in enumerate(problem.switches):
        if left and switch.trigger is not Trigger.PROBABILITY:
            continue
        if firing := firing_of(index):
            found.append(firing)
            if firing.trigger is Trigger.FORCED and firing.target != valuation:
                left |= any(cell.holds_all for cell in firing.guard.cells)
    kept = [each for each in found if not (left and each.trigger in (Trigger.RATE, Trigger.FREE))]
    for firing in kept:
        _require_known(problem, valuation, firing)
    return tuple(kept)


def _firing(problem: Problem, valuation: Valuation, index: int) -> Firing | None:
    switch, values = problem.switches[index], point(problem, valuation)
    guard = section(switch.when, values)
    rate = None if switch.rate is None else fixed(switch.rate, values)
    if not guard.cells or switch.probability == 0:
        return None
    if rate is not None and all(evidently_nonnegative(-rate, cell.hull) for cell in guard.cells):
        return None
    new = {i: fixed(value, values) for i, value in switch.assigns.items()}
    target = tuple(constant_term(new[i]) if i in new else old for i, old in values.items())
    resets = {i: p for i, p in new.items() if i not in values and p != problem.variables.variable(i)}
    if target == valuation and not resets:
        return None
    return Firing(
        index,
        switch.trigger,
        guard,
        target,
        resets,
        rate,
        switch.probability,
        switch.wall(problem.variables.state_indices),
    )


def _require_known(problem: Problem, valuation: Valuation, firing: Firing) -> None:
    for i, old, new in zip(problem.variables.mode_indices, valuation, firing.target, strict=True):
        if new is not old and new not in problem.modes[i].values:
            mode = problem.variables.names[i]
            cause = (
                f"from {name(problem, valuation)} this gives {to_text(new)}, which is no value of `{mode}`"
            )
            raise StrayValue(firing.index, mode, f"{cause}. Add the value, or rule this out with `when`.")


def reachable(problem: Problem) -> tuple[Valuation, ...]:
    """Every valuation that a path can have, and perhaps more, in rising order. No firing leads out of it."""
    return tuple(valuation for valuation, _ in reachable_firings(problem))


def reachable_firings(problem: Problem) -> list[tuple[Valuation, tuple[Firing, ...]]]:
    """The `reachable` valuations, each with its `firings`.

    A switch is worked out once for each value of the modes that it names, since it leaves the others alone.
    """
    indices, ranks = problem.variables.mode_indices, _ranks(problem.modes)
    named = [[indices.index(i) for i in _variables(switch) if i in indices] for switch in problem.switches]
    known: dict[tuple[int, ...], Firing | None] = {}

    def firing_of(valuation: Valuation, rank: Ranks, index: int) -> Firing | None:
        key = (index, *[rank[k] for k in named[index]])
        if key not in known:
            known[key] = _firing(problem, valuation, index)
        if (like := known[key]) is None:
            return None
        target = list(valuation)
        for k in named[index]:
            target[k] = like.target[k]
        return Firing(
            index,
            like.trigger,
            like.guard,
            tuple(target),
            like.resets,
            like.rate,
            like.probability,
            like.wall,
        )

    pending = [(ranks(valuation), valuation) for valuation in initial(problem)]
    seen, explored = {rank for rank, _ in pending}, {}
    while pending:
        rank, valuation = pending.pop()
        fired = _firings(problem, valuation, partial(firing_of, valuation, rank))
        explored[rank] = valuation, fired
        for firing in fired:
            if (target := ranks(firing.target)) not in seen:
                seen.add(target)
                pending.append((target, firing.target))
        if len(seen) > MOST_VALUATIONS:
            raise TooManyValuations
    return [explored[rank] for rank in sorted(explored)]


def _variables(switch: Switch) -> set[int]:
    """Those that the switch reads or sets."""
    return {*switch.assigns, *used(*switch.polynomials), *mentioned(switch.when)}


def mentioned(region: Set) -> set[int]:
    """The variables on which a `section` of the set depends."""
    return {i for cell in region.cells for i in (*cell.box, *used(*cell.cuts, *cell.strict))}


def in_mode(problem: Problem, valuation: Valuation) -> Problem:
    """The problem with the valuation put in, and with no modes or switches. Its ring is the same.

    Any of its sets may have no cells. A call keeps its variable and its name, even if it becomes constant.
    """
    values = point(problem, valuation)
    if not values:
        return replace(problem, switches=())

    def put(polynomial: Polynomial) -> Polynomial:
        return fixed(polynomial, values)

    def laws(given: Laws) -> Laws:
        return {i: replace(law, polynomial=put(law.polynomial)) for i, law in given.items()}

    sets = {field.name: getattr(problem.sets, field.name) for field in fields(problem.sets)}
    claim = problem.claim
    return replace(
        problem,
        flow=problem.flow and _without_idle_events(problem.flow.mapped(put)),
        jump=problem.jump and problem.jump.mapped(put),
        sets=replace(problem.sets, **{key: each and section(each, values) for key, each in sets.items()}),
        controller=Controller(laws(problem.controller.flow), laws(problem.controller.jump)),
        claim=claim and replace(claim, barrier=put(claim.barrier), region=section(claim.region, values)),
        calls={i: replace(c, arguments=tuple(map(put, c.arguments))) for i, c in problem.calls.items()},
        sensors=problem.sensors
        and {i: replace(s, reads=s.reads and put(s.reads)) for i, s in problem.sensors.items()},
        memory={i: replace(own, update=put(own.update)) for i, own in problem.memory.items()},
        resets=problem.resets and {i: put(value) for i, value in problem.resets.items()},
        modes={},
        switches=(),
        seen_modes=(),
    )


def _without_idle_events(flow: Flow) -> Flow:
    """A negative rate counts as 0, and a plain problem has no constant one."""
    events = (each for each in flow.poisson if each.constant_rate is None or each.constant_rate > 0)
    return replace(flow, poisson=tuple(events))
