"""The model, the controllers and the certificate as formulas, in either notation."""

from __future__ import annotations

from shsbc.model.barrier import Barrier
from shsbc.model.polynomial import shift, terms
from shsbc.model.rational import Rational, decimal_exponent, rational, to_text
from shsbc.present.guarantee import BARRIER_DIGITS, Guarantee
from shsbc.present.notation import Notation
from shsbc.present.tables import tables
from shsbc.present.typeset import wrap
from shsbc.present.typesetter import Formula, Typesetter
from shsbc.present.written import written_invariants, written_region, written_sets


class Formulas(Typesetter):
    def __init__(self, guarantee: Guarantee, notation: Notation):
        super().__init__(guarantee.artifact.problem, notation)
        self._guarantee, self._artifact = guarantee, guarantee.artifact

    def flow(self) -> list[Formula]:
        """One stochastic differential equation a state, then the rate of each Poisson process."""
        flow, write = self._problem.flow, self._write
        if flow is None:
            return []
        motions = [self._numbered("W", k, len(flow.diffusion)) for k in range(len(flow.diffusion))]
        counts = [self._numbered("P", k, len(flow.poisson)) for k in range(len(flow.poisson))]
        vectors = [flow.drift, *flow.diffusion, *(event.reset for event in flow.poisson)]
        time = write.letters("t") if self._problem.time is None else self._names[self._problem.time]
        found = []
        for i in self._problem.plant_states:
            chunks: list[str] = []
            for vector, driver in zip(vectors, [time, *motions, *counts], strict=True):
                if vector[i] != 0:
                    factor = self._sum(vector[i], follows=bool(chunks) and len(vector[i]) == 1)
                    if len(factor) > 1:
                        factor = wrap(
                            (write.sign("+") if chunks else "") + write.sign("("), factor, write.sign(")")
                        )
                    chunks += wrap("", factor, write.sign(" ") + write.word("d") + driver)
            found.append(self._formula(write.word("d") + self._names[i], "=", chunks or [write.digits("0")]))
        for count, event in zip(counts, flow.poisson, strict=True):
            opening = write.word("Poisson process") + write.sign("(") + write.word("rate ")
            found.append(self._formula(count, "∼", wrap(opening, self._rate(event.rate), write.sign(")"))))
        return found

    def jump(self) -> list[Formula]:
        jump = self._problem.jump
        if jump is None:
            return []
        images = [
            self._formula(self._names[i], "←", self._sum(jump.map[i])) for i in self._problem.plant_states
        ]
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

    def memory(self) -> list[Formula]:
        """The start of each, and then its update."""
        write, memory = self._write, sorted(self._problem.memory.items())
        return [
            self._formula(write.word(f"{word}: ") + self._names[i], relation, chunks)
            for i, own in memory
            for word, relation, chunks in (
                ("start", "=", [write.number(own.start)]),
                ("update", "←", self._sum(own.update)),
            )
        ]

    def tables(self) -> list[Formula]:
        """The grid and the values of each, without the entries."""
        write, found = self._write, []
        for table in tables(self._problem):
            sides = (write.column([write.number(axis.low), write.number(axis.high)]) for axis in table.axes)
            chunks = [
                write.sign("×").join(write.digits(str(cells)) for cells in table.shape),
                write.word(" cells on ") + write.sign("×").join(sides) + write.sign(","),
                write.word(" with the values ") + write.column([*map(write.number, table.values)]),
            ]
            found.append(Formula(write.name(table.name) + write.word(": "), chunks))
        return found

    def barriers(self) -> list[Formula]:
        barriers, origin, write = self._artifact.barriers, self._guarantee.origin, self._write
        found = []
        for k, barrier in enumerate(map(Barrier.of, barriers)):
            exact = [shift(each, origin) for each in (barrier.polynomial, *barrier.exponents)]
            short = [p.context().from_dict({m: _rounded(value) for m, value in terms(p)}) for p in exact]
            chunks = self._sum(short[0], origin=origin) if short[0] or not short[1:] else []
            for exponent in short[1:]:
                opening = (write.sign("+") if chunks else "") + write.word("exp") + write.sign("(")
                chunks += wrap(opening, self._sum(exponent, origin=origin), write.sign(")"))
            left = (
                write.indexed(write.letters("B"), write.digits(str(k)))
                if barriers[1:]
                else write.letters("B")
            )
            found.append(self._formula(left, "=" if short == exact else "≈", chunks))
        return found

    def constants(self) -> list[Formula]:
        holder, problem, write = self._artifact.certificate or self._problem.claim, self._problem, self._write
        if holder is None or self._artifact.direct_rule:
            return []
        values = {"α": holder.alpha, "η": holder.eta}
        values |= {"κ1": holder.kappa1, "γ1": holder.gamma1} if problem.flow else {}
        values |= {"κ2": holder.kappa2, "γ2": holder.gamma2} if problem.jump else {}
        return [
            self._formula(write.name(name), "=", [write.number(rational(v))]) for name, v in values.items()
        ]


def _rounded(value: Rational) -> Rational:
    """The nearest decimal of BARRIER_DIGITS digits, unless the value is as short already."""
    if len(to_text(value)) <= BARRIER_DIGITS:
        return value
    unit = Rational(10) ** (decimal_exponent(value) - BARRIER_DIGITS + 1)
    return (value / unit + Rational(1, 2)).floor() * unit
