"""Columns of words in a table of numbers: they stay out of the fit, and return in the export."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rankmend.io import numerals
from rankmend.io.table import Table

# Codes such as 17599 and A/5 2117 share a column. Slips in a column of numbers are fewer.
_CODE_SHARE = 0.2
_FEWEST_CODES = 5
_SAMPLE_ROWS = 50


@dataclass(frozen=True, kw_only=True)
class TextColumn:
    position: int  # among all columns of text and numbers, not counting the row names
    name: str
    cells: tuple[str, ...]


def is_text(cells: Iterable[str]) -> bool:
    """Whether a column holds words, rather than numbers with a few slips."""
    counts = Counter(
        cell for cell in cells if not (numerals.is_gap(cell) or numerals.is_error(cell))
    )
    words = [count for cell, count in counts.items() if not numerals.is_number(cell)]
    share = sum(words) / max(counts.total(), 1)
    return share > 0.5 or (share > _CODE_SHARE and len(words) >= _FEWEST_CODES)


def likely_text(table: Table) -> set[int]:
    """The columns that hold words in the lower half of the table, where no header reaches."""
    rows = range(len(table) - 1, max(len(table) // 2, 1) - 1, -1 - len(table) // (2 * _SAMPLE_ROWS))
    sample = [table.cells(row) for row in rows]
    return {
        column
        for column in range(max(map(len, sample), default=0))
        if is_text(cells[column] for cells in sample if column < len(cells))
    }


def interleaved(numbers: Sequence[str], texts: Iterable[tuple[int, str]]) -> list[str]:
    """A row of numbers with each text put back at its position; positions rise."""
    cells = list(numbers)
    for position, text in texts:
        cells.insert(position, text)
    return cells
