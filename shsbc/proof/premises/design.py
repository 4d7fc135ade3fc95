"""What the rules take for granted: about the shared design, and about each part's own choices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from shsbc.model import features
from shsbc.model.box import LINE
from shsbc.model.controller import Laws
from shsbc.model.dynamics import Flow
from shsbc.model.polynomial import Polynomial, degree_in, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof import kinds
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.invariant import closure
from shsbc.proof.kinds import Fault, Kind
from shsbc.proof.lower.cases import resolved, saturation
from shsbc.proof.lower.loop import Loop
from shsbc.proof.lower.motion import flow_pieces
from shsbc.proof.premises.plant import plant_faults, range_obligations
from shsbc.proof.premises.reach import (
    open_edges,
    reach_faults,
    reach_obligations,
    reachable_failures,
    reachable_late,
)
from shsbc.proof.premises.zeno import endless_faults
from shsbc.proof.system.automaton import Piece
from shsbc.proof.system.cover import covered, stopping_cells
from shsbc.proof.system.outcomes import may_stray
from shsbc.proof.system.places import Place, places
from shsbc.proof.witness.obligation import Form, Obligation


def design_faults(problem: Problem, design: Design) -> list[Fault]:
    if broken := list(_shared_faults(problem, design)):
        return broken
    views = [(place, design.at(place)) for place in places(problem)]
    for place, view in views:
        if broken := _located(place, _faults_in_place(place.problem, view)):
            return broken
    return list(endless_faults(problem, design))


def direct_faults(problem: Problem, certificate: Certificate) -> list[Fault]:
    """The premises of a tube or a mesh, whose certificate says nothing but its controller and its rule."""
    design, part = certificate.design, certificate.parts[0]
    if certificate != Certificate.direct(problem, design.controller, part.rule, part.name):
        return [Fault(kinds.FAILURES, f"a {part.rule.name} is the only part, and has no region or cells")]
    laws = (
        f for place in places(problem) for f in _located(place, _law_faults(place.problem, design.at(place)))
    )
    return [*_shared_faults(problem, design), *laws, *_end_faults(problem)]


def _located(place: Place, faults: Iterable[Fault]) -> list[Fault]:
    return [replace(fault, reason=fault.reason + place.where) for fault in faults]


def _shared_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    for key in features.used(problem, [features.NETWORK]):
        yield Fault((kinds.FLOW,), f"the proof says nothing about `{key}`")
    if design.enclosures and design.mode_enclosures:
        yield Fault((kinds.FLOW,), "a proof has enclosures for all valuations or for each, and not both")
    unseen = problem.modes.keys() - set(problem.seen_modes)
    for kind, laws in ((kinds.FLOW, design.controller.flow), (kinds.JUMP, design.controller.jump)):
        if unseen and problem.reached(*(law.polynomial for law in laws.values())) & unseen:
            yield Fault((kind,), f"the {kind.name} controller depends on a mode that no sensor shows it")


def _faults_in_place(problem: Problem, design: Design) -> list[Fault]:
    faults = [*_controller_faults(problem, design), *_region_faults(problem, design), *_end_faults(problem)]
    faults = faults or list(plant_faults(problem, design))
    if not faults and (escaping := _escaping(problem, design)) is not None:
        name = problem.variables.names[escaping]
        return [Fault((kinds.EXIT,), f"the region must be bounded, as {name} may reach infinity in it")]
    return faults or list(reach_faults(problem, design))


def _end_faults(problem: Problem) -> Iterator[Fault]:
    time, timed = problem.horizon.time, problem.sets.goal or problem.sets.final
    if timed and time is not None and (time / problem.period).q != 1:
        yield Fault((kinds.LATE,), "the deadline must be a whole number of periods")


def _controller_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    if set(design.held) != set(problem.held_inputs) or any(side.empty for side in design.held.values()):
        yield Fault((kinds.FLOW,), "U must be a box over the held inputs")
    yield from _law_faults(problem, design)


def _law_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    for kind, laws, given, needed in (
        (kinds.FLOW, design.controller.flow, problem.controller.flow, problem.flow_inputs),
        (kinds.JUMP, design.controller.jump, problem.controller.jump, problem.jump_inputs),
    ):
        subject = f"the {kind.name} controller"
        if not set(needed) <= set(laws) <= set(problem.variables.input_indices):
            yield Fault((kind,), f"{subject} needs one law for each input that the {kind.name} uses")
        elif not all(_of_readings(problem, law.polynomial) and not law.limits.empty for law in laws.values()):
            yield Fault(
                (kind,),
                f"{subject} must be a function of the {'measured ' * (problem.sensors is not None)}state",
            )
        elif (
            kind is kinds.FLOW
            and not problem.held_inputs
            and _noisy(problem, [laws[i].polynomial for i in needed])
        ):
            yield Fault((kind,), f"{subject} reads at every instant, so it cannot use a noisy reading")
        elif kind is kinds.JUMP and problem.flow and _of_a_sample(problem, laws):
            yield Fault(
                (kind,), f"{subject} acts between samples, so it has only the last readings that arrived"
            )
        elif any(laws.get(i) != law for i, law in given.items() if i in needed or i in laws):
            yield Fault((kind,), f"{subject} is not the one that the spec gives")


def _of_readings(problem: Problem, law: Polynomial) -> bool:
    """A call of the plant's would see the true state, so a law may hold one only if it is a constant."""
    calls, reached = problem.calls, problem.reached(law)
    plant = [problem.variables.variable(i) for i in reached if i in calls and not calls[i].of_readings]
    kept = {i for own in (problem.sensors or {}).values() if own.link for i in (own.link.arrived, own.last)}
    return reached <= {*problem.measured, *calls, *kept} and problem.reached(*plant) <= calls.keys()


