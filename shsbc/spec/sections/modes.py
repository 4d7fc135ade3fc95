"""Reads the sections `modes` and `switches`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from shsbc.errors import InputError
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Set
from shsbc.model.switches import Mode, Switch, Trigger
from shsbc.spec import limits
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.scope import Role
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection, SwitchSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.text.tokens import is_name
from shsbc.spec.wording import fold, kind_of, listed, quoted, shortened


def read_modes(spec: SpecSection, reader: Reader) -> None:
    """Give the scope its modes and their labels."""
    scope, found = reader.scope, {}
    for name in reader.variables.modes:
        with reader.mistakes.at("modes", name):
            found[name] = _mode(spec.modes[name], reader)
    if len(found) < len(reader.variables.modes):
        reader.mistakes.raise_any()  # No set can be judged without the values.
    numbers: dict[str, set[Rational]] = {}
    for mode in found.values():
        scope.spellings.update(mode.labels)
        for label, value in zip(mode.labels, mode.values, strict=False):
            numbers.setdefault(fold(label), set()).add(value)
    scope.mode_values = found
    scope.unclear_labels = {label for label, values in numbers.items() if len(values) > 1}
    scope.parameters |= {label: min(values) for label, values in numbers.items()}
    reader.declare(reader.variables)


def _mode(data: Any, reader: Reader) -> Mode:
    if not isinstance(data, list | dict) or not data:
        forms = "a list of numbers, such as [0, 1], or labels with numbers, such as {shut: 0, open: 1}"
        raise InputError(f"expected {forms}, found {'none' if data in ([], {}) else kind_of(data)}.")
    if len(data) > limits.MODE_VALUES:
        raise InputError(f"there are more than the limit of {limits.MODE_VALUES:,} values.")
    labels = list(data) if isinstance(data, dict) else []
    for label in labels:
        if len(label) > limits.NAME_LENGTH or not is_name(label) or label.lower() in ("inf", "infinity"):
            raise InputError(f"{quoted(label)} cannot be a label. Use a name, such as `open`.")
        if reader.scope.declares(label):
            raise InputError(f"the label {quoted(label)} is declared twice. Rename one.")
    if len(set(map(fold, labels))) < len(labels):
        raise InputError("two labels are spellings of one name. Rename one.")
    items = list(data.values()) if isinstance(data, dict) else data
    if word := next((x for x in data if not labels and _is_new_name(x, reader)), None):
        raise InputError(f"{quoted(word)} has no number. Give each label one, as in {{shut: 0, open: 1}}.")
    values = [Expression(text_of(item), reader.scope).number() for item in items]
    if len(set(values)) < len(values):
        twice = next(value for value in sorted(values) if values.count(value) > 1)
        raise InputError(f"the value {shortened(to_text(twice))} is repeated. Each needs its own number.")
    return Mode(tuple(sorted(values)), tuple(label for _, label in sorted(zip(values, labels, strict=False))))


def _is_new_name(item: Any, reader: Reader) -> bool:
    return isinstance(item, str) and is_name(item) and not reader.scope.declares(item) and item != "pi"


def read_switches(spec: SpecSection, reader: Reader) -> tuple[Switch, ...]:
    """Their guards are left to `with_guards`, since the ring is not yet the problem's."""
    if len(spec.switches) > limits.SWITCHES:
        reader.mistakes.discard(("switches",), f"there are more than the limit of {limits.SWITCHES}.")
        return ()
    return tuple(_switch(("switches", i), each, spec, reader) for i, each in enumerate(spec.switches))


def with_guards(switches: tuple[Switch, ...], spec: SpecSection, reader: Reader) -> tuple[Switch, ...]:
    found = []
    for i, switch in enumerate(switches):
        data = spec.switches[i].when
        guard = reader.set(("switches", i, "when"), {} if data is None else data, reader.scope.region)
        found.append(replace(switch, when=guard or Set(())))
    return tuple(found)


def _switch(path: KeyPath, section: SwitchSection, spec: SpecSection, reader: Reader) -> Switch:
    mistakes, rate = reader.mistakes, None
    given = {
        Trigger.RATE: section.rate is not None,
        Trigger.PROBABILITY: section.probability is not None,
        Trigger.FREE: bool(reader.flag((*path, "free"), section.free)),
    }
    triggers = [trigger for trigger, present in given.items() if present]
    if len(triggers) > 1:
        mistakes.discard(path, f"{listed(triggers)} exclude each other. Write a switch for each.")
    if section.rate is not None:
        if not spec.flow:
            mistakes.discard((*path, "rate"), "a system with no flow takes no time. Give a `probability`.")
        rate = reader.rate((*path, "rate"), section.rate, reader.scope.switch)
    probability = reader.number((*path, "probability"), section.probability, "nonnegative")
    if probability is not None and probability > 1:
        cause = f"must be at most 1, and is {shortened(to_text(probability))}."
        mistakes.discard((*path, "probability"), cause)
    if probability is not None and not (spec.jump or spec.timing):
        cause = "a flow without `timing` has no steps. Give a `rate`, or add `timing: {tau: ...}`."
        mistakes.discard((*path, "probability"), cause)
    assigns = _assigns((*path, "set"), section.set, reader)
    return Switch(Set(()), assigns, triggers[0] if triggers else Trigger.FORCED, rate, probability)


def _assigns(path: KeyPath, entries: dict[str, Any], reader: Reader) -> dict[int, Polynomial]:
    scope = reader.scope
    of_modes = Role(scope.variables.mode_indices, "in terms of the modes")
    found: dict[int, Polynomial] = {}
    if not entries:
        reader.mistakes.discard(path, "the switch sets nothing. Give a mode or a state its new value.")
    for name, data in entries.items():
        with reader.mistakes.at(*path, name):
            indices = key_indices(name, scope, scope.plant, found)
            if (mode := scope.modes.get(indices[0])) is None:
                values = Expression(data, scope, scope.switch).polynomials(len(indices))
            else:
                values = Expression(scope.unlabelled(indices[0], data), scope, of_modes).polynomials(1)
                if values[0].is_constant() and constant_term(values[0]) not in mode.values:
                    known = listed(map(mode.name, mode.values[:10]))
                    raise InputError(f"{kind_of(data)} is no value of {quoted(name)}, which has {known}.")
            found |= zip(indices, values, strict=True)
    return dict(sorted(found.items()))
