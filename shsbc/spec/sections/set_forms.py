"""Reads and writes one set in any of its forms: a box, a list of inequalities, or a union."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import product
from math import prod
from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval, lower_bound
from shsbc.model.modes import choices
from shsbc.model.polynomial import Polynomial, Variables, constant_term, degree, evaluate, expression, used
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Mode
from shsbc.spec import limits
from shsbc.spec.checks.elimination import provably_empty
from shsbc.spec.expressions.algebra import shifted_terms
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression, Inequality, interval, too_many_inequalities
from shsbc.spec.expressions.scope import Role, Scope
from shsbc.spec.mistakes import KeyPath, Mistakes
from shsbc.spec.text.lookalikes import as_range
from shsbc.spec.text.numbers import number_document
from shsbc.spec.text.tokens import is_name
from shsbc.spec.text.typeset import plain
from shsbc.spec.wording import did_you_mean, fold, kind_of, listed, quoted, shortened

_FORMS = "a box such as {x: [0, 1]}, a list of inequalities such as [x^2 <= 1], or a union {any: [set, set]}"


class SetReader:
    """Reads one set. What it returns means nothing if it added to the mistakes.

    A set that is wanted for its `inside` keeps an inequality that always holds but can be tight.

    Attributes:
        parts: The place and the data of each cell.
        hollow: Those of each union that has no parts.
    """

    def __init__(self, scope: Scope, role: Role, mistakes: Mistakes, inside: bool = False):
        self._scope, self._role, self._mistakes, self._inside = scope, role, mistakes, inside
        self._cells: list[Cell] = []
        self.parts: list[tuple[KeyPath, Any]] = []
        self.hollow: list[tuple[KeyPath, Any]] = []
        self._inequalities = self._terms = 0

    def read(self, data: Any, path: KeyPath) -> Set:
        with self._mistakes.at(*path):
            self._add(data, path)
        return Set(tuple(self._cells))

    def _add(self, data: Any, path: KeyPath) -> None:
        union = self._union_key(data)
        if union is not None:
            if len(data) > 1 or not isinstance(data[union], list):
                raise InputError("`any` stands alone and takes a list of sets: {any: [set, set]}.")
            if not data[union]:
                self.hollow.append((path, data))
            for i, part in enumerate(data[union]):
                self._add(part, (*path, union, i))
            return
        self.parts.append((path, data))
        if len(self._cells) == limits.CELLS:
            raise InputError(f"the union has more than the limit of {limits.CELLS} parts.")
        if (
            isinstance(data, dict)
            and self._role is self._scope.input_set
            and any(map(_values_key, data.values()))
        ):
            self._add_values(data, path)
        elif isinstance(data, dict):
            moving = {name: ends for name, ends in data.items() if self._moves(ends)}
            box = self._box({name: ends for name, ends in data.items() if name not in moving}, path)
            self._cells.append(Cell.of(self._scope.variables.ring, self._moving_sides(moving, path), box))
        elif isinstance(data, list | str):
            self._cells.append(self._cell(self._cuts(data, path)))
        else:
            raise InputError(f"expected {_FORMS}; found {kind_of(data)}.")

    def _cell(self, inequalities: list[Inequality]) -> Cell:
        cuts = [each.polynomial for each in inequalities]
        cell = Cell.of(self._scope.variables.ring, cuts)
        cell = cell.strictly(each.polynomial for each in inequalities if each.strict)
        if not self._inside:
            return cell
        # An affine inequality that the box implies is tight on the box's own faces only.
        tight = (g for g in cuts if g not in cell.cuts and degree(g) > 1 and lower_bound(g, cell.box) == 0)
        return Cell(cell.ring, cell.box, (*cell.cuts, *tight))

    def _union_key(self, data: Any) -> str | None:
        """`any` in the file's spelling, unless it is a variable here with an interval."""
        for key, value in data.items() if isinstance(data, dict) else ():
            if key.lower() == "any" and not self._scope.declares(key):
                return key
            if (
                key.lower() == "any"
                and isinstance(value, list)
                and value
                and isinstance(value[0], dict | list)
            ):
                return key
        return None

    def _box(self, data: dict[str, Any], path: KeyPath) -> dict[int, Interval]:
        box: dict[int, Interval] = {}
        for name, ends in data.items():
            with self._mistakes.at(*path, name):
                indices = key_indices(name, self._scope, self._role, box)
                numbers = self._unlabelled(indices[0], ends)
                box |= zip(indices, self._intervals(numbers, len(indices)), strict=True)
                mode = self._scope.modes.get(indices[0])
                if mode and not any(value in box[indices[0]] for value in mode.values):
                    known = listed(map(mode.name, mode.values[:10]))
                    raise InputError(f"this holds no value of {quoted(name)}, which has {known}.")
        return box

    def _add_values(self, data: dict[str, Any], path: KeyPath) -> None:
        """A box for each choice among the values that some inputs list."""
        scope = self._scope
        box = self._box({name: ends for name, ends in data.items() if not _values_key(ends)}, path)
        options: dict[int, list[Rational]] = {}
        for name, ends in data.items():
            if key := _values_key(ends):
                with self._mistakes.at(*path, name):
                    rows = Expression(ends[key], scope).matrix()
                    if len(rows[0]) > 1:
                        raise InputError(
                            "expected a list of numbers, such as [0, 1], found a matrix or a row."
                        )
                    values = sorted({constant_term(row[0]) for row in rows})
                    options |= dict.fromkeys(key_indices(name, scope, self._role, {*box, *options}), values)
        if len(self._cells) + prod(map(len, options.values())) > limits.CELLS:
            raise InputError(f"the inputs have more than the limit of {limits.CELLS} combinations of values.")
        order, part = sorted(options), self.parts.pop()
        for chosen in product(*map(options.__getitem__, order)):
            self.parts.append(part)
            points = {i: Interval(value, value) for i, value in zip(order, chosen, strict=True)}
            self._cells.append(Cell.of(scope.variables.ring, box=box | points))

    def _moves(self, ends: Any) -> bool:
        scope = self._scope
        return scope.time in self._role.allowed and fold(scope.time_name) in scope.mentioned(ends)

    def _moving_sides(self, data: dict[str, Any], path: KeyPath) -> list[Polynomial]:
        """The inequalities of intervals whose ends depend on the time."""
        scope, sides = self._scope, []
        role = Role({scope.time or 0}, "in terms of the time", timed=self._role.timed)
        for name, ends in data.items():
            with self._mistakes.at(*path, name):
                indices = key_indices(name, scope, self._role, ())
                pair = ends if isinstance(ends, list) else [ends] * 2
                if len(pair) != 2:
                    raise InputError(f"an interval has two ends, [low, high], and this has {len(pair)}.")
                for sign, end in zip((1, -1), pair, strict=True):
                    for i, at in zip(
                        indices, Expression(end, scope, role).moving_ends(len(indices)), strict=True
                    ):
                        if not isinstance(at, float):
                            sides.append(sign * (scope.variables.variable(i) - at))
                        elif sign * at > 0:
                            raise InputError("the interval holds no number. Put the lower end first.")
        return sides

    def _unlabelled(self, index: int, ends: Any) -> Any:
        if isinstance(ends, list):
            return [self._scope.unlabelled(index, end) for end in ends]
        return self._scope.unlabelled(index, ends)

    def _intervals(self, ends: Any, size: int) -> list[Interval]:
        if isinstance(ends, dict) or ends is None:
            raise InputError(f"expected an interval [low, high], found {kind_of(ends)}.")
        if isinstance(ends, str) and ends.startswith("(") and ends.endswith(")") and "," in ends:
            raise InputError(f"intervals are closed, and take square brackets: [{shortened(ends[1:-1])}].")
        if isinstance(ends, str) and (readings := as_range(plain(ends))):
            self._scope.doubt(ends, *readings)
        if size > 1 and isinstance(ends, list) and any(isinstance(end, list) for end in ends):
            return [self._intervals(pair, 1)[0] for pair in _pairs(ends, size)]
        texts = [text_of(end) for end in ends] if isinstance(ends, list) else [text_of(ends)] * 2
        if len(texts) != 2:
            example = shortened("[{}.{}, {}.{}]".format(*texts)) if len(texts) == 4 else "[0.5, 1.5]"
            advice = f" If a comma is a decimal comma, write a point: {example}." if len(texts) > 2 else ""
            raise InputError(f"an interval has two ends, [low, high], and this has {len(texts)}.{advice}")
        return list(map(interval, *(Expression(text, self._scope).ends(size) for text in texts)))

    def _cuts(self, data: list[Any] | str, path: KeyPath) -> list[Inequality]:
        if data == []:
            raise InputError(f"the list is empty. Give {_FORMS}.")
        cuts: list[Inequality] = []
        for i, item in enumerate(data if isinstance(data, list) else [data]):
            with self._mistakes.at(*path, *([i] if isinstance(data, list) else [])):
                if isinstance(item, dict | list):
                    raise InputError("a list holds inequalities. For a union write {any: [set, set]}.")
                if not isinstance(item, str):
                    raise InputError(f"expected an inequality, found {kind_of(item)}. {_advice(data, i)}")
                cuts += Expression(item, self._scope, self._role).inequalities()
            if len(cuts) > limits.INEQUALITIES:
                break
        self._inequalities += len(cuts)
        if self._inequalities > limits.INEQUALITIES:
            raise too_many_inequalities()
        self._terms += sum(shifted_terms(each.polynomial) for each in cuts)
        if self._terms > limits.SET_TERMS:
            raise InputError(f"the set expands to more than the limit of {limits.SET_TERMS:,} terms.")
        return cuts


