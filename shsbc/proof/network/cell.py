"""A network → the plain problem of one cell of a group, whose neighbours are disturbances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from shsbc.errors import InputError
from shsbc.model import features
from shsbc.model.box import LINE, Box, Interval, enclosure
from shsbc.model.calls import KINKED
from shsbc.model.network import Network
from shsbc.model.polynomial import Polynomial, degree_in, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell, Set
from shsbc.model.uncertainty import Disturbance
from shsbc.proof.functions.curve import Undefined
from shsbc.proof.functions.values import call_values
from shsbc.proof.network.certificate import Group, Terms
from shsbc.proof.system.cover import without

COVERED = (features.NETWORK, features.FINAL, features.FOREVER, features.MODES, features.SWITCHES)
UNCOVERED = tuple(key for key in features.ALL if key not in COVERED)
# A term less its chord is bounded on this many slices of the fence, as interval arithmetic cancels nothing.
SLICES = 64


def network_of(problem: Problem) -> Network:
    """The network, if the argument covers its kind of cell."""
    features.refuse(problem, "the proof for a `network`", UNCOVERED)
    if problem.claim is not None:
        raise InputError("a `network` takes no `certificate` of your own. `shsbc synthesize` finds one.")
    own_steps = problem.gaps is not None and problem.horizon.steps is not None
    if problem.network is None or problem.leaving is Leaving.STOP or own_steps:
        raise InputError("the proof is for a `network` whose cells all run for the same time.")
    return problem.network


def cell_problem(problem: Problem, terms: Terms, group: Group) -> Problem:
    """It has the network's own variables. Raises InputError if the fence or the group lacks a bound."""
    network, variables = network_of(problem), problem.variables
    if not terms.fence.keys() <= {*variables.state_indices}:
        raise InputError("the fence must be a box of states.")
    box = {variables.other_indices[i]: side for i, side in terms.fence.items()}
    box |= {i: group.parameters.get(i, LINE) for i in network.parameters}
    values: dict[int, Polynomial] = {}
    shared = moving(problem) if terms.loan else _with_one_neighbour(problem)[0]
    fenced, sloped = {**terms.fence, **box}, following(problem)
    weight = weight_of(problem, group, shared)
    box |= dict.fromkeys(used(weight), group.weight)
    for i in moving(problem):
        coupling = network.couplings[i]
        if i in shared:
            values[i] = coupling.term * (1 if coupling.mean else weight)
        elif i in sloped and (side := fenced.get(sloped[i], LINE)).bounded and side.radius > 0:
            line, box[i] = _chord(problem, i, sloped[i], fenced)
            values[i] = line + variables.variable(i)
        else:
            box[i] = _values(problem, i, fenced, group)
    known = {
        i: variables.constant(side.centre) for i, side in box.items() if side.bounded and not side.radius
    }
    cell = substituted(substituted(problem, values), known)
    return replace(
        cell,
        sets=replace(cell.sets, unsafe=_fenced(problem, terms.fence)),
        disturbances={**cell.disturbances, **_disturbances(cell, box)},
    )


def substituted(problem: Problem, values: Mapping[int, Polynomial]) -> Problem:
    """One cell, with those variables replaced wherever the plant has them."""

    def change(entry: Polynomial) -> Polynomial:
        return substitute(entry, values)

    return replace(
        problem,
        network=None,
        flow=problem.flow and problem.flow.mapped(change),
        jump=problem.jump and problem.jump.mapped(change),
        switches=tuple(own.mapped(change) for own in problem.switches),
        calls={i: replace(own, arguments=(*map(change, own.arguments),)) for i, own in problem.calls.items()},
    )


def in_motion(problem: Problem) -> set[int]:
    """The variables that the flow, the jump or a switch depends on."""
    moves = (problem.flow, problem.jump, *problem.switches)
    return problem.reached(*(p for own in moves if own for p in own.polynomials))


def moving(problem: Problem) -> list[int]:
    """The couplings that move a cell."""
    return sorted(in_motion(problem).intersection(problem.variables.coupling_indices))


def weight_of(problem: Problem, group: Group, couplings: list[int]) -> Polynomial:
    """A cell's total weight: a number, or else the variable of the first sum among these couplings."""
    sums = [i for i in couplings if not network_of(problem).couplings[i].mean]
    if group.weight.bounded and not group.weight.radius:
        return problem.variables.constant(group.weight.centre)
    return problem.variables.variable(sums[0]) if sums else problem.variables.constant(1)


