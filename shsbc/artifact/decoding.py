"""A certificate's layout → exact values. The text is untrusted, so sizes are checked before arithmetic."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from math import comb, lcm

from shsbc.artifact import limits
from shsbc.artifact.layout import CertificateLayout, ProofLayout, SquaresLayout
from shsbc.artifact.sections import LARGEST, CertificateSection
from shsbc.artifact.writing import CONSTANTS
from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.polynomial import Polynomial, Variables, degree, embed, monomials, shift
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Set
from shsbc.proof.certificate import Certificate, Design, Frame, Squares, barrier_name
from shsbc.proof.witness import MAX_BASIS
from shsbc.spec import parse_law, parse_set
from shsbc.spec.expression import Expression
from shsbc.spec.limits import DECAY, DEGREE, TERMS
from shsbc.spec.scope import Scope
from shsbc.spec.wording import quoted, shortened

_NUMBER = re.compile(r"-?[0-9]+(?:/[1-9][0-9]*|(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,4})?)")
_INTEGER = rf"-?[0-9]{{1,{limits.ENTRY_DIGITS}}}"
_INTEGERS = re.compile(rf"(?:{_INTEGER}(?: {_INTEGER})*+)?")
# The common denominator of a polynomial's coefficients. Those of the search are decimals.
MAX_DENOMINATOR_BITS = 40_000


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{shortened(key)}: {error}") from None


def decode(layout: CertificateLayout, problem: Problem) -> CertificateSection:
    """The section as the file states it, status and all."""
    variables, states = problem.variables, problem.variables.state_indices
    texts = [layout.barrier] if isinstance(layout.barrier, str) else layout.barrier
    scope = Scope(variables, limits.allowance(texts))
    with _at("certificate.barrier"):
        barriers = tuple(Expression(text, scope, scope.states).polynomial() for text in texts)
    with _at("certificate.controller"):
        controller = Controller(
            _laws(layout.controller.flow, variables), _laws(layout.controller.jump, variables)
        )
    with _at("certificate.region"):
        region = parse_set(layout.region, variables, states)
    proof = None
    if layout.proof is not None:
        with _at("certificate.proof"):
            design = _design(layout.proof, problem, controller, region, len(barriers))
            proof = _certificate(layout.proof, problem, design, barriers)
    constants = {name: getattr(layout, name) for name in CONSTANTS}
    return CertificateSection(
        layout.status, layout.shape, barriers, controller, region=region, proof=proof, **constants
    )


def _index(name: str, variables: Variables, allowed: range, kind: str) -> int:
    if name not in variables.names[allowed.start : allowed.stop]:
        raise InputError(f"{quoted(name)} is not {kind} of the spec.")
    return variables.names.index(name)


def _laws(texts: Mapping[str, str], variables: Variables) -> Laws:
    return {
        _index(name, variables, variables.input_indices, "an input"): parse_law(text, variables)
        for name, text in texts.items()
    }


def _number(text: str) -> Rational:
    if len(text) > limits.NUMBER_LENGTH or not _NUMBER.fullmatch(text):
        raise InputError(f"{quoted(text)} is not an exact number of a size that can be checked.")
    return rational(text)


def _moderate(text: str) -> Rational:
    """A number that is also computed with as a double."""
    value = _number(text)
    limits.require(value == 0 or 1 / LARGEST <= abs(value) <= LARGEST, f"the number {quoted(text)}")
    return value


def _design(
    proof: ProofLayout, problem: Problem, controller: Controller, region: Set, barriers: int
) -> Design:
    variables = problem.variables
    movable = range(variables.input_indices.stop)
    sides = {
        _index(name, variables, movable, "a state or an input"): pair for name, pair in proof.frame.items()
    }
    frame = Frame(*({i: _moderate(pair[k]) for i, pair in sides.items()} for k in (0, 1)))
    if any(scale <= 0 for scale in frame.scale.values()):
        raise InputError("every scale of the frame must be positive.")
    held = {
        _index(name, variables, variables.input_indices, "an input"): Interval(*map(_moderate, ends))
        for name, ends in proof.held.items()
    }
    kappa1 = None if proof.kappa1 is None else _moderate(proof.kappa1)
    limits.require(kappa1 is None or abs(kappa1 * problem.period) <= DECAY, "|kappa1| times the period")
    limits.require(barriers * (proof.clock + 1) <= limits.FUNCTIONS, "the number of functions")
    return Design(
        controller,
        region,
        frame,
        held=dict(sorted(held.items())),
        barriers=barriers,
        clock=proof.clock,
        eta=_moderate(proof.eta),
        level=None if proof.level is None else _moderate(proof.level),
        kappa1=kappa1,
        kappa_flow=_moderate(proof.kappa_flow),
        kappa2=_moderate(proof.kappa2),
        carve=proof.carve,
        merge=proof.merge,
    )


def _certificate(
    proof: ProofLayout, problem: Problem, design: Design, barriers: tuple[Polynomial, ...]
) -> Certificate:
    ring, states = problem.variables.ring, problem.variables.state_indices
    variables = (*states, *design.held)
    coefficients = {name: _coefficients(text, len(variables)) for name, text in proof.values.items()}
    witnesses = {label: tuple(map(_squares, witness)) for label, witness in proof.witnesses.items()}
    squares = [each for witness in witnesses.values() for each in witness]
    integers = sum(len(row) for each in squares for row in each.rows)
    limits.require_witnesses(squares, len(states), integers)
    of_barrier = cache(partial(limits.barrier_size, problem, design.controller))
    of_clock = cache(partial(limits.flow_size, problem, design.controller, variables=len(variables)))
    sizes = [*map(of_barrier, map(degree, barriers)), *(of_clock(d) for d, _ in coefficients.values() if d)]
    limits.require_conditions(sizes, integers, _substituted_bits(design))

    back = {i: -centre for i, centre in design.frame.centre.items()}
    powers = cache(
        lambda order: [embed(e, variables, ring.nvars()) for e in monomials(len(variables), order)]
    )
    values = {
        name: shift(ring.from_dict(dict(zip(powers(order), numbers, strict=True))), back)
        for name, (order, numbers) in coefficients.items()
    }
    return Certificate(design, values | {barrier_name(i): b for i, b in enumerate(barriers)}, witnesses)


def _substituted_bits(design: Design) -> int:
    """The longest number that the check raises to a power."""
    laws = [*design.controller.flow.values(), *design.controller.jump.values()]
    sides = [*design.held.values(), *(law.limits for law in laws)]
    sides += [side for cell in design.region.cells for side in cell.box.values()]
    numbers = [*design.frame.centre.values(), *design.frame.scale.values()]
    numbers += [end for side in sides for end in (side.low, side.high) if end is not None]
    numbers += [value for law in laws for value in law.polynomial.coeffs()]
    numbers += [value for cell in design.region.cells for cut in cell.cuts for value in cut.coeffs()]
    return max((number.height_bits() for number in numbers), default=0)


def _coefficients(text: str, count: int) -> tuple[int, list[Rational]]:
    """The degree, which follows from how many coefficients there are, and the coefficients."""
    size = text.count(" ") + 1
    limits.require(size <= TERMS, "the number of coefficients")
    order = next((d for d in range(DEGREE + 1) if comb(count + d, d) == size), None)
    if order is None:
        raise InputError(f"no polynomial in {count} variables has {size} coefficients.")
    numbers = [_number(word) for word in text.split(" ")]
    common = 1
    for number in numbers:
        common = lcm(common, int(number.q))
        limits.require(common.bit_length() <= MAX_DENOMINATOR_BITS, "the length of the coefficients")
    return order, numbers


def _integers(text: str) -> tuple[int, ...]:
    if not _INTEGERS.fullmatch(text):
        raise InputError(f"expected integers of at most {limits.ENTRY_DIGITS} digits, found {quoted(text)}.")
    return tuple(map(int, text.split()))


def _squares(layout: SquaresLayout) -> Squares:
    limits.require(layout.rows.count(";") < MAX_BASIS, "the number of rows in a witness")
    limits.require(layout.rows.count(" ") + len(layout.factors) < MAX_BASIS**2, "the size of a witness")
    rows = tuple(_integers(row) for row in layout.rows.split(";") if row)
    return Squares(_integers(layout.factors), layout.degree, layout.shift, rows)
