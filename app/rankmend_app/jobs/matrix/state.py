"""The Matrix tab's document, settings and job."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Comparison, ComparisonOptions, Run
from rankmend.errors import about
from rankmend.io import suffixes
from rankmend.io.grid import Grid
from rankmend.io.matrices import read_matrix_or_ratings, write_matrix
from rankmend.io.options import MatrixFileOptions
from rankmend.io.rating_files import read_ratings, write_predictions
from rankmend.io.table import as_text, write_table
from rankmend.io.variables import write_variables
from rankmend.picture import Picture
from rankmend.progress import Callback, Progress
from rankmend.ratings.model import RatingList
from rankmend.ratings.options import RatingOptions
from rankmend.samples import matrices
from rankmend_app.jobs.matrix.display import COLUMNS, Shown, table_row
from rankmend_app.jobs.state import Export, Outcome, State


@dataclass(frozen=True)
class MatrixSource:
    data: Grid | RatingList
    truth: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixState(State):
    SAMPLES = ("Rank 4 with gaps and outliers", "Star ratings")
    SUFFIXES = (*suffixes.TABLES, *suffixes.ARRAYS, ".mtx", ".mm")
    VIEW_ONLY = ("chosen", "asked")
    CARRIED = ("options", "methods", "reading")
    BATCH_EXPORTS = ("completed", "factors")

    options: ComparisonOptions = field(default_factory=ComparisonOptions)
    methods: tuple[str, ...] = ("auto",)
    reading: MatrixFileOptions = field(default_factory=MatrixFileOptions)
    problem: matrices.SyntheticProblem | None = None
    chosen: int = 0  # the run that is shown and exported
    asked: Path | None = None

    @property
    def title(self) -> str:
        return super().title or ("Generated matrix" if self.problem else "")

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.files + ((self.asked,) if self.asked else ())

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.source.data.doubts)

    @property
    def lists_ratings(self) -> bool:
        return isinstance(self.source.data, RatingList)

    @classmethod
    def accepts(cls, files: Sequence[Path]) -> bool:
        return super().accepts(files) and not files[0].is_dir()

    @classmethod
    def warm_up(cls) -> None:
        small = matrices.SyntheticProblem(
            rows=8, columns=9, rank=1, missing=10, noise=0.0, nonnegative=True
        )
        methods = tuple(method for method in LABELS if method not in ("ratings", "l1"))
        cls(problem=small, methods=methods).load().run(None)
        cls(source=MatrixSource(matrices.ratings(9, 9, 1, 50))).run(None)

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        several = ("auto", "wiberg", "rmf-mm", "vb-l1", "riemannian-alm")
        return replace(super().opening(files, sample), methods=several if sample else self.methods)

    def read(self, on_progress: Callback | None) -> MatrixSource:
        if self.files:
            return MatrixSource(read_matrix_or_ratings(self.files[0], self.reading))
        if self.sample == self.SAMPLES[1]:
            return MatrixSource(matrices.ratings())
        matrix, truth = matrices.planted(self.problem or matrices.SyntheticProblem())
        return MatrixSource(Grid(matrix), truth)

    def prepare(self) -> tuple[Shown, list[Array], int]:
        data = self.source.data
        shown = Shown.of_ratings(data) if self.lists_ratings else Shown.of(data.values)
        return shown, shown.maps(None), int(np.count_nonzero(~np.isnan(data.values)))

    def describe(self) -> str:
        (rows, columns), count = self.prepared[0].shape, self.prepared[2]
        if self.lists_ratings:
            return f"{count:,} ratings of {columns:,} items by {rows:,} users"
        return f"{rows:,} × {columns:,}, {1 - count / (rows * columns):.0%} missing"

    def run(self, on_progress: Callback | None) -> Comparison:
        from rankmend.comparison.compare import compare

        with about(self.files[0] if self.files else self.title):
            if self.lists_ratings:
                return self._run_ratings(on_progress)
            return compare(
                self.source.data.values, self.methods, self.options, self.source.truth, on_progress
            )

    def watch(self, preview: Comparison) -> tuple[Any, Mapping[str, float]]:
        return (preview, self.maps(preview, -1)), {}

    def maps(self, result: Comparison, number: int) -> list[Array]:
        return list(
            self.prepared[0].maps(
                result.runs[min(number, len(result.runs) - 1)],
                result.ratings and result.ratings.curve,
            )
        )

    def finish(self, result: Comparison) -> Outcome:
        scored = [run for run in result.runs if not np.isnan(run.held_back_error)]
        figures = {"Rank": str(result.runs[0].u.shape[1])}
        if scored:
            best = min(scored, key=lambda run: run.held_back_error)
            figures["Lowest held-back error"] = (
                f"{best.held_back_error:.4g}, by {LABELS[best.method]}"
            )
        return Outcome(result, (result, self.maps(result, self.chosen)), figures, result.notes)

    def exports(self, result: Comparison) -> list[Export]:
        run, model, data = (
            result.runs[min(self.chosen, len(result.runs) - 1)],
            result.ratings,
            self.source.data,
        )
        names: Any = (model.users, model.items) if model else (data.row_names, data.column_names)

        def completed() -> Iterator[Array]:
            """Values that were given stay, unless they are outliers."""
            starts = np.searchsorted(run.outliers[:, 0], np.arange(len(run.u) + 1))
            for number, fitted in enumerate(run.v @ row for row in run.u):
                if model:
                    yield np.interp(fitted, *model.curve)
                    continue
                kept = ~np.isnan(data.values[number])
                kept[run.outliers[starts[number] : starts[number + 1], 1]] = False
                yield np.where(kept, data.values[number], fitted)

        def outliers() -> Iterator[list[object]]:
            yield ["row", "column", "value", "fitted"]
            for place in run.outliers.tolist():
                labels = [
                    as_text(own[k]) if own else k + 1 for own, k in zip(names, place, strict=True)
                ]
                yield [
                    *labels,
                    data.values[tuple(place)],
                    f"{run.u[place[0]] @ run.v[place[1]]:.10g}",
                ]

        def predict(path: Path, _: Callback | None) -> None:
            if model and self.asked:
                asked = read_ratings(self.asked, self.reading, questions=True)
                write_predictions(path, asked, model.predict(asked.users, asked.items))

        return [
            *(
                [Export("Predictions for the list (CSV)", "predicted", (".csv",), predict)]
                if model and self.asked
                else []
            ),
            Export(
                "Completed matrix",
                "completed",
                (".csv",) + (".npz", ".mat") * (not model),
                lambda path, _: write_matrix(path, completed(), *names),
            ),
            Export(
                "Factors (NumPy, MATLAB)",
                "factors",
                (".npz", ".mat"),
                lambda path, _: write_variables(path, {"u": run.u, "v": run.v}),
            ),
            *(
                []
                if model
                else [
                    Export(
                        "Outliers (CSV)",
                        "outliers",
                        (".csv",),
                        lambda path, _: write_table(path, outliers()),
                    )
                ]
            ),
            Export(
                "The table of methods (CSV)",
                "methods",
                (".csv",),
                lambda path, _: write_table(path, [COLUMNS, *map(table_row, result.runs)]),
            ),
        ]

    def overview(self, result: Comparison) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            dict(zip(("Input", "Low-rank part", "Outliers"), self.maps(result, 0), strict=True))
        )

    def _run_ratings(self, on_progress: Callback | None) -> Comparison:
        data, began, curve = self.source.data, time.perf_counter(), list[tuple[float, float]]()

        def follow(progress: Progress) -> bool | None:
            if "held_back" in progress.figures:
                curve.append((time.perf_counter() - began, progress.figures["held_back"]))
            return on_progress(progress) if on_progress else False

        options = RatingOptions(rank=self.options.rank, seed=self.options.seed)
        model = rankmend.fit_ratings(
            data.users, data.items, data.values, options, on_progress=follow
        )
        fit_error = float(
            np.sqrt(np.mean((model.predict(data.users, data.items) - data.values) ** 2))
        )
        errors = fit_error, model.held_back_rmse, np.nan
        run = Run(
            "ratings",
            model.u,
            model.v,
            np.zeros((0, 2), int),
            *errors,
            len(curve),
            time.perf_counter() - began,
            np.array(curve),
            model.stop_reason,
        )
        return Comparison((run,), model.stop_reason, (), model)
