"""Drawing on a terminal. Rich is slow to import, so import this only when there is a terminal to draw on.

Rich is given Text and never a str, so the user's words cannot be taken for markup.
"""

from __future__ import annotations

import os
from typing import Literal, TextIO

from rich.console import Console, RenderableType
from rich.text import Text

from shsbc.spec.wording import printable

_COLOURS = {"proven": "green", "refuted": "red", "error": "red", "failed": "red", "note": ""}


def console(stream: TextIO) -> Console:
    """Under NO_COLOR, Rich alone would still write bold type."""
    colours: Literal["auto"] | None = None if os.environ.get("NO_COLOR") else "auto"
    return Console(file=stream, color_system=colours, markup=False, emoji=False, highlight=False)


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style, overflow="fold")


def marked(status: str, text: str | None = None) -> Text:
    """The text, by default the status itself, in the colour of the status."""
    return plain(status if text is None else text, f"bold {_COLOURS.get(status, 'yellow')}")


def drawn(stream: TextIO, *parts: RenderableType) -> str:
    """What to write to the stream. A sentence stays one line, which the terminal wraps."""
    screen = console(stream)
    with screen.capture() as captured:
        for part in parts:
            screen.print(part, soft_wrap=isinstance(part, Text))
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
