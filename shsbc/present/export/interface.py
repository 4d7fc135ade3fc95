"""How exported code is called: as functions of an array, or as a state with `init` and `step`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from shsbc.artifact import Artifact
from shsbc.model.problem import Feedback
from shsbc.present.export.statements import double

# A double holds each whole number below this.
EXACT = 2**53
INIT = "Call before the first step, and to start again from the time 0."


class Interface:
    """A `stateful` controller keeps something from one sample to the next, and takes its readings by name."""

    def __init__(self, artifact: Artifact):
        self.problem = problem = artifact.problem
        laws = (*artifact.controller.flow.values(), *artifact.controller.jump.values())
        self.read = problem.reached(*(law.polynomial for law in laws))
        self.stateful = problem.time in self.read
        self.takes_time = self.stateful and bool(problem.flow) and problem.feedback is Feedback.CONTINUOUS

    @cached_property
    def readings(self) -> list[int]:
        """The variables that the caller measures: the plant's states, and then the modes."""
        problem = self.problem
        return [*(i for i in problem.measured if i in problem.plant_states), *problem.seen_modes]

    @property
    def blind_to_time(self) -> bool:
        return self.problem.time is not None and not self.stateful

    def sources(self, entry: str, reading: Callable[[int], str]) -> dict[int, str]:
        """Variable → where the code reads it. `entry` formats an array's name and an index."""
        problem, modes = self.problem, self.problem.seen_modes
        if self.stateful and problem.time is not None:
            return {i: reading(i) for i in self.readings} | {problem.time: "time"}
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