def _of_a_sample(problem: Problem, laws: Laws) -> bool:
    """Whether they read what can be lost, or whether it was."""
    lossy = {k for i, own in (problem.sensors or {}).items() if own.link for k in (i, own.link.arrived)}
    return not lossy.isdisjoint(problem.reached(*(law.polynomial for law in laws.values())))


def _noisy(problem: Problem, laws: Sequence[Polynomial]) -> bool:
    reached = problem.reached(*laws)
    return any(sensor.noise is not None for i, sensor in (problem.sensors or {}).items() if i in reached)


def _region_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    region = design.region
    if not _of_states(problem, region.cells):
        yield Fault((kinds.EXIT,), "the region must be a set of states")
    elif problem.leaving is not Leaving.ALLOWED and not region.evidently_within(problem.sets.state):
        yield Fault((kinds.EXIT,), f"under 'leaving: {problem.leaving}' the region must lie in the state set")
    else:
        yield from _running_faults(problem, design, design.running)


def _running_faults(problem: Problem, design: Design, cells: Sequence[Cell]) -> Iterator[Fault]:
    kept = closure(problem.variables.ring, design.invariants)
    region = [cell & kept for cell in design.region.cells] if design.invariants else design.region.cells
    complete = _of_states(problem, cells) and covered(region, cells, stopping_cells(problem))
    if not complete or open_edges(problem, design, cells):
        yield Fault((kinds.FLOW, kinds.JUMP), "the proof's cells do not cover all where a path still runs")


def _of_states(problem: Problem, cells: Sequence[Cell]) -> bool:
    return all({*cell.box, *used(*cell.cuts)} <= set(problem.variables.state_indices) for cell in cells)


def _escaping(problem: Problem, design: Design) -> int | None:
    """A state that the flow may take to infinity in a finite time within S, if that is not ruled out.

    It is ruled out if the states that S leaves unbounded move at a rate that is affine in those states.
    """
    cells = [cell for cell in design.running if not cell.evidently_empty]
    free = {i for i in problem.variables.state_indices for c in cells if not c.hull.get(i, LINE).bounded}
    for i in sorted(free):
        if not all(_grows_slowly(problem, piece, free) for piece in flow_pieces(problem, design, [i], cells)):
            return i
    return None


def _grows_slowly(problem: Problem, piece: Piece[Flow], free: set[int]) -> bool:
    """An event moves a state by its rate times its reset. A call with no bound may grow at any pace."""
    flow = piece.motion
    means = (event.rate * step for event in flow.poisson for step in event.reset)
    entries = [entry for entry in (*flow.polynomials, *means) if entry]
    bounded = piece.cell.evidently_bounded(used(*entries).intersection(problem.calls))
    return bounded and all(degree_in(entry, free) <= 1 for entry in entries)


