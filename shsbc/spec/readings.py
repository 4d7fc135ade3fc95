"""A file that can be read in two ways is read in the one that fits the spec, and refused if both do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from shsbc.errors import InputError
from shsbc.spec.mistakes import Mistakes, dotted
from shsbc.spec.source import Doubt, Remarks

if TYPE_CHECKING:
    from shsbc.spec.load import Spec

Load = Callable[[Sequence[str], Remarks], "Spec"]


def one_reading(load: Load, overrides: Sequence[str], mistakes: Mistakes) -> Spec:
    """`load` reads the spec with some overrides, by which a file's other reading is tried."""
    remarks = Remarks()
    try:
        spec = load(overrides, remarks)
    except InputError as error:
        fitting = _fitting(load, overrides, remarks.doubts)
        if len(fitting) == 1 and all(doubt.likely for doubt in fitting[0][0]):
            taken = fitting[0][0]
            spec = one_reading(load, [*overrides, *(doubt.override for doubt in taken)], mistakes)
            notes = (
                f"{dotted(d.path)}: {d.cause}. It is read so, since only that fits the spec." for d in taken
            )
            return replace(spec, notes=(*notes, *spec.notes))
        doubts = dict.fromkeys(doubt for group, _ in fitting for doubt in group)
        if not doubts:
            raise
        raise InputError(
            "\n".join([str(error), *(f"{dotted(d.path)}: {d.question}" for d in doubts)])
        ) from None
    for group, other in _fitting(load, overrides, [doubt for doubt in remarks.doubts if doubt.rival]):
        for doubt in group if other.problem != spec.problem else ():
            mistakes.add(doubt.path, doubt.question)
    mistakes.raise_any()
    return spec


def _fitting(
    load: Load, overrides: Sequence[str], doubts: list[Doubt]
) -> list[tuple[tuple[Doubt, ...], Spec]]:
    """The other readings with which the spec loads. Files that one script wrote share their habits."""
    alike = [tuple(other for other in doubts if other.key == doubt.key) for doubt in doubts]
    likely = tuple(doubt for doubt in doubts if doubt.likely)
    found = []
    for group in filter(None, dict.fromkeys([*((doubt,) for doubt in doubts), *alike, likely])):
        with suppress(InputError):
            found.append((group, load([*overrides, *(doubt.override for doubt in group)], Remarks())))
    return found
