"""Reads the disturbances and the uncertain parameters."""

from __future__ import annotations

from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.uncertainty import Disturbance
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression, interval
from shsbc.spec.sections.declarations import between_key
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.wording import kind_of


def read_disturbances(spec: SpecSection, reader: Reader) -> dict[int, Disturbance]:
    found = {}
    for name, ends in spec.disturbances.items():
        with reader.mistakes.at("disturbances", name):
            found[reader.scope.named(name)[0]] = Disturbance(bounded_interval(ends, reader))
    for name, value in spec.parameters.items():
        if key := between_key(value):
            with reader.mistakes.at("parameters", name):
                if len(value) > 1:
                    raise InputError("`between` stands alone: {between: [low, high]}.")
                if key != "between" and reader.mistakes.stored(("parameters", name)):
                    raise InputError("an artifact spells this key `between`.")
                for index in reader.scope.named(name):
                    found[index] = Disturbance(bounded_interval(value[key], reader), constant=True)
    return dict(sorted(found.items()))


def bounded_interval(ends: Any, reader: Reader) -> Interval:
    if not isinstance(ends, list) or len(ends) != 2:
        found = f"a list of {len(ends)}" if isinstance(ends, list) else kind_of(ends)
        raise InputError(f"expected an interval [low, high], found {found}.")
    side = interval(*(Expression(text_of(end), reader.scope).ends(1)[0] for end in ends))
    if not side.bounded:
        raise InputError("the interval must be bounded. Give two finite ends.")
    return side
