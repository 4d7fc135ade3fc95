"""From a solver's answer to a proof: round it, check it, and if it fails solve again with wider margins."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shsbc.sos.engine import GAP, RETRIES, Engine, margins, widened
from shsbc.sos.program import Margins, Program, Solution, build
from shsbc.sos.rounding import Answer, rounded
from shsbc.sos.task import Task

# A program in the logarithm of the risk has this gap and this margin. So has one with no objective.
LOG_GAP, WIDE_MARGIN = 0.05, 1e-7


@dataclass(frozen=True)
class Accuracy:
    """The margins to solve with, and the gap to stop at: a share of the value, unless it is `absolute`."""

    margins: Margins
    gap: float | None = GAP
    absolute: bool = False

    @staticmethod
    def of(task: Task, margin: float, gap: float = GAP) -> Accuracy:
        """For a program whose value is a risk."""
        return Accuracy(margins(task, margin), gap) if task.objective else Accuracy(_wide(task), None)

    @staticmethod
    def logarithmic(task: Task) -> Accuracy:
        return Accuracy(_wide(task), LOG_GAP, absolute=True)


def _wide(task: Task) -> Margins:
    return [np.full(row.layout.degree // 2 + 1, WIDE_MARGIN) for row in task.rows]


def solved(engine: Engine, program: Program, accuracy: Accuracy, threads: int = 1) -> Solution | None:
    return engine.solve(program, accuracy.margins, accuracy.gap, threads, accuracy.absolute)


def certified(
    engine: Engine,
    task: Task,
    accuracy: Accuracy,
    solution: Solution | None,
    promising: Callable[[Solution], bool],
    passes: Callable[[Answer], bool],
) -> Solution | None:
    """The first solution whose rounded answer `passes` the exact check, or that is not worth checking.

    None if even the widest margins give neither.
    """
    for retry in range(RETRIES + 1):
        if solution is None or not promising(solution):
            return solution
        program = build(task)
        if solution.feasible and passes(rounded(task, program, solution)):
            return solution
        if retry < RETRIES:
            accuracy = Accuracy(widened(accuracy.margins, solution), accuracy.gap, accuracy.absolute)
            solution = solved(engine, program, accuracy)
    return None
