"""The part of a batch that says where its random draws come from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from shsbc.model.noise import Noise
from shsbc.model.numeric import Array
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import draw


class NoiseSource(Protocol):
    """The draws whose law may be tilted, if `Weights` make up for that.

    A path's twin takes the same draws as the path. All other draws come straight from `random`.
    """

    random: np.random.Generator

    def values(self, laws: Sequence[Noise | None], columns: Indices) -> list[Array]:
        """The noises of a jump or a reading, a row for each law, for these paths."""

    def happens(self, chance: float, columns: Indices) -> Mask:
        """Whether an event with this probability happens to each of these paths."""

    def motions(self, field: Field, paths: Paths, length: Array) -> Array:
        """The change in each of the field's motions over a step, in standard deviations."""


class PlainNoise:
    """Independent draws from the true laws."""

    def __init__(self, random: np.random.Generator):
        self.random = random

    def values(self, laws: Sequence[Noise | None], columns: Indices) -> list[Array]:
        return draw(laws, self.random, columns.size)

    def happens(self, chance: float, columns: Indices) -> Mask:
        return self.random.random(columns.size) < chance

    def motions(self, field: Field, paths: Paths, length: Array) -> Array:
        return field.draw(self.random, length)
