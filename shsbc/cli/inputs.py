"""The files that a command reads, which no output may replace."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import Document
from shsbc.spec.overrides import parse_value
from shsbc.spec.wording import canonical, printable


def is_artifact(document: Document) -> bool:
    return isinstance(document.data, dict) and "format" in document.data


class Inputs:
    """Files are told apart by their inodes, so a link or another spelling of a path hides none."""

    def __init__(self, source: str, document: Document, overrides: Iterable[str]):
        self._source, self._is_artifact = source, is_artifact(document)
        names = [] if self._is_artifact else list(_files_in(document.data))
        names += [name for override in overrides for name in _files_set(override)]
        self._data = {name: document.folder / name for name in names}

    def protect(self, output: Path, is_stage: bool = False) -> None:
        """A stage may write its artifact over the one that it read."""
        if not os.path.isfile(output):
            return
        if self._is_source(output) and not (is_stage and self._is_artifact):
            raise InputError(f"writing {output} would destroy the input. Name another file.")
        for name, path in self._data.items():
            if os.path.isfile(path) and output.samefile(path):
                cause = f"would destroy {printable(name)}, which the spec reads"
                raise InputError(f"writing {output} {cause}. Name another file.")

    def _is_source(self, path: Path) -> bool:
        try:
            piped = self._source == "-"
            source = os.fstat(sys.stdin.fileno()) if piped else Path(self._source).expanduser().stat()
            return os.path.samestat(path.stat(), source)
        except OSError:
            return False


def _files_in(data: Any) -> Iterator[str]:
    """Each `file: NAME`, also one that an override replaces. The data are not yet checked."""
    pending, seen = [data], set()
    while pending:
        if isinstance(mapping := pending.pop(), dict) and id(mapping) not in seen:
            seen.add(id(mapping))
            pending += mapping.values()
            for key, value in mapping.items():
                if isinstance(value, str) and canonical(str(key)) == "file":
                    yield value


def _files_set(override: str) -> Iterator[str]:
    path, _, text = override.partition("=")
    with suppress(InputError):  # Loading the spec reports it.
        yield from _files_in({path.rpartition(".")[2].strip(): parse_value(text, path)})
