"""What the panels of a picture share: the checked artifact, its paths, and the window on each state."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shsbc.model.numeric import Array, float_ends
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.present.guarantee import Guarantee
from shsbc.present.parts import ranked_states
from shsbc.present.phrases import Phrases
from shsbc.present.plots.options import PlotOptions
from shsbc.present.plots.span import shortened
from shsbc.simulate import Path, Schedule, Settings, sample_paths
from shsbc.simulate.estimation.curve import RiskCurve, risk_curve

# A window reaches this share of its width past what it must show.
MARGIN = 0.06
# An artifact's own simulation is repeated with at most this many runs.
MOST_RUNS = 100_000
# One that had no time for any run is slow, so it gets this few.
FEW_RUNS = 100
# Unless the user asks for a simulation, it stops after this many seconds, with the runs that it has.
SECONDS = 15.0
# The edge of a set is brought into view if the paths then still fill this share of the panel.
LEAST_SHARE = 0.25
# A renderer cannot take values much larger than this.
LARGEST = 1e100

Window = tuple[float, float]


def padded(low: float, high: float) -> Window:
    margin = MARGIN * (high - low) or MARGIN * abs(high) or 1.0
    return low - margin, high + margin


def fitted(values: Iterable[Array], edges: Iterable[float]) -> Window:
    """Holds the values, and as many of the edges as leave them room. Earlier edges come first."""
    shown = np.hstack(list(values))
    shown = shown[np.abs(shown) < LARGEST]
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):  # Constant, but for rounding.
        low = high
    room = (high - low or abs(high) / 2 or 1.0) / LEAST_SHARE
    for edge in edges:
        if max(high, edge) - min(low, edge) <= room:
            low, high = min(low, edge), max(high, edge)
    return padded(low, high)


def pulled_in(values: Array, low: float, high: float) -> Array:
    """A renderer cannot take values far outside the window."""
    return np.clip(values, low - 10 * (high - low), high + 10 * (high - low))


class Scene:
    def __init__(self, guarantee: Guarantee, options: PlotOptions):
        self.guarantee, self.options = guarantee, options
        self.artifact, self.problem = guarantee.artifact, guarantee.artifact.problem

    @cached_property
    def drawn(self) -> Problem:
        """The problem, with as much of its horizon as the paths are drawn over."""
        return shortened(self.problem, [self.middle(i) for i in self.problem.variables.state_indices])

    @cached_property
    def paths(self) -> list[Path]:
        """Under the recorded simulation's schedule, and from its start if it had no other to try."""
        settings, recorded = self._settings, self.artifact.simulation
        if self.options.settings is None and recorded is not None and recorded.candidates > len(Schedule):
            settings = replace(settings, start=recorded.cell_starts or None)
        return sample_paths(self.drawn, self.artifact.controller, settings, self.options.paths)

    @cached_property
    def end(self) -> float:
        """That of the time axis."""
        return float(max(path.times[-1] for path in self.paths)) or 1.0

    @cached_property
    def simulated(self) -> RiskCurve:
        """Simulated here and now: the figures in a file are only its word."""
        return risk_curve(self.problem, self.artifact.controller, self._settings)

    @property
    def _settings(self) -> Settings:
        recorded = self.artifact.simulation
        if self.options.settings is not None or recorded is None:
            return self.options.settings or Settings(time_limit=SECONDS)
        runs = min(recorded.runs, MOST_RUNS) or FEW_RUNS
        start, unknowns = recorded.whole_start or None, recorded.unknowns or None
        return Settings(runs, recorded.seed, recorded.schedule, start, time_limit=SECONDS, unknowns=unknowns)

    @cached_property
    def ranked(self) -> list[int]:
        """The plant's states: first those that were asked for as axes, then those that matter most."""
        names = self.problem.variables.states[: len(self.problem.plant_states)]
        asked = [names.index(name) for name in self.options.axes if name in names]
        return list(dict.fromkeys([*asked, *ranked_states(self.artifact)]))

    @property
    def free(self) -> list[int]:
        """Those of `ranked` that the slice does not fix."""
        return [i for i in self.ranked if self.problem.variables.states[i] not in self.options.slice]

    @cached_property
    def references(self) -> dict[int, Polynomial]:
        return Phrases(self.artifact.spec).references()

    def window(self, state: int, with_region: bool = False) -> Window:
        """Holds the sets' edges."""
        sets, region = self.problem.sets, self.artifact.region
        shown = [region if with_region and region else sets.state, sets.initial, sets.unsafe]
        shown += filter(None, (sets.goal, sets.final))
        sides = (cell.hull[state] for part in shown for cell in part.cells if state in cell.hull)
        ends = [end for side in sides for end in float_ends(side) if np.isfinite(end)] or [0.0]
        return padded(min(ends), max(ends))

    def tame(self, path: Path) -> NDArray[np.bool_]:
        """The points that set the scale. A path that blows up and fails would flatten all the others."""
        tame = np.abs(path.states).max(axis=0) < LARGEST
        if path.failed:
            for state, values in enumerate(path.states[self.problem.plant_states]):
                low, high = self.window(state)
                sized = path.overflowed or self.problem.sets.state.hull(state).bounded
                tame &= (np.abs(values - (low + high) / 2) <= 1.5 * (high - low)) | (not sized)
        return tame

    def middle(self, state: int) -> float:
        """The middle of the first part of the initial set."""
        side = self.problem.sets.initial.cells[0].hull.get(state)
        ends = [end for end in float_ends(side) if np.isfinite(end)] if side else []
        return float(np.mean(ends or self.window(state)))
