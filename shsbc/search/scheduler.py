"""Decides which prover takes the next step.

Costs are in nominal seconds, which `sos/cost.py` estimates from a program's size. No choice reads the clock,
so a search that ends before its time limit gives the same result however busy the machine is.

The provers are ranked by the risk that each has or expects. The next step is the one with the least

    (work since its prover last gained + the step's cost) · (1 + rank)^1.6.

So a prover keeps the floor while it gains, and gives way when it stalls or its steps grow dear. The rule does
not read the target, which only says when to stop.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from math import inf
from typing import Protocol, TypeVar

from shsbc.errors import InputError, NoCertificate
from shsbc.search.context import Context

Result = TypeVar("Result")

# The second prover gets a third of the work that the first does, and the third a sixth.
RANK_POWER = 1.6
# A prover has gained when its risk falls below this share of what it was at its last gain.
GAIN_SHARE = 0.5
# A step that divides the best proven risk by this has paid for itself, and no budget counts it.
PAYING_FACTOR = 10


@dataclass(frozen=True)
class Step:
    """What a prover will do next. `risk` is the best that it has found, or expects before its first solve."""

    seconds: float
    activity: str
    risk: float = 1.0


Steps = Generator[Step, None, Result]
"""It yields each step before taking it, and takes it when it is resumed."""


class Prover(Protocol):
    """It offers each certificate that it has checked to the context, and tells the context what it spends."""

    def steps(self) -> Iterator[Step]: ...


@dataclass
class _Turn:
    steps: Iterator[Step]
    step: Step
    gained_at: float
    stalled: float = 0.0
    spent: float = 0.0


class Scheduler:
    """`errors` say why provers gave up, such as for a term that is undefined on their region."""

    def __init__(self, context: Context):
        self.context = context
        self.errors: list[InputError | NoCertificate] = []
        self._turns: list[_Turn] = []

    def add(self, *provers: Prover) -> None:
        """A prover may add others while it takes a step."""
        for prover in provers:
            steps = prover.steps()
            if not self.context.done and (step := self._next(steps)) is not None:
                self._turns.append(_Turn(steps, step, step.risk))

    def run(self, work: float = inf, until_proven: bool = False) -> None:
        """Spend at most so many nominal seconds. Until a proof, each prover gets one solve at any cost."""
        context = self.context
        while not (context.done or (until_proven and context.certificate is not None)):
            needy = until_proven and context.work == inf
            ready = [turn for turn in self._turns if turn.step.seconds <= work or (needy and not turn.spent)]
            if not ready:
                return
            ready.sort(key=lambda turn: (turn.step.risk, turn.step.seconds))
            costs = [
                (turn.stalled + turn.step.seconds) * (1 + rank) ** RANK_POWER
                for rank, turn in enumerate(ready)
            ]
            before, spent = context.risk, self._take(ready[costs.index(min(costs))])
            work -= spent * (PAYING_FACTOR * context.risk > before)

    def can_step(self, work: float) -> bool:
        return not self.context.done and any(turn.step.seconds <= work for turn in self._turns)

    def require_proof(self) -> None:
        """If nothing is proven and a prover has said why, raise that."""
        if self.context.certificate is None and self.errors:
            raise self.errors[0]

    def _take(self, turn: _Turn) -> float:
        context, before = self.context, self.context.spent
        context.before_step(turn.step.seconds)
        context.report(turn.step.activity)
        step = self._next(turn.steps)
        spent = context.spent - before
        turn.spent, turn.stalled = turn.spent + spent, turn.stalled + spent
        if step is None:
            self._turns = [other for other in self._turns if other is not turn]
            return spent
        if step.risk < GAIN_SHARE * turn.gained_at:
            turn.gained_at, turn.stalled = step.risk, 0.0
        turn.step, turn.gained_at = step, max(turn.gained_at, step.risk)
        return spent

    def _next(self, steps: Iterator[Step]) -> Step | None:
        self.context.deadline.check()
        try:
            return next(steps, None)
        except (InputError, NoCertificate) as error:
            self.errors.append(error)
            return None
