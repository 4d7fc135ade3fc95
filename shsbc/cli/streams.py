"""Standard input, output and error. Data goes to standard output, and every message to standard error."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from shsbc.cli.signals import PIPE_CLOSED
from shsbc.errors import InputError
from shsbc.spec.wording import printable

if TYPE_CHECKING:
    from rich.console import RenderableType


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def output_is_file() -> bool:
    """Whether standard output goes to a file, as with `>`, and so to no later stage."""
    try:
        return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, AttributeError):
        return False


def is_output(path: Path) -> bool:
    """Whether the path names what standard output goes to, as /dev/stdout does."""
    try:
        return os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno()))
    except (OSError, AttributeError):
        return False


def tell(text: str) -> None:
    """Write a line to standard error. If that is closed, the result must still be delivered."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def say(kind: str, message: str) -> None:
    label, text = f"{kind}:", "\n  ".join(map(printable, message.split("\n")))
    if is_terminal(sys.stderr):
        from shsbc.present.terminal import drawn, marked

        label = drawn(sys.stderr, marked(kind, label))
    tell(f"{label} {text}")


def show(*parts: RenderableType, beyond: Sequence[RenderableType] = ()) -> None:
    """Draw on standard output if that is a terminal, and otherwise on standard error.

    The lines of `beyond` are there already, and are left out.
    """
    from shsbc.present.terminal import drawn

    stream = sys.stdout if is_terminal(sys.stdout) else sys.stderr
    known = {line.rstrip() for line in drawn(stream, *beyond).split("\n")} if beyond else set()
    text = "\n".join(line for line in drawn(stream, *parts).split("\n") if line.rstrip() not in known)
    if text and stream is sys.stdout:
        emit(text + "\n")
    elif text:
        tell(text)


def emit(content: str | bytes) -> None:
    """Write to standard output: bytes as they are, and text in the terminal's encoding."""
    if sys.stdout is None:
        return
    if isinstance(content, str):
        content = content.encode(sys.stdout.encoding, "backslashreplace")
    try:
        rest = memoryview(content)
        while rest:  # An unbuffered stream may take only a part.
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes once more as it exits, which would fail again, and aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        raise InputError(f"cannot write to standard output: {error.strerror}.") from None


def announce_waiting(source: str) -> None:
    if source == "-" and is_terminal(sys.stdin):
        say(
            "note",
            "waiting for a spec or an artifact on standard input. Name a file instead, or end with Ctrl-D.",
        )
