"""Text as rows of cells: the separator is worked out, and titles and empty rows are set aside."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.files import replacing
from rankmend.io.options import TextOptions
from rankmend.io.text import read_text

MAX_CELLS = 150_000_000
HEADER_ROWS = 30  # how far down a header is looked for
SUMMARIES = ("total", "totals", "sum", "grand total", "mean", "average")

_SEPARATORS = ("::", "\t", ";", "|", ",")
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 3000
_MOSTLY_NUMBERS = 0.9  # the share of cells, if white space is to be the separator


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rows stay whole until they are asked for: cells take ten times the memory."""

    rows: list[tuple[int, str]]  # line number, text
    separator: str | None  # None is any white space
    decimal: str | None
    ends_abruptly: bool  # no line end after the last row
    empty_rows: tuple[int, ...]  # lines between the rows that hold only separators
    doubts: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, row: int) -> list[str]:
        return _split(self.rows[row][1], self.separator)

    def line(self, row: int) -> int:
        return self.rows[row][0]

    def after(self, row: int) -> "Table":
        return replace(self, rows=self.rows[row + 1 :])

    def before(self, row: int) -> "Table":
        return replace(self, rows=self.rows[:row])

    def only(self, rows: Iterable[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows])

    def without_total(self) -> "Table":
        """Without a last row called Total or the like, unless others are called so too."""
        label = self.cells(len(self) - 1)[0] if len(self) > 1 else ""
        if label.lower() not in SUMMARIES or self.columns([0])[0].count(label) > 1:
            return self
        doubt = f"The last row, {label}, was left out because it sums up the others."
        return replace(self, rows=self.rows[:-1], doubts=(*self.doubts, doubt))

    def lengths(self) -> Array:
        """The number of cells in each row."""
        mark = self.separator
        return np.array(
            [
                text.count(mark) + 1 if mark and '"' not in text else len(_split(text, mark))
                for _, text in self.rows
            ]
        )

    def worded_columns(self) -> set[int]:
        """The columns with a cell that is neither a number nor a gap."""
        worded: set[int] = set()
        for _, text in self.rows:
            for column, cell in enumerate(_split(text, self.separator)):
                plain = cell.replace(".", "", 1).isdecimal()
                if column not in worded and not plain and numerals.is_word(cell):
                    worded.add(column)
        return worded

    def columns(self, wanted: Sequence[int], least: int = 0) -> list[list[str]]:
        """The cells of these columns. A row must have at least `least` cells."""
        columns: list[list[str]] = [[] for _ in wanted]
        for line, text in self.rows:
            cells = _split(text, self.separator)
            if len(cells) < least:
                raise InputError(f"Line {line} is cut short: it has {len(cells)} of {least} cells.")
            for column, cells_of_column in zip(wanted, columns, strict=True):
                cells_of_column.append(cells[column] if column < len(cells) else "")
        return columns

    def numbers(self, columns: Sequence[int]) -> Array:
        """These columns as floats, with NaN for gaps and past the end of a short row."""
        if len(self) * len(columns) > MAX_CELLS:
            raise InputError(f"The table is past the limit of {MAX_CELLS:,} cells.")
        decimal = self.decimal or self._decimal_mark(columns)
        values = self._plain_numbers(columns) if decimal == "." else None
        if values is None:
            values = self._any_numbers(columns, decimal)
        if np.isinf(values).any():
            row, place = np.argwhere(np.isinf(values))[0]
            raise InputError(f"Line {self.line(row)}, column {columns[place] + 1} is infinite.")
        return values

    def _plain_numbers(self, columns: Sequence[int]) -> Array | None:
        """By NumPy's much faster parser; None if any cell needs more care than it takes."""
        lines = [text for _, text in self.rows]
        if not (lines and columns) or self.separator == "::" or any('"' in text for text in lines):
            return None
        try:
            values = np.loadtxt(
                lines, delimiter=self.separator, usecols=columns, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) else None

    def _any_numbers(self, columns: Sequence[int], decimal: str) -> Array:
        values = np.full((len(self), len(columns)), np.nan)
        for row, (line, text) in enumerate(self.rows):
            cells = self._picked(text, columns)
            try:
                if decimal == "," or "_" in "".join(cells):
                    raise ValueError
                values[row] = [float(cell) if cell else np.nan for cell in cells]
            except ValueError:
                places = zip(cells, columns, strict=True)
                values[row] = [_number(cell, decimal, line, column) for cell, column in places]
        return values

    def with_decimal_of(self, columns: Sequence[int]) -> "Table":
        """With the decimal mark settled by these columns together."""
        return replace(self, decimal=self.decimal or self._decimal_mark(columns))

    def _picked(self, text: str, columns: Sequence[int]) -> list[str]:
        cells = _split(text, self.separator)
        return [cells[column] if column < len(cells) else "" for column in columns]

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        if self.separator == "," and not any('"' in text for _, text in self.rows):
            return "."
        marked = (text for _, text in self.rows if "," in text or "." in text)
        cells = (cell for text in marked for cell in self._picked(text, columns))
        return numerals.decimal_mark(cells, self.separator)


