"""Polynomials, functions, laws and sets of one problem, in either notation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from shsbc.model.box import LINE
from shsbc.model.controller import Law
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Exponential, Noise, Normal
from shsbc.model.polynomial import Polynomial, terms
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.present import loop
from shsbc.present.notation import Notation
from shsbc.present.typeset import typeset, wrap
from shsbc.present.written import Written


@dataclass(frozen=True)
class Formula:
    """A left side, and the rest in chunks between which a line may break."""

    left: str
    chunks: list[str]


class Typesetter:
    def __init__(self, problem: Problem, notation: Notation):
        self._problem, self._write = problem, notation
        self._names = [notation.name(name) for name in problem.variables.names]
        for link, packet in loop.packets(problem.sensors).items():
            self._names[link.arrived] = self._applied("arrived", self._names[packet[0]])
        for reading, last in loop.last_readings(problem).items():
            self._names[last] = self._applied("last", self._names[reading])

    def _formula(self, left: str, relation: str, chunks: list[str]) -> Formula:
        return Formula(left, wrap(self._write.sign(relation), chunks, ""))

    def _numbered(self, letter: str, index: int, count: int) -> str:
        return self._write.name(f"{letter}{index + 1}" if count > 1 else letter)

    def _sum(
        self, polynomial: Polynomial, follows: bool = False, origin: Mapping[int, Rational] | None = None
    ) -> list[str]:
        """One chunk a term, lowest degree first. The coefficients are those of powers of (x − origin)."""
        write, bases = self._write, list(self._names)
        for i, centre in (origin or {}).items():
            moved = bases[i] + write.sign("−" if centre > 0 else "+") + write.number(abs(centre))
            bases[i] = write.sign("(") + moved + write.sign(")")
        chunks: list[str] = []
        for exponents, value in sorted(terms(polynomial), key=lambda term: sum(term[0])):
            factors = [self._raised(i, bases[i], power) for i, power in enumerate(exponents) if power]
            if abs(value) != 1 or not factors:
                factors.insert(0, write.number(abs(value)))
            if chunks or follows:
                sign = write.sign("−" if value < 0 else "+")
            else:
                sign = write.prefix("−") if value < 0 else ""
            chunks.append(sign + write.sign(" ").join(factors))
        return chunks or [write.digits("0")]

    def _raised(self, variable: int, base: str, power: int) -> str:
        write, call, exponent = self._write, self._problem.calls.get(variable), Rational(power)
        if call is not None:
            arguments = ["".join(self._sum(argument)) for argument in call.arguments]
            arguments += [write.column([*map(write.number, each)]) for each in zip(*call.points, strict=True)]
            arguments[0] += write.sign("≥") + write.digits("0") if call.function == "if" else ""
            if call.table:
                passed = write.sign(",").join(arguments)
                base = write.name(call.table.name) + write.sign("(") + passed + write.sign(")")
            elif call.function != "power":
                base = self._applied(call.function, *arguments)
            elif 2 * call.exponent == 1:
                base = self._applied("sqrt", arguments[0])
            else:
                bare, exponent = arguments[0] in self._names, power * call.exponent
                base = arguments[0] if bare else write.sign("(") + arguments[0] + write.sign(")")
        return base if exponent == 1 else write.power(base, write.number(exponent))

    def _applied(self, function: str, *arguments: str) -> str:
        write = self._write
        return write.word(function) + write.sign("(") + write.sign(",").join(arguments) + write.sign(")")

    def _rate(self, rate: Polynomial) -> list[str]:
        write, chunks = self._write, self._sum(rate)
        if rate.is_constant():
            return chunks
        opening = write.word("max") + write.sign("(") + write.digits("0") + write.sign(",")
        return wrap(opening, chunks, write.sign(")"))

    def _law(self, law: Law) -> list[str]:
        write, chunks = self._write, self._sum(law.polynomial)
        if law.limits == LINE:
            return chunks
        low = (
            write.prefix("−") + write.prefix("∞") if law.limits.low is None else write.number(law.limits.low)
        )
        high = write.prefix("∞") if law.limits.high is None else write.number(law.limits.high)
        limits = write.sign(",") + low + write.sign(",") + high
        return wrap(write.word("clip") + write.sign("("), chunks, limits + write.sign(")"))

    def _law_of(self, noise: Noise) -> list[str]:
        if isinstance(noise, Normal):
            return self._call("normal", mean=noise.mean, std=noise.std)
        if isinstance(noise, Exponential):
            return self._call("exponential", rate=noise.rate)
        if isinstance(noise, Discrete):
            write, pairs = self._write, zip(noise.values, noise.probabilities, strict=True)
            cases = (
                write.number(value) + write.word(" with chance ") + write.number(p) for value, p in pairs
            )
            return [write.word("discrete") + write.sign("(") + write.sign(",").join(cases) + write.sign(")")]
        return self._call("uniform", low=noise.low, high=noise.high)

    def _call(self, function: str, **arguments: Rational) -> list[str]:
        write = self._write
        listed = (write.word(f"{name} ") + write.number(value) for name, value in arguments.items())
        return [self._applied(function, *listed)]

    def _set(self, name: str, region: Written) -> Formula:
        write, parts = self._write, []
        for part in region.parts:
            chunks = self._joined("and", [typeset(text, write) for text in part]) or [
                write.word("everything")
            ]
            parts.append(wrap(write.sign("("), chunks, write.sign(")")) if region.bracketed(part) else chunks)
        chunks = self._joined("or", parts) or [write.word("nothing")]
        if region.definitions:
            definitions = self._joined("and", [typeset(text, write) for text in region.definitions])
            chunks = self._joined("with", [wrap("", chunks, write.sign(",")), definitions])
        return Formula(write.word(f"{name}: "), chunks)

    def _joined(self, word: str, parts: list[list[str]]) -> list[str]:
        between = self._write.word(f"  {word}  ")
        return [chunk for k, part in enumerate(parts) for chunk in wrap(between if k else "", part, "")]
