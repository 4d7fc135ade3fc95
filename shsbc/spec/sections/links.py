"""Reads `loss` and `lost_with`, which sensors and actuators share."""

from __future__ import annotations

from collections.abc import Mapping

from shsbc.errors import InputError
from shsbc.model.rational import Rational, to_text
from shsbc.model.sampling import Link
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import LinkSection
from shsbc.spec.wording import fold, quoted, shortened


class Links:
    """`flags` has, for each entry that can be lost, the name of the noise that says whether it has arrived.

    That is `word(entry)`, for the first entry by name of those that travel together.
    """

    def __init__(
        self,
        key: str,
        word: str,
        sections: Mapping[str, LinkSection],
        entries: Mapping[str, list[str]],
        reader: Reader,
    ):
        self._reader, self.flags = reader, dict[str, str]()
        self._losses: dict[str, Rational] = {}
        owners = {fold(name): owner for owner, own in entries.items() for name in (owner, *own)}
        packets = {name: list(entries[name]) for name, own in sections.items() if own.loss is not None}
        for name, section in sections.items():
            with reader.mistakes.at(key, name, "lost_with"):
                if section.lost_with is not None and section.loss is not None:
                    raise InputError("give `loss` or `lost_with`, and not both.")
                if section.lost_with is not None and owners.get(fold(section.lost_with)) not in packets:
                    raise InputError(f"{quoted(section.lost_with)} is none of the {key} that have a `loss`.")
                if section.lost_with is not None:
                    packets[owners[fold(section.lost_with)]] += entries[name]
        for name, members in packets.items():
            loss = reader.number((key, name, "loss"), sections[name].loss, "nonnegative")
            if loss is not None and loss > 1:
                reader.mistakes.discard(
                    (key, name, "loss"), f"must be at most 1, and is {shortened(to_text(loss))}."
                )
            elif loss:
                self._losses[flag := f"{word}({min(members)})"] = loss
                self.flags |= dict.fromkeys(members, flag)

    def of(self, entry: str) -> Link | None:
        flag = self.flags.get(entry)
        return Link(self._losses[flag], self._reader.scope.named(flag)[0]) if flag else None