def read_table(path: Path, options: TextOptions) -> Table:
    return table_in(*read_text(path, options.encoding), options)


def table_in(text: str, doubts: tuple[str, ...], options: TextOptions) -> Table:
    """The table that `text` holds; `doubts` are those about its encoding."""
    rows = list(_records(text))
    declared = re.fullmatch(r'"?sep=(.)"?\W*', rows[0][1], re.IGNORECASE) if rows else None
    rows = rows[1:] if declared else rows
    separator = declared[1] if declared else _separator([text for _, text in rows])
    blank = re.compile(rf'[\s"{re.escape(separator or "")}]*')
    empty = [line for line, text in rows if blank.fullmatch(text)]
    rows = _without_comments([row for row in rows if not blank.fullmatch(row[1])], separator)
    if not rows:
        raise InputError("The file holds no data.")
    inner = tuple(line for line in empty if rows[0][0] < line < rows[-1][0])
    decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
    return Table(
        rows=rows,
        separator=separator,
        decimal=decimal,
        ends_abruptly=not text.endswith("\n"),
        empty_rows=inner,
        doubts=doubts,
    )


def write_table(path: Path, rows: Iterable[Iterable[object]], mark: bool = False) -> None:
    """Write CSV. With `mark`, a byte-order mark tells spreadsheets that names are UTF-8."""
    encoding = "utf-8-sig" if mark else "utf-8"
    with replacing(path) as temporary, temporary.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def as_text(name: str) -> str:
    """A user's name for a CSV cell, so that no spreadsheet runs it as a formula."""
    risky = name.startswith(("=", "+", "-", "@", "\t", "\r")) and not numerals.is_number(name)
    return f"'{name}" if risky and name.strip("+-") else name


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _number(cell: str, decimal: str, line: int, column: int) -> float:
    try:
        return numerals.number(cell, decimal)
    except ValueError:
        fault = (
            "has another decimal mark than the rest"
            if numerals.is_number(cell)
            else "is not a number"
        )
        raise InputError(f"Line {line}, column {column + 1}: “{cell[:30]}” {fault}.") from None


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Lines that hold anything, with those of one quoted cell joined."""
    opened: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        odd = line.count('"') % 2
        if opened or (odd and re.search(r'(^|[,;\t|])"([^"]|"")*$', line)):
            opened.append(line)
            if odd and len(opened) > 1:
                yield number - len(opened) + 1, "\n".join(opened)
                opened = []
        elif line.strip(" ") and not line.startswith("```"):
            yield number, line
    if opened:
        raise InputError(f"A quotation mark on line {number - len(opened) + 1} is never closed.")


def _split(text: str, separator: str | None) -> list[str]:
    if '"' not in text or separator == "::":
        return text.split() if separator is None else [c.strip() for c in text.split(separator)]
    if separator is None:
        text = text.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        raise InputError("The quotation marks in the file do not pair up.") from None
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str | None:
    lines = [line for line in lines if not line.startswith(("# ", "% "))]
    sample = [line[:_SAMPLE_CHARACTERS] for line in lines[:: 1 + len(lines) // _SAMPLE_LINES]]
    bare = [re.sub(r'"[^"]*"', "0", line).replace('"', "") for line in sample]

    def numeric_share(separator: str | None) -> float:
        cells = [cell for line in bare[len(bare) // 3 :] for cell in _split(line, separator)]
        return 1 - sum(map(numerals.is_word, cells)) / max(len(cells), 1)

    common = [
        mark for mark in _SEPARATORS if 2 * sum(mark in line for line in bare) >= len(bare) > 0
    ]
    if not common:
        return None
    best = max(common, key=numeric_share)
    spaced = numeric_share(None)
    lone = all(len(line.split()) < 2 for line in bare[len(bare) // 3 :])
    return None if not lone and spaced > max(_MOSTLY_NUMBERS, numeric_share(best)) else best


def _without_comments(rows: list[tuple[int, str]], separator: str | None) -> list[tuple[int, str]]:
    """A comment directly above the data, with a cell for each column, is kept as their header."""

    def is_comment(text: str) -> bool:
        if not text.lstrip().startswith(("#", "%")):
            return False
        first, *rest = _split(text, separator)
        named = not re.match(r"[#%]+(\s|$)", first) and not all(map(numerals.is_word, rest))
        return not (named and any(rest)) and not (
            numerals.is_gap(first) or (rest and separator and numerals.is_error(first))
        )

    data = [row for row in rows if not is_comment(row[1])]
    if data and data[0] != rows[0]:
        line, text = rows[rows.index(data[0]) - 1]
        header = text.lstrip("#% ")
        names = _split(header, separator)
        below = _split(data[0][1], separator)
        if len(names) == len(below) and not any(map(numerals.is_number, names)):
            return [(line, header), *data]
    return data
