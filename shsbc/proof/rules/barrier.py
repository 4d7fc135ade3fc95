"""Rules whose evidence is polynomials, with a witness that each obligation on them is ≥ 0 on its cell.

Such a rule has a function of the state for each phase in each location. It states its conditions for one
location, and this module joins the locations: no function may rise at a forced or a free switch.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import replace
from typing import ClassVar

from shsbc.model.dynamics import Flow
from shsbc.model.modes import fixed
from shsbc.model.polynomial import Polynomial, constant_term, used
from shsbc.model.switches import Trigger
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.rule import AutomatonRule, Evidence
from shsbc.proof.rules.verdict import Verdict, discharged
from shsbc.proof.system.automaton import Automaton, Draw, Exit, Location, Piece, Transition
from shsbc.proof.system.places import Place
from shsbc.proof.system.schedule import Mixture, Step
from shsbc.proof.witness.obligation import Form, Obligation, Term, Unknown, Values

ALPHA = "alpha"


class BarrierRule(AutomatonRule):
    """Its fields leave its obligations convex in its unknowns.

    In `local_unknowns` and `conditions` a function has its plain name. Everywhere else it has its location's
    tag too. Numbers are shared by all locations, and have none.

    Attributes:
        clock: The degree of V in the clock, or 0 if there is no V.
        instant: The switches at which no function may rise.
    """

    clock: int
    instant: ClassVar[tuple[Trigger, ...]] = (Trigger.FORCED, Trigger.FREE)

    @abstractmethod
    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]: ...

    @abstractmethod
    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        """Those on where paths start, flow, jump and fail."""

    @abstractmethod
    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        """What follows once the obligations hold. Each entry is true alone, and there may be none."""

    def drawn(self, at: Location, draw: Draw, before: str, after: str) -> Iterator[Obligation]:
        """The function before a draw is at least the mean of the one after it."""
        for each in draw.transitions:
            mean = across(Form.of(after), each) * draw.chance + Form.of(after) * (1 - draw.chance)
            yield Obligation((kinds.SWITCH,), f"{each.label} {before}", each.cell, Form.of(before) - mean)
        yield from unmoved(draw, before, after)

    @property
    def may_borrow(self) -> bool:
        """Whether a network's cells may borrow against this barrier: it has no V, and no factor above 1."""
        return False

    def noise_prices(self, automaton: Automaton) -> list[str]:
        """The unknowns that are fixed before a jump's draw, and may depend on all that is known then."""
        return []

    def unknowns(self, automaton: Automaton) -> dict[str, Unknown]:
        return {
            name + at.place.tag * bool(unknown.variables): unknown
            for at in automaton.locations
            for name, unknown in self.local_unknowns(automaton, at).items()
        }

    def names(self, automaton: Automaton) -> KeysView[str]:
        """Those under which a part stores its values, which have no tag."""
        return {
            name: None for at in automaton.locations for name in self.local_unknowns(automaton, at)
        }.keys()

    def obligations(self, automaton: Automaton) -> Iterator[Obligation]:
        for at in automaton.locations:
            yield from self._obligations_at(automaton, at)

    def _obligations_at(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        if not (tag := at.place.tag):
            yield from self.conditions(automaton, at)
            return
        local = {name for name, unknown in self.local_unknowns(automaton, at).items() if unknown.variables}

        def tagged(form: Form) -> Form:
            terms = (replace(t, unknown=t.unknown + tag) if t.unknown in local else t for t in form.terms)
            return replace(form, terms=tuple(terms))

        for each in (*self.conditions(automaton, at), *self._switches(automaton, at)):
            squares = tuple((weight, tagged(root)) for weight, root in each.squares)
            yield replace(each, label=each.label + tag, form=tagged(each.form), squares=squares)

    def _switches(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        """A switch can come within a period, so V must not rise either, whatever input is held."""
        for each in (each for each in at.transitions if each.trigger in self.instant):
            for name, unknown in functions(automaton, self.clock).items():
                cell = each.cell if unknown.variables == automaton.states else each.cell & automaton.inputs
                own = Form.of(name)
                form = own.under(each.fall) if each.fall else own - across(own, each)
                yield Obligation((kinds.SWITCH,), f"{each.label} {name}", cell, form)
        for k, draw in enumerate(at.draws):
            for before, after in automaton.around_draw(k):
                yield from self.drawn(at, draw, phase_name(before), phase_name(after))

    def check(self, automaton: Automaton, evidence: Evidence) -> Verdict:
        if not automaton.states and automaton.locations[0].place.tag:
            return Verdict((Fault((kinds.NONNEGATIVE,), "a barrier must be a function of the state"),))
        if odd := sorted(self.names(automaton) ^ evidence.values.keys()):
            reason = f"the proof's unknowns do not fit its design, starting with {odd[0]}"
            return Verdict((Fault((kinds.FLOW,), reason),))
        values = self.placed(automaton, evidence.values)
        if broken := tuple(dict.fromkeys(_value_faults(self.unknowns(automaton), values))):
            return Verdict(broken)
        verdict = Verdict.of(
            [
                discharged(self._obligations_at(automaton, at), values, evidence.witnesses, where)
                for at in automaton.locations
                for where in [evidence.where + at.place.where]
            ]
        )
        if not verdict.passed:
            return verdict
        return replace(verdict, constants=(self.constants(automaton, evidence.values),))

    def placed(self, automaton: Automaton, values: Values) -> dict[str, Polynomial]:
        """A part's values by the names that obligations use, with each location's modes put in."""
        found = {}
        for at in automaton.locations:
            for name, unknown in self.local_unknowns(automaton, at).items():
                if unknown.variables and at.place.tag:
                    found[name + at.place.tag] = fixed(values[name], at.place.point)
                else:
                    found[name] = values[name]
        return found


def _value_faults(unknowns: Mapping[str, Unknown], values: Values) -> Iterator[Fault]:
    for name, unknown in unknowns.items():
        if not used(values[name]) <= set(unknown.variables):
            yield Fault((kinds.NONNEGATIVE,), f"{name} depends on a variable that it may not")
        elif unknown.nonnegative and constant_term(values[name]) < 0:
            yield Fault((kinds.INITIAL, kinds.FLOW, kinds.JUMP), f"{name} is negative")


def phase_name(phase: int) -> str:
    return f"B{phase}"


def mixed(mixture: Mixture) -> Form:
    return sum((Form.of(phase_name(phase)) * share for phase, share in mixture.items()), Form())


def across(function: Form, switch: Transition | Exit) -> Form:
    """A combination of functions, in the location and at the state where the switch leads."""
    return _in(function, switch.target).under(switch.resets or None)


def _in(function: Form, place: Place) -> Form:
    return Form(tuple(Term(term.weight, term.unknown + place.tag) for term in function.terms))


def generator(function: Form, piece: Piece[Flow]) -> Form:
    """L F, which gains rate · (F′(x′) − F(x)) for each switch at a rate."""
    gains = ((across(function, way) - function) * way.rate for way in piece.exits if way.rate)
    return sum(gains, function.under(piece.motion))


def unmoved(draw: Draw, before: str, after: str) -> Iterator[Obligation]:
    """Where a draw leaves all as it is, the function does not rise."""
    for k, cell in enumerate(draw.idle):
        yield Obligation(
            (kinds.SWITCH,), f"{draw.label} idle #{k} {before}", cell, Form.of(before) - Form.of(after)
        )


def clock_names(step: Step, clock: int) -> list[str]:
    """V's Bernstein coefficients in the clock, but for the last, which is the step's target."""
    return [f"V{step.index}.{i}" for i in range(clock)]


def functions(automaton: Automaton, clock: int) -> dict[str, Unknown]:
    """A function of the state for each phase, and each period's V of that degree in the clock."""
    found = {phase_name(phase): Unknown(automaton.states) for phase in range(automaton.phases)}
    for step in automaton.periods:
        found |= dict.fromkeys(clock_names(step, clock), Unknown(automaton.states + automaton.held))
    return found


def clock_slopes(step: Step, d: int) -> list[tuple[Form, Form]]:
    """For i = 0 … d, the Bernstein coefficient of V and that of τ ∂V/∂s, raised to the same degree.

    The latter is i (V_i − V_(i−1)) + (d − i)(V_(i+1) − V_i).
    """
    v = [*map(Form.of, clock_names(step, d)), mixed(step.target)]
    return [
        (v[i], v[i] * (2 * i - d) - v[max(i - 1, 0)] * i + v[min(i + 1, d)] * (d - i)) for i in range(d + 1)
    ]


def clock_faults(automaton: Automaton, clock: int, by_generator: bool) -> Iterator[Fault]:
    if clock < 0 or (automaton.periods and not clock and not by_generator):
        yield Fault((kinds.FLOW,), "nothing covers the flow")
    elif (automaton.held or automaton.resets) and not clock:
        yield Fault((kinds.FLOW,), "the input is held, and the generator condition says nothing about that")
    elif by_generator and automaton.resets:
        yield Fault((kinds.FLOW,), "a sample resets some states, so there is no generator condition")
    elif by_generator and automaton.phases > 1:
        yield Fault((kinds.FLOW,), "a varying barrier has no generator condition")


def charged(automaton: Automaton, c: Constants) -> Constants:
    """A path whose draw the design cuts off has failed, and its barrier counts as η."""
    in_period, in_jump = automaton.lost
    return replace(c, gamma_flow=c.gamma_flow + c.eta * in_period, gamma2=c.gamma2 + c.eta * in_jump)


def starts_low(at: Location) -> Iterator[Obligation]:
    """The first phase's function is at most α on the initial set."""
    for k, cell in enumerate(at.initial):
        yield Obligation((kinds.INITIAL,), f"initial #{k}", cell, Form.of(ALPHA) - Form.of(phase_name(0)))


def fails_high(automaton: Automaton, at: Location, phase: int, eta: Form) -> Iterator[Obligation]:
    """The phase's function is at least η where the part's paths fail."""
    name = phase_name(phase)
    for k, failure in enumerate(at.failures):
        label = f"{'+'.join(kinds.names_of(failure.kinds))} {name} #{k}"
        yield Obligation(failure.kinds, label, failure.cell, Form.of(name) - eta)
    for k, cell in enumerate(at.late if phase in automaton.last else ()):
        yield Obligation((kinds.LATE,), f"late {name} #{k}", cell, Form.of(name) - eta)
