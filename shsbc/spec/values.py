"""Single values from untrusted text, for readers of artifacts and options. Each raises InputError.

`only` lists the variables that may occur; all may by default.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from shsbc.errors import InputError
from shsbc.model.calls import Calls
from shsbc.model.controller import Law
from shsbc.model.polynomial import Polynomial, Variables
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.spec import limits
from shsbc.spec.expressions.calls import NoRoom
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.scope import Role, Scope
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.sections.set_forms import SetReader
from shsbc.spec.text.document import json_safe
from shsbc.spec.wording import fold, listed, quoted


def _context(variables: Variables, only: Collection[int] | None) -> tuple[Scope, Role]:
    scope = Scope(variables, limits.IN_ARTIFACT)
    if only is None:
        return scope, scope.anything
    return scope, Role(only, f"in terms of {listed(variables.names[i] for i in only)}")


def parse_number(value: object) -> Rational:
    """A number or a constant expression, exactly. A float counts as the decimal that it prints as."""
    return Expression(text_of(value), Scope(Variables(()), limits.IN_ARTIFACT)).number()


def parse_polynomial(text: object, variables: Variables, only: Collection[int] | None = None) -> Polynomial:
    return Expression(text_of(text), *_context(variables, only)).polynomial()


def parse_law(text: object, variables: Variables, calls: Calls | None = None) -> Law:
    """It may have no calls but those of the spec's own controller. The checker judges what it reads.

    The problem's `calls` give it the tables.
    """
    driven = {*variables.input_indices, *variables.coupling_indices, *variables.other_indices}
    scope, states = _context(variables, [i for i in range(variables.call_indices.start) if i not in driven])
    scope.tables = {fold(call.table.name): call.table for call in (calls or {}).values() if call.table}
    states = replace(states, description="in terms of the states")
    try:
        return Expression(text_of(text), scope, replace(states, calls=True, of_readings=True)).law()
    except NoRoom:
        cause = "must be polynomial, apart from the functions in the spec's own controller"
        raise InputError(f"the law {quoted(text)} {cause}.") from None


def parse_set(data: Any, variables: Variables, only: Collection[int] | None = None) -> Set:
    mistakes = Mistakes()
    found = SetReader(*_context(variables, only), mistakes).read(json_safe(data, "set"), ())
    mistakes.raise_any()
    return found
