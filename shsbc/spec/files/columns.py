"""Which columns of a table hold its data: those that the spec names, or all but an index."""

from __future__ import annotations

import re
from collections.abc import Sequence

from shsbc.errors import InputError
from shsbc.spec.files.table import UNNAMED, Sheet, Table, counts, is_heading
from shsbc.spec.wording import listed, quoted

# Names for a column that only numbers the rows.
SERIAL = re.compile(r"#|(?:(?:row|line|edge|cell|node)[ _.]?)?(?:index|idx|id|no|nr|num|number|)\.?", re.I)


class Columns:
    """`names` has one for each column, or none without a header. The first `index` columns label the rows."""

    def __init__(self, sheet: Sheet, header: list[str]):
        self._sheet, self._source = sheet, sheet.source
        self._firsts = sheet.column(0)
        self._short = bool(header) and len(header) == sheet.width - 1
        stated = self._source.keys.get("index")
        labels = sheet.width > 1 and all(map(is_heading, self._firsts))
        row_names = self._short and (stated or (stated is None and (labels or sheet.quoted_firsts)))
        self.names = ([""] * row_names + header + [""] * sheet.width)[: sheet.width] if header else []
        unnamed = next((i for i, name in enumerate(header) if not UNNAMED.fullmatch(name)), 0)
        found = max(row_names, labels, unnamed if len(header) == sheet.width else 0)
        self.index = int(found if stated is None else stated and max(found, 1))

    def stated(self) -> list[int] | None:
        """The columns that the spec names."""
        if "columns" not in self._source.keys:
            return None
        found = [self._place(column) for column in self._source.keys["columns"]]
        if len(set(found)) < len(found):
            raise InputError("`columns` names a column twice.")
        return found

    def _place(self, column: int | str) -> int:
        label = self._source.label
        if isinstance(column, int):
            if column > self._sheet.width:
                raise InputError(f"{label} has no column {column}: it has {self._sheet.width}.")
            return column - 1
        if self.names.count(column) != 1:
            held = f"Its header has {listed(self.names[:20])}." if self.names else "It has no header."
            raise InputError(f"{label} has no single column {quoted(column)}. {held}")
        return self.names.index(column)

    def doubt_index(self, likely: bool) -> None:
        """R leaves out the name of the first column, and a person may leave out that of the last."""
        firsts, cause = self._firsts, "the first column may only number the rows"
        if self.index or self._sheet.width == 1:
            return
        if self._short and all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts):
            self._source.doubt(
                "index", "true", f"the header is one name short, so {cause}", likely and counts(firsts)
            )
        elif len(firsts) > 1 and counts(firsts):
            self._source.doubt("index", "true", cause, likely or self._sheet.quoted_firsts)

    def doubt_header(self, likely: bool, rival: bool) -> None:
        sheet = self._sheet
        headed = sheet.headings and len(sheet.headings[-1].cells) >= sheet.width
        if not headed and sheet.rows[1:] and counts(sheet.rows[0].cells[self.index :], (0,)):
            cause = f"line {sheet.rows[0].line} may be a header that numbers the columns, as pandas writes it"
            self._source.doubt("header", "true", cause, likely, rival)

    def numbers(self, columns: Sequence[int]) -> Table:
        """The numbers in those columns, with a note on all else."""
        sheet = self._sheet
        skipped = [f"line {row.line} ({quoted(' '.join(row.cells).strip())})" for row in sheet.headings]
        if "columns" not in self._source.keys:
            for i in sorted(set(range(sheet.width)).difference(columns)):
                if any(cells := sheet.column(i)):
                    skipped.append(f"column {i + 1} ({quoted(cells[0])}, ...)")
        if skipped:
            self._source.note(f"skipped as headings: {', '.join(skipped[:5])}.")
        return sheet.numbers(columns)


def _decimals(rows: list[list[str]]) -> bool:
    """Whether every number is written as a script writes a float."""
    return all(re.search("[.,eE]", cell) for row in rows for cell in row)


def fitting_header(sheet: Sheet) -> list[str]:
    """The nearest line with a name for each column, or else a header that lacks one name."""
    headers = list(sheet.headers())
    full = (names for names, _ in headers if len(names) == sheet.width)
    short = (names for names, commented in headers[:1] if len(names) == sheet.width - 1 and not commented)
    return next(short, None) or next(full, [])


def read_matrix(sheet: Sheet) -> Table:
    columns = Columns(sheet, fitting_header(sheet))
    sheet.doubt_commas()
    keys, firsts, rows = sheet.source.keys, sheet.column(0), [row.cells for row in sheet.rows]
    if "index" not in keys and "columns" not in keys:
        serial = columns.names and columns.names[0] and SERIAL.fullmatch(columns.names[0])
        if serial and sheet.width > 1 and all(map(str.isdecimal, firsts)):
            columns.index = max(columns.index, 1)
        if columns.index and not all(map(is_heading, firsts)) and not _ascending(firsts):
            cause = "looks like an index, but does not count up, so the order of the rows is in doubt"
            advice = "Sort them, or add `index: true` beside `file` to skip it, or `index: false` to keep it."
            raise InputError(f"the first column of {sheet.source.label} {cause}. {advice}")
    columns.doubt_index(likely=len(rows) > 2 or _decimals([row[1:] for row in rows]))
    # A = [0 1; a b] and B = [0; 1] are everywhere, and their last rows would fit too, spread over a vector.
    likely = sheet.width > 2 or _decimals([row[columns.index :] for row in rows[1:]])
    rival = len(rows) > 2 or sheet.width > 2
    columns.doubt_header(likely, rival)
    if likely and not (rival or "header" in keys or sheet.headings) and rows[1:] and counts(rows[0], (0,)):
        sheet.source.note("the first row is read as numbers. If it is pandas' header, add `header: true`.")
    return columns.numbers(columns.stated() or range(min(columns.index, sheet.width - 1), sheet.width))


def _ascending(cells: list[str]) -> bool:
    keys = [(len(cell), cell) for cell in cells]
    return all(map(str.isdecimal, cells)) and keys == sorted(set(keys))
