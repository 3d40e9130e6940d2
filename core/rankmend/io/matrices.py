"""Any matrix with gaps: text, NumPy, MATLAB or Matrix Market."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import FileError, InputError, about
from rankmend.io import suffixes, variables
from rankmend.io.files import check_readable, decoding
from rankmend.io.grid import Grid, read_grid
from rankmend.io.options import MatrixFileOptions
from rankmend.io.rating_files import lists_ratings, ratings_in
from rankmend.io.table import MAX_CELLS, as_text, read_table, write_table
from rankmend.io.text import read_text
from rankmend.io.text_columns import interleaved
from rankmend.ratings.model import RatingList


def read_matrix(path: Path, options: MatrixFileOptions | None = None) -> Grid:
    """The matrix in a file, with its names; a list of ratings is refused."""
    content = read_matrix_or_ratings(path, options or MatrixFileOptions())
    if isinstance(content, RatingList):
        raise FileError(
            path,
            "This looks like a list of ratings; if it is a matrix, say where its names are (--names).",
        )
    return content


def read_matrix_or_ratings(path: Path, options: MatrixFileOptions) -> Grid | RatingList:
    """A table is a list of ratings if it looks like one, unless the options say where names are."""
    with about(path):
        if path.suffix.lower() in suffixes.ARRAYS:
            arrays = variables.read_variables(path)
            name, doubts = variables.choose(arrays, options.variable, ("M", "matrix", "X", "Y"))
            grid = Grid(variables.masked(arrays, name)[0], doubts=doubts)
        elif path.suffix.lower() in (".mtx", ".mm") or _has_banner(path):
            grid = Grid(_matrix_market(read_text(path, options.encoding)[0]))
        else:
            table = read_table(path, options)
            if options.names is None and lists_ratings(table):
                return ratings_in(table)
            grid = read_grid(table, names=options.names)
        if grid.values.ndim != 2:
            raise InputError(f"A matrix has two dimensions, but this has {grid.values.ndim}.")
        if np.isnan(grid.values).all():
            raise InputError("The matrix has no observed value.")
    return grid


def _has_banner(path: Path) -> bool:
    check_readable(path)
    with path.open("rb") as file:
        return b"%%matrixmarket" in file.read(40).replace(b"\0", b"").lower()


def _matrix_market(text: str) -> Array:
    import scipy.io

    if re.search(r"(?m)^[^%\n]*,", text):
        raise InputError("A Matrix Market file has decimal points, but this one has commas.")
    content = text.encode() + b"\n"
    with decoding("a Matrix Market file"):
        rows, columns, count, form, field, _ = scipy.io.mminfo(io.BytesIO(content))
        if max(rows * columns, count) > MAX_CELLS:
            raise InputError(f"The matrix is past the limit of {MAX_CELLS:,} cells.")
        if field == "complex":
            raise InputError("The matrix is complex, but real numbers are needed.")
        entries = scipy.io.mmread(io.BytesIO(content))
    if form == "array":
        return np.asarray(entries, float)
    places, counts = np.unique(entries.row.astype(int) * columns + entries.col, return_counts=True)
    if counts.max(initial=0) > 1:
        row, column = divmod(places[counts.argmax()], columns)
        raise InputError(f"Row {row + 1}, column {column + 1} is given twice.")
    values = np.full((rows, columns), np.nan)
    values[entries.row, entries.col] = entries.data
    return values


def write_matrix(
    path: Path,
    rows: Iterable[Array],
    row_names: Sequence[str] = (),
    column_names: Sequence[str] = (),
    *,
    like: Grid | None = None,
) -> None:
    """CSV with its names, or `M` in an .npz or .mat file.

    The columns of text of `like`, the table that was read, return to their places.
    """
    texts = like.text_columns if like else ()
    corner = like.corner if like else ""
    if path.suffix.lower() != ".csv":
        words = {"rows": row_names, "columns": column_names}
        words |= {f"text_{text.position + 1}": text.cells for text in texts}
        arrays = {key: np.array(given) for key, given in words.items() if len(given)}
        variables.write_variables(path, {"M": np.array(list(rows)), **arrays})
        return

    def lines() -> Iterator[list[str]]:
        if column_names:
            names = interleaved(column_names, ((text.position, text.name) for text in texts))
            yield [as_text(name) for name in ([corner, *names] if row_names else names)]
        for row, values in enumerate(rows):
            cells = interleaved(
                [f"{value:.15g}" for value in values.tolist()],
                ((text.position, as_text(text.cells[row])) for text in texts),
            )
            yield [as_text(row_names[row]), *cells] if row_names else cells

    written = chain([corner], row_names, column_names, *((t.name, *t.cells) for t in texts))
    write_table(path, lines(), mark=not all(map(str.isascii, written)))
