"""Reads YAML text as plain data, with the line of each value.

The data is built from the parser's events. So no tag runs anything, an alias is counted before it is
expanded, and YAML's guesses (`no` is false, `010` is eight) are never made.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.mistakes import KeyPath, Mistake
from shsbc.spec.text.decoding import hidden_line_end, with_plain_line_ends
from shsbc.spec.text.lookalikes import comma_advice
from shsbc.spec.text.numbers import scalar_text, yaml_scalar
from shsbc.spec.wording import printable, quoted

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "map", "seq", "null")}
_WITH_COMMAS = re.compile(r"(?:clip|min|max)\s*\(")
# Pasted text brings other spaces, which YAML would take for letters.
_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2002\u2003\u2009\u202f\u3000\f", " "))


class Unreadable(InputError):
    """The text cannot be read past some line."""

    def __init__(self, line: int, cause: str):
        super().__init__(cause)
        self.line = line


class YamlReader:
    """`data` is the one document in the text. `mistakes` are those that did not stop the reading."""

    def __init__(self, text: str):
        text = text.translate(_SPACES)
        if hidden := hidden_line_end(text):
            raise Unreadable(*hidden)
        text = with_plain_line_ends(text)
        self._text = "\n".join(line.rstrip() for line in text.split("\n"))
        self._text = re.sub(r"(?m)^[ \t]+(?=#)", lambda blank: blank[0].replace("\t", " "), self._text)
        self.lines: dict[KeyPath, int] = {}
        self.mistakes: list[Mistake] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self._most = limits.VALUES
        try:
            self._events: Iterator[Any] = yaml.parse(self._text, Loader=_LOADER)
            self._next: Any = next(self._events)
            self.data = self._stream()
        except yaml.MarkedYAMLError as error:
            raise self._explained(error) from None
        except (yaml.YAMLError, UnicodeError):
            odd = re.search(r"[^\n\t -~\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", self._text)
            line = self._text.count("\n", 0, odd.start()) + 1 if odd else 1
            raise Unreadable(line, "there is a character that YAML does not allow. Remove it.") from None

    def _take(self) -> Any:
        event, self._next = self._next, next(self._events, None)
        return event

    def _stream(self) -> Any:
        data = None
        self._take()
        while isinstance(self._take(), yaml.DocumentStartEvent):
            line = self._next.start_mark.line + 1
            document = self._value(())
            if data is not None and document is not None:
                raise Unreadable(line, "a second document starts here. Keep one problem in a file.")
            data = document if data is None else data
            self._take()
        return data

    def _value(self, path: KeyPath, in_brackets: bool = False) -> Any:
        event, before = self._take(), self._count
        line = event.start_mark.line + 1
        self.lines.setdefault(path, line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Unreadable(
                    line, f"the alias {quoted('*' + str(event.anchor))} has no anchor before it."
                )
            value, size = self._anchors[str(event.anchor)]
            self._grow(size, line)
            return value
        # The file's size is limit enough for the lists of a network, where they are written out.
        self._most += len(path) > 3 and str(path[0]).lower() == "network"
        self._grow(1, line)
        if len(path) > limits.NESTING:
            raise Unreadable(line, f"the nesting is deeper than the limit of {limits.NESTING} levels.")
        if event.tag not in _PLAIN_TAGS:
            raise Unreadable(line, f"the tag {quoted(event.tag)} is not supported. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, path, in_brackets)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(self._next, yaml.SequenceEndEvent):
                value.append(self._value((*path, len(value)), bool(event.flow_style)))
            self._take()
        else:
            value = self._mapping(path, bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _grow(self, size: int, line: int) -> None:
        self._count += size
        if self._count > self._most:
            cause = f"there are more than the limit of {limits.VALUES:,} values, with aliases written out."
            raise Unreadable(line, cause)

    def _scalar(self, event: Any, path: KeyPath, in_brackets: bool) -> Any:
        text = event.value
        if event.style:
            return text
        # Between brackets YAML cuts `clip(x, 0, 1)` at its commas.
        unclosed = text.count("(") - text.count(")") if in_brackets and _WITH_COMMAS.search(text) else 0
        while unclosed > 0 and isinstance(self._next, yaml.ScalarEvent):
            piece = self._take_piece()
            text, unclosed = f"{text}, {piece}", unclosed + piece.count("(") - piece.count(")")
        if text in _NULLS:
            return None
        return text if path == ("name",) else yaml_scalar(text)

    def _take_piece(self) -> str:
        """A scalar that YAML took for an item, or for a key without a value."""
        piece = self._take()
        self._grow(1, piece.start_mark.line + 1)
        if self._at_no_value():
            self._take()
        return str(piece.value)

    def _at_no_value(self) -> bool:
        return isinstance(self._next, yaml.ScalarEvent) and not self._next.value and not self._next.style

    def _mapping(self, path: KeyPath, in_brackets: bool) -> dict[str, Any]:
        written: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(self._next, yaml.MappingEndEvent):
            key, line = self._key()
            last = next(reversed(written), "")
            if in_brackets and last and key[:1].isdigit() and self._at_no_value():
                self._take()
                written[last] = self._mended_comma(written[last], key, Mistake((*path, last), "", line))
            elif key == "<<":
                value, earlier = self._value(path + (key,)), merged
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise Unreadable(line, "`<<` merges a mapping, or a list of mappings.")
                    if any(earlier.get(name, item) != item for name, item in source.items()):
                        raise Unreadable(
                            line, "two `<<` keys disagree. Write `<<: [*a, *b]`, where `a` wins."
                        )
                    merged = source | merged
            elif key in written:
                cause = f"the key is repeated from line {self.lines[*path, key]}. Keep one of the two."
                self.mistakes.append(Mistake((*path, key), cause, line))
                self._value((*path, key), in_brackets)
            else:
                self.lines[*path, key] = line
                written[key] = self._value((*path, key), in_brackets)
        self._take()
        return merged | written

    def _key(self) -> tuple[str, int]:
        event = self._take()
        line = event.start_mark.line + 1
        self._grow(1, line)
        if isinstance(event, yaml.AliasEvent) and isinstance(
            self._anchors.get(event.anchor or "", [0])[0], str
        ):
            return self._anchors[event.anchor or ""][0], line
        if not isinstance(event, yaml.ScalarEvent):
            raise Unreadable(line, "a key must be a name, not a list or a mapping. Check the brackets.")
        if event.anchor:
            self._anchors[event.anchor] = event.value, 1
        return event.value, line

    def _mended_comma(self, whole: Any, fraction: str, place: Mistake) -> Any:
        if isinstance(whole, dict | list):
            raise Unreadable(place.line or 1, f"{quoted(fraction)} has no key.")
        if str(whole).count("(") > str(whole).count(")") and not re.fullmatch(r".*[^(]\d|\d", str(whole)):
            return f"{whole}, {fraction}"  # As in max(x, 0) or (0, 1), which the value's own reader explains.
        self.mistakes.append(place._replace(cause=comma_advice(f"{scalar_text(whole)},{fraction}")))
        return f"{whole}.{fraction}"

    def _explained(self, error: yaml.MarkedYAMLError) -> Unreadable:
        rows = self._text.split("\n")
        at = min(error.problem_mark.line if error.problem_mark else 0, len(rows) - 1)
        problem, context = error.problem or "", error.context or ""
        if "\t" in rows[at][: len(rows[at]) - len(rows[at].lstrip())]:
            return Unreadable(at + 1, "a tab is used as indentation, which YAML forbids. Indent with spaces.")
        for number, row in enumerate(rows[: at + 1], start=1):
            if row.lstrip().startswith(("```", "//")):
                return Unreadable(number, "this line is no YAML or JSON. Remove it, or start it with `#`.")
        if "nesting depth" in problem:
            return Unreadable(at + 1, f"the nesting is deeper than the limit of {limits.NESTING} levels.")
        advice = "Check the indentation, and put a space after each `:`."
        if error.context_mark and ("flow" in context or "quoted" in context or "simple key" in context):
            at = min(error.context_mark.line, at)
        if "flow" in context or "quoted" in context:
            advice = "A bracket or a quote that opens here is not closed, or a comma is missing."
            if "end of stream" in problem or not "".join(rows[at + 1 :]).strip():
                advice += " The file may be cut short."
        elif "alias" in context or "block scalar" in context or "sequence entries" in problem:
            advice = "Put a value in quotes if it starts with `*`, `|`, `>` or `- `."
        return Unreadable(
            at + 1, f"{quoted(rows[at].strip())} is not valid YAML ({printable(problem)}). {advice}"
        )
