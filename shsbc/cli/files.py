"""Output files: checked before the work starts, and replaced whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shsbc.errors import InputError


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot write {path}: {cause}.") from None


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A new file beside the target, since a rename is atomic only within one file system."""
    draft = target.with_name(f".shsbc-{secrets.token_hex(6)}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def is_stream(path: Path) -> bool:
    """A device or a named pipe, such as /dev/null, must be written to and never replaced."""
    return path.exists() and not path.is_file()


def check_writable(path: Path) -> None:
    with _writing(path):
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder. Name a file.")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only.")
        if not is_stream(path):
            with _draft(Path(os.path.realpath(path))):
                pass


def make_folder(path: Path) -> None:
    with _writing(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"cannot write into {path}: it is a file. Name a folder.")
        path.mkdir(parents=True, exist_ok=True)
        with _draft(path / "any"):
            pass


def write(path: Path, content: bytes) -> None:
    """A link is followed, and a file that is replaced keeps its permissions."""
    with _writing(path):
        if is_stream(path):
            path.write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        with _draft(target) as draft:
            if target.exists():
                shutil.copymode(target, draft)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
