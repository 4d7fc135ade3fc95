"""Reads an edge list as scripts save it. Each row has two cells, counted from 1, and perhaps a weight."""

from __future__ import annotations

import re
from collections import defaultdict
from functools import cache
from typing import Any

from shsbc.errors import InputError
from shsbc.spec.files.columns import SERIAL, Columns, fitting_header
from shsbc.spec.files.source import Source
from shsbc.spec.files.table import NUMBER, Sheet, Table, counts, is_heading
from shsbc.spec.wording import listed, quoted

_ENDS = re.findall(
    r"(\w+)/(\w+)",
    "from/to source/target source/destination source/dest source/sink src/dst src/dest src/tgt src/trg "
    "src/target origin/destination start/end tail/head parent/child row/col row/column i/j u/v a/b f/t 1/2",
)
_WEIGHTS = {"weight", "weights", "w", "wt", "wij", "value", "val", "strength", "coupling"}
# What a name may have around its stem, as `FromNodeId` and `weight (kW)` do.
_TRIMMINGS = re.compile(r"\(.+\)$|\[.+\]$|node|vertex|cell|bus|edge|index|idx|id|[\W_]")
# The names that R, MATLAB, pandas and spreadsheets give to columns that have none.
_BY_POSITION = re.compile(r"(?:v|x|var|col|column)?[ _]?[0-9]+", re.I)
_WHOLE = re.compile(r"[0-9]+(?:[.,]0*)?|[0-9][.,][0-9]+[eE]\+[0-9]+")
_BRACES = re.compile(r"(?m)^([0-9]+([ \t,;|])[ \t]*[0-9]+)[ \t,;|]+\{(.*)\}[ \t]*$")
_ATTRIBUTE = re.compile(
    r"""\s*(?:'([^']*)'|"([^"]*)")\s*:\s*"""
    r"""(?:(?:np|numpy)\.\w+\(([^()]*)\)|('[^']*'|"[^"]*"|\([^()]*\)|\[[^][]*\]|[^,'"(\[{]+))\s*(?:,|$)"""
)
_NAME_THEM = (
    "Beside `file`, name the two cells and any weight, as in `columns: [1, 2, 3]` or `columns: [from, to]`."
)


def read_edges(text: str, source: Source, most: int) -> Table:
    sheet = Sheet(_without_braces(text, source), source, most)
    stated = source.keys.get("columns")
    if stated and len(stated) not in (2, 3):
        raise InputError(
            "`columns` names an edge's two cells and perhaps its weight, as in [from, to, weight]."
        )
    columns = Columns(sheet, _header(sheet))
    unnamed = all(_BY_POSITION.fullmatch(name) for name in columns.names[columns.index :])
    if unnamed or not columns.names[-1]:
        impossible = sheet.width > 3 or any(row.cells[:1] == row.cells[1:2] for row in sheet.rows)
        thirds = set(sheet.column(2))  # One number throughout is a weight, and so is a fraction.
        if impossible or (all(map(_WHOLE.fullmatch, thirds)) and (columns.names or len(thirds) > 1)):
            columns.doubt_index(likely=impossible)
        # A line of cells that count from 0 starts with `0,1` too.
        columns.doubt_header(likely=False, rival=sheet.width > 2 and sheet.separator == ",")
    return columns.numbers(columns.stated() or (_by_position if unnamed else _by_name)(sheet, columns))


def _stem(name: str) -> str:
    return _TRIMMINGS.sub("", name.lower())


def _named_ends(names: list[str]) -> list[int]:
    """The columns that are named as the two ends of an edge."""
    stems = [_stem(name) for name in names]
    named = {end for pair in _ENDS if set(pair) <= set(stems) for end in pair}
    return [i for i, stem in enumerate(stems) if stem in named]


def _named_weights(names: list[str]) -> list[int]:
    return [i for i, name in enumerate(names) if _stem(name) in _WEIGHTS]


def _header(sheet: Sheet) -> list[str]:
    """A comment is the header only if it has telling names, or is parted as the rows are."""
    headers, width = list(sheet.headers()), sheet.width
    wanted = {column for column in sheet.source.keys.get("columns", ()) if isinstance(column, str)}
    for names, commented in headers:
        ends = _named_ends(names)
        telling = wanted <= set(names) if wanted else ends or _named_weights(names)
        short = len(names) == width - 1 and (ends or not commented)
        ends_empty = (
            len(names) > width > max(ends, default=width) and not commented and sheet.separator != " "
        )
        if telling and (len(names) == width or short or ends_empty):
            return names
    for names, commented in () if "columns" in sheet.source.keys else headers:
        ends, weights = _named_ends(names), _named_weights(names)
        if ends and weights and weights[0] < ends[-1] and (width > 2 or not commented):
            cause = f"{quoted(' '.join(names))} puts the weight before a cell, but does not fit the rows"
            raise InputError(f"in {sheet.source.label}, {cause}. {_NAME_THEM}")
    parted = sheet.separator != " " and any(sheet.separator in row.cells[0] for row in sheet.comments[-1:])
    return fitting_header(sheet) if sheet.headings or parted else []


def _by_position(sheet: Sheet, columns: Columns) -> list[int]:
    if (count := sheet.width - columns.index) > 3:
        raise InputError(f"{sheet.source.label} has {count} columns, and no names. {_NAME_THEM}")
    if count == 3 and (sheet.comments or (len(sheet.rows) > 1 and counts(sheet.column(columns.index)))):
        sheet.source.note("no header names the columns, so they are read as two cells and a weight.")
    return list(range(columns.index, sheet.width)) or [0]


