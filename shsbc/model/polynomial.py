"""Polynomials with rational coefficients, over the named variables of one problem."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, compress, product

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from shsbc.model.rational import ONE, ZERO, Rational, to_text

Polynomial = fmpq_mpoly
Exponents = tuple[int, ...]
Monomial = tuple[int, ...]
"""The variables of a product in rising order, each as often as its power. x₀²x₃ is (0, 0, 3)."""


@dataclass(frozen=True)
class Variables:
    """The variables, by kind. Everywhere else a variable is its index in `names`.

    The ring has names of its own, so the user's names never reach a library.
    In a network, `others` has a neighbour's copy of each state, in the states' order.
    `readings` are the sensors that have names of their own.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    noises: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()
    calls: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    couplings: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    cell_parameters: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        network = self.couplings + self.others + self.cell_parameters
        plain = self.states + self.inputs + self.noises + self.disturbances + self.modes
        return plain + network + self.readings + self.calls

    @property
    def ring(self) -> fmpq_mpoly_ctx:
        return fmpq_mpoly_ctx.get(("v", len(self.names)), "deglex")

    @property
    def state_indices(self) -> range:
        return range(len(self.states))

    @property
    def input_indices(self) -> range:
        return range(len(self.states), len(self.states) + len(self.inputs))

    @property
    def noise_indices(self) -> range:
        return range(self.input_indices.stop, self.input_indices.stop + len(self.noises))

    @property
    def disturbance_indices(self) -> range:
        return range(self.noise_indices.stop, self.noise_indices.stop + len(self.disturbances))

    @cached_property
    def mode_indices(self) -> range:
        return range(self.disturbance_indices.stop, self.disturbance_indices.stop + len(self.modes))

    @property
    def coupling_indices(self) -> range:
        return range(self.mode_indices.stop, self.mode_indices.stop + len(self.couplings))

    @property
    def other_indices(self) -> range:
        return range(self.coupling_indices.stop, self.coupling_indices.stop + len(self.others))

    @property
    def cell_parameter_indices(self) -> range:
        return range(self.other_indices.stop, self.other_indices.stop + len(self.cell_parameters))

    @property
    def reading_indices(self) -> range:
        return range(self.cell_parameter_indices.stop, self.call_indices.start)

    @property
    def call_indices(self) -> range:
        return range(len(self.names) - len(self.calls), len(self.names))

    def variable(self, index: int) -> Polynomial:
        return self.ring.gen(index)

    def constant(self, value: Rational | int) -> Polynomial:
        return self.ring.constant(value)


def terms(polynomial: Polynomial) -> list[tuple[Exponents, Rational]]:
    """The terms, highest degree first, with exponents as Python integers."""
    return [(tuple(map(int, exponents)), value) for exponents, value in polynomial.terms()]


def sparse_terms(polynomial: Polynomial) -> dict[Monomial, Rational]:
    """The terms, in a form whose size does not depend on how many variables the problem has."""
    indices = range(polynomial.context().nvars())
    return {
        tuple(i for i in compress(indices, exponents) for _ in range(exponents[i])): value
        for exponents, value in polynomial.terms()
    }


def moved_terms(
    polynomial: Polynomial, centre: Mapping[int, Rational], scale: Mapping[int, Rational]
) -> dict[Monomial, Rational]:
    """The terms in ξ, where x = centre + scale·ξ for the variables that have a scale."""
    ring, present = polynomial.context(), used(polynomial) & scale.keys()
    if degree(polynomial) > 2:
        return sparse_terms(substitute(polynomial, {i: centre[i] + scale[i] * ring.gen(i) for i in present}))
    # In many variables, FLINT's general substitution is far slower than multiplying out two factors.
    factors = {i: [pair for pair in (((), centre[i]), ((i,), scale[i])) if pair[1]] for i in present}
    found: dict[Monomial, Rational] = {}
    for monomial, value in sparse_terms(polynomial).items():
        for choice in product(*(factors.get(i, [((i,), ONE)]) for i in monomial)):
            own: Monomial = ()
            share = value
            for variable, factor in choice:
                own, share = own + variable, share * factor
            found[own] = found.get(own, ZERO) + share
    return {monomial: value for monomial, value in found.items() if value}


