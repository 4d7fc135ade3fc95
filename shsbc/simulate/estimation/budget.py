"""How many runs and steps are affordable by default. It follows from a count of steps, and not a clock."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary.schedules import LONGEST
from shsbc.simulate.estimation.deadline import Deadline, Throttle
from shsbc.simulate.estimation.runs import plain_batch, run
from shsbc.simulate.step.integrator import Integrator, nominal_steps
from shsbc.simulate.step.paths import Paths, clock
from shsbc.simulate.system.arrays import Indices
from shsbc.simulate.system.system import System

# The default is the largest of these with runs × states × steps within WORK, about a third of a second.
DEFAULT_RUNS, WORK = (10_000, 5_000, 2_000), 1_000_000
# A costly problem gets the largest of these within HEAVY_WORK, about five seconds.
FEWER_RUNS, HEAVY_WORK = (2_000, 1_000, 500, 200, 100), 75_000_000
# A large network gets fewer still.
NETWORK_RUNS = (50, 20, 10)
# A pilot for the default runs ends after this much work, though within these numbers of steps.
PILOT_WORK, PILOT_STEPS = 10_000_000, (100, 2_000)
# With the default runs and no horizon, a path is cut off after so many steps, and a pilot's after so many.
ENDLESS_STEPS, ENDLESS_PILOT = 1_500, 300
# Unless the runs are given, the simulation ends after so many seconds of work.
DEFAULT_SECONDS = 20
# The pace is that of so many paths between these two steps, by when a fast transient is over.
PROBES, SETTLED, MEASURED = 16, 50, 70


class _Measured(Exception):
    """Ends the probe."""


def default_runs(
    system: System,
    integrator: Integrator | None,
    start: Array,
    random: np.random.Generator,
    deadline: Deadline,
) -> int:
    steps = max(
        nominal_steps(system, integrator), _probed_steps(system, integrator, start, random, deadline), 1
    )
    steps = min(steps, ENDLESS_STEPS) if system.endless else steps
    allowed = [(runs, WORK) for runs in DEFAULT_RUNS] + [(runs, HEAVY_WORK) for runs in FEWER_RUNS]
    allowed += [(runs, HEAVY_WORK) for runs in NETWORK_RUNS if system.couplings]
    each = len(start) * system.cells * steps
    return next((runs for runs, work in allowed if runs * each <= work), allowed[-1][0])


def pilot_steps(system: System, entries: int) -> int:
    """The steps for a pilot of so many paths × states. A start matters most early on."""
    steps = int(np.clip(PILOT_WORK // (entries * system.cells), *PILOT_STEPS))
    return min(steps, ENDLESS_PILOT) if system.endless else steps


def _probed_steps(
    system: System,
    integrator: Integrator | None,
    start: Array,
    random: np.random.Generator,
    deadline: Deadline,
) -> float:
    """The steps that the horizon takes at the pace of a few paths; 0 if most of them end sooner."""
    times: list[float] = []
    probes, heard = max(PROBES // system.cells, 1), "frame" if system.couplings else "flow"

    def watch(event: str, paths: Paths, chosen: Indices) -> None:
        if event == heard:
            if len(times) > MEASURED or 2 * chosen.size < probes:
                raise _Measured
            times.append(float(clock(paths, chosen, float(system.problem.period)).mean()))

    if integrator is not None:
        with suppress(_Measured):
            run(
                plain_batch(system, integrator, random, watch=watch),
                np.tile(start, probes),
                np.full(probes, LONGEST),
                Throttle(deadline),
            )
    if len(times) <= MEASURED or times[MEASURED] <= times[SETTLED]:
        return 0.0
    return system.duration * (MEASURED - SETTLED) / (times[MEASURED] - times[SETTLED])
