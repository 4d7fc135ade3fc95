"""What a caller asks of the simulator, and what it gets back. Cheap to import."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from shsbc.errors import InputError

# Two-sided. A bound that is exactly tight is then contradicted by chance once in 200 seeds.
CONFIDENCE = 0.99
# The error falls with the square of this, so a finer step shows nothing that any number of runs could see.
MOST_REFINED = 1000
HURRIED = "The search for the worst start and schedule was cut short by the time limit."

Start = Mapping[str, float | Sequence[float]]
"""State name → value. In a network, a value may be a sequence with one for each cell."""


class Schedule(StrEnum):
    """When the system jumps, where the timing leaves a choice."""

    SHORTEST = "shortest"
    LONGEST = "longest"
    RANDOM = "random"
    GREEDY = "greedy"
    PLANNED = "planned"


class Tactic(StrEnum):
    """How a disturbance or a sensor's error follows the state: towards a failure now, or a while ahead."""

    PUSH = "push"
    SWING = "swing"


class Play(StrEnum):
    """When a free switch fires: never, whenever it may, or if that looks worse now or a while ahead."""

    NEVER = "never"
    EAGER = "eager"
    PUSH = "push"
    SWING = "swing"


@dataclass(frozen=True)
class Settings:
    """A start, a schedule or unknowns that are None are searched for the worst.

    Attributes:
        runs: The paths behind the estimate for a start and schedule. None picks it from the problem's size.
        start: A point of the initial set, or in a network one for each cell.
        refine: Divides every time step, to see whether the answer depends on them.
        report: Hears the paths done and the paths to do.
        time_limit: Seconds. When they run out, the estimate rests on fewer runs, or on none.
            Without `runs`, the simulation also ends after about 20 seconds of work.
        unknowns: As in `Estimate`.
    """

    runs: int | None = None
    seed: int = 0
    schedule: str | None = None
    start: Start | None = None
    refine: float = 1
    report: Callable[[int, int], None] = lambda done, total: None
    time_limit: float | None = None
    unknowns: Mapping[str, float | str] | None = None

    def __post_init__(self) -> None:
        if self.runs is not None:
            if self.runs < 1 or self.runs % 1 != 0:
                raise InputError(f"The number of runs must be whole and at least 1, not {self.runs}.")
            object.__setattr__(self, "runs", int(self.runs))  # People write 1e5.
        if self.start is not None and not isinstance(self.start, Mapping):
            raise InputError("A start maps each state's name to its value, such as {'x': 0.5}.")
        if self.unknowns is not None and not isinstance(self.unknowns, Mapping):
            raise InputError("The unknowns map each name to a value or a tactic, such as {'gust': 'push'}.")
        if self.seed < 0:
            raise InputError(f"The seed must be 0 or more, not {self.seed}.")
        if self.schedule is not None and self.schedule not in tuple(Schedule):
            raise InputError(f"There is no schedule {self.schedule!r}. Use one of: {', '.join(Schedule)}.")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise InputError(f"The time limit must be 0 seconds or more, not {self.time_limit}.")
        if not 1 <= self.refine <= MOST_REFINED:
            raise InputError(
                f"The time steps are divided by a number from 1 to {MOST_REFINED}, not {self.refine}."
            )


@dataclass(frozen=True)
class InputUse:
    """What the controller of one `part`, `flow` or `jump`, asked of one input, in the input's own units.

    Attributes:
        rms: The root mean square, over the time or the jumps of all paths until they end.
        largest: The largest absolute value.
        saturated: The share of that time, or of those jumps, at a limit.
    """

    name: str
    part: str
    rms: float
    largest: float
    saturated: float


@dataclass(frozen=True)
class CellFailures:
    """A cell of a network, counted from 1, and the paths in which it was the first to fail."""

    cell: int
    failures: int


@dataclass(frozen=True)
class Estimate:
    """The risk from the worst start and schedule found, on runs that had no part in picking them.

    Attributes:
        failures: The paths that failed, and those that overflowed.
        interval: Clopper-Pearson. Paths that overflowed raise its upper end only.
        schedule: None if the system does not both flow and jump.
        overflowed: The paths that grew too large or too fast to follow before they failed.
        candidates: How many pairs of a start and a schedule were compared.
        uncertain: The paths with no verdict, because numerical error could decide it or time ran out.
            They are not among the failures, and raise the interval's upper end only.
        requested: The runs that were wanted, if time ran out first. `runs` is then smaller, and can be 0.
        notes: What limits the estimate, in sentences.
        inputs: The use of each input that a controller drives.
        unknowns: The worst found for each uncertain parameter, disturbance and sensor error: the value that
            it keeps, or the `Tactic` by which it follows the state. `free switches` has a `Play`.
        method: `plain`, or `splitting` for a rare event. `runs` and `failures` are of plain paths either way.
        estimate: The risk by splitting, which `interval` is then about. None if no path reached a failure.
        repeats: The independent repeats of the splitting.
        cut_off: The `uncertain` paths that were still running when the simulation of `forever` ended.
        worst_cells: The cells of a network that failed most often, the worst first.
        undecided: The probability of the paths that the splitting could not follow to their end, unless it is
            small beside `estimate`. The risk may be that much higher.
        cell_starts: State name → its start in each cell, if the cells of a network start apart.
            `start` is then the first cell's.
    """

    runs: int
    failures: int
    interval: tuple[float, float]
    start: Mapping[str, float]
    schedule: str | None
    left_state_set: int
    seed: int
    overflowed: int = 0
    candidates: int = 1
    confidence: float = CONFIDENCE
    uncertain: int = 0
    requested: int | None = None
    notes: tuple[str, ...] = ()
    inputs: tuple[InputUse, ...] = ()
    unknowns: Mapping[str, float | str] = field(default_factory=dict)
    method: str = "plain"
    estimate: float | None = None
    repeats: int = 0
    cut_off: int = 0
    worst_cells: tuple[CellFailures, ...] = ()
    undecided: float = 0.0
    cell_starts: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def whole_start(self) -> Start:
        """The start to give in `Settings`, to repeat these runs."""
        return self.cell_starts or self.start

    @property
    def risk(self) -> float:
        """The estimate, or else the share of the paths that failed. With no path, nothing rules out 1.

        Paths with no verdict are not in it. Only `interval` allows for them.
        """
        if self.estimate is not None:
            return self.estimate
        return self.failures / self.runs if self.runs else 1.0
