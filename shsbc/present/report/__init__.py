"""One self-contained HTML page for a design review."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shsbc.artifact import Artifact


def report(artifact: Artifact, source: str | None = None) -> str:
    """The page. `source` is the artifact's file name, for the command that checks it again."""
    from shsbc.present.plots import library

    library.load()
    from shsbc.present.report.page import page

    return page(artifact, source)