def from_terms(ring: fmpq_mpoly_ctx, coefficients: Mapping[Monomial, Rational]) -> Polynomial:
    count = ring.nvars()
    return ring.from_dict({exponents_of(monomial, count): value for monomial, value in coefficients.items()})


def exponents_of(monomial: Monomial, count: int) -> Exponents:
    powers = [0] * count
    for i in monomial:
        powers[i] += 1
    return tuple(powers)


def degree_in(polynomial: Polynomial, variables: Collection[int]) -> int:
    """The total degree in some of the variables."""
    present = [i for i in used(polynomial) if i in variables]
    if not present:
        return 0
    return max(int(sum(exponents[i] for i in present)) for exponents in polynomial.monoms())


def degree(polynomial: Polynomial) -> int:
    """The total degree; 0 for the zero polynomial."""
    return max(int(polynomial.total_degree()), 0)


def used(*polynomials: Polynomial) -> set[int]:
    """The variables that occur in any of the polynomials."""
    degrees = (polynomial.degrees() for polynomial in polynomials if not polynomial.is_constant())
    return {i for powers in degrees for i, power in enumerate(powers) if power > 0}


def constant_term(polynomial: Polynomial) -> Rational:
    return polynomial[(0,) * polynomial.context().nvars()]


def substitute(polynomial: Polynomial, values: Mapping[int, Polynomial]) -> Polynomial:
    """Replace the given variables, all at once."""
    if not values or polynomial.is_constant():
        return polynomial
    return polynomial.compose(
        *(values.get(i, own) for i, own in enumerate(_generators(polynomial.context())))
    )


@lru_cache(maxsize=8)
def _generators(ring: fmpq_mpoly_ctx) -> tuple[Polynomial, ...]:
    return tuple(ring.gens())


def shift(polynomial: Polynomial, origin: Mapping[int, Rational]) -> Polynomial:
    """p(x + origin): the coefficients of p in powers of x − origin."""
    ring = polynomial.context()
    return substitute(polynomial, {i: ring.gen(i) + value for i, value in origin.items() if value != 0})


def evaluate(polynomial: Polynomial, point: Mapping[int, Rational]) -> Rational:
    """The exact value at a point. Variables that the point leaves out are 0."""
    return polynomial(*(point.get(i, ZERO) for i in range(polynomial.context().nvars())))


def monomials(count: int, max_degree: int) -> list[Exponents]:
    """All exponents in `count` variables up to a total degree, lowest degree first."""
    return [
        exponents_of(monomial, count)
        for order in range(max_degree + 1)
        for monomial in combinations_with_replacement(range(count), order)
    ]


def embed(exponents: Iterable[int], variables: Sequence[int], size: int) -> Exponents:
    """Exponents over some variables, as exponents over all `size` of them."""
    full = [0] * size
    for index, power in zip(variables, exponents, strict=True):
        full[index] = power
    return tuple(full)


def expression(
    polynomial: Polynomial, names: Sequence[str], origin: Mapping[int, Rational] | None = None
) -> str:
    """The polynomial exactly, in the spec's syntax and lowest degree first.

    With an origin it is written in powers of (x − origin), which evaluates well in floating point.
    """
    origin = origin or {}
    bases = [
        f"({name} {'-' if origin[i] > 0 else '+'} {to_text(abs(origin[i]))})" if origin.get(i) else name
        for i, name in enumerate(names)
    ]
    text = ""
    for monomial, value in reversed(sparse_terms(shift(polynomial, origin)).items()):
        powers = Counter(monomial).items()
        factors = [_raised(bases[i], power) if power > 1 else bases[i] for i, power in powers]
        if abs(value) != ONE or not factors:
            factors.insert(0, to_text(abs(value)))
        sign = (" - " if value < 0 else " + ") if text else ("-" if value < 0 else "")
        text += sign + "*".join(factors)
    return text or "0"


def _raised(base: str, power: int) -> str:
    """A call such as `x^(-1)` needs parentheses, since powers group from the right."""
    return f"({base})^{power}" if re.search(r"\^\([^()]*\)$", base) else f"{base}^{power}"
