"""Panels into a figure, and a figure into a file."""

from __future__ import annotations

from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from shsbc.present.parts import needs_no_barrier
from shsbc.present.plots import barrier, library, paths, plane, risk, starts, style
from shsbc.present.plots.scene import Scene

_PANELS = {"paths": paths, "plane": plane, "barrier": barrier, "map": starts, "risk": risk}
# Without a date, the same picture gives the same file.
_METADATA: dict[str, dict] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def kinds(scene: Scene, every: bool = False) -> list[str]:
    """The kinds that the artifact has the parts for. A barrier shows much as its map does, so only `every`
    has both."""
    artifact = scene.artifact
    drawable = artifact.barriers and not (needs_no_barrier(artifact) or artifact.direct_rule)
    if scene.problem.horizon.forever and artifact.bound is None and len(artifact.barriers) > 1:
        drawable = False  # They may be for the steps of a horizon that has been replaced.
    wanted = {"plane": plane.is_informative(scene), "barrier": drawable}
    wanted["map"] = bool(artifact.direct_rule or (every and drawable)) and starts.is_possible(scene)
    return [kind for kind in _PANELS if wanted.get(kind, True)]


def draw(scene: Scene, kind: str, format: str, dpi: int | None = None) -> bytes:
    panels = [_PANELS[name] for name in (kinds(scene) if kind == "all" else [kind])]
    heights = [panel.height(scene) for panel in panels]
    with library.drawing(style.SETTINGS), np.errstate(all="ignore"):
        figure = Figure(figsize=(style.WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0]
        for panel, part in zip(panels, parts, strict=True):
            panel.draw(part, scene)
        file = BytesIO()
        figure.savefig(file, format=format, dpi=dpi, metadata=_METADATA[format])
    return file.getvalue()
