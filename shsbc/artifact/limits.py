"""How much arithmetic an artifact may ask for.

A real proof is about as long as its conditions are large. So most limits grow with what the file holds,
and a short file cannot ask for a long computation.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from math import comb, prod

from shsbc.artifact.written import TooMany, Written
from shsbc.errors import InputError
from shsbc.model.controller import Controller, Laws
from shsbc.model.modes import fixed
from shsbc.model.polynomial import Monomial, Polynomial, degree, degree_in, sparse_terms, used
from shsbc.model.problem import Problem
from shsbc.model.product import lowered
from shsbc.model.rational import Rational
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.functions.enclosure import Enclosure
from shsbc.proof.lower.motion import restricted
from shsbc.proof.system.places import firings, places
from shsbc.proof.witness.putinar import Witness
from shsbc.spec.limits import GAP, IN_ARTIFACT, Allowance

BARRIERS = GAP + 1
CLOCK = 64
COUNT = 10**15
FUNCTIONS = 20_000  # Barriers and coefficients of V, together.
MODE_FUNCTIONS = 10 * FUNCTIONS  # The same, counted once for each valuation of the modes.
NUMBER_LENGTH = 1500  # Characters of one exact number.
ENTRY_DIGITS = 40  # Of one integer in a witness.
PARTS = 5000
GROUPS = 256  # Of a network's cells.
INEQUALITIES = 1000  # Of one cell or chart.
BASIS = 1500  # Monomials of one sum of squares.
MONOMIAL_DEGREE = 256
FACTORS = 4  # Inequalities that multiply one sum of squares.
SHIFT = 4096
FIT_DEGREE, BANDS = 32, 64  # Of one enclosure.
DENOMINATOR_BITS = 40_000  # Common to a polynomial's coefficients. Those of the search are decimals.
CONDITION_DEGREE = 520
CONDITION_BITS = 2_000_000_000  # Of all the coefficients of one condition.

# Each pair is what any file may ask for, and how much more for each character or integer that it holds.
# What the search writes needs under a fifth of the second number.
EXPANSION_WORK = 1_000_000, 200
CONDITION_TERMS = 300_000, 100
GRAM_ENTRIES = 5_000_000, 100


def require(within: bool, what: str) -> None:
    if not within:
        raise InputError(f"{what} is past the limit of what can be checked.")


def _allowed(limit: tuple[int, int], held: int) -> int:
    return limit[0] + limit[1] * held


def allowance(texts: Sequence[str]) -> Allowance:
    """What the barriers' expressions may cost together."""
    characters = sum(map(len, texts))
    return replace(IN_ARTIFACT, symbols=2 * characters + 1, work=_allowed(EXPANSION_WORK, characters))


@dataclass(frozen=True)
class Size:
    """Bounds on the degree and the terms of the conditions on one function."""

    degree: int
    terms: int


def function_size(
    problem: Problem,
    controller: Controller,
    order: int,
    states: Collection[int],
    held: bool,
    enclosures: Mapping[int, Enclosure] | None = None,
) -> Size:
    """For a function of that degree in these states: a barrier, or with `held` a V, which no jump meets."""
    flow = problem.flow and restricted(problem.flow, states)
    jump = None if held else problem.jump and restricted(problem.jump, states)
    reached = {*states, *problem.reached(*(flow.polynomials if flow else ()), *(jump.map if jump else ()))}
    laws = [law for own in (controller.flow, controller.jump) for i, law in own.items() if i in reached]
    reached |= _read(problem, [law.polynomial for law in laws])
    weights = partial(_weights, problem, enclosures or {})
    noises = reached.intersection(problem.variables.noise_indices)
    inputs = reached.intersection(problem.variables.input_indices)
    count = len(reached - noises - inputs)
    read = noises.difference(jump.noise if jump else ())
    own_terms = comb(len(states) + len(inputs) * held + order, order)
    sizes = [(order, own_terms)]
    if flow is not None:
        # V keeps a held input as a variable, until the law is substituted into V itself.
        closed = partial(_closed_degree, weights=weights({} if held else controller.flow))
        spread = closed([g for column in flow.diffusion for g in column])
        reset = closed([g for event in flow.poisson for g in event.reset])
        rate = closed([event.rate for event in flow.poisson])
        highest = max(order - 1 + closed(flow.drift), order - 2 + 2 * spread, order * max(reset, 1) + rate)
        started = order * max((closed([law.polynomial]) for law in laws if held), default=1)
        terms = comb(count + len(inputs) * held + highest, highest)
        if problem.calls and not flow.poisson:
            with suppress(TooMany):
                written = Written(problem, enclosures or {}, {} if held else controller.flow)
                factors = written.count(flow.drift) + sum(written.count(g) ** 2 for g in flow.diffusion)
                terms = min(terms, own_terms * (1 + factors))
        sizes += [(highest, terms)]
        sampled = {*states, *_read(problem, [law.polynomial for law in laws if held])}
        if resets := [value for i, value in (problem.resets or {}).items() if i in states]:
            started = max(started, order * _closed_degree(resets, weights(controller.flow)))
            sampled |= _read(problem, [*resets, *(law.polynomial for law in controller.flow.values())])
        sizes += [(started, comb(len(sampled) + started, started))]
    if jump is not None:
        landed = max(order, 1) * max(_closed_degree(jump.map, weights(controller.jump)), 1)
        # The noise is substituted before it is averaged out. It enters through a few monomials at most.
        kinds = {tuple(filter(noises.__contains__, m)) for entry in jump.map for m in sparse_terms(entry)}
        sparse = comb(count + landed, count) * comb(len(kinds - {()}) + order, order)
        dense = comb(count + len(noises) + landed, landed)
        terms = dense if noises and (read or problem.calls) else min(sparse, dense)
        if problem.calls:
            with suppress(TooMany):
                factors = Written(problem, enclosures or {}, controller.jump).count(jump.map)
                terms = min(terms, comb(factors + order, order) + own_terms)
        sizes += [(landed, terms)]
    return Size(*map(max, zip(*sizes, strict=True)))


