"""The cells of a CSV file, as spreadsheets and scripts save it, and the numbers in them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.files.source import Source
from shsbc.spec.text.decoding import decode, hidden_line_end, with_plain_line_ends
from shsbc.spec.text.numbers import scalar_document
from shsbc.spec.wording import quoted

# A comma comes last, since a file with one of the others may have decimal commas.
SEPARATORS = ("\t", ";", "|", ",")
NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
# What pandas and R put above an index that has no name.
UNNAMED = re.compile(r"|Unnamed: [0-9.]+|\.\.\.1")
_SEPARATOR_LINE = re.compile(r'\A"?sep=(.)"?[ \t,;]*(?=\n)', re.IGNORECASE)
# A spreadsheet's errors, such as #N/A and #REF!, are no comments.
_COMMENT = re.compile(r"(?m)^(?:[#%]+(?: |$)|[#%](?=[^\W\d])(?![\w/]+[!?]|N/?[ADV]\b))(.*)")
_OCTAVE_TYPE = re.compile(r"(?m)^# type: (.*)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u200b": "", "\ufeff": ""})
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMA_COLUMN = re.compile(r"[-+]?[0-9]+(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?")
# A cell that starts so was meant as a number, and must not be skipped as a heading.
_NO_HEADING = re.compile(
    r"[-+.,(=$€£'#]*[0-9]|#[A-Z]|[-+]?(?:nan|inf|infinity|n/?a|null|pi|true|false)$|-$", re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """`rows` may differ in length. A cell is a JSON number, or text where a double would change it.

    Attributes:
        lines: The line of each row, if the file has lines.
    """

    rows: list[list[int | float | str]]
    lines: list[int]


def table_text(content: bytes, label: str) -> str:
    try:
        text = decode(content, label)
    except InputError:
        raise InputError(f"{label} is not text. Save it as CSV, in UTF-8.") from None
    if hidden := hidden_line_end(text):
        raise InputError(f"{label}:{hidden[0]}: {hidden[1]}")
    text = with_plain_line_ends(text).translate(_SIGNS)
    if text.startswith("# Created by Octave") and _OCTAVE_TYPE.findall(text) not in (["matrix"], ["scalar"]):
        raise InputError(
            f"{label} is Octave's own text, and no plain matrix. Save a .mat file with `save -v7`."
        )
    return text


def is_heading(cell: str) -> bool:
    return not _NO_HEADING.match(cell) or bool(UNNAMED.fullmatch(cell))


def counts(cells: Sequence[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(cells) and any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


class Sheet:
    """A table without its empty rows and margins.

    Attributes:
        headings: The titles and the header.
        comments: Those above the rows, each as one cell.
        quoted_firsts: Whether the first column alone stands in quotes, as R's row names do.
    """

    def __init__(self, text: str, source: Source, most: int):
        self.source = source
        self.separator, bare = _separator(_COMMENT.sub("", text), source.keys.get("decimal"))
        rows = _rows(bare, self.separator, source.label, most)
        start = _first_of_numbers(rows, source.keys.get("header"))
        self.headings, self.rows = rows[:start], rows[start:]
        if not self.rows:
            raise InputError(f"{source.label} holds no numbers.")
        self.width = max(len(row.cells) for row in self.rows)
        self._lines = lines = text.split("\n")
        above = enumerate(map(_COMMENT.match, lines[: self.rows[0].line - 1]), start=1)
        self.comments = [Row(line, [match[1].strip()]) for line, match in above if match]
        self.quoted_firsts = bool(re.fullmatch(r'\s*"[0-9]+"[^"]+', lines[self.rows[-1].line - 1]))

    def headers(self) -> Iterator[tuple[list[str], bool]]:
        """Each way to read a line above the rows as names, the likeliest first, and if it is a comment."""
        if self.source.keys.get("header") is False:
            return
        for row in (*reversed(self.headings), *reversed(self.comments)):
            commented = row in self.comments
            if not commented:
                yield row.cells, False
            if len(row.cells) == 1:
                text = row.cells[0].rpartition(":")[2]
                for parts in (re.split("[\t;|,]", text), text.split()):
                    if all(map(is_heading, parts)):
                        yield [part.strip(" \"'") for part in parts], commented

    def column(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def doubt_commas(self) -> None:
        """Two columns of whole numbers look just like one with decimal commas."""
        if self.separator != "," or self.width != 2 or (self.headings and self.headings[-1].cells[1:]):
            return
        lines = [self._lines[row.line - 1].strip() for row in self.rows]
        if all(map(_COMMA_COLUMN.fullmatch, lines)):
            pairs = [line for line in lines if "," in line]
            padded = any(re.search(",0[0-9]", pair) for pair in pairs)
            likely = (padded or len(lines) > 2) and not all(map(_THOUSANDS.fullmatch, pairs))
            one, two = (quoted(pairs[0].replace(",", mark)) for mark in (".", "` and `"))
            cause = f"{quoted(pairs[0])} may be the one number {one}, and not the two numbers {two}"
            self.source.doubt("decimal", "comma", cause, likely)

    def numbers(self, columns: Sequence[int]) -> Table:
        """The numbers in those columns. A row may end early."""
        label, rows = self.source.label, []
        for row in self.rows:
            cells = [row.cells[i] if i < len(row.cells) else "" for i in columns]
            while len(cells) > 1 and columns[len(cells) - 1] >= len(row.cells):
                cells.pop()
            for column, cell in zip(columns, cells, strict=False):
                if not NUMBER.fullmatch(cell):
                    cause = (
                        f"is {quoted(cell)}, and not a plain number" if cell else "is empty. Write 0 for zero"
                    )
                    raise InputError(f"{label}:{row.line}: entry {column + 1} {cause}.")
            rows.append(Row(row.line, cells))
        _require_one_decimal_mark(rows, self.separator, self.source)
        numbers = [[scalar_document(cell.replace(",", ".")) for cell in row.cells] for row in rows]
        return Table(numbers, [row.line for row in rows])


def _separator(text: str, decimal: str | None) -> tuple[str, str]:
    """What parts the cells of the last row, which is no heading; and the text without Excel's `sep=` line."""
    if stated := _SEPARATOR_LINE.match(text):
        return stated[1], text[stated.end() :]
    last = next((line for line in reversed(text.split("\n")) if re.search("[0-9]", line)), "")
    bare = re.sub('"[^"]*"', "0", last).strip()
    comma = ";" if decimal == "comma" and not re.search('",|,"', text) else ","
    if "," in bare and not re.search(r"[;|]|[^,\s]\s+[^,\s]", bare):
        return ("\t" if last.rstrip(" ").endswith("\t") else comma), text
    found = [each for each in SEPARATORS if each in (bare if each != "\t" else last)]
    if found and (found[0] != "," or re.search(r"[^\W\d_eE]", bare)):
        return found[0], text
    return (" " if " " in bare else comma), text


