"""What to draw. Cheap to import."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from shsbc.errors import InputError
from shsbc.simulate import Settings

KINDS = ("all", "paths", "plane", "barrier", "map", "risk")
# More paths than this are a blot, and each is kept in full.
MOST_PATHS = 1000


@dataclass(frozen=True)
class PlotOptions:
    """`all` is every kind that the artifact has the parts for.

    Attributes:
        paths: How many paths to draw.
        axes: The states that the plane, the barrier or the map is over. By default, those of the unsafe set.
        slice: Values for the other states. By default, the middle of the initial set.
        at: The counter, or the step, of a varying barrier. By default, several.
        settings: Those of the simulation. By default the risk repeats the artifact's own simulation.
    """

    kind: str = "all"
    paths: int = 10
    axes: Sequence[str] = ()
    slice: Mapping[str, float] = field(default_factory=dict)
    at: int | None = None
    settings: Settings | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"There is no plot of the kind {self.kind!r}. Use one of: {', '.join(KINDS)}.")
        if not 1 <= self.paths <= MOST_PATHS:
            raise InputError(f"A plot has from 1 to {MOST_PATHS} paths, not {self.paths}.")
        if len(self.axes) > 2 or len(set(self.axes)) < len(self.axes):
            raise InputError("The axes are one state, or two different ones.")
