"""A file that a spec names, the keys that say how to read it, and what the reading left open."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.mistakes import KeyPath, dotted
from shsbc.spec.wording import canonical, did_you_mean, kind_of, listed, printable, quoted

TABLE_KEYS = ("columns", "header", "index", "decimal")
GRAPH_KEYS = ("first", "directions", "parallel")
_FLAG = {"true": True, "false": False}
_CHOICES: dict[str, dict[str, Any]] = {
    "header": _FLAG,
    "index": _FLAG,
    "decimal": {"comma": "comma", "point": "point"},
    "first": {"0": 0, "1": 1},
    "directions": {"one": "one", "both": "both"},
    "parallel": {"add": "add"},
}
_FORM = "{file: plant.csv}, or {file: plant.mat, name: A}"


class Doubt(NamedTuple):
    """A second reading of a file, which `key: value` selects.

    Attributes:
        likely: Whether the file looks so much like it that it is taken, if no other reading fits the spec.
        rival: Whether it stands against a plain reading that fits the spec too.
    """

    path: KeyPath
    key: str
    value: str
    cause: str
    likely: bool
    rival: bool

    @property
    def override(self) -> str:
        return f"{'.'.join(map(str, self.path))}.{self.key}={self.value}"

    @property
    def question(self) -> str:
        (other,) = set(_CHOICES[self.key]) - {self.value}
        keys = f"`{self.key}: {self.value}` if so, or else `{self.key}: {other}`"
        return f"{self.cause}. Beside `file`, add {keys}."


@dataclass
class Remarks:
    """What reading a spec's files has to tell."""

    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and "file" in map(canonical, value)


def choice(key: str, value: Any) -> Any:
    """The meaning of the value of a key that has a few to choose from."""
    if (word := str(value).strip().lower()) not in _CHOICES[key]:
        raise InputError(f"`{key}` takes {listed(_CHOICES[key], 'or')}; found {kind_of(value)}.")
    return _CHOICES[key][word]


class Source:
    """`keys` has those that the spec gives, checked. `label` is the file's name for messages."""

    def __init__(self, reference: dict[str, Any], path: KeyPath, folder: Path, remarks: Remarks):
        self._path, self._folder, self._remarks = path, folder, remarks
        self.keys = {canonical(key): value for key, value in reference.items()}
        known = ("file", "name", *TABLE_KEYS, *(GRAPH_KEYS if path == ("network", "graph") else ()))
        if len(self.keys) < len(reference) or not set(self.keys) <= set(known):
            raise InputError(f"a file takes the keys {listed(known)}, each once; found {listed(reference)}.")
        for key, value in self.keys.items():
            if key in _CHOICES:
                self.keys[key] = choice(key, value)
            elif key == "columns":
                self.keys[key] = _columns(value)
            elif not isinstance(value, str):
                raise InputError(f"`{key}` takes a name, as in {_FORM}; found {kind_of(value)}.")
        self.label, self.ending = printable(self.keys["file"]), Path(self.keys["file"]).suffix.lower()

    def content(self) -> bytes:
        path = self._folder / self.keys["file"]
        try:
            if not path.exists():
                others = [other.name for other in path.parent.glob("*" + path.suffix[:1] + "*")]
                advice = did_you_mean(path.name, others, "A file is looked for beside the spec.")
                raise InputError(f"there is no file {printable(str(path))}. {advice}")
            if not path.is_file():  # A pipe or a device may never end.
                raise InputError(f"{self.label} is not an ordinary file.")
            if path.stat().st_size > limits.ARTIFACT_BYTES:
                most = limits.ARTIFACT_BYTES // 10**6
                raise InputError(f"{self.label} is larger than the limit of {most} MB.")
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"{self.label} cannot be read: {error.strerror}.") from None
        except ValueError:
            raise InputError(f"{quoted(self.keys['file'])} is not a valid path.") from None

    def refuse(self, keys: tuple[str, ...], purpose: str) -> None:
        for key in keys:
            if key in self.keys:
                raise InputError(f"`{key}` is for {purpose}, and {quoted(self.label)} is none. Remove it.")

    def note(self, text: str) -> None:
        self._remarks.notes.append(f"{dotted(self._path)}: {text}")

    def doubt(self, key: str, value: str, cause: str, likely: bool, rival: bool = True) -> None:
        # The cells' number leaves their parameters one shape only, so no two readings fit.
        rival = rival and self._path[:2] != ("network", "parameters")
        if key not in self.keys:
            self._remarks.doubts.append(
                Doubt(self._path, key, value, f"in {self.label}, {cause}", likely, rival)
            )


def _columns(value: Any) -> list[int | str]:
    columns = value if isinstance(value, list) else [value]
    if not columns or not all(isinstance(c, str) or (type(c) is int and c >= 1) for c in columns):
        raise InputError("`columns` lists columns by their names, or by their numbers from 1.")
    return columns
