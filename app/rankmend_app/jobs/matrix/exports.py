"""The files that one run of the Matrix job can be saved as."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.comparison.result import Comparison, Run
from rankmend.io.grid import Grid
from rankmend.io.matrices import write_matrix
from rankmend.io.options import MatrixFileOptions
from rankmend.io.rating_files import read_ratings, write_predictions
from rankmend.io.table import as_text, write_table
from rankmend.io.variables import write_variables
from rankmend.progress import Callback
from rankmend.ratings.model import RatingModel
from rankmend_app.jobs.matrix.display import COLUMNS, table_row
from rankmend_app.jobs.state import Export

_MATRIX_SUFFIXES = (".csv", ".npz", ".mat")


def matrix_exports(result: Comparison, run: Run, grid: Grid | None) -> list[Export]:
    """`grid` is the input, or None if that has gone."""
    names = (grid.row_names, grid.column_names) if grid else (result.row_names, result.column_names)

    def write_fitted(path: Path, _: Callback | None) -> None:
        write_matrix(path, (run.v @ row for row in run.u), *names, like=grid)

    fitted = Export("Fitted values everywhere", "fitted", _MATRIX_SUFFIXES, write_fitted)
    if grid is None:
        return [fitted, _factors(run), _methods(result)]

    def write_completed(path: Path, _: Callback | None) -> None:
        write_matrix(path, _completed(run, grid, run.outliers[:0]), *names, like=grid)

    def write_cleaned(path: Path, _: Callback | None) -> None:
        write_matrix(path, _completed(run, grid, run.outliers), *names, like=grid)

    def write_outliers(path: Path, _: Callback | None) -> None:
        write_table(path, _outlier_rows(run, grid))

    return [
        Export("Completed matrix", "completed", _MATRIX_SUFFIXES, write_completed),
        Export("With outliers replaced too", "cleaned", _MATRIX_SUFFIXES, write_cleaned),
        fitted,
        _factors(run),
        Export("Outliers (CSV)", "outliers", (".csv",), write_outliers),
        _methods(result),
    ]


def rating_exports(
    result: Comparison, model: RatingModel, asked: Path | None, reading: MatrixFileOptions
) -> list[Export]:
    run = result.runs[0]

    def write_completed(path: Path, _: Callback | None) -> None:
        rows = (np.interp(run.v @ row, *model.curve) for row in run.u)
        write_matrix(path, rows, list(map(str, model.users)), list(map(str, model.items)))

    completed = Export("Completed matrix", "completed", (".csv",), write_completed)
    exports = [completed, _factors(run), _methods(result)]
    if asked is None:
        return exports

    def write_predicted(path: Path, _: Callback | None) -> None:
        pairs = read_ratings(asked, reading, questions=True)
        write_predictions(path, pairs, model.predict(pairs.users, pairs.items))

    predicted = Export("Predictions for the list (CSV)", "predicted", (".csv",), write_predicted)
    return [predicted, *exports]


def _factors(run: Run) -> Export:
    def write(path: Path, _: Callback | None) -> None:
        write_variables(path, {"u": run.u, "v": run.v})

    return Export("Factors (NumPy, MATLAB)", "factors", (".npz", ".mat"), write)


def _methods(result: Comparison) -> Export:
    def write(path: Path, _: Callback | None) -> None:
        write_table(path, [COLUMNS, *map(table_row, result.runs)])

    return Export("The table of methods (CSV)", "methods", (".csv",), write)


def _completed(run: Run, grid: Grid, replaced: Array) -> Iterator[Array]:
    """Rows with the fit in their gaps, and at the (row, column) places of `replaced`."""
    starts = np.searchsorted(replaced[:, 0], np.arange(len(run.u) + 1))
    for number, values in enumerate(grid.values):
        filled = np.isnan(values)
        filled[replaced[starts[number] : starts[number + 1], 1]] = True
        yield np.where(filled, run.v @ run.u[number], values)


def _outlier_rows(run: Run, grid: Grid) -> Iterator[list[object]]:
    yield ["row", "column", "value", "fitted"]
    for row, column in run.outliers.tolist():
        yield [
            as_text(grid.row_names[row]) if grid.row_names else row + 1,
            as_text(grid.column_names[column]) if grid.column_names else column + 1,
            grid.values[row, column],
            f"{run.u[row] @ run.v[column]:.10g}",
        ]
