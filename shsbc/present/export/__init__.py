"""The controllers as source code, under a header that says what was proven about them."""

from __future__ import annotations

from shsbc.artifact import Artifact
from shsbc.errors import InputError

LANGUAGES = ("c", "python", "latex")


def export(artifact: Artifact, language: str) -> str:
    """C99, Python for NumPy, or LaTeX. The proof is checked again before the header mentions it."""
    from shsbc.present.export.c import c_source
    from shsbc.present.export.latex import latex_source
    from shsbc.present.export.python import python_source
    from shsbc.present.guarantee import Guarantee

    writers = {"c": c_source, "python": python_source, "latex": latex_source}
    if language not in writers:
        raise InputError(f"There is no export to {language!r}. Use one of: {', '.join(LANGUAGES)}.")
    guarantee = Guarantee.of(artifact)
    guarantee.require_controller()
    return writers[language](guarantee)
