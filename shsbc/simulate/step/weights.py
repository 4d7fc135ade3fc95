"""The part of a batch that may copy its paths, and keeps the probability that each stands for."""

from __future__ import annotations

from typing import Protocol

from shsbc.simulate.step.paths import Paths


class Weights(Protocol):
    """The copies of a path must together keep its weight on average.

    A method that copies paths returns new `Paths`. The batch then numbers and judges them afresh.
    """

    def before_decisions(self, paths: Paths) -> Paths:
        """The paths that take the jumps, switches and readings that are due."""

    def after_decisions(self, paths: Paths) -> None:
        """Multiply each weight by the likelihood ratio of what was drawn for those."""

    def before_flow(self, paths: Paths) -> Paths:
        """The paths that take the next step of the flow, with their weights after it."""


class Unweighted:
    """No path is copied, and each keeps the weight 1."""

    def before_decisions(self, paths: Paths) -> Paths:
        return paths

    def after_decisions(self, paths: Paths) -> None:
        pass

    def before_flow(self, paths: Paths) -> Paths:
        return paths
