"""A table that is one block of numbers, perhaps with a title, a header and a column of names."""

import re
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.table import Table, from_text

_MOST_TITLE_ROWS = 30
_LABELS = ("", "id", "index", "name", "row", "frame", "track", "point", "sample", "time", "#")
_SUMMARIES = ("total", "totals", "sum", "grand total", "mean", "average")


@dataclass(frozen=True)
class Grid:
    values: Array
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def read_grid(table: Table, short_rows: bool = False, names: str | None = None) -> Grid:
    """`names` says which of header and first column hold names: none, header, column or both."""
    first = _first_numbers(table)
    above = first - 1 - (first > 1 and _is_units(table.cells(first - 1)))
    header = table.cells(above) if first else []
    body = table.after(first - 1)
    doubts = table.doubts
    if sum(map(bool, header)) < max(2, len(body.cells(0)) - 1):  # no header, or only a title
        sure = _heads_columns(body) if names is None else names in ("header", "both")
        if sure:
            header, body = body.cells(0), body.after(0)
        if sure is None and not short_rows:
            doubts += ("The first row could be a header, but was read as data; see --names.",)
    if not len(body):
        raise InputError("The file holds no rows of numbers.")
    lengths, filled, start = _extent(body)
    while header and not header[-1]:
        header.pop()
    header = header if sum(map(bool, header)) > 1 else []
    width = max(filled, min(len(header), max(lengths)))
    if (
        header
        and len(header) == width - 1
        and all(header)
        and (body.rows[0][1].startswith('"') or _has_names(body, 0))
    ):
        header.insert(0, "")  # R leaves out the corner
    if header and len(header) != width:
        if table.separator is not None and len(header) > 2:
            line = table.line(above)
            raise InputError(f"Line {line} names {len(header)} columns, but there are {width}.")
        header = []
    _check_lengths(body, lengths, width, short_rows)
    start = min(start, next((k for k, name in enumerate(header) if name), start))
    named = names in ("column", "both") if names else _named_rows(body, header, start)
    values = body.numbers(range(start + named, width))
    row_names = tuple(map(from_text, body.columns([start])[0])) if named else ()
    if row_names and row_names[-1].lower() in _SUMMARIES:
        doubts += (f"The last row, {row_names[-1]}, was left out because it sums up the others.",)
        values, row_names = values[:-1], row_names[:-1]
    skipped = [
        line for line in table.empty_rows if line > (table.line(above) if first else body.line(0))
    ]
    if skipped and not named:
        doubts += (f"Rows with only empty cells were skipped, the first on line {skipped[0]}.",)
    if names is None and not named and len(values) > 3 and _counts(values[:, 0]):
        doubts += ("The first column counts 1, 2, 3, but has no name and was read as data.",)
    return Grid(values, row_names, tuple(map(from_text, header[start + named :])), doubts)


def _first_numbers(table: Table) -> int:
    """The first row that is mostly numbers, and no title such as “Run, 2024”."""
    last = table.cells(len(table) - 1)
    for row in range(min(len(table), _MOST_TITLE_ROWS)):
        cells = table.cells(row)
        if row and _is_units(cells):
            continue
        words, numbers = sum(map(numerals.is_word, cells[1:])), sum(map(numerals.is_number, cells))
        under_header = (
            row
            and len(table.cells(row - 1)) == len(cells) > 1
            and all(map(numerals.is_word, table.cells(row - 1)[1:]))
        )
        if any(map(numerals.is_error, cells)) or (under_header and numerals.is_number(cells[0])):
            return row  # data, however faulty
        if numerals.is_word(cells[0]):
            named_below = any(
                numerals.is_word(table.cells(below)[0])
                for below in (len(table) - 1, len(table) // 2)
            )
            if named_below and numbers > words and 2 * len(cells) > len(last):
                return row
            if named_below and not words and row and len(cells) == len(last):
                if sum(map(bool, table.cells(row - 1))) > 1:
                    return row  # a named row with no value, under the header
            elif not words and numbers > max(len(last) / 2, 2):
                return row  # data with a slip in its first cell, or a header of numbers
        elif numbers > words or not (numbers or words):
            return row
    raise InputError("The file holds no rows of numbers.")


def _is_units(cells: list[str]) -> bool:
    unit = r"[(\[]\D.*[)\]]|px|pixels?|[cmµ]m|-+"
    return any(cells[1:]) and all(re.fullmatch(unit, cell) for cell in cells if cell)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and np.array_equal(np.diff(values), np.ones(len(values) - 1)))


def _heads_columns(body: Table) -> bool | None:
    """Whether a first row of rising whole numbers, such as years, is a header. None if unclear."""
    corner, *rest = cells = body.cells(0)
    rest = cells if corner.isdecimal() else rest
    if len(body) < 3 or len(rest) < 2 or not all(cell.isdecimal() for cell in rest):
        return False
    steps = np.diff([float(cell) for cell in rest])
    if (steps <= 0).any():
        return False
    below = [cell for row in range(1, min(len(body), 20)) for cell in body.cells(row)[1:] if cell]
    unlike = 2 * sum(not cell.removeprefix("-").isdecimal() for cell in below) > len(below)
    counted = bool((steps == 1).all() and (int(rest[0]) in (0, 1) or int(rest[0]) > 1000))
    if corner.isdecimal():
        return (
            None
            if counted and not unlike
            else counted or (None if unlike and len(rest) > 2 else False)
        )
    labelled = corner.lower() in _LABELS or not _has_names(body.after(0), 0)
    return (
        True
        if unlike or (labelled and corner) or (counted and (not corner or int(rest[0]) > 1000))
        else None
    )


def _extent(body: Table) -> tuple[list[int], int, int]:
    """The cells in each row, and the columns after the last and of the first that are used."""
    lengths, filled, start = [], 0, 1 << 30
    for row in range(len(body)):
        cells = body.cells(row)
        lengths.append(len(cells))
        filled = next((k + 1 for k in range(len(cells) - 1, filled - 1, -1) if cells[k]), filled)
        start = next((k for k, cell in enumerate(cells[:start]) if cell), start)
    return lengths, filled, start


def _check_lengths(body: Table, lengths: list[int], width: int, short_rows: bool) -> None:
    short = [row for row, length in enumerate(lengths) if length < width]
    if short == [len(body) - 1] and (body.ends_abruptly or not short_rows or len(body) > 20):
        raise InputError(
            f"The last line has {lengths[-1]} of {width} cells; the file looks cut off."
        )
    if short and not short_rows:
        usual = max(set(lengths), key=lengths.count)
        row = next(row for row, length in enumerate(lengths) if length != usual)
        raise InputError(f"Line {body.line(row)} has {lengths[row]} cells, but most have {usual}.")


def _has_names(body: Table, column: int) -> bool:
    cells = body.columns([column])[0]
    return 2 * sum(map(numerals.is_word, cells)) > len(cells)


def _named_rows(body: Table, header: list[str], start: int) -> bool:
    corner = header[start].lower() if header else None
    return corner in _LABELS or _has_names(body, start)
