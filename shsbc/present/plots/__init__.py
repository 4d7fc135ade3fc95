"""Pictures of an artifact. They need no display, and Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from pathlib import PurePath
from typing import TYPE_CHECKING

from shsbc.errors import InputError
from shsbc.present.plots.options import KINDS, PlotOptions

if TYPE_CHECKING:
    from shsbc.artifact import Artifact

__all__ = ["FORMATS", "KINDS", "PlotOptions", "image_format", "plot"]

FORMATS = ("png", "svg", "pdf")


def image_format(path: str | PurePath) -> str:
    """The format that a file's name asks for."""
    suffix = PurePath(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"The name of an image ends in .png, .svg or .pdf, and {str(path)!r} does not.")
    return suffix


def plot(artifact: Artifact, format: str = "png", options: PlotOptions | None = None) -> bytes:
    """The image file. A curve is labelled proven only if the proof has just passed the check again."""
    from shsbc.present.plots import library

    library.load()
    from shsbc.present.guarantee import Guarantee
    from shsbc.present.plots.figure import draw
    from shsbc.present.plots.scene import Scene

    format, options = image_format(f"image.{format}"), options or PlotOptions()
    return draw(Scene(Guarantee.of(artifact), options), options.kind, format)
