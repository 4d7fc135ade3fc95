"""Emphasis on a terminal. There is no markup, so the user's text cannot be taken for any."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TextIO

from shsbc.spec.wording import printable


@dataclass(frozen=True)
class Style:
    coloured: bool = False

    @staticmethod
    def of(stream: TextIO | None) -> Style:
        wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        return Style(wanted and stream is not None and stream.isatty())

    def plain(self, text: str) -> str:
        """The text with its control characters escaped."""
        return printable(text)

    def bold(self, text: str) -> str:
        return self._marked("1", text)

    def bad(self, text: str) -> str:
        return self._marked("1;31", text)

    def status(self, status: str, text: str | None = None) -> str:
        """The text, by default the status itself, in the colour of the status."""
        code = {"proven": "1;32", "refuted": "1;31", "error": "1;31"}.get(status, "1;33")
        return self._marked(code, status if text is None else text)

    def _marked(self, code: str, text: str) -> str:
        return f"\x1b[{code}m{self.plain(text)}\x1b[0m" if self.coloured else self.plain(text)
