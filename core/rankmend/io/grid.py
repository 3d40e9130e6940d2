"""A table that is one block of numbers, perhaps with a title, a header and columns of words."""

import re
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.table import HEADER_ROWS, SUMMARIES, Table, from_text
from rankmend.io.text_columns import TextColumn, is_text, likely_text

_LABELS = ("", "id", "index", "name", "row", "frame", "track", "point", "sample", "time", "#")
_FIRST_YEAR = 1000  # consecutive numbers above it are years or wavelengths, not measurements
_ROWS_COMPARED = 20  # with a first row that may be a header


@dataclass(frozen=True)
class Grid:
    """A matrix as a file holds it. `values` and `column_names` leave out the columns of text."""

    values: Array
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    _: KW_ONLY
    corner: str = ""  # the name over the row names
    text_columns: tuple[TextColumn, ...] = ()


def read_grid(table: Table, tracks: bool = False, names: str | None = None) -> Grid:
    """`names` says which of header and first column hold names: none, header, column or both.

    In a matrix of `tracks`, rows may end early, and no column but the first may hold words.
    """
    likely = () if tracks else likely_text(table) - {0}
    header, body, header_line = _split_header(table, likely)
    doubts = table.doubts
    if not header:
        is_header = _heads_columns(body, likely) if names is None else names in ("header", "both")
        if is_header:
            header = body.cells(0)
            header_line = body.line(0)
            body = body.after(0)
        if is_header is None and not tracks:
            doubts += ("The first row could be a header, but was read as data; see --names.",)
    if not len(body):
        raise InputError("The file holds no rows of numbers.")

    lengths, filled, start = _extent(body)
    header, width = _fitted_header(header, header_line, body, filled, max(lengths))
    doubts += _check_lengths(body, lengths, width, tracks)
    start = min(start, next((k for k, name in enumerate(header) if name), start))
    named = names in ("column", "both") if names else _named_rows(body, header, start)
    columns = range(start + 1 if named else start, width)
    row_names = tuple(map(from_text, body.columns([start])[0])) if named else ()
    if row_names and row_names[-1].lower() in SUMMARIES:
        doubts += (f"The last row, {row_names[-1]}, was left out because it sums up the others.",)
        body = body.before(len(body) - 1)
        row_names = row_names[:-1]

    header = list(map(from_text, header))
    values, texts = (body.numbers(columns), ()) if tracks else _cells(body, columns, header)
    if texts:
        listed = ", ".join(text.name or str(columns[text.position] + 1) for text in texts)
        doubts += (f"Columns of text take no part in the fit, and are kept as they are: {listed}.",)
    skipped = [line for line in table.empty_rows if line > header_line]
    if skipped and not named:
        doubts += (f"Rows with only empty cells were skipped, the first on line {skipped[0]}.",)
    if names is None and not named and len(values) > 3 and counts_up(values[:, 0]):
        doubts += ("The first column counts 1, 2, 3, and was read as data; see --names.",)
    worded = {columns[text.position] for text in texts}
    return Grid(
        values=values,
        row_names=row_names,
        column_names=tuple(header[k] for k in columns if header and k not in worded),
        doubts=doubts,
        corner=header[start] if header and named else "",
        text_columns=texts,
    )


