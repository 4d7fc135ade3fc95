"""A table of numbers in a CSV file, as spreadsheets and scripts save it."""

from __future__ import annotations

import csv
import io
import re
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.decoding import decode
from shsbc.spec.numbers import scalar_document
from shsbc.spec.wording import quoted

# A comma comes last, since a file with one of the others may have decimal commas.
SEPARATORS = ("\t", ";", "|", ",")
_SEPARATOR_LINE = re.compile(r'\A"?sep=(.)"?[ \t,;]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"(?m)^[#%] .*")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u200b": "", "\ufeff": ""})
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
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
        lines: The line of each row.
        skipped: What was taken for headings, in words for a note.
    """

    rows: list[list[int | float | str]]
    lines: list[int]
    skipped: list[str]


def read_table(content: bytes, label: str, most: int = limits.VALUES) -> Table:
    """The numbers, without empty rows and margins, titles, a header, and a first column of labels."""
    try:
        text = decode(content, label).replace("\r\n", "\n").replace("\r", "\n").translate(_SIGNS)
    except InputError:
        raise InputError(f"{label} is not text. Save it as CSV, in UTF-8.") from None
    separator, text = _separator(_COMMENT.sub("", text))
    rows, skipped = _without_headings(_rows(text, separator, label, most))
    if not rows:
        raise InputError(f"{label} holds no numbers.")
    for row in rows:
        for column, cell in enumerate(row.cells, start=1):
            if not _NUMBER.fullmatch(cell):
                cause = f"is {quoted(cell)}, and not a plain number" if cell else "is empty. Write 0 for zero"
                raise InputError(f"{label}:{row.line}: entry {column} {cause}.")
    _require_one_decimal_mark(rows, separator, label)
    numbers = [[scalar_document(cell.replace(",", ".")) for cell in row.cells] for row in rows]
    return Table(numbers, [row.line for row in rows], skipped)


def _separator(text: str) -> tuple[str, str]:
    """What parts the cells of the last row, which is no heading; and the text without Excel's `sep=` line."""
    if stated := _SEPARATOR_LINE.match(text):
        return stated[1], text[stated.end() :]
    last = next((line for line in reversed(text.split("\n")) if re.search("[0-9]", line)), "")
    bare = re.sub('"[^"]*"', "0", last).strip()
    if "," in bare and not re.search(r"[;|]|[^,\s]\s+[^,\s]", bare):
        return ("\t" if last.rstrip(" ").endswith("\t") else ","), text
    found = [each for each in SEPARATORS if each in (bare if each != "\t" else last)]
    if found and (found[0] != "," or re.search(r"[^\W\d_eE]", bare)):
        return found[0], text
    return (" " if " " in bare else ","), text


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


def _is_heading(cell: str) -> bool:
    return not _NO_HEADING.match(cell)


def _without_headings(rows: list[Row]) -> tuple[list[Row], list[str]]:
    start = next((i for i, row in enumerate(rows) if not all(map(_is_heading, row.cells))), len(rows))
    counted = start < len(rows) and rows[start].cells == ["", *map(str, range(len(rows[start].cells) - 1))]
    start += counted  # Pandas numbers the columns.
    headings, body = rows[:start], rows[start:]
    skipped = [f"line {row.line} ({quoted(' '.join(row.cells).strip())})" for row in headings]
    firsts = [row.cells[0] for row in body]
    numbered = any(firsts == [str(i + first) for i in range(len(body))] for first in (0, 1))
    indexed = numbered and bool(headings) and not headings[-1].cells[0]
    if body and all(row.cells[1:] for row in body) and (indexed or all(map(_is_heading, firsts))):
        labels = [f"the first column ({quoted(firsts[0])}, ...)"] if any(firsts) else []
        return [Row(row.line, row.cells[1:]) for row in body], skipped + labels
    return body, skipped


def _require_one_decimal_mark(rows: list[Row], separator: str, label: str) -> None:
    """`1,234` may be a thousand and more, and so may `1.234` between semicolons. Another cell must tell."""
    points, commas = (
        [(row.line, cell) for row in rows for cell in row.cells if mark in cell] for mark in ".,"
    )
    if points and commas:
        cells = (
            f"{quoted(commas[0][1])} has a comma, and {quoted(points[0][1])} on line {points[0][0]} a point"
        )
        raise InputError(f"{label}:{commas[0][0]}: {cells}. Use one decimal mark, and none for thousands.")
    doubtful = commas or (points if separator == ";" else [])
    if doubtful and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        readings = f"Write {quoted(cell + '0')} or {quoted(re.sub('[.,]', '', cell))}."
        raise InputError(f"{label}:{line}: {quoted(cell)} can be read in two ways. {readings}")
