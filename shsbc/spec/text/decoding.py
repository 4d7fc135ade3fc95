"""Reads a file or standard input as text, whatever encoding it was saved in."""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.wording import closest, quoted

STANDARD_INPUT = "standard input"
_UNDECODED = re.compile("[\udc80-\udcff]+")
# No editor writes these. Tab, the line ends, form feed and DOS's end-of-file mark are left out.
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SNIFFED_CHARACTERS = 4096
# With nothing after it on its line, such a character hides nothing.
_ODD_LINE_END = re.compile(r"([\v\x1c-\x1e\x85\u2028\u2029])[^\S\r\n\v\x1c-\x1e\x85\u2028\u2029]*+\S")
# Where lines end in line feeds, many editors show a lone carriage return within the line.
_RETURN_IN_COMMENT = re.compile(r"(?m)^[^#\n]*+#[^\r\n]*+(\r)[^\S\n]*+\S")


def read_bytes(path: str | Path, label: str) -> bytes:
    """The content of the file, or of standard input for `-`."""
    try:
        if str(path) != "-":
            with open(Path(path).expanduser(), "rb") as file:
                content = file.read(limits.ARTIFACT_BYTES + 1)
        else:
            content = sys.stdin.buffer.read(limits.ARTIFACT_BYTES + 1) if sys.stdin else b""
    except FileNotFoundError:
        wanted = Path(path)
        others = sorted(wanted.parent.glob("*.*"), key=lambda other: other.suffix == wanted.suffix)
        nearby = {other.stem: other for other in others}  # A shared ending alone is no likeness.
        match = closest(wanted.stem, nearby)
        advice = (
            f"Did you mean {quoted(nearby[match])}?"
            if match
            else "`shsbc examples` lists specs to start from."
        )
        raise InputError(f"{label}: there is no such file. {advice}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    except (ValueError, RuntimeError):
        raise InputError(f"{label}: this is not a valid path.") from None
    if len(content) > limits.ARTIFACT_BYTES:
        raise too_large(label)
    return content


def too_large(label: str) -> InputError:
    spec, artifact = limits.SPEC_BYTES // 10**6, limits.ARTIFACT_BYTES // 10**6
    return InputError(
        f"{label}: the file is too large. The limit is {spec} MB, or {artifact} MB for an artifact."
    )


def decode(content: bytes, label: str) -> str:
    """UTF-8, -16 or -32, by the byte-order mark or the zero bytes. Other bytes count as Windows-1252."""
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{label}: the file is binary, or cut short. Save it as UTF-8 text.") from None
        text = content[: limits.SPEC_BYTES + 1].decode(encoding, "surrogateescape")
        if len(content) > limits.SPEC_BYTES:
            raise InputError(f"{label}: the file is binary, or too large. Save it as UTF-8 text.") from None
        text = _UNDECODED.sub(_as_windows_1252, text)
    if _BINARY.search(text, 0, _SNIFFED_CHARACTERS):
        raise InputError(f"{label}: this is a binary file. Give a spec in YAML, or an artifact in JSON.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def hidden_line_end(text: str) -> tuple[int, str] | None:
    """The line and the refusal of the first character that only some programs show as the end of a line."""
    found = _ODD_LINE_END.search(text)
    if not found and text.count("\r") - text.count("\r\n") in range(1, text.count("\n") + 1):
        found = _RETURN_IN_COMMENT.search(text)
    if not found:
        return None
    line, code = with_plain_line_ends(text[: found.start(1)]).count("\n") + 1, ord(found[1])
    return line, f"the character U+{code:04X} ends a line for some programs, and not for others. Remove it."