def part_faults(problem: Problem, design: Design, part: Part) -> Iterator[Fault]:
    if list(part.states) != [i for i in problem.variables.state_indices if i in part.states]:
        yield Fault((kinds.NONNEGATIVE,), "a barrier must be a function of the state")
    if not part.phases.fit(problem):
        yield Fault((kinds.NONNEGATIVE,), "the number of barriers does not fit this timing and horizon")
    for place in places(problem):
        view = part.at(place)
        if not _of_states(problem, [failure.cell for failure in view.failures]):
            yield Fault(kinds.FAILURES, "the failure set must be a set of states" + place.where)
        if view.running is not None:
            yield from _located(place, _running_faults(place.problem, design.at(place), view.running))


def sum_faults(problem: Problem, design: Design, parts: Sequence[Part]) -> Iterator[Fault]:
    """Between them, the parts answer for all of Fail that a path can meet."""
    if not parts or (len(parts) > 1 and any(part.alone for part in parts)):
        yield Fault(kinds.FAILURES, "the proof has no part, or one that takes itself for the only one")
    for place in places(problem):
        view, failures = design.at(place), [failure for part in parts for failure in part.at(place).failures]
        late = {kinds.LATE: reachable_late(place.problem, view)}
        for kind, cells in (reachable_failures(place.problem, view) | late).items():
            if not covered(cells, [failure.cell for failure in failures if kind in failure.kinds]):
                yield Fault(
                    (kind,), f"the proof's parts do not cover all of the '{kind.name}' set{place.where}"
                )


def design_obligations(problem: Problem, design: Design) -> list[Obligation]:
    """The held inputs stay in U, each controller stays in the input set, and all else where it says."""
    return in_all_places(problem, design, _obligations_in_place)


def in_all_places(
    problem: Problem, design: Design, obligations: Callable[[Problem, Design], Iterable[Obligation]]
) -> list[Obligation]:
    return [
        replace(each, label=each.label + place.tag)
        for place in places(problem)
        for each in obligations(place.problem, design.at(place))
    ]


def _obligations_in_place(problem: Problem, design: Design) -> list[Obligation]:
    sides = Cell.of(problem.variables.ring, box=design.held).inequalities
    found = [
        Obligation((kinds.HOLD,), f"held {j} {label}", cell, Form((), value))
        for j, side in enumerate(sides)
        for label, cell, (value,) in controlled(design, "flow", [side], design.joint, problem)
    ]
    for name, kind in (("flow", kinds.FLOW_INPUT), ("jump", kinds.JUMP_INPUT)):
        if may_stray(problem, design.controller, name):
            found += _in_input_set(problem, design, name, kind)
    return found + range_obligations(problem, design) + reach_obligations(problem, design)


def _in_input_set(problem: Problem, design: Design, name: str, kind: Kind) -> Iterator[Obligation]:
    options = problem.input_limits(getattr(design.controller, name))
    if len(options) == 1:
        for j, limit in enumerate(options[0]):
            for label, cell, (value,) in controlled(design, name, [limit], design.joint, problem):
                yield Obligation((kind,), f"input {name} {j} {label}", cell, Form((), value))
        return
    # In a union, all the inequalities of one cell must hold at once.
    for choice, limits in enumerate(options):
        for label, cell, values in controlled(design, name, limits, True, problem):
            if design.input_cells.get(f"{name} {label}", 0) % len(options) == choice:
                for j, value in enumerate(values):
                    yield Obligation((kind,), f"input {name} {j} {label}", cell, Form((), value))


def controlled(
    design: Design, name: str, polynomials: Sequence[Polynomial], joint: bool, problem: Problem | None = None
) -> Iterator[tuple[str, Cell, list[Polynomial]]]:
    """Polynomials in the inputs, under the flow's or the jump's controller, on each of its pieces.

    The problem may be left out only if it has no sensors and no calls.
    """
    laws = getattr(design.controller, name)
    inputs = set(laws) if joint else used(*polynomials)
    if problem is None:
        found = resolved(design.running, inputs, saturation(laws))
    else:
        found = Loop(problem, design, laws).resolved(design.running, inputs)
    for piece in found:
        yield piece.label, piece.cell, [substitute(each, piece.motion) for each in polynomials]