def _with_one_neighbour(problem: Problem) -> tuple[list[int], set[int]]:
    """Couplings whose means are all, at once, their terms' values at one point of the fence.

    Affine terms take their means at the mean state. Any other needs states of the neighbour to itself.
    The second result is the states in which that point is the mean.
    """
    couplings, others = network_of(problem).couplings, set(problem.variables.other_indices)
    found, averaged, taken = [], set[int](), set[int]()
    for i in moving(problem):
        term = couplings[i].term
        read, calls = problem.reached(term) & others, used(term) & problem.calls.keys()
        in_calls = problem.reached(*map(problem.variables.variable, calls))
        affine = degree_in(term, others) <= 1 and not in_calls & others
        # A call's arguments may hold only calls that come before it.
        outer = [k for k, call in problem.calls.items() if i in used(*call.arguments)]
        if not read & (taken if affine else taken | averaged) and all(j < k for j in calls for k in outer):
            found.append(i)
            (averaged if affine else taken).update(read)
    return found, averaged


def following(problem: Problem) -> dict[int, int]:
    """Each mean with a kink and no neighbour of its own → the one state that it reads, if y is its mean."""
    couplings, others = network_of(problem).couplings, set(problem.variables.other_indices)
    shared, averaged = _with_one_neighbour(problem)
    found = {}
    for i in (i for i in moving(problem) if i not in shared and couplings[i].mean):
        calls = (problem.calls[k] for k in used(couplings[i].term) & problem.calls.keys())
        read = problem.reached(couplings[i].term) & others
        if len(read) == 1 and read <= averaged and any(call.function in KINKED for call in calls):
            found[i] = min(read)
    return found


def _chord(problem: Problem, index: int, other: int, box: Box) -> tuple[Polynomial, Interval]:
    """s·y, and an interval that holds φ − s·y. The mean of s·y is s times the mean state, whatever s is."""
    side = box[other]
    term, step = network_of(problem).couplings[index].term, 2 * side.radius / SLICES
    ends = [side.ends[0] + k * step for k in range(SLICES + 1)]
    slices = [_with_calls(problem, index, {**box, other: Interval(*pair)}) for pair in pairwise(ends)]
    sides = [enclosure(term, own) for own in slices]
    if not all(own.bounded for own in sides):
        return problem.variables.constant(0), LINE
    line = (sides[-1].centre - sides[0].centre) / (2 * side.radius - step) * problem.variables.variable(other)
    rests = [end for own in slices for end in enclosure(term - line, own).ends]
    return line, Interval(min(rests), max(rests))


def _values(problem: Problem, index: int, box: Box, group: Group) -> Interval:
    """An interval that holds a coupling."""
    coupling, own = network_of(problem).couplings[index], problem.variables.variable(index)
    box = {**_with_calls(problem, index, box), index: group.weight}
    return enclosure(coupling.term * (1 if coupling.mean else own), box)


def _with_calls(problem: Problem, index: int, sides: Box) -> Box:
    """The box of a cell and a neighbour, with an interval for each call in a coupling."""
    coupling, variables, box = network_of(problem).couplings[index], problem.variables, dict(sides)
    for i in sorted(problem.reached(coupling.term) & problem.calls.keys()):
        try:
            box[i] = call_values(problem.calls, i, box)
        except Undefined:
            raise InputError(
                f"the coupling `{variables.names[index]}` has {variables.names[i]}, which is not shown to be "
                "defined and bounded where a cell and its neighbours can be. Keep them from there in `sets`."
            ) from None
    return box


def _disturbances(cell: Problem, box: Box) -> dict[int, Disturbance]:
    variables = cell.variables
    own = {*variables.coupling_indices, *variables.other_indices, *variables.cell_parameter_indices}
    found = {}
    for i in sorted(in_motion(cell) & own):
        if not (side := box.get(i, LINE)).bounded or side.empty:
            raise InputError(f"the proof for the network finds no bounds on `{variables.names[i]}`.")
        found[i] = Disturbance(side, constant=i in variables.cell_parameter_indices)
    return found


def alive(problem: Problem) -> Set:
    """It holds every state at which a cell has not failed."""
    anywhere = (Cell.of(problem.variables.ring),)
    cells = list(problem.sets.state.cells if problem.leaving is Leaving.UNSAFE else anywhere)
    return Set(tuple(without(cells, *problem.sets.unsafe.closed.cells)))


def _fenced(problem: Problem, fence: Box) -> Set:
    """The unsafe set, and all beyond each side of the fence that a cell could cross without failing."""
    ring, within, beyond = problem.variables.ring, alive(problem), []
    for i, side in sorted(fence.items()):
        if not within.hull(i).within(Interval(low=side.low)):
            beyond.append(Cell.of(ring, box={i: Interval(high=side.low)}))
        if not within.hull(i).within(Interval(high=side.high)):
            beyond.append(Cell.of(ring, box={i: Interval(low=side.high)}))
    kept = (own for own in problem.sets.unsafe.cells if not any(map(own.evidently_within, beyond)))
    return Set((*kept, *beyond))
