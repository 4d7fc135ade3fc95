"""The test, in exported code, of whether the state behind the readings is in the region and not unsafe."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.problem import Leaving
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.present import loop, terms
from shsbc.present.export.interface import Interface
from shsbc.present.export.statements import assignment, double
from shsbc.present.guarantee import Guarantee
from shsbc.present.parts import proofs
from shsbc.present.words import listed
from shsbc.proof.invariant import Sign, closure
from shsbc.proof.network.certificate import NetworkCertificate


class Coverage:
    """A limit is tested with room for the sensors' bounded faults, and not at all on what is not seen."""

    def __init__(self, guarantee: Guarantee):
        self._artifact, self._origin = guarantee.artifact, guarantee.origin
        self._problem = problem = guarantee.artifact.problem
        self._unseen = set(terms.unseen(problem))
        self._untimed: set[int] = set()
        if problem.time is not None and Interface(guarantee.artifact).blind_to_time:
            self._untimed = {problem.time, *problem.calls}
        self._hidden = set(loop.hidden_states(problem))
        self._unseen |= self._untimed | self._hidden
        self._margins: dict[int, Rational] = {}
        self._unbounded: list[int] = []
        self._sensors = {i: own for i, own in terms.sensors(problem).items() if i in problem.plant_states}
        for i, sensor in self._sensors.items():
            noise = sensor.law.within(None) if sensor.law else Interval(ZERO, ZERO)
            self._unbounded += [] if noise.bounded else [i]
            reach = max(map(abs, noise.ends)) if noise.bounded else ZERO
            if margin := (terms.error_of(problem, sensor) or ZERO) + reach:
                self._margins[i] = margin

    def caveats(self) -> list[str]:
        """What a status of OK does and does not say."""
        names, found = self._problem.variables.names, []
        found.append(
            "OK does not mean that the stated risk holds from the present state: that is for starts in the "
            "initial set. Every path may fail from a state that is OK."
        )
        if rule := self._artifact.direct_rule:
            found.append(
                f"The status does not test the {rule.name}, "
                "and its region is all states, so OK says no more than that the state is not unsafe."
            )
        if self._margins:
            found.append("The status is OK only if every state within the sensors' errors would be.")
        if noisy := [names[i] for i in self._unbounded]:
            found.append(f"It cannot allow for the noise on {listed(noisy)}, which has no limit.")
        if stale := [names[i] for i, sensor in self._sensors.items() if sensor.link]:
            found.append(f"It tests the last reading of {listed(stale)} that arrived, however old that is.")
        if self._hidden & self._limited:
            found.append("It tests no limit on an input that is on its way, or on an earlier reading.")
        if hidden := [names[i] for i in terms.unseen(self._problem) if i in self._limited]:
            found.append(f"It tests no limit that involves {listed(hidden, 'or')}, so OK does not mean safe.")
        if self._untimed & self._limited:
            found.append(
                "The controller does not read the time, so the status tests no limit that depends on the "
                "time, and OK does not mean safe."
            )
        if self._problem.network:
            found.append("The status is about this cell alone, so test every cell.")
        return found

    @property
    def variables(self) -> list[int]:
        """Those whose `x{i}` is read by `tests`, or by a call among them, which comes after its arguments."""
        cells = [*(cell for region in self._enclosing for cell in region.cells), *self._unsafe]
        problem = self._problem
        calls = (problem.variables.variable(i) for cell in cells for i in cell.box if i in problem.calls)
        return sorted(problem.reached(*calls, *(cut for cell in cells for cut in cell.cuts)))

    def tests(self, source: Mapping[int, str], absolute: str) -> list[str]:
        """Leave in `inside` whether the state is in the region and not unsafe. `absolute` names a function.

        A comparison with NaN is false, and every test is put so that false means outside.
        """
        lines, source = ["inside = 1"], {**source, **{i: f"x{i}" for i in self._problem.calls}}
        for region in self._enclosing:
            lines.append("found = 0")
            for cell in region.cells:
                lines += ["ok = 1", *self._tests(cell, source, absolute, within=True), "found = found | ok"]
            lines.append("inside = inside & found")
        for cell in self._unsafe:
            lines += ["ok = 0", *self._tests(cell, source, absolute, within=False), "inside = inside & ok"]
        for i in self._problem.seen_modes:
            known = (f"ok = ok | ({source[i]} == {double(v)!r})" for v in self._problem.modes[i].values)
            lines += ["ok = 0", *known, "inside = inside & ok"]
        return lines

    @property
    def _limited(self) -> set[int]:
        cells = (cell for region in (*self._bounds, self._problem.sets.unsafe) for cell in region.cells)
        return used(*(g for cell in cells for g in cell.inequalities))

    @cached_property
    def _enclosing(self) -> list[Set]:
        return list(dict.fromkeys(Set(tuple(map(self._seen, each.cells))) for each in self._bounds))

    @cached_property
    def _bounds(self) -> list[Set]:
        """The proof says nothing outside any of these. Equalities are left out, as rounding breaks them."""
        problem, region, ring = self._problem, self._artifact.region, self._problem.variables.ring
        found = [region] if region else []
        found += [problem.sets.state] if problem.leaving is not Leaving.ALLOWED else []
        for proof in proofs(self._artifact):
            signed = [each for each in proof.design.invariants if each.sign is not Sign.ZERO]
            found += [proof.design.region, *([Set((closure(ring, signed),))] if signed else [])]
        whole = self._artifact.certificate.proof if self._artifact.certificate else None
        if isinstance(whole, NetworkCertificate):
            found.append(Set.from_box(ring, whole.terms.fence))
        return found

    @cached_property
    def _unsafe(self) -> list[Cell]:
        """The cells that the readings alone decide."""
        return [self._seen(cell) for cell in self._problem.sets.unsafe.cells if self._decided(cell)]

    def _decided(self, cell: Cell) -> bool:
        ranges = {i: self._problem.sets.state.hull(i) for i in self._unseen}
        ranges |= {i: Interval(mode.values[0], mode.values[-1]) for i, mode in self._problem.modes.items()}
        idle = all(ranges[i].within(cell.box.get(i, LINE)) for i in self._unseen)
        return idle and not used(*cell.cuts) & self._unseen

    def _seen(self, cell: Cell) -> Cell:
        cuts = [cut for cut in cell.cuts if not used(cut) & self._unseen]
        box = cell.box if len(cuts) == len(cell.cuts) else cell.hull
        return Cell.of(cell.ring, cuts, {i: side for i, side in box.items() if i not in self._unseen})

    def _tests(self, cell: Cell, source: Mapping[int, str], absolute: str, within: bool) -> list[str]:
        """Whether all states behind the reading are in the cell, or else whether all are outside it."""
        join, to_low, to_high, sign = ("&", ">=", "<=", 1) if within else ("|", "<", ">", -1)
        lines = [
            f"ok = ok {join} ({source[i]} {relation} {double(end + inwards * self._margins.get(i, ZERO))!r})"
            for i, side in cell.box.items()
            for relation, end, inwards in ((to_low, side.low, sign), (to_high, side.high, -sign))
            if end is not None
        ]
        for cut in cell.cuts:
            lines += assignment("g", cut, self._origin)
            for term in self._changes(cut):
                lines += [
                    *assignment("a", term, self._origin),
                    f"g = g {'-' if within else '+'} {absolute}(a)",
                ]
            lines.append(f"ok = ok {join} (g {to_low} 0.0)")
        return lines

    def _changes(self, cut: Polynomial) -> list[Polynomial]:
        """The terms of Taylor's series at the largest faults. Their sizes add up to a bound on its change."""
        series = [cut]
        for i, margin in self._margins.items():
            for term in list(series):
                order = 1
                while term := term.derivative(i) * margin / order:
                    series.append(term)
                    order += 1
        return series[1:]