def require_expansion(terms: Collection[Monomial], characters: int) -> None:
    """A short polynomial must not become a long one when its origin is moved."""
    highest, variables = max(map(len, terms)), {i for monomial in terms for i in monomial}
    if comb(len(variables) + highest, highest) > (allowed := _allowed(CONDITION_TERMS, characters) // 10):
        moved = sum(prod(monomial.count(i) + 1 for i in set(monomial)) for monomial in terms)
        require(moved <= allowed, f"the size of a polynomial of degree {highest}")


def require_proof(
    problem: Problem, proof: Certificate, integers: int = 0, frame: Iterable[Iterable[Rational]] = ()
) -> None:
    """Refuse a proof whose check would be long beside its size. `integers` are those of further witnesses."""
    problem = lowered(problem)
    if rule := proof.direct_rule:
        rule.require_affordable(problem)
        return
    functions = sum(part.phases.count(problem) * (getattr(part.rule, "clock", 0) + 1) for part in proof.parts)
    require(functions <= FUNCTIONS, "the number of functions")
    sizes = list(_mode_sizes(problem, proof) if problem.switching else _all_sizes(problem, proof))
    numbers = (*_substituted(proof), *(number for pair in frame for number in pair))
    bits = max((number.height_bits() for number in numbers), default=0)
    require_conditions(sizes or [Size(0, 1)], integers + require_witnesses(proof), bits)


def _all_sizes(problem: Problem, proof: Certificate) -> Iterator[Size]:
    for part in proof.parts:
        yield from _sizes(problem, proof.design, part)
    yield from _reach_sizes(problem, proof.design)
    yield from _call_sizes(problem, proof.design)


def _mode_sizes(problem: Problem, proof: Certificate) -> Iterator[Size]:
    """Each valuation has the conditions of a plain problem, and each of its switches meets each function."""
    reachable, draws = places(problem), sum(each.probability is not None for each in problem.switches)
    phases = sum(part.phases.count(problem) for part in proof.parts) * (draws + 1)
    stored = sum(len(part.values) for part in proof.parts)
    require(len(reachable) * max(phases, stored) <= MODE_FUNCTIONS, "the number of functions")
    for place in reachable:
        parts = (
            replace(part, values={name: fixed(value, place.point) for name, value in part.values.items()})
            for part in proof.parts
        )
        plain, own = place.problem, Certificate(proof.design.at(place), tuple(parts))
        yield from _all_sizes(plain, own)
        values = [value for part in own.parts for value in part.values.values()]
        order, weights = max(map(degree, values), default=0), _weights(plain, own.design.enclosures, {})
        for firing in firings(plain):
            resets, rate = list(firing.resets.values()), list(filter(None, [firing.rate]))
            highest = order * max(_closed_degree(resets, weights), 1) + _closed_degree(rate, weights)
            yield Size(highest, comb(len(plain.reached(*values, *resets, *rate)) + highest, highest))


def _sizes(problem: Problem, design: Design, part: Part) -> Iterator[Size]:
    size = cache(
        partial(function_size, problem, design.controller, states=part.states, enclosures=design.enclosures)
    )
    for value in part.values.values():
        if order := degree(value):
            yield size(order, held=bool(degree_in(value, problem.held_inputs)))


def _reach_sizes(problem: Problem, design: Design) -> Iterator[Size]:
    """Invariants and the sides of the reach set meet the dynamics as a barrier does, or a V."""
    for function in _kept(design):
        for held in {False, bool(problem.held_inputs)}:
            yield function_size(
                problem, design.controller, degree(function), used(function), held, design.enclosures
            )


def _call_sizes(problem: Problem, design: Design) -> Iterator[Size]:
    """Each call and each law is written out, whichever barriers it reaches."""
    for laws in (design.controller.flow, design.controller.jump) if problem.calls else ():
        written = Written(problem, design.enclosures, laws)
        for i, order in _weights(problem, design.enclosures, laws).items():
            own = problem.reached(problem.variables.variable(i))
            own |= _read(problem, [law.polynomial for j, law in laws.items() if j in own])
            own |= _read(problem, [problem.variables.variable(i)]) if problem.sensors else set()
            terms = comb(len(own) + order, order)
            with suppress(TooMany):
                terms = min(terms, written.count([problem.variables.variable(i)]))
            yield Size(order, terms)


def _read(problem: Problem, laws: Sequence[Polynomial]) -> set[int]:
    """The variables of the laws, with the faults of their sensors."""
    reached = problem.reached(*laws)
    return (
        reached | used(*(p for i, p in problem.readings.items() if i in reached))
        if problem.sensors
        else reached
    )


def _kept(design: Design) -> list[Polynomial]:
    sides = design.reach.inequalities if design.reach else ()
    return [*sides, *(invariant.function for invariant in design.invariants)]


def _witnesses(proof: Certificate) -> list[Witness]:
    return [
        *proof.witnesses.values(),
        *(witness for part in proof.parts for witness in part.witnesses.values()),
    ]


def _substituted(proof: Certificate) -> Iterator[Rational]:
    """The numbers that the check raises to a power."""
    design = proof.design
    laws = [*design.controller.flow.values(), *design.controller.jump.values()]
    cells = [*design.region.cells, *design.running]
    for part in proof.parts:
        cells += [*(part.running or ()), *(failure.cell for failure in part.failures)]
    sides = [
        *design.held.values(),
        *(law.limits for law in laws),
        *(s for c in cells for s in c.box.values()),
    ]
    yield from (end for side in sides for end in (side.low, side.high) if end is not None)
    for polynomial in (*(law.polynomial for law in laws), *(cut for cell in cells for cut in cell.cuts)):
        yield from polynomial.coeffs()
    yield from (value for function in _kept(design) for value in function.coeffs())
    yield from (invariant.slack for invariant in design.invariants)
    yield from design.cutoffs.values()
    for each in (each for own in (design.enclosures, *design.mode_enclosures) for each in own.values()):
        yield from each.base.coeffs()
        yield from (n for b in each.bands for n in (b.low, b.high, b.origin, b.radius, *b.coefficients))
    for chart in {witness.chart for witness in _witnesses(proof)}:
        yield from (*chart.centre.values(), *chart.scale.values())


def require_conditions(sizes: Sequence[Size], integers: int = 0, bits: int = 0) -> None:
    """Refuse conditions that would be too large, before any is built.

    Args:
        sizes: One for each function.
        integers: How many the witnesses hold.
        bits: The length of the longest number that is raised to a power.
    """
    highest = max(size.degree for size in sizes)
    what = f"the size of the conditions, of degree {highest},"
    require(highest <= CONDITION_DEGREE, what)
    require(sum(size.terms for size in sizes) <= _allowed(CONDITION_TERMS, integers), what)
    longest = max(size.terms * size.degree for size in sizes) * bits
    require(longest <= _allowed((CONDITION_BITS, CONDITION_BITS // CONDITION_TERMS[0]), integers), what)


def require_witnesses(proof: Certificate) -> int:
    """A few integers must not stand for a large Gram matrix or product. Returns how many there are."""
    integers = work = 0
    for witness in _witnesses(proof):
        own = witness.chart.inequalities
        for squares in (squares for squares in witness.squares if squares.rows):
            integers += sum(map(len, squares.rows))
            factors = [own[k] for k in squares.factors if 0 <= k < len(own)]
            work += len(squares.monomials) ** 2 * (1 + prod(map(len, factors)) // GRAM_ENTRIES[1])
    require(work <= _allowed(GRAM_ENTRIES, integers), "the degree of the witnesses")
    return integers


def _weights(problem: Problem, enclosures: Mapping[int, Enclosure], laws: Laws) -> dict[int, int]:
    """A bound on the degree of each input and each call, once it is written out."""
    found: dict[int, int] = {}
    for _ in range(2):  # A law may hold calls, and other calls may hold its input.
        for i, call in sorted(problem.calls.items()):
            own = enclosures.get(i)
            order = max(max(len(band.coefficients) - 1, 1) for band in own.bands) if own else 1
            inner = _closed_degree([own.base] if own else call.arguments, found)
            found[i] = max(order * inner, inner + 1) if own else max(inner, 1)
            require(not own or found[i] <= CONDITION_DEGREE, "the degree of an enclosure")
        found |= {i: max(_closed_degree([law.polynomial], found), 1) for i, law in laws.items()}
    return found


def _closed_degree(polynomials: Sequence[Polynomial], weights: Mapping[int, int]) -> int:
    """A bound on the degree once each variable is replaced by a polynomial of its weight."""
    monomials = (
        monomial for polynomial in polynomials if polynomial for monomial in sparse_terms(polynomial)
    )
    return max((sum(weights.get(i, 1) for i in monomial) for monomial in monomials), default=0)
