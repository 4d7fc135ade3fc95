"""How names are compared, and how the user's text appears in a message."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

# Enough to recognise an expression, and little enough for one line.
QUOTED_LENGTH = 70
# A message names this many states at most.
MOST_NAMED = 20

SYMBOLS = {"τ": "tau", "α": "alpha", "η": "eta", "κ": "kappa", "γ": "gamma", "_": ""}
# The keys that keep their underscore.
TWO_WORDS = {"setpoint": "set_point", "maxgain": "max_gain", "lostwith": "lost_with"}


def fold(name: str) -> str:
    """One spelling for characters that only look different: `x₁` is `x1`, and the micro sign is mu."""
    return unicodedata.normalize("NFKC", name)


def canonical(key: str) -> str:
    """The schema's spelling of a key: `τ` and `Tau` are `tau`, and `q₁` and `q_1` are `q1`."""
    bare = "".join(SYMBOLS.get(letter, letter) for letter in fold(key).strip().lower())
    return TWO_WORDS.get(bare, bare)


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(value: object) -> str:
    text = str(value)
    return printable(text if len(text) <= QUOTED_LENGTH else text[: QUOTED_LENGTH - 3] + "...")


def quoted(value: object) -> str:
    return f"`{shortened(value)}`"


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    """`a`, `b` and `c`."""
    *others, last = [quoted(name) for name in names] or ["none"]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def either(text: str, one: str, other: str) -> str:
    """The refusal of a text, with a spelling for each of its meanings."""
    return f"{quoted(text)} can be read in two ways. Write {quoted(one)} or {quoted(other)}."


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that the word most likely misspells."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word[:QUOTED_LENGTH].lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A sentence that suggests the closest choice, or else `otherwise`."""
    match = closest(word, choices)
    return f"Did you mean {quoted(match)}?" if match else otherwise


def kind_of(value: object) -> str:
    """What a value is, in words that fit after "found"."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list):
        return "a list"
    return "nothing" if value is None else quoted(str(value).lower() if isinstance(value, bool) else value)
