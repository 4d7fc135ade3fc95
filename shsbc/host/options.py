"""What a caller tells the search, and what it hears back while it runs. Cheap to import."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from math import inf

DEFAULT_SOLVER = "block"
# In seconds: enough for each shipped spec, and short enough to wait for.
DEFAULT_TIME_LIMIT = 300.0


class Ending(StrEnum):
    """Why a search ended."""

    FINISHED = "finished"  # The target is met, or no step is left that gains.
    TIME = "time"
    INTERRUPTED = "interrupted"  # By Ctrl-C.
    MEMORY = "memory"  # The next program would not fit.
    BREAKDOWN = "breakdown"  # No answer of the solver passed the exact check.


@dataclass(frozen=True)
class Progress:
    """What the search is doing now, and the best risk that it has proven so far."""

    activity: str
    best_risk: float | None = None


@dataclass(frozen=True)
class Options:
    """`solver` is `block` (CVXOPT with the block KKT solver) or the name of a solver that PICOS knows.

    `cores` is how many the search may use; all that the process has if None. `scheduler` is the address of a
    Dask cluster that solves the parts of a sum and the cells of a network.
    `work` caps the nominal seconds after the first proof.
    """

    target: float | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    solver: str = DEFAULT_SOLVER
    cores: int | None = None
    report: Callable[[Progress], None] = lambda progress: None
    scheduler: str | None = None
    work: float = inf
