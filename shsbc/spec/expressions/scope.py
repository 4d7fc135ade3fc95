"""What the names in an expression mean."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from shsbc.errors import InputError
from shsbc.model.polynomial import Variables
from shsbc.model.rational import Rational
from shsbc.model.switches import Mode
from shsbc.model.table import Table
from shsbc.spec.expressions.algebra import Algebra, Sized
from shsbc.spec.expressions.calls import CallTable
from shsbc.spec.expressions.matrices import Matrix, Value
from shsbc.spec.limits import Allowance
from shsbc.spec.mistakes import AlreadyReported
from shsbc.spec.text.document import texts_in
from shsbc.spec.text.numbers import CONSTANTS
from shsbc.spec.text.tokens import names_in
from shsbc.spec.wording import did_you_mean, either, fold, listed, quoted

# More notes than this would only hide the first.
MOST_DOUBTS = 20
INFINITIES = (".inf", "inf", "infinity")

Extended = Rational | float
"""A number that may end an interval. The only floats are the two infinities."""


@dataclass(frozen=True)
class Role:
    """The variables that may occur in some place, and how a message says so.

    Attributes:
        calls: Whether functions of them may occur.
        of_readings: Whether this is a controller.
        timed: Whether functions of the time alone may.
    """

    allowed: Collection[int]
    description: str
    calls: bool = False
    of_readings: bool = False
    timed: bool = False


CONSTANT = Role((), "a constant")


class Scope:
    """The variables and parameters of one problem. A declared name hides `pi`, `e` or a function.

    Attributes:
        vectors: By folded name, the variables that are its entries.
        mixes: What an entry of a correlated noise stands for, in the independent noises of the model.
        has_exponent_name: Whether some name, such as `e`, could be read into a number such as `3e-2`.
        parameters: By folded name; None for one whose definition is wrong.
        uncertain: The folded names of the `between` parameters, which are variables.
        derived: The parameters built from those, in the present ring; None for one that is wrong.
        consulted: The parameters that some expression has used.
        rounded: The irrational constants that some expression has used.
        spellings: The names as they were declared.
        settled: The texts of an artifact's spec. Its proof is about the grammar's reading, so that stands.
        doubts: A note on each of them that has another reading.
        mode_values: By name, the modes, whose labels are among the parameters. `modes` has them by variable.
        unclear_labels: Those to which two modes give different numbers.
        defining: The parameter whose definition is being read.
        lets: By folded name, what each name of `let` stands for, as it was written.
        tables: The controller's, by folded name; None for one that is wrong.
        plant_size, memory_size: How many states are the plant's, if not all, and how many are memory.
        measured: The folded names that have a sensor.
        arrivals: By a sensor's folded name, that of the noise which says if it has arrived. It may be empty.
        time_name: That of the time, if it has one. `time` is its variable.
    """

    def __init__(self, variables: Variables, allowance: Allowance):
        self.allowance = allowance
        self.symbols_left = allowance.symbols
        self.algebra = Algebra(variables.ring, allowance)
        self.parameters: dict[str, Extended | Matrix[Rational] | None] = {}
        self.uncertain: set[str] = set()
        self.derived: dict[str, Value | None] = {}
        self.consulted: set[str] = set()
        self.rounded: set[str] = set()
        self.spellings: set[str] = set()
        self.settled: frozenset[str] = frozenset()
        self.doubts: dict[str, None] = {}
        self.defining = self.time_name = ""
        self.lets: dict[str, Any] = {}
        self.tables: dict[str, Table | None] = {}
        self.plant_size: int | None = None
        self.memory_size = 0
        self.measured: set[str] = set()
        self.arrivals: dict[str, str] = {}
        self.mode_values: dict[str, Mode] = {}
        self.unclear_labels: set[str] = set()
        self.declare(variables, {})

    def declare(self, variables: Variables, vectors: Mapping[str, Sequence[str]]) -> None:
        """Fix the variables and the ring anew. Trees and constants are in no ring, so they stay good."""
        self.variables, self.algebra.ring = variables, variables.ring
        declared = variables.names[: variables.call_indices.start]
        self.indices = {fold(name): i for i, name in enumerate(declared)}
        self.calls = CallTable(variables)
        self.vectors = {
            fold(name): tuple(self.indices[fold(entry)] for entry in entries)
            for name, entries in vectors.items()
        }
        self.mixes: dict[int, Sized] = {}
        self.spellings.update(declared)
        self.has_exponent_name = any(re.fullmatch("[eE][0-9]*", fold(name)) for name in self.spellings)
        self.time = self.indices.get(fold(self.time_name)) if self.time_name else None
        self.modes = {self.indices[fold(name)]: mode for name, mode in self.mode_values.items()}
        self._declare_roles(variables)

    def _declare_roles(self, variables: Variables) -> None:
        plant = variables.state_indices[: self.plant_size]
        timed = range(plant.stop + (self.time is not None))
        self.memory = range(timed.stop, timed.stop + self.memory_size)
        self.states = Role(plant, "in terms of the states")
        self.inputs = Role(variables.input_indices, "in terms of the inputs")
        hybrid = {*variables.state_indices, *variables.mode_indices}
        self.hybrid = Role(hybrid, "in terms of the states" + (" and modes" if variables.modes else ""))
        self.plant = replace(self.hybrid, allowed={*plant, *variables.mode_indices})
        self.region = replace(self.hybrid, timed=True)
        self.input_set = Role({*variables.input_indices, *variables.mode_indices}, self.inputs.description)
        names = variables.names
        constant = {i for i in variables.disturbance_indices if fold(names[i]) in self.uncertain}
        varying = {i for i in variables.disturbance_indices if i not in constant and "(" not in names[i]}
        self.sensed = replace(self.plant, allowed={*self.plant.allowed, *varying, *variables.reading_indices})
        flags = (i for i in variables.noise_indices if names[i].startswith("arrived("))
        seen = {
            *hybrid,
            *flags,
            *variables.reading_indices,
            *(i for i in varying if fold(names[i]) in self.measured),
        }
        self.law = Role(seen, self.hybrid.description, calls=True, of_readings=True)
        self.update = replace(self.law, allowed={*seen, *variables.input_indices})
        in_output = {*timed, *variables.mode_indices, *constant}
        self.output = Role(in_output, "in terms of the states, modes and parameters", calls=True)
        in_switch = {*in_output, *variables.disturbance_indices, *variables.cell_parameter_indices}
        self.switch = Role(in_switch, "in terms of the states, modes and disturbances", calls=True)
        in_flow = {*in_switch, *variables.input_indices, *variables.coupling_indices}
        in_coupling = {*plant, *variables.other_indices}
        self.coupling = Role(in_coupling, "in terms of the states and `other.NAME`", calls=True)
        self.flow = Role(in_flow, "in terms of the states and inputs", calls=True)
        in_jump = {*in_flow, *(i for i in variables.noise_indices if "(" not in names[i])}
        self.jump = Role(in_jump, "in terms of the cell's own variables", calls=True)
        self.anything = Role(range(len(names)), "in terms of the variables")

    def arrival(self, name: str) -> str | None:
        """The noise that `arrived(name)` stands for, or None if that reading always does."""
        flag = f"arrived({fold(name)})"
        if fold(name) not in self.arrivals and flag not in self.indices:
            raise InputError(f"in `arrived`, {quoted(name)} is no sensor. Give it a `loss` under `sensors`.")
        return self.arrivals.get(fold(name), flag) or None

    def named(self, name: str) -> tuple[int, ...]:
        """The variable of that name, or the entries of that vector; nothing for any other name."""
        key = fold(name)
        return (self.indices[key],) if key in self.indices else self.vectors.get(key, ())

    def declares(self, name: str) -> bool:
        key = fold(name)
        return bool(self.named(name)) or key in self.parameters or key in self.lets or key in self.tables

    def mentioned(self, data: Any) -> set[str]:
        """The folded names in the data, and in each name of `let` among them."""
        found: set[str] = set()
        pending = [data]
        while pending:
            fresh = set().union(*map(names_in, texts_in(pending.pop()))) - found
            found |= fresh
            pending += [self.lets[key] for key in fresh & self.lets.keys()]
        return found

    def usable(self, name: str, role: Role) -> bool:
        """Whether a declared name could stand in this place."""
        if fold(name) in self.parameters or fold(name) in self.lets:
            return fold(name) != self.defining
        return any(index in role.allowed for index in self.named(name))

    def doubt(self, text: str, piece: str, reading: str, other: str) -> None:
        """Refuse a text for a piece that has two meanings, of which the grammar's is the first."""
        if text not in self.settled:
            raise InputError(either(piece, reading, other))
        if len(self.doubts) < MOST_DOUBTS:
            self.doubts[f"{quoted(piece)} is read as {quoted(reading)}, and not as {quoted(other)}."] = None

    def unlabelled(self, index: int, data: Any) -> Any:
        """The data, with the number in place of a label of this variable, if it is a mode."""
        if index not in self.modes or not isinstance(data, str):
            return data
        mode, word = self.modes[index], fold(data.strip())
        for label, value in zip(mode.labels, mode.values, strict=False):
            if fold(label) == word:
                return f"{value.p}/{value.q}"
        foreign = any(word in map(fold, other.labels) for other in self.modes.values())
        if foreign or (mode.labels and word.isidentifier() and not self.declares(word)):
            advice = did_you_mean(word, mode.labels, f"It has {listed(map(mode.name, mode.values[:10]))}.")
            raise InputError(f"{quoted(data)} is no label of {quoted(self.variables.names[index])}. {advice}")
        return data

    def parameter(self, name: str) -> Extended | Matrix[Rational]:
        if fold(name) in self.unclear_labels:
            raise InputError(f"two modes give the label {quoted(name)} different numbers. Write the number.")
        self.consulted.add(fold(name))
        value = self.parameters[fold(name)]
        if value is None:
            raise AlreadyReported
        return value

    def derived_value(self, name: str, role: Role) -> Value:
        self.consulted.add(fold(name))
        if not role.calls or role.of_readings:
            cause = f"{quoted(name)} depends on an uncertain parameter"
            raise InputError(f"{cause}, but this must be {role.description}.")
        value = self.derived[fold(name)]
        if value is None:
            raise AlreadyReported
        return value

    def table(self, name: str, role: Role) -> Table:
        self.consulted.add(fold(name))
        if not role.of_readings:
            raise InputError(
                f"{quoted(name)} is a table, which only a controller's laws and updates may use."
            )
        table = self.tables[fold(name)]
        if table is None:
            raise AlreadyReported
        return table

    def entries(self, name: str, role: Role) -> tuple[int, ...]:
        """The variables of that name, if they may occur here."""
        indices = self.named(name)
        self.consulted.add(fold(name))
        if not indices and fold(name) in self.tables:
            raise InputError(f"{quoted(name)} is a table, and needs its arguments in parentheses.")
        if not indices:
            raise InputError(f"{quoted(name)} is not declared. {self._advice(name)}")
        if indices[0] not in role.allowed:
            raise InputError(
                f"{quoted(name)} is {self._kind(indices[0])}, but this must be {role.description}."
            )
        return indices

    def variable(self, index: int) -> Sized:
        return self.mixes.get(index) or self.algebra.variable(index)

    def _kind(self, index: int) -> str:
        if index == self.time:
            return "the time"
        if index in self.memory:
            return "a memory of the controller"
        if index in self.variables.state_indices:
            return "a state" if index in self.states.allowed else "a value that the loop keeps"
        if index in self.variables.reading_indices:
            return "a sensor's reading"
        if self.variables.names[index].startswith("arrived("):
            return "known only at a sample"
        if index in self.variables.mode_indices:
            return "a mode"
        if index in self.variables.coupling_indices:
            return "a coupling"
        if index in self.variables.other_indices:
            return "a neighbour's state, which belongs in `network.coupling`"
        if index in self.variables.cell_parameter_indices:
            return "a parameter that differs from cell to cell"
        if index in self.variables.disturbance_indices:
            uncertain = fold(self.variables.names[index]) in self.uncertain
            return "an uncertain parameter" if uncertain else "a disturbance"
        return "an input" if index in self.variables.input_indices else "a noise of the jump"

    def _advice(self, name: str) -> str:
        if vector := self.vectors.get(fold(name).rstrip("_0123456789")):
            return f"The entries are {' to '.join(quoted(self.variables.names[vector[i]]) for i in (0, -1))}."
        for cut in range(1, min(len(name), 20)):
            if self.declares(name[:cut]) and self.declares(name[cut:]):
                return f"Did you mean {quoted(f'{name[:cut]}*{name[cut:]}')}?"
        if name[-1:].isdigit() and self.declares(name[:-1]):  # How x³ comes out of a PDF.
            return f"Did you mean {quoted(f'{name[:-1]}^{name[-1]}')}?"
        if name.startswith("other."):
            return "`other.` takes the name of a state, in `network.coupling`."
        if name == "t":
            return "To depend on time, add `time: t`."
        self.algebra.spend(100 * len(self.parameters))
        known = [
            *(each for each in self.variables.names if each and "(" not in each),
            *self.vectors,
            *self.parameters,
            *self.lets,
            *(c for c in CONSTANTS if c == name.lower()),
        ]
        return did_you_mean(name, known, "Declare it under `states`, `inputs`, `parameters` or `jump.noise`.")
