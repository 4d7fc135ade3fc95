"""The pieces of a formula, in LaTeX and in MathML. A user's name is only ever letters in either."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from html import escape

from shsbc.model.rational import Rational, to_text
from shsbc.present.words import few_entries


class Notation(ABC):
    @abstractmethod
    def letters(self, text: str) -> str:
        """A variable, in italics."""

    @abstractmethod
    def word(self, text: str) -> str:
        """One of our own words, upright."""

    @abstractmethod
    def digits(self, text: str) -> str: ...

    @abstractmethod
    def sign(self, symbol: str) -> str:
        """An operator or a bracket, given as its Unicode character. A space is a thin one."""

    @abstractmethod
    def prefix(self, symbol: str) -> str:
        """A sign that belongs to what follows it."""

    @abstractmethod
    def power(self, base: str, exponent: str) -> str: ...

    @abstractmethod
    def indexed(self, base: str, index: str) -> str: ...

    @abstractmethod
    def fraction(self, above: str, below: str) -> str: ...

    def name(self, text: str) -> str:
        """`x1` is x with the index 1."""
        if match := re.fullmatch(r"([^\W\d_])([0-9]+)", text):
            return self.indexed(self.letters(match[1]), self.digits(match[2]))
        return self.letters(text)

    def column(self, entries: Sequence[str]) -> str:
        """Entries that are already typeset, in brackets. A long list is abridged."""
        return self.sign("[") + self.sign(",").join(few_entries(entries, self.prefix("…"))) + self.sign("]")

    def number(self, value: Rational) -> str:
        """The value exactly."""
        if value < 0:
            return self.prefix("−") + self.number(-value)
        text = to_text(value)
        if "/" in text:
            return self.fraction(*map(self.digits, text.split("/")))
        if "e" not in text:
            return self.digits(text)
        mantissa, exponent = text.split("e")
        power = self.power(self.digits("10"), self.number(Rational(int(exponent))))
        return power if mantissa == "1" else self.digits(mantissa) + self.sign("×") + power


class MathML(Notation):
    def letters(self, text: str) -> str:
        return f"<mi>{escape(text)}</mi>" if len(text) == 1 else f'<mi class="name">{escape(text)}</mi>'

    def word(self, text: str) -> str:
        return f"<mtext>{escape(text).replace(' ', '&nbsp;')}</mtext>"

    def digits(self, text: str) -> str:
        return f"<mn>{escape(text)}</mn>"

    def sign(self, symbol: str) -> str:
        if symbol == " ":
            return '<mspace width="0.17em"></mspace>'
        form = "" if symbol in "()[]{}" else ' form="infix"'
        return f'<mo stretchy="false"{form}>{escape(symbol)}</mo>'

    def prefix(self, symbol: str) -> str:
        return f'<mo form="prefix">{escape(symbol)}</mo>'

    def power(self, base: str, exponent: str) -> str:
        return f"<msup><mrow>{base}</mrow><mrow>{exponent}</mrow></msup>"

    def indexed(self, base: str, index: str) -> str:
        return f"<msub>{base}<mrow>{index}</mrow></msub>"

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac><mrow>{above}</mrow><mrow>{below}</mrow></mfrac>"


_SIGNS = {"−": "-", " ": r"\,", "×": r"\times ", "≤": r"\le ", "≥": r"\ge ", "≈": r"\approx "}
_SIGNS |= {"←": r"\leftarrow ", "∼": r"\sim ", "∞": r"\infty ", ":": r"\colon "}
_SIGNS |= {"…": r"\dots ", "·": r"\cdot ", "√": r"\surd ", "∈": r"\in ", "{": r"\{", "}": r"\}"}
# Accents that every LaTeX has.
_ACCENTS = {"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_ACCENTS |= {"\u0307": "dot", "\u0308": "ddot", "\u030c": "check"}


@cache
def _greek() -> dict[str, str]:
    """Letter → LaTeX. SymPy is given no more than its own names, as it does not escape a user's."""
    from sympy import Symbol, latex
    from sympy.printing.pretty.pretty_symbology import greek_unicode

    return {letter: latex(Symbol(name)) for name, letter in greek_unicode.items()}


class Latex(Notation):
    """Plain ASCII, which any engine reads. A letter that has no command is written as its code point."""

    def letters(self, text: str) -> str:
        parts: list[str] = []
        for letter in unicodedata.normalize("NFKD", text):
            if letter in _ACCENTS and parts:
                parts[-1] = f"\\{_ACCENTS[letter]}{{{parts[-1]}}}"
            elif letter in _greek():
                parts.append(f"{{{_greek()[letter]}}}")
            elif letter.isascii() and letter.isalnum():
                parts.append(letter)
            else:
                parts.append(r"\_" if letter == "_" else f"\\mathtt{{U{ord(letter):04X}}}")
        return parts[0] if len(parts) == 1 else f"\\mathit{{{''.join(parts)}}}"

    def word(self, text: str) -> str:
        return f"\\text{{{text}}}"

    def digits(self, text: str) -> str:
        return text

    def sign(self, symbol: str) -> str:
        text = _SIGNS.get(symbol, symbol)
        return f"{text.rstrip()} " if symbol in "+−=≤≥≈←∼," else text

    def prefix(self, symbol: str) -> str:
        return f"{{{_SIGNS.get(symbol, symbol)}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def indexed(self, base: str, index: str) -> str:
        return f"{base}_{{{index}}}"

    def fraction(self, above: str, below: str) -> str:
        return f"\\tfrac{{{above}}}{{{below}}}"
