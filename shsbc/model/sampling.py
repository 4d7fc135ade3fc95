"""What a digital loop keeps between samples: the controller's memory, inputs on their way, and last values.

Each of those is a state, after the plant's own and the time. In the problem as it is written, neither the
flow nor the jump moves them. `product.py` spells out what a sample does to them.
"""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.model.discrete import Discrete
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ONE, ZERO, Rational


@dataclass(frozen=True)
class Memory:
    """`update` is in the readings, the old memory and the limited inputs."""

    start: Rational
    update: Polynomial


@dataclass(frozen=True)
class Link:
    """Each value that is sent is lost with the chance `loss`.

    Attributes:
        arrived: The noise that is 1 if it arrives, and else 0. Values that travel together share it.
    """

    loss: Rational
    arrived: int

    @property
    def law(self) -> Discrete:
        cases = [(value, chance) for value, chance in ((ZERO, self.loss), (ONE, 1 - self.loss)) if chance]
        return Discrete(*zip(*cases, strict=True))


@dataclass(frozen=True)
class Actuator:
    """An input acts a sample later for each state in its `queue`, whose first is the next to act.

    Attributes:
        start: What acts until the first input does.
        acting: The state that holds what acts now. It is needed in a flow, and where an input can be lost.
    """

    start: Rational
    queue: tuple[int, ...] = ()
    acting: int | None = None
    link: Link | None = None

    @property
    def states(self) -> tuple[int, ...]:
        return (*self.queue, *([] if self.acting is None else [self.acting]))