def _values_key(ends: Any) -> str | None:
    """`values` in the file's spelling, if that is the only key."""
    keys = list(ends) if isinstance(ends, dict) else []
    return keys[0] if len(keys) == 1 and keys[0].lower() == "values" else None


def _advice(items: list[Any] | str, i: int) -> str:
    if i and isinstance(items[i - 1], str):
        return "If the comma before it is a decimal comma, write a point."
    return "An interval needs its variable: {x: [0, 1]}."


def _pairs(ends: list[Any], size: int) -> list[Any]:
    """The interval of each entry of a vector, from [lows, highs] or from a list of intervals."""
    lengths = {len(end) for end in ends if isinstance(end, list)}
    if size == 2 == len(ends) and all(isinstance(end, list) for end in ends) and lengths == {2}:
        cause = "this may be the lows and then the highs, or an interval for each entry"
        raise InputError(f"{cause}. Name the entries, as in {{x1: [0, 1], x2: [0, 2]}}, or use parameters.")
    if len(ends) == 2 and lengths == {size}:
        return [[end[i] if isinstance(end, list) else end for end in ends] for i in range(size)]
    if len(ends) == size and lengths == {2}:
        return ends
    raise InputError(f"expected [low, high], where an end is a number or a list of {size}.")


def key_indices(name: str, scope: Scope, role: Role, seen: Collection[int]) -> tuple[int, ...]:
    """The variable that a key names, or the entries of the vector."""
    names, indices = scope.variables.names, scope.named(name)
    if ":" in name:
        raise InputError(f"put a space after the colon: {quoted(name.replace(':', ': ', 1))}.")
    if not indices or indices[0] not in role.allowed:
        allowed = [each for each in (*scope.vectors, *names) if scope.usable(each, role)]
        kind = "an input" if role is scope.inputs or role is scope.input_set else "a state"
        kind += " or a mode" if any(i in role.allowed for i in scope.modes) else ""
        advice = did_you_mean(name, allowed, f"The choices are: {shortened(', '.join(allowed) or 'none')}.")
        raise InputError(f"{quoted(name)} is not {kind}. {advice}")
    for index in indices:
        if index in seen:
            raise InputError(f"this repeats {quoted(names[index])}. Keep one of the two.")
    return indices


