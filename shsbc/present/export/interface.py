"""How exported code is called: as functions of an array, or as a state with `init` and `step`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from shsbc.artifact import Artifact
from shsbc.model.problem import Feedback
from shsbc.model.rational import Rational
from shsbc.present import loop
from shsbc.present.export.statements import double

# A double holds each whole number below this.
EXACT = 2**53
INIT = "Call before the first step, and to start again from the time 0."


class Interface:
    """A `stateful` controller keeps something from one sample to the next, and takes its readings by name.

    One that reads anything but states and modes has that form too, as no array of states holds its readings.

    Attributes:
        last: Each reading that can be lost → the state that keeps the last one.
        packets: The noise that says whether a packet has arrived → its readings.
    """

    def __init__(self, artifact: Artifact):
        self.problem = problem = artifact.problem
        laws = (*artifact.controller.flow.values(), *artifact.controller.jump.values())
        self.read = problem.reached(*(law.polynomial for law in laws))
        self.last = loop.last_readings(problem)
        self.packets = {link.arrived: packet for link, packet in loop.packets(problem.sensors).items()}
        others = {*problem.measured} - {*problem.plant_states, problem.time}
        self.stateful = problem.time in self.read or bool(others or self.last)
        self.timed = self.stateful and problem.time is not None
        self.takes_time = self.timed and bool(problem.flow) and problem.feedback is Feedback.CONTINUOUS

    @cached_property
    def readings(self) -> list[int]:
        """The variables that the caller measures: states, disturbances, named readings, and then modes."""
        problem = self.problem
        sensed = (i for i in problem.measured if i != problem.time and i not in problem.memory)
        return [*sensed, *problem.seen_modes]

    @property
    def starts(self) -> dict[tuple[str, int], Rational]:
        """What `init` sets, by group and variable."""
        sensors = self.problem.sensors or {}
        memory = {("memory", i): own.start for i, own in sorted(self.problem.memory.items())}
        return memory | {("last", i): sensors[i].start for i in self.last}

    @property
    def blind_to_time(self) -> bool:
        return self.problem.time is not None and not self.stateful

    def sources(self, entry: str, place: Callable[[str, int], str]) -> dict[int, str]:
        """Variable → where the code reads it.

        `entry` formats an array's name and an index. `place` finds a variable in a group that has names.
        """
        problem, modes = self.problem, self.problem.seen_modes
        if self.stateful:
            return {
                **{i: place("readings", i) for i in self.readings},
                **({} if problem.time is None else {problem.time: "time"}),
                **{i: place("memory", i) for i in problem.memory},
                **{state: place("last", i) for i, state in self.last.items()},
                **{flag: f"arrived_{flag}" for flag in self.packets},
            }
        return {
            i: entry.format("mode", modes.index(i)) if i in modes else entry.format("state", i)
            for i in self.readings
        }

    def time_after(self, samples: str) -> str:
        """With τ = p/q this is k·p/q. That is rounded once, so three periods of 0.1 end at 0.3."""
        period = self.problem.period
        if not period:
            return samples
        if max(period.p, period.q) < EXACT:
            return f"{samples} * {period.p}.0 / {period.q}.0"
        return f"{samples} * {double(period)!r}"
