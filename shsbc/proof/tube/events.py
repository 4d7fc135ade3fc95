"""The chance that forms leave their limits, on a tube or during a step, and ranges that they keep to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shsbc.proof.arrays.rounding import TINY, Array, error, up
from shsbc.proof.arrays.tails import MOST_DEVIATIONS, Tails
from shsbc.proof.tube.enclosure import Reach, Tube
from shsbc.proof.tube.program import Model, Program

# A guessed range is wider than needed by this share of its width, and by this share of its size.
GUESS_ROOM, SIZE_ROOM = 1e-3, 1e-11
# Rows are taken to stay within this many times their present size.
MAGNITUDE_ROOM = 4


@dataclass(frozen=True, eq=False)
class Region:
    """Where paths are at one time, which is one tube, or within a step of the flow.

    In a step, each form lies between its values on two tubes, but for the `slack` of each row. The noise of
    each tube is then a martingale, and an event is that it ever passes its limit.
    """

    tubes: Sequence[Tube]
    tails: Tails
    cutoff: float
    slack: Array | None = None

    def reach(self, forms: Array, program: Program) -> Reach:
        """Its arrays have a row for each tube."""
        known, fresh = forms[:, : program.known], forms.shape[1] - program.noises
        centre, radius, deviation = np.array([tube.reach(known) for tube in self.tubes]).transpose(1, 0, 2)
        if fresh > program.known:
            radius = up(radius + abs(forms[:, program.known : fresh]).sum(axis=1), fresh)
        if self.slack is not None:
            radius = up(radius + abs(known[:, program.lead :]) @ self.slack, fresh)
        if program.noises:
            deviation = up(np.sqrt(deviation**2 + (forms[:, fresh:] ** 2).sum(axis=1)), program.noises)
        return Reach(centre, radius, deviation)

    def margins(self, forms: Array, ends: Array, program: Program) -> Array:
        """The deviations by which each form keeps clear of its ends: by end, tube and form."""
        centre, radius, deviation = self.reach(forms, program)
        gaps = np.array([centre - ends[0], ends[1] - centre])
        return (gaps - error(0) * abs(gaps) - radius) / deviation

    def chances(self, margins: Array) -> Array:
        """For each form, that of leaving its limits."""
        return self.tails.beyond(margins, ever=self.slack is not None).sum(axis=(0, 1))

    def keeps_to(self, model: Model, program: Program) -> tuple[bool, float]:
        """Whether the model's limits are a cutoff away, and the chance of leaving them."""
        margins = self.margins(model.limits, model.ends, program)
        return bool(margins.min() >= self.cutoff), float(self.chances(margins).sum())

    def model(self, program: Program, room: float = 0.0) -> Model:
        """One whose limits are a cutoff away, and further by that share of their width."""

        def guess(forms: Array) -> tuple[Array, Array]:
            centre, radius, deviation = self.reach(forms, program)
            radius = radius + self.cutoff * deviation
            low, high = (centre - radius).min(axis=0), (centre + radius).max(axis=0)
            size = abs(forms[:, : program.known]) @ self._magnitudes
            spare = (GUESS_ROOM + room) * (high - low) / 2 + SIZE_ROOM * size + TINY**0.5
            return low - spare, high + spare

        return program.model(guess, self._magnitudes[program.lead :])

    @cached_property
    def _magnitudes(self) -> Array:
        boxes = (tube.box for tube in self.tubes)
        sizes = [abs(box.centre) + box.radius + MOST_DEVIATIONS * box.deviation for box in boxes]
        size = np.max(sizes, axis=0) + (0 if self.slack is None else self.slack)
        return np.append(np.ones(self.tubes[0].lead), MAGNITUDE_ROOM * size)
