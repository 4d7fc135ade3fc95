"""Matplotlib without the user's settings, which may name a missing backend or send names through LaTeX."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any


def load() -> None:
    """Call this before importing Matplotlib. A caller's own plots keep the settings that work."""
    if "matplotlib" in sys.modules:
        return
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        _import()
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            sys.modules["matplotlib"].rcParams["backend"] = backend


def _import() -> None:
    try:
        import_module("matplotlib")
    except Exception:
        # A matplotlibrc can stop the import, by its encoding or its locale. One in the working directory
        # hides all others. Any other cause is raised again by the second attempt.
        for name in [name for name in sys.modules if name.startswith("matplotlib.")]:
            del sys.modules[name]
        with TemporaryDirectory() as directory, chdir(directory):
            Path("matplotlibrc").touch()
            import_module("matplotlib")


@contextmanager
def drawing(settings: Mapping[str, Any]) -> Iterator[None]:
    """Matplotlib's own defaults and then `settings`, for as long as a figure is drawn and saved."""
    load()
    from matplotlib import rc_context, rcParamsDefault

    # `matplotlib.style` could do this, but importing it reads the user's style sheets.
    defaults: Any = {key: rcParamsDefault[key] for key in rcParamsDefault if key != "backend"}
    with rc_context(defaults | dict(settings)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # The letter is drawn as a box.
        yield
