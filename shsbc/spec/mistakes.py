"""The mistakes of one file, gathered so that they are reported together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.spec.wording import shortened

KeyPath = tuple[str | int, ...]

# After this many, the file is no spec at all, and more messages would only hide the first.
MOST_MISTAKES = 50


class Exhausted(InputError):
    """The allowance is spent, so nothing more can be read."""


class AlreadyReported(Exception):
    """The value depends on one whose mistake has its own message."""


class Mistake(NamedTuple):
    path: KeyPath
    cause: str
    line: int | None = None


def dotted(path: KeyPath) -> str:
    """`flow.poisson.0.rate`, as `--set` takes it."""
    return shortened(".".join(map(str, path)))


class Mistakes:
    """Each is reported as `file:line: key: cause`.

    Attributes:
        written: The file's own spelling of the last key of a path, where that differs.
        overridden: The option that set the value at a path, which is then blamed in place of the file.
        in_artifact: Whether the file is an artifact.
    """

    def __init__(
        self,
        label: str = "",
        line_of: Callable[[KeyPath], int | None] = lambda path: None,
        found: Iterable[Mistake] = (),
    ):
        self._label, self._line_of = label, line_of
        self._found = list(found)
        self._wrong: set[KeyPath] = set()
        self.written: dict[KeyPath, str] = {}
        self.overridden: dict[KeyPath, str] = {}
        self.in_artifact = False

    def stored(self, path: KeyPath) -> bool:
        """Whether the value is as an artifact holds it: no option has set it, or any part of it."""
        changed = (other[: len(path)] == path[: len(other)] for other in self.overridden)
        return self.in_artifact and not any(changed)

    def __len__(self) -> int:
        return len(self._found)

    def add(self, path: KeyPath, cause: str) -> None:
        if not self.covers(path):
            self._found.append(Mistake(path, cause))
        if len(self._found) >= MOST_MISTAKES:
            raise _Enough(self._report() + "\nThere may be more.")

    def discard(self, path: KeyPath, cause: str) -> None:
        """Add a mistake that makes the whole value useless, so nothing within it is worth a message."""
        self.add(path, cause)
        self._wrong.add(path)

    def covers(self, path: KeyPath) -> bool:
        return any(path[:length] in self._wrong for length in range(len(path) + 1))

    def within(self, *path: str | int) -> bool:
        """Whether a mistake was found at or below the path."""
        return self.covers(path) or any(other[: len(path)] == path for other in self._wrong)

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Record an error of the block as a mistake at this path, and go on after the block."""
        try:
            yield
        except _Enough:
            raise
        except AlreadyReported:
            self._wrong.add(path)
        except Exhausted as error:
            self.add(path, str(error))
            raise _Enough(self._report()) from None
        except InputError as error:
            self.discard(path, str(error))

    def raise_any(self) -> None:
        if self._found:
            raise InputError(self._report())

    def _report(self) -> str:
        rows = sorted(dict.fromkeys(map(self._located, self._found[:MOST_MISTAKES])), key=lambda row: row[0])
        if len(rows) == 1:
            return rows[0][1]
        return "\n".join([f"{len(rows)} mistakes", *(text for _, text in rows)])

    def _located(self, mistake: Mistake) -> tuple[int, str]:
        path = mistake.path
        options = [text for other, text in self.overridden.items() if other == path[: len(other)]]
        as_written = tuple(self.written.get(path[: i + 1], key) for i, key in enumerate(path))
        line = mistake.line or self._line_of(as_written)
        place = f"{self._label}:{line}" if line else self._label
        if options and not mistake.line:
            place = f"{self._label} with {shortened(options[-1])}"
        return line or 0, ": ".join(part for part in (place, dotted(path), mistake.cause) if part)


class _Enough(InputError):
    """Reading stops here, with the mistakes so far."""
