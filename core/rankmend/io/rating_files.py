"""Lists of user, item and rating, with or without a header."""

import re
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io import numerals
from rankmend.io.options import TextOptions
from rankmend.io.table import HEADER_ROWS, Table, as_text, from_text, read_table, write_table
from rankmend.io.text import lookalike_doubts
from rankmend.ratings.model import RatingList

MAX_RATINGS = 12_000_000

_SAMPLE_ROWS = 20_000
_FEWEST_ROWS = 8  # from which a list can be told from a matrix
_MOST_STEPS = 21  # on the scale of a list without a header
_NEARLY_ALL = 0.9

_WORDS = (
    ("user", "customer", "person", "member", "reviewer", "rater", "uid"),
    ("item", "movie", "product", "film", "book", "song", "title", "iid"),
    ("rating", "score", "stars", "star", "grade", "value"),
)


@dataclass(frozen=True, kw_only=True)
class _Header:
    row: int
    columns: list[int]  # of user, item and rating
    certain: bool  # each of them goes by a known name


def read_ratings(
    path: Path, options: TextOptions | None = None, questions: bool = False
) -> RatingList:
    """A list of `questions` needs no ratings."""
    with about(path):
        return ratings_in(read_table(path, options or TextOptions()), questions)


def ratings_in(table: Table, questions: bool = False) -> RatingList:
    if len(table) > MAX_RATINGS:
        raise InputError(f"The list is past the limit of {MAX_RATINGS:,} rows.")
    needed = 2 if questions else 3
    header = _header(table, needed)
    body = table.after(header.row) if header else _unnamed_body(table, needed)
    columns = header.columns if header else [0, 1, 2]
    if not len(body):
        raise InputError("There are no rows under the header.")
    if header and len(body) > 1 and numerals.are_units(body.cells(0)):
        body = body.after(0)
    body = body.without_total()
    doubts = body.doubts
    if header and not header.certain:
        taken = ", ".join(table.cells(header.row)[column] for column in columns)
        doubts += (
            f"The columns {taken} were taken for {', '.join(words[0] for words in _WORDS[:needed])}.",
        )
    width = len(table.cells(header.row) if header else body.cells(len(body) // 2))
    users, items, spilled = body.columns([*columns[:2], width], least=max(columns[:needed]) + 1)
    if any(spilled):
        line = body.line(next(row for row, cell in enumerate(spilled) if cell))
        raise InputError(f"Line {line} has more cells than the rest; is a comma in it unquoted?")
    if "" in users or "" in items:
        raise InputError(
            f"Line {body.line((users if '' in users else items).index(''))} names no user or no item."
        )
    users = _identifiers(users)
    items = _identifiers(items)
    doubts += lookalike_doubts(users) + lookalike_doubts(items)
    if questions:
        return RatingList(users, items, np.full(len(users), np.nan), doubts)
    values = body.numbers(columns[2:3])[:, 0]
    rated = np.flatnonzero(~np.isnan(values))
    if not len(rated):
        raise InputError("No row has a rating.")
    if len(rated) < len(values):
        doubts += (f"Rows with no rating were skipped: {len(values) - len(rated):,}.",)
        users = [users[row] for row in rated]
        items = [items[row] for row in rated]
    return RatingList(users, items, values[rated], doubts)


def lists_ratings(table: Table) -> bool:
    """Whether a table that could also be a matrix is a list: by its header, or by repeated names."""
    if table.separator == "::" or ((header := _header(table, 3)) and header.certain):
        return True
    rows = [table.cells(row) for row in range(1, len(table), 1 + len(table) // _SAMPLE_ROWS)]
    if len(rows) < _FEWEST_ROWS or any(len(cells) not in (3, 4) for cells in rows):
        return False
    users, items, values = ([cells[column] for cells in rows] for column in range(3))
    names = all(cell.isdecimal() or numerals.is_word(cell) for cell in users + items)
    repeated = max(len(set(users)), len(set(items))) < _NEARLY_ALL * len(rows)
    return (
        names
        and repeated
        and len(set(values)) <= _MOST_STEPS
        and len({*zip(users, items, strict=True)}) > _NEARLY_ALL * len(rows)
    )


def write_predictions(path: Path, asked: RatingList, ratings: Array) -> None:
    rows = zip(
        map(as_text, asked.users),
        map(as_text, asked.items),
        (f"{r:.5g}" for r in ratings),
        strict=True,
    )
    write_table(path, chain([("user", "item", "rating")], rows))


def _header(table: Table, needed: int) -> _Header | None:
    width = len(table.cells(len(table) - 1))
    for row in range(min(len(table), HEADER_ROWS)):
        cells = table.cells(row)
        names = [
            re.sub(r"(id|name|no)$", "", re.sub(r"\(.*\)|[\W_]", "", c.lower())) for c in cells
        ]
        columns = [
            next((names.index(word) for word in words if word in names), -1) for words in _WORDS
        ]
        known = [column >= 0 for column in columns[:needed]]
        if all(known):
            return _Header(row=row, columns=columns, certain=True)
        if any(known) and len(cells) == width and not any(map(numerals.is_number, cells)):
            spare = [
                k
                for k, name in enumerate(names)
                if k not in columns and not re.fullmatch("|index|row|time.*|date.*", name)
            ]
            if len(spare) >= needed - sum(known):
                columns = [column if column >= 0 else spare.pop(0) for column in columns[:needed]]
                return _Header(row=row, columns=columns, certain=False)
    return None


def _unnamed_body(table: Table, needed: int) -> Table:
    """The rows from the first that is shaped like the last; a header in other words is skipped."""
    last = table.cells(len(table) - 1)
    if len(last) < needed:
        raise InputError(
            "The columns user, item and rating are needed."
            if needed == 3
            else "The columns user and item are needed."
        )
    for row in range(min(len(table), HEADER_ROWS)):
        cells = table.cells(row)
        if len(cells) < needed or not all(cells[:2]) or (row == 0 and cells[:3] == ["0", "1", "2"]):
            continue
        if needed == 3 and not numerals.is_word(cells[2]):
            return table.after(row - 1)
        if needed == 3 and row and len(table.cells(row - 1)) == len(cells):
            raise InputError(
                f"Line {table.line(row)}, column 3: “{cells[2][:30]}” is not a number."
            )
        if needed == 2 and not all(
            numerals.is_word(a) and numerals.is_number(b)
            for a, b in zip(cells[:2], last, strict=False)
        ):
            return table.after(row - 1)
    raise InputError("The third column holds no ratings.")


def _identifiers(cells: list[str]) -> list[str]:
    spelled = {cell: re.sub(r"^(\d+)\.0$", r"\1", from_text(cell)) for cell in set(cells)}
    return [spelled[cell] for cell in cells]