def complement(safe: Set, modes: Mapping[int, Mode]) -> Set:
    """The points that no part of the set has strictly inside: each is on or past a face of every part."""
    cells = [Cell.of(safe.cells[0].ring)]
    for part in safe.cells:
        faces = [past for face in _beyond_faces(part) for past in _strictly(face, modes)]
        if len(cells) * len(faces) > limits.CELLS:
            advice = "Use fewer parts, or give `sets.unsafe`."
            raise InputError(
                f"the outside of this set has more than the limit of {limits.CELLS} parts. {advice}"
            )
        pieces = dict.fromkeys(cell & face for cell in cells for face in faces)
        cells = [piece for piece in pieces if len(piece.inequalities) == 1 or not provably_empty(piece)]
    return Set(tuple(cells))


def _beyond_faces(cell: Cell) -> list[Cell]:
    halves = [
        Cell.of(cell.ring, box={i: half})
        for i, side in cell.box.items()
        for half in (Interval(high=side.low), Interval(low=side.high))
        if half != LINE
    ]
    return halves + [Cell.of(cell.ring, [-cut]) for cut in cell.cuts]


def _strictly(face: Cell, modes: Mapping[int, Mode]) -> list[Cell]:
    """Modes have no edge: a face in them alone moves out to the nearest values that are past it."""
    present = sorted(used(*face.inequalities))
    if not present or not modes.keys() >= set(present):
        return [face]
    (g,) = face.inequalities
    points = (dict(zip(present, each, strict=True)) for each in choices(face, {i: modes[i] for i in present}))
    gaps = [gap for point in points if (gap := evaluate(g, point)) > 0]
    return [Cell.of(face.ring, [g - min(gaps)])] if gaps else []


def set_document(region: Set, variables: Variables) -> Any:
    """The set as data that `parse_set` reads back to the same set."""
    cells = [_cell_document(cell, variables.names) for cell in region.cells]
    return cells[0] if len(cells) == 1 else {"any": cells}


def _cell_document(cell: Cell, names: tuple[str, ...]) -> Any:
    keyed = all(is_name(names[i]) and not side.empty for i, side in cell.box.items())  # A call is no key.
    if keyed and not (cell.cuts or cell.strict):
        return {
            names[i]: [
                "-inf" if side.low is None else number_document(side.low),
                "inf" if side.high is None else number_document(side.high),
            ]
            for i, side in cell.box.items()
        }
    strict = [s / abs(s.leading_coefficient()) for s in cell.strict]

    def sign(side: Polynomial) -> str:
        return "<" if side in strict else "<="

    sides = [
        ("" if side.low is None else f"{to_text(side.low)} {sign(cell.ring.gen(i) - side.low)} ")
        + names[i]
        + ("" if side.high is None else f" {sign(side.high - cell.ring.gen(i))} {to_text(side.high)}")
        for i, side in cell.box.items()
    ]
    faces = Cell.of(cell.ring, box=cell.box).inequalities
    others = [s for s, scaled in zip(cell.strict, strict, strict=True) if scaled not in faces]
    cuts = [f"{expression(cut, names)} >= 0" for cut in cell.cuts if cut not in others]
    return sides + cuts + [f"{expression(s, names)} > 0" for s in others]