def counts_up(values: Array) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …"""
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def _cells(body: Table, columns: range, header: list[str]) -> tuple[Array, tuple[TextColumn, ...]]:
    """The columns of numbers, and those of text."""
    try:
        return body.numbers(columns), ()
    except InputError:  # only now is each cell looked at, which takes far longer
        suspects = sorted(body.worded_columns().intersection(columns))
        texts = {k: c for k, c in zip(suspects, body.columns(suspects), strict=True) if is_text(c)}
        if len(texts) in (0, len(columns)):
            raise
    return body.numbers([k for k in columns if k not in texts]), tuple(
        TextColumn(
            position=columns.index(column),
            name=header[column] if header else "",
            cells=tuple(map(from_text, cells)),
        )
        for column, cells in texts.items()
    )


def _split_header(table: Table, text: Collection[int]) -> tuple[list[str], Table, int]:
    """The header of words (empty if there is at most a title), the rows below, and its line."""
    first = _first_numbers(table, text)
    body = table.after(first - 1)
    if not first:
        return [], body, body.line(0)
    above = first - 2 if first > 1 and numerals.are_units(table.cells(first - 1)) else first - 1
    header = table.cells(above)
    is_title = sum(map(bool, header)) < max(2, sum(map(bool, body.cells(0))) - 1)
    return ([] if is_title else header), body, table.line(above)


def _fitted_header(
    header: list[str], line: int, body: Table, filled: int, longest: int
) -> tuple[list[str], int]:
    """The header with one name for each column, or none, and the number of columns."""
    header = list(header)
    while header and not header[-1]:
        header.pop()
    if sum(map(bool, header)) < 2:
        return [], filled
    width = max(filled, min(len(header), longest))
    is_quoted = body.rows[0][1].startswith('"')
    if len(header) == width - 1 and all(header) and (is_quoted or _has_names(body, 0)):
        header.insert(0, "")  # R leaves out the corner
    if len(header) == width:
        return header, width
    if body.separator is not None and len(header) > 2:
        raise InputError(f"Line {line} names {len(header)} columns, but there are {width}.")
    return [], width


def _without_text(cells: list[str], text: Collection[int]) -> list[str]:
    return [cell for column, cell in enumerate(cells) if column not in text]


def _first_numbers(table: Table, text: Collection[int]) -> int:
    """The first row that is mostly numbers, apart from its `text`, and no title like “Run, 2024”."""

    def cells_of(row: int) -> list[str]:
        return _without_text(table.cells(row), text)

    last = cells_of(len(table) - 1)
    named_below = numerals.is_word(last[0]) or numerals.is_word(cells_of(len(table) // 2)[0])
    for row in range(min(len(table), HEADER_ROWS)):
        cells = cells_of(row)
        if row and numerals.are_units(cells):
            continue
        above = cells_of(row - 1) if row else []
        words = sum(map(numerals.is_word, cells[1:]))
        numbers = sum(map(numerals.is_number, cells))
        under_header = len(above) == len(cells) > 1 and all(map(numerals.is_word, above[1:]))
        if any(map(numerals.is_error, cells)) or (under_header and numerals.is_number(cells[0])):
            return row  # data, however faulty
        if numerals.is_word(cells[0]):
            if named_below and numbers > words and 2 * len(cells) > len(last):
                return row
            if named_below and not words and row and len(cells) == len(last):
                if sum(map(bool, above)) > 1:
                    return row  # a named row with no value, under the header
            elif not words and numbers > max(len(last) / 2, 2):
                return row  # data with a slip in its first cell, or a header of numbers
        elif numbers > words or not (numbers or words):
            return row
    raise InputError("The file holds no rows of numbers.")


def _heads_columns(body: Table, text: Collection[int]) -> bool | None:
    """Whether a first row of rising whole numbers, such as years, is a header. None if unclear."""
    corner, *rest = _without_text(body.cells(0), text)
    if corner.isdecimal():
        rest = [corner, *rest]
    if len(body) < 3 or len(rest) < 2 or not all(cell.isdecimal() for cell in rest):
        return False
    steps = np.diff([float(cell) for cell in rest])
    if (steps <= 0).any():
        return False
    rows = range(1, min(len(body), _ROWS_COMPARED))
    below = [cell for row in rows for cell in _without_text(body.cells(row), text)[1:] if cell]
    unlike = 2 * sum(not cell.removeprefix("-").isdecimal() for cell in below) > len(below)
    years = float(rest[0]) > _FIRST_YEAR
    counted = bool((steps == 1).all()) and (float(rest[0]) in (0, 1) or years)
    if corner.isdecimal():
        if counted:
            return True if unlike else None
        return None if unlike and len(rest) > 2 else False
    labelled = corner.lower() in _LABELS or not _has_names(body.after(0), 0)
    if unlike or (labelled and corner) or (counted and (not corner or years)):
        return True
    return None


def _extent(body: Table) -> tuple[list[int], int, int]:
    """The cells in each row, and the columns after the last and of the first that are used."""
    lengths = []
    filled = 0
    start = 1 << 30
    for row in range(len(body)):
        cells = body.cells(row)
        lengths.append(len(cells))
        filled = next((k + 1 for k in range(len(cells) - 1, filled - 1, -1) if cells[k]), filled)
        start = next((k for k, cell in enumerate(cells[:start]) if cell), start)
    return lengths, filled, start


def _check_lengths(body: Table, lengths: list[int], width: int, tracks: bool) -> tuple[str, ...]:
    """Refuse rows that are too short. A last track that ends early gets a note."""
    short = [row for row, length in enumerate(lengths) if length < width]
    if short == [len(body) - 1]:
        counts = f"The last line has {lengths[-1]} of {width} cells"
        if not tracks or (width - lengths[-1]) % 2 or not _ends_whole(body):
            raise InputError(f"{counts}; the file looks cut off.")
        return (f"{counts}; the rest were taken as gaps, but the file could be cut off.",)
    if short and not tracks:
        usual = max(set(lengths), key=lengths.count)
        row = next(row for row, length in enumerate(lengths) if length != usual)
        raise InputError(f"Line {body.line(row)} has {lengths[row]} cells, but most have {usual}.")
    return ()


def _ends_whole(body: Table) -> bool:
    """Whether the last number is complete: its line ends, or it has its neighbour's decimals."""
    decimals = [re.search(r"[.,]\d+$", cell) for cell in body.cells(len(body) - 1)[-2:]]
    lengths = [len(match[0]) for match in decimals if match]
    return not body.ends_abruptly or (len(lengths) == 2 and lengths[1] >= lengths[0])


def _has_names(body: Table, column: int) -> bool:
    cells = body.columns([column])[0]
    return 2 * sum(map(numerals.is_word, cells)) > len(cells)


def _named_rows(body: Table, header: list[str], start: int) -> bool:
    corner = header[start].lower() if header else None
    return corner in _LABELS or _has_names(body, start)
