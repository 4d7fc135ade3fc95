"""What surrounds the dynamics, as formulas: the network, the modes, the switches, the unknowns, the
sensors and the actuators."""

from __future__ import annotations

from collections.abc import Mapping

from shsbc.model.network import Graph, Grid, Listed
from shsbc.model.polynomial import constant_term
from shsbc.model.rational import Rational
from shsbc.model.sampling import Actuator
from shsbc.model.switches import Switch, Trigger
from shsbc.model.uncertainty import Sensor
from shsbc.present import loop, terms
from shsbc.present.notation import Notation
from shsbc.present.typeset import wrap
from shsbc.present.typesetter import Formula, Typesetter
from shsbc.present.written import written_guards
from shsbc.spec import Spec


class SurroundingsTypesetter(Typesetter):
    def __init__(self, spec: Spec, notation: Notation):
        super().__init__(spec.problem, notation)
        self._spec = spec

    def network(self) -> list[Formula]:
        network, write = self._problem.network, self._write
        if network is None:
            return []
        found = [Formula(write.word("cells: "), [write.word(f"{network.cells:,}, {_shape(network.graph)}")])]
        for i, coupling in sorted(network.couplings.items()):
            opening = write.word(f"{'mean' if coupling.mean else 'sum'} over the neighbours of ")
            term = wrap(write.sign("("), self._sum(coupling.term), write.sign(")"))
            found.append(self._formula(self._names[i], "=", [opening, *term]))
        for i, values in sorted(network.parameters.items()):
            found.append(self._within(i, min(values), max(values), "one value for each cell"))
        return found

    def modes(self) -> list[Formula]:
        write, found = self._write, []
        for i, mode in sorted(self._problem.modes.items()):
            labels = [write.name(label) + write.sign("=") for label in mode.labels] or [""] * len(mode.values)
            values = [label + write.number(value) for label, value in zip(labels, mode.values, strict=True)]
            chunks = [*(value + write.sign(",") for value in values[:-1]), values[-1]]
            found.append(self._formula(self._names[i], "∈", wrap(write.sign("{"), chunks, write.sign("}"))))
        return found

    def switches(self) -> list[Formula]:
        write, found = self._write, []
        guards = written_guards(self._spec)
        for k, (switch, guard) in enumerate(zip(self._problem.switches, guards, strict=True)):
            changes = self._joined("and", [self._change(switch, i) for i in sorted(switch.assigns)])
            chunks = [*wrap("", changes, write.sign(",")), *self._trigger(switch)]
            if guard:
                chunks = self._joined("when", [chunks, self._set("", guard).chunks])
            found.append(Formula(write.word(f"{k + 1}: "), chunks))
        return found

    def unknowns(self) -> list[Formula]:
        return [
            self._within(i, min(side.ends), max(side.ends), remark)
            for constant, remark in ((True, "constant"), (False, "chosen anew at every instant"))
            for i, side in terms.unknowns(self._problem, constant).items()
        ]

    def sensors(self) -> list[Formula]:
        problem, write, found = self._problem, self._write, []
        for i, sensor in terms.sensors(problem).items():
            chunks = [self._names[i]] if sensor.reads is None else self._sum(sensor.reads)
            if (error := terms.error_of(problem, sensor)) is not None:
                chunks.append(write.sign("+") + write.word("an error of at most ") + write.number(error))
            if sensor.law:
                chunks += wrap(write.sign("+"), self._law_of(sensor.law), "")
            left = write.word("reading of " if sensor.reads is None else "reading ") + self._names[i]
            found.append(self._formula(left, "=", chunks))
        return found + self._losses(problem.sensors)

    def actuators(self) -> list[Formula]:
        write, actuators = self._write, self._problem.actuators
        delays = [
            Formula(
                self._names[i],
                [write.word(f" acts {loop.lateness(own)}, and until then is "), write.number(own.start)],
            )
            for i, own in actuators.items()
            if own.queue
        ]
        return delays + self._losses(actuators)

    def _losses(self, ends: Mapping[int, Sensor] | Mapping[int, Actuator] | None) -> list[Formula]:
        write = self._write
        return [
            Formula(
                write.sign(",").join(self._names[i] for i in packet),
                [
                    write.word(f" {'are together' if packet[1:] else 'is'} lost with the chance "),
                    write.number(link.loss),
                ],
            )
            for link, packet in loop.packets(ends).items()
        ]

    def _change(self, switch: Switch, variable: int) -> list[str]:
        value, mode = switch.assigns[variable], self._problem.modes.get(variable)
        labelled = mode and mode.labels and value.is_constant() and constant_term(value) in mode.values
        chunks = (
            [self._write.name(mode.name(constant_term(value)))] if mode and labelled else self._sum(value)
        )
        return wrap(self._names[variable] + self._write.sign("←"), chunks, "")

    def _trigger(self, switch: Switch) -> list[str]:
        write = self._write
        if switch.rate is not None:
            return wrap(write.word(" at the rate "), self._rate(switch.rate), "")
        if switch.probability is not None:
            return [write.word(" after each step with the chance ") + write.number(switch.probability)]
        return [write.word(" as the adversary likes" if switch.trigger is Trigger.FREE else " at once")]

    def _within(self, variable: int, low: Rational, high: Rational, remark: str) -> Formula:
        write = self._write
        side = write.sign("[") + write.number(low) + write.sign(",") + write.number(high) + write.sign("]")
        return self._formula(self._names[variable], "∈", [side + write.sign(","), write.word(f" {remark}")])


def _shape(graph: Graph) -> str:
    if isinstance(graph, Grid):
        return f"in a grid of {graph.rows} by {graph.columns}"
    if isinstance(graph, Listed):
        weighted = any(weight != 1 for _, _, weight in graph.listing)
        return f"joined by the {len(graph.listing):,} {'weighted ' * weighted}edges that the spec lists"
    return f"in a {type(graph).__name__.lower()} graph"