def _by_name(sheet: Sheet, columns: Columns) -> list[int]:
    """The columns of the two cells, and that of the weight if there is one."""
    names, data = columns.names, list(range(columns.index, sheet.width))
    weights = _named_weights(names)
    ends = _named_ends(names)
    if not ends:
        ends = [i for i in data if i not in weights]
        ends = [i for i in ends if len(ends) == 2 or all(map(_WHOLE.fullmatch, sheet.column(i)))]
    serial = [i for i in data if names[i] and SERIAL.fullmatch(names[i])]
    others = [i for i in data if i not in ends and not (i in serial and (i == 0 or counts(sheet.column(i))))]
    numeric = [i for i in others if not all(map(is_heading, sheet.column(i)))]
    if len(ends) != 2:
        cause = "which two columns are the cells"
    elif len(weights) > 1 or (
        not weights and numeric and (numeric[1:] or numeric[0] < ends[1] or numeric[0] in serial)
    ):
        cause = "which column, if any, is the weight"
    else:
        if numeric and not weights and names[numeric[0]]:
            advice = "`columns` beside `file` can say otherwise"
            sheet.source.note(f"the column {quoted(names[numeric[0]])} is read as the weight; {advice}.")
        return [*ends, *(weights or numeric)]
    header = f"the header of {sheet.source.label}, {listed(names[:10])},"
    raise InputError(f"{header} does not tell {cause}. {_NAME_THEM}")


def _without_braces(text: str, source: Source) -> str:
    """NetworkX's `1 2 {'weight': 3}` as `1 2 3`. A third name in `columns` picks another attribute."""
    if "{" not in text or not _BRACES.search(text):
        return text
    stated = source.keys.get("columns", [])
    wanted = stated[2] if stated[2:] and isinstance(stated[2], str) else "weight"

    @cache
    def weight(inside: str) -> str | None:
        if _ATTRIBUTE.sub("", inside).strip():
            raise InputError(f"{quoted('{' + inside + '}')} is not a plain mapping of names to values.")
        found = {m[1] or m[2]: (m[3] or m[4] or "").strip() for m in _ATTRIBUTE.finditer(inside)}
        if wanted in found:
            if not NUMBER.fullmatch(found[wanted]):
                raise InputError(f"the weight is {quoted(found[wanted])}, and not a plain number.")
            return found[wanted]
        if stated:
            raise InputError(f"this edge has no {quoted(wanted)}.")
        for name in (name for name, value in found.items() if NUMBER.fullmatch(value)):
            advice = (
                f"Beside `file`, add {quoted(f'columns: [1, 2, {name}]')} if so, or else `columns: [1, 2]`."
            )
            raise InputError(f"{quoted(name)} may be meant as the weight. {advice}")
        return None

    def plain(match: re.Match[str]) -> str:
        try:
            found = None if len(stated) == 2 else weight(match[3])
        except InputError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{source.label}:{line}: {error}") from None
        return match[1] + (match[2] + found if found else "")

    bare = _BRACES.sub(plain, text)
    source.keys.setdefault("index", False)
    if len(stated) == 3:
        source.keys["columns"] = [*stated[:2], 3]
    return bare


def first_cell(table: Table, source: Source) -> int | None:
    """The number of the file's first cell, if the spec or a cell 0 tells it."""
    if "first" not in source.keys and any(0 in row[:2] for row in table.rows):
        source.note(f"{source.label} counts its cells from 0. Results count from 1, so its cell 0 is cell 1.")
        return 0
    return source.keys.get("first")


def counted_from_one(rows: list[list[Any]]) -> list[list[Any]]:
    return [[f"{i} + 1" if isinstance(i, str) else i + 1 for i in row[:2]] + row[2:] for row in rows]


def one_way(table: Table, source: Source, directions: str | None) -> Table:
    """The edges without their mirror images, if the file lists each both ways."""
    if directions == "one":
        return table
    pairs = {tuple(row[:2]) for row in table.rows}
    if directions is None and not all(pair[::-1] in pairs for pair in pairs):
        return table
    found: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for k, row in enumerate(table.rows):
        found[tuple(row[:2])].append(k)

    def weights(pair: tuple[Any, ...]) -> list[str]:
        rows = (table.rows[k] for k in found.get(pair, ()))
        return sorted(str(row[2]).removesuffix(".0") if row[2:] else "1" for row in rows)

    def place(k: int) -> str:
        return f"{source.label}:{table.lines[k]}" if table.lines else f"row {k + 1} of {source.label}"

    for pair, (k, *_) in found.items():
        if weights(pair) != weights(pair[::-1]):
            back = found.get(pair[::-1])
            cause = f"differs in weight from its way back, at {place(back[0])}" if back else "has no way back"
            advice = "If each entry is an edge of its own, add `directions: one` beside `file`."
            raise InputError(f"{place(k)}: this edge {cause}, but a graph's edges go both ways. {advice}")
    kept = [
        k for k, row in enumerate(table.rows) if found[tuple(row[:2])][0] <= found[tuple(row[:2])[::-1]][0]
    ]
    if directions is None and len(kept) < len(table.rows):
        if "parallel" in source.keys:
            advice = "Add `directions: both` if the two are one edge, or else `directions: one`."
            raise InputError(f"{source.label} lists every edge both ways. {advice}")
        source.note(f"{source.label} lists every edge both ways, and the two count as one edge.")
    return Table([table.rows[k] for k in kept], [table.lines[k] for k in kept] if table.lines else [])