def _rows(text: str, separator: str, label: str, most: int) -> list[Row]:
    """The rows that hold something, without the empty cells to their right and an empty margin."""
    if text.count(separator) + text.count("\n") > most + 9 * limits.VALUES:
        raise InputError(f"{label} has more than the limit of {most:,} values.")
    lines = (line.strip(" ") + "\n" for line in text.split("\n")) if separator == " " else io.StringIO(text)
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), []
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error:
        raise InputError(
            f"{label}:{reader.line_num}: a cell is too long, or a quote is not closed."
        ) from None
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows]


def _first_of_numbers(rows: list[Row], header: bool | None) -> int:
    """Where the headings end. Pandas numbers the columns that have no names."""
    start = next((i for i, row in enumerate(rows) if not all(map(is_heading, row.cells))), len(rows))
    if header is False or start + 1 >= len(rows):
        return start
    cells, below = rows[start].cells, rows[start + 1].cells
    words = next(i for i, cell in enumerate(cells) if not is_heading(cell))
    if header:
        return start + (
            not start or len(rows[start - 1].cells) < len(below) - 1 or counts(cells[words:], (0,))
        )
    above_index = words > 0 and (not cells[0] or not is_heading(below[0]))
    return start + (above_index and counts(cells[words:]))


def _require_one_decimal_mark(rows: list[Row], separator: str, source: Source) -> None:
    """`1,234` may be a thousand and more, and so may `1.234` between semicolons. Another cell must tell."""
    label, stated = source.label, source.keys.get("decimal")
    points, commas = (
        [(row.line, cell) for row in rows for cell in row.cells if mark in cell] for mark in ".,"
    )
    if points and commas:
        cells = (
            f"{quoted(commas[0][1])} has a comma, and {quoted(points[0][1])} on line {points[0][0]} a point"
        )
        raise InputError(f"{label}:{commas[0][0]}: {cells}. Use one decimal mark, and none for thousands.")
    if stated and (wrong := points if stated == "comma" else commas):
        raise InputError(f"{label}:{wrong[0][0]}: {quoted(wrong[0][1])} goes against `decimal: {stated}`.")
    doubtful = commas or (points if separator == ";" else [])
    if doubtful and not stated and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        readings = f"Write {quoted(cell + '0')} or {quoted(re.sub('[.,]', '', cell))}"
        key = f"`decimal: {'comma' if commas else 'point'}` beside `file` says the first"
        raise InputError(f"{label}:{line}: {quoted(cell)} can be read in two ways. {readings}; {key}.")
