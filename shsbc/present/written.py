"""Sets in the user's own words. The model has them only multiplied out."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from shsbc.artifact import Artifact
from shsbc.model.polynomial import constant_term, expression
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.present.loop import plant_start
from shsbc.present.words import COLUMN, short_tables
from shsbc.proof.invariant import Sign
from shsbc.spec import Spec
from shsbc.spec.text.tokens import names_in
from shsbc.spec.wording import fold

_INFINITE = re.compile(r"[-+−]?\s*(\.?inf(inity)?|∞)", re.IGNORECASE)

_RELATIONS = {Sign.POSITIVE: ">", Sign.NONNEGATIVE: ">=", Sign.ZERO: "="}
_SETS = ("state", "initial", "safe", "unsafe", "goal", "final", "input")
# Signs that only a vector, a matrix or a list has.
_MATRIX_SIGN = re.compile(r"[\[@'’′]|\.[*/^]")

Conditions = tuple[str, ...]


@dataclass(frozen=True)
class Written:
    """A union of parts, each of conditions that all hold, and the definitions of the names in them."""

    parts: tuple[Conditions, ...]
    definitions: tuple[str, ...] = ()

    def bracketed(self, part: Conditions) -> bool:
        return len(part) > 1 and len(self.parts) > 1

    def __str__(self) -> str:
        texts = ((" and ".join(part) or "everywhere", self.bracketed(part)) for part in self.parts)
        union = " or ".join(f"({text})" if bracketed else text for text, bracketed in texts) or "nowhere"
        return short_tables(f"{union} (with {', '.join(self.definitions)})" if self.definitions else union)


def written_sets(spec: Spec) -> dict[str, Written]:
    """The sets that the spec gives, by their keys.

    A set in matrix notation is written out from the model, where the safe set is part of the unsafe one.
    """
    given = {name: data for name in _SETS if (data := spec.document["sets"].get(name)) is not None}
    found = {name: _as_written(spec, data) for name, data in given.items()}
    if any(name in found and found[name] is None for name in ("safe", "unsafe")):
        found["unsafe"] = None
        found.pop("safe", None)
    return {
        name: written or _written_out(spec.problem, getattr(spec.problem.sets, name))
        for name, written in found.items()
    }


def written_region(artifact: Artifact) -> Written | None:
    """The region, with whatever it takes from a set of the spec in the spec's words. A tube has none."""
    spec, region, claim = artifact.spec, artifact.region, artifact.problem.claim
    if region is None or artifact.direct_rule:
        return None
    state, names = written_sets(spec).get("state", Written(((),))), spec.problem.variables.names
    if region == spec.problem.sets.state:
        return state
    if claim is not None and region == claim.region:
        return _as_written(spec, spec.document["certificate"]["region"]) or _written_out(spec.problem, region)
    cells = spec.problem.sets.state.cells
    known = list(zip(cells, state.parts, strict=True)) if len(cells) == len(state.parts) else []
    return _defined(spec, tuple(cell_conditions(cell, names, known) for cell in region.cells))


def written_guards(spec: Spec) -> list[Written | None]:
    """The `when` of each switch that has one."""
    given = [switch.get("when") for switch in spec.document.get("switches") or ()]
    return [
        (_as_written(spec, data) or _written_out(spec.problem, switch.when)) if data else None
        for data, switch in zip(given, spec.problem.switches, strict=True)
    ]


def written_invariants(artifact: Artifact) -> Written | None:
    """What the proof says that every path keeps to."""
    proof = artifact.certificate.proof if artifact.certificate else None
    if proof is None or not proof.design.invariants:
        return None
    names, kept = artifact.problem.variables.names, proof.design.invariants
    return Written((tuple(f"{expression(g.function, names)} {_RELATIONS[g.sign]} 0" for g in kept),))


def _written_out(problem: Problem, region: Set) -> Written:
    if region is problem.sets.initial:
        region = plant_start(problem)
    return Written(tuple(cell_conditions(cell, problem.variables.names) for cell in region.cells))


def _as_written(spec: Spec, data: Any) -> Written | None:
    """None if it takes a matrix, or a parameter that is one, to read the set. A profile may have lists."""
    written = _defined(spec, tuple(_parts(spec, data)))
    texts = [*(condition for part in written.parts for condition in part), *written.definitions]
    if any("interp" in names_in(text) for text in texts) and "interp" not in spec.problem.variables.names:
        texts = [COLUMN.sub("", text) for text in texts]
    return None if any(map(_MATRIX_SIGN.search, texts)) else written


def _parts(spec: Spec, data: Any) -> Iterator[Conditions]:
    if not isinstance(data, dict):
        yield tuple(map(_text, data if isinstance(data, list) else [data]))
    elif (members := _members(spec, data)) is not None:
        for member in members:
            yield from _parts(spec, member)
    else:
        yield tuple(filter(None, (_written_side(name, ends) for name, ends in data.items())))


def _members(spec: Spec, data: dict[str, Any]) -> list[Any] | None:
    """The sets of a union. A variable may be called `any` too."""
    for key, value in data.items():
        if key.lower() == "any" and isinstance(value, list):
            nested = any(isinstance(member, dict | list) for member in value)
            if nested or key not in spec.problem.variables.names:
                return value
    return None


def _text(value: object) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else " ".join(str(value).split())


def _written_side(name: str, ends: Any) -> str:
    if isinstance(ends, list) and len(ends) != 2:  # An interval for each entry of a vector.
        return f"{name} in {ends}"
    if isinstance(ends, dict):  # Listed values. As for a vector, the brackets get the set written out.
        return f"{name} in {[*ends.values()]}"
    texts = map(_text, ends if isinstance(ends, list) else [ends, ends])
    return _side(name, *(None if _INFINITE.fullmatch(text) else text for text in texts))


def _side(name: str, low: str | None, high: str | None) -> str:
    if high is None:
        return "" if low is None else f"{name} >= {low}"
    if low == high:
        return f"{name} = {high}"
    return f"{name} <= {high}" if low is None else f"{low} <= {name} <= {high}"


def cell_conditions(
    cell: Cell, names: Sequence[str], known: Sequence[tuple[Cell, Conditions]] = ()
) -> Conditions:
    box, cuts, words = dict(cell.box), list(cell.cuts), []
    for outer, conditions in known:
        if outer.cuts and all(cut in cuts for cut in outer.cuts) and cell.evidently_within(outer):
            box = {i: side for i, side in box.items() if side != outer.hull.get(i)}
            cuts, words = [cut for cut in cuts if cut not in outer.cuts], list(conditions)
            break
    words += [_side(names[i], _end(side.low), _end(side.high)) for i, side in box.items()]
    for cut in cuts:
        sign, constant = 1 if cut.leading_coefficient() > 0 else -1, constant_term(cut)
        left = expression(sign * (cut - constant), names)
        words.append(f"{left} {'>=' if sign > 0 else '<='} {to_text(-sign * constant)}")
    return tuple(words)


def _end(value: Rational | None) -> str | None:
    return None if value is None else to_text(value)


def _defined(spec: Spec, parts: tuple[Conditions, ...]) -> Written:
    definitions = {
        fold(name): f"{name} = {_text(value)}"
        for key in ("let", "parameters")
        for name, value in (spec.document.get(key) or {}).items()
    }
    needed: set[str] = set()
    pending = [condition for part in parts for condition in part]
    while pending:
        fresh = names_in(pending.pop()) & definitions.keys() - needed
        needed |= fresh
        pending += [definitions[name] for name in fresh]
    return Written(parts, tuple(text for name, text in definitions.items() if name in needed))
