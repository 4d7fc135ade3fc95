"""What a stateful controller keeps in C, and the struct of its readings."""

from __future__ import annotations

from collections.abc import Iterable

from shsbc.present.export.c_names import member
from shsbc.present.export.interface import Interface
from shsbc.present.export.routine import Routine, described
from shsbc.present.export.statements import double


class Members:
    """Each kind of name has a struct of its own, so that none can clash with another."""

    def __init__(self, interface: Interface):
        self._interface, self._problem = interface, interface.problem
        self._names = names = interface.problem.variables.names
        taken = ["lost"] if interface.last else []
        self._readings = {i: member(names[i], k, "reading", taken) for k, i in enumerate(interface.readings)}
        self._memory = {i: member(names[i], k, "memory") for k, i in enumerate(sorted(self._problem.memory))}

    def place(self, group: str, variable: int) -> str:
        """Where the code finds a variable of the `readings`, the `memory` or the `last` readings."""
        if group == "readings":
            return f"readings->{self._readings[variable]}"
        return f"self->{group}.{(self._memory if group == 'memory' else self._readings)[variable]}"

    def structs(self) -> list[str]:
        interface, names = self._interface, self._names
        kept = ["unsigned long long samples; /* The steps since controller_init. */"]
        if interface.takes_time:
            kept = ["double time; /* That of the last step. */"]
        kept += _inner("memory;", [f"double {own}; /* {names[i]} */" for i, own in self._memory.items()])
        lossy = [f"{self._readings[i]}; /* {names[i]} */" for i in interface.last]
        kept += _inner("last; /* The last readings that arrived. */", [f"double {own}" for own in lossy])
        given = [f"double {own}; /* {described(self._problem, i)} */" for i, own in self._readings.items()]
        given += _inner(
            "lost; /* Not 0 for a reading that did not arrive. */", [f"int {own}" for own in lossy]
        )
        structs = {"controller": kept, "readings": given or ["char unused; /* Nothing is read. */"]}
        return [
            line
            for name, members in structs.items()
            for line in ("", "typedef struct {", *_indented(members), f"}} shsbc_{name};")
        ]

    def start(self) -> list[str]:
        first = "self->time = 0.0;" if self._interface.takes_time else "self->samples = 0;"
        return [first, *(f"{self.place(*key)} = {double(x)!r};" for key, x in self._interface.starts.items())]

    def standing(self, routine: Routine) -> list[str]:
        """Put the last reading in the place of each that is lost. A timed jump has the last ones alone."""
        lines = []
        for flag, packet in self._interface.packets.items():
            stale = [f"standing.{self._readings[i]} = {self.place('last', i)};" for i in packet]
            if routine.advances:
                lost = " || ".join(f"readings->lost.{self._readings[i]}" for i in packet)
                lines.append(f"const int arrived_{flag} = !({lost});")
            lines += [f"if (!arrived_{flag}) " * routine.advances + line for line in stale]
        return ["shsbc_readings standing = *readings;", *lines, "readings = &standing;"] if lines else []

    def stores(self, routine: Routine) -> list[str]:
        """Keep the updates, which are in `next{i}`, and the readings that stand."""
        last = self._interface.last if routine.advances else ()
        return [
            *(f"{self.place('memory', i)} = next{i};" for i in routine.updates),
            *(f"{self.place('last', i)} = {self.place('readings', i)};" for i in last),
        ]


def _inner(ending: str, members: list[str]) -> list[str]:
    return ["struct {", *_indented(members), f"}} {ending}"] if members else []


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]
