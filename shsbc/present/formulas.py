"""The model, the controllers and the certificate as formulas, in either notation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from shsbc.model.barrier import Barrier
from shsbc.model.box import LINE
from shsbc.model.controller import Law
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Exponential, Noise, Normal
from shsbc.model.polynomial import Polynomial, shift, terms
from shsbc.model.rational import Rational, decimal_exponent, rational, to_text
from shsbc.present.guarantee import BARRIER_DIGITS, Guarantee
from shsbc.present.notation import Notation
from shsbc.present.typeset import typeset
from shsbc.present.written import Written, written_invariants, written_region, written_sets


@dataclass(frozen=True)
class Formula:
    """A left side, and the rest in chunks between which a line may break."""

    left: str
    chunks: list[str]


class Formulas:
    def __init__(self, guarantee: Guarantee, notation: Notation):
        self._guarantee, self._artifact, self._write = guarantee, guarantee.artifact, notation
        self._problem = guarantee.artifact.problem
        self._names = [notation.name(name) for name in self._problem.variables.names]

    def flow(self) -> list[Formula]:
        """One stochastic differential equation a state, then the rate of each Poisson process."""
        flow, write = self._problem.flow, self._write
        if flow is None:
            return []
        motions = [self._numbered("W", k, len(flow.diffusion)) for k in range(len(flow.diffusion))]
        counts = [self._numbered("P", k, len(flow.poisson)) for k in range(len(flow.poisson))]
        vectors = [flow.drift, *flow.diffusion, *(event.reset for event in flow.poisson)]
        found = []
        for i in self._problem.variables.state_indices:
            chunks: list[str] = []
            for vector, driver in zip(vectors, [write.letters("t"), *motions, *counts], strict=True):
                if vector[i] != 0:
                    factor = self._sum(vector[i], follows=bool(chunks) and len(vector[i]) == 1)
                    if len(factor) > 1:
                        factor = _wrap(
                            (write.sign("+") if chunks else "") + write.sign("("), factor, write.sign(")")
                        )
                    chunks += _wrap("", factor, write.sign(" ") + write.word("d") + driver)
            found.append(self._formula(write.word("d") + self._names[i], "=", chunks or [write.digits("0")]))
        for count, event in zip(counts, flow.poisson, strict=True):
            opening = write.word("Poisson process") + write.sign("(") + write.word("rate ")
            found.append(self._formula(count, "∼", _wrap(opening, self._sum(event.rate), write.sign(")"))))
        return found

    def jump(self) -> list[Formula]:
        jump = self._problem.jump
        if jump is None:
            return []
        images = [self._formula(self._names[i], "←", self._sum(image)) for i, image in enumerate(jump.map)]
        return images + [self._formula(self._names[i], "∼", self._law_of(w)) for i, w in jump.noise.items()]

    def sets(self) -> list[Formula]:
        return [self._set(name, written) for name, written in written_sets(self._artifact.spec).items()]

    def region(self) -> list[Formula]:
        found = {"region": written_region(self._artifact), "invariants": written_invariants(self._artifact)}
        return [self._set(name, written) for name, written in found.items() if written]

    def controllers(self) -> list[Formula]:
        controller, write = self._artifact.controller, self._write
        return [
            self._formula(write.word(f"{part}: ") + self._names[i], "=", self._law(law))
            for part, laws in (("flow", controller.flow), ("jump", controller.jump))
            for i, law in sorted(laws.items())
        ]

    def barriers(self) -> list[Formula]:
        barriers, origin, write = self._artifact.barriers, self._guarantee.origin, self._write
        found = []
        for k, barrier in enumerate(map(Barrier.of, barriers)):
            exact = [shift(each, origin) for each in (barrier.polynomial, *barrier.exponents)]
            short = [p.context().from_dict({m: _rounded(value) for m, value in terms(p)}) for p in exact]
            chunks = self._sum(short[0], origin=origin) if short[0] or not short[1:] else []
            for exponent in short[1:]:
                opening = (write.sign("+") if chunks else "") + write.word("exp") + write.sign("(")
                chunks += _wrap(opening, self._sum(exponent, origin=origin), write.sign(")"))
            left = (
                write.indexed(write.letters("B"), write.digits(str(k)))
                if barriers[1:]
                else write.letters("B")
            )
            found.append(self._formula(left, "=" if short == exact else "≈", chunks))
        return found

    def constants(self) -> list[Formula]:
        holder, problem, write = self._artifact.certificate or self._problem.claim, self._problem, self._write
        if holder is None:
            return []
        values = {"α": holder.alpha, "η": holder.eta}
        values |= {"κ1": holder.kappa1, "γ1": holder.gamma1} if problem.flow else {}
        values |= {"κ2": holder.kappa2, "γ2": holder.gamma2} if problem.jump else {}
        return [
            self._formula(write.name(name), "=", [write.number(rational(v))]) for name, v in values.items()
        ]

    def _formula(self, left: str, relation: str, chunks: list[str]) -> Formula:
        return Formula(left, _wrap(self._write.sign(relation), chunks, ""))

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
            factors = [
                base if power == 1 else write.power(base, write.digits(str(power)))
                for base, power in zip(bases, exponents, strict=True)
                if power
            ]
            if abs(value) != 1 or not factors:
                factors.insert(0, write.number(abs(value)))
            if chunks or follows:
                sign = write.sign("−" if value < 0 else "+")
            else:
                sign = write.prefix("−") if value < 0 else ""
            chunks.append(sign + write.sign(" ").join(factors))
        return chunks or [write.digits("0")]

    def _law(self, law: Law) -> list[str]:
        write, chunks = self._write, self._sum(law.polynomial)
        if law.limits == LINE:
            return chunks
        low = (
            write.prefix("−") + write.prefix("∞") if law.limits.low is None else write.number(law.limits.low)
        )
        high = write.prefix("∞") if law.limits.high is None else write.number(law.limits.high)
        limits = write.sign(",") + low + write.sign(",") + high
        return _wrap(write.word("clip") + write.sign("("), chunks, limits + write.sign(")"))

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
        return [write.word(function) + write.sign("(") + write.sign(",").join(listed) + write.sign(")")]

    def _set(self, name: str, region: Written) -> Formula:
        write, parts = self._write, []
        for part in region.parts:
            chunks = self._joined("and", [typeset(text, write) for text in part]) or [
                write.word("everything")
            ]
            parts.append(
                _wrap(write.sign("("), chunks, write.sign(")")) if region.bracketed(part) else chunks
            )
        chunks = self._joined("or", parts)
        if region.definitions:
            definitions = self._joined("and", [typeset(text, write) for text in region.definitions])
            chunks = self._joined("with", [_wrap("", chunks, write.sign(",")), definitions])
        return Formula(write.word(f"{name}: "), chunks)

    def _joined(self, word: str, parts: list[list[str]]) -> list[str]:
        between = self._write.word(f"  {word}  ")
        return [chunk for k, part in enumerate(parts) for chunk in _wrap(between if k else "", part, "")]


def _wrap(before: str, chunks: list[str], after: str) -> list[str]:
    wrapped = [before + chunks[0], *chunks[1:]]
    wrapped[-1] += after
    return wrapped


def _rounded(value: Rational) -> Rational:
    """The nearest decimal of BARRIER_DIGITS digits, unless the value is as short already."""
    if len(to_text(value)) <= BARRIER_DIGITS:
        return value
    unit = Rational(10) ** (decimal_exponent(value) - BARRIER_DIGITS + 1)
    return (value / unit + Rational(1, 2)).floor() * unit
