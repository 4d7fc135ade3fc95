"""The functions that an expression may call, and what to say of any other."""

from __future__ import annotations

from collections.abc import Collection

from shsbc.spec.text.numbers import FUNCTIONS
from shsbc.spec.wording import QUOTED_LENGTH, closest, quoted

OF_NUMBERS = (*FUNCTIONS, "sqrt", "abs", "sign")
# The functions of more than one argument, with how many they take.
ARITY = {"min": 2, "max": 2, "clip": 3, "interp": 3, "if": 3}
CALLABLE = (*OF_NUMBERS, *ARITY, "eye", "ones", "diag", "sum", "inv", "arrived")
_SYNONYMS = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctg": "atan",
    "tg": "tan",
    "sine": "sin",
    "cosine": "cos",
    "fabs": "abs",
    "absolute": "abs",
    "fmin": "min",
    "minimum": "min",
    "fmax": "max",
    "maximum": "max",
    "clamp": "clip",
    "interp1": "interp",
    "sgn": "sign",
    "signum": "sign",
    "where": "if",
    "ifelse": "if",
    "identity": "eye",
    "inverse": "inv",
    "sqt": "sqrt",
    "srt": "sqrt",
}


def no_function(name: str, tables: Collection[str] = ()) -> str:
    """Names that differ in one letter, as `sinc` and `sin` do, mostly mean other functions."""
    word = name[:QUOTED_LENGTH].lower()
    swapped = [word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1)]
    undoubled = [word[:i] + word[i + 1 :] for i in range(len(word) - 1) if word[i] == word[i + 1]]
    meant = next(
        (each for each in (_SYNONYMS.get(word, word), *swapped, *undoubled) if each in CALLABLE), None
    )
    meant = meant or closest(name, tables)
    advice = f"Did you mean `{meant}`?" if meant else f"The functions are {', '.join(CALLABLE)}."
    return f"{quoted(name)} is no function here. {advice}"
