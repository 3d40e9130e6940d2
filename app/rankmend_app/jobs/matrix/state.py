"""The Matrix tab's document, settings and job."""

import time
from collections.abc import Mapping, Sequence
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
from rankmend.io.matrices import read_matrix_or_ratings
from rankmend.io.options import MatrixFileOptions
from rankmend.picture import Picture
from rankmend.progress import Callback, Progress
from rankmend.ratings.model import RatingList
from rankmend.ratings.options import RatingOptions
from rankmend.samples import matrices, weather
from rankmend_app.jobs.matrix.display import Shown
from rankmend_app.jobs.matrix.exports import matrix_exports, rating_exports
from rankmend_app.jobs.state import Export, Outcome, State

_TEMPERATURES = "A year of temperatures"
_PLANTED = "Rank 4 with gaps and outliers"
_STARS = "Star ratings"


@dataclass(frozen=True)
class MatrixSource:
    data: Grid | RatingList
    truth: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixState(State):
    SAMPLES = (_TEMPERATURES, _PLANTED, _STARS)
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
        return tuple(self.source.data.doubts) if self.source else ()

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
        table = matrices.planted(replace(small, rows=20, noise=0.1))[0] * 3.0 ** np.arange(9)
        cls(source=MatrixSource(Grid(table))).run(None)
        cls(source=MatrixSource(matrices.ratings(9, 9, 1, 50))).run(None)

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        several = ("auto", "wiberg", "rmf-mm", "vb-l1", "riemannian-alm")
        methods = {_TEMPERATURES: ("auto",), _PLANTED: several}.get(sample, self.methods)
        return replace(super().opening(files, sample), methods=methods)

    def read(self, on_progress: Callback | None) -> MatrixSource:
        if self.files:
            return MatrixSource(read_matrix_or_ratings(self.files[0], self.reading))
        if self.sample == _TEMPERATURES:
            values, truth, times, days = weather.temperatures()
            return MatrixSource(Grid(values, times, days), truth)
        if self.sample == _STARS:
            return MatrixSource(matrices.ratings())
        matrix, truth = matrices.planted(self.problem or matrices.SyntheticProblem())
        return MatrixSource(Grid(matrix), truth)

    def prepare(self) -> tuple[Shown, list[Array], int]:
        data = self.source.data
        shown = Shown.of_ratings(data) if self.lists_ratings else Shown.of(data)
        return shown, shown.maps(None), int(np.count_nonzero(~np.isnan(data.values)))

    def describe(self) -> str:
        shown, _, count = self.prepared
        rows, columns = shown.shape
        if self.lists_ratings:
            return f"{count:,} ratings of {columns:,} items by {rows:,} users"
        return f"{rows:,} × {columns:,}, {1 - count / (rows * columns):.0%} missing"

    def run(self, on_progress: Callback | None) -> Comparison:
        from rankmend.comparison.compare import compare

        with about(self.files[0] if self.files else self.title):
            if self.lists_ratings:
                return self._run_ratings(on_progress)
            grid = self.source.data
            result = compare(
                grid.values, self.methods, self.options, self.source.truth, on_progress
            )
        return replace(result, row_names=grid.row_names, column_names=grid.column_names)

    def watch(self, preview: Comparison) -> tuple[Any, Mapping[str, float]]:
        return (preview, self.maps(preview, -1)), {}

    def maps(self, result: Comparison, number: int) -> list[Array]:
        run = result.runs[min(number, len(result.runs) - 1)]
        return list(self.prepared[0].maps(run, result.ratings.curve if result.ratings else None))

    def finish(self, result: Comparison) -> Outcome:
        scored = [run for run in result.runs if not np.isnan(run.held_back_error)]
        figures = {}
        if scored:
            best = min(scored, key=lambda run: run.held_back_error)
            winner = f", by {LABELS[best.method]}" if len(scored) > 1 else ""
            figures["Typical error on hidden values"] = f"{best.held_back_error:.4g}{winner}"
        figures["Patterns"] = str(result.runs[0].u.shape[1])
        if result.ratings is None:
            figures["Values that look wrong"] = f"{len(self._chosen_run(result).outliers):,}"
        return Outcome(result, (result, self.maps(result, self.chosen)), figures, result.notes)

    def exports(self, result: Comparison) -> list[Export]:
        if result.ratings is not None:
            asked = self.asked if self.source else None
            return rating_exports(result, result.ratings, asked, self.reading)
        grid = self.source.data if self.source else None
        return matrix_exports(result, self._chosen_run(result), grid)

    def overview(self, result: Comparison) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            dict(zip(("Input", "Low-rank part", "Outliers"), self.maps(result, 0), strict=True))
        )

    def _chosen_run(self, result: Comparison) -> Run:
        return result.runs[min(self.chosen, len(result.runs) - 1)]

    def _run_ratings(self, on_progress: Callback | None) -> Comparison:
        data = self.source.data
        began = time.perf_counter()
        curve: list[tuple[float, float]] = []

        def follow(progress: Progress) -> bool | None:
            if "held_back" in progress.figures:
                curve.append((time.perf_counter() - began, progress.figures["held_back"]))
            return on_progress(progress) if on_progress else False

        options = RatingOptions(rank=self.options.rank, seed=self.options.seed)
        model = rankmend.fit_ratings(
            data.users, data.items, data.values, options, on_progress=follow
        )
        residuals = model.predict(data.users, data.items) - data.values
        run = Run(
            method="ratings",
            u=model.u,
            v=model.v,
            outliers=np.zeros((0, 2), int),
            fit_error=float(np.sqrt(np.mean(residuals**2))),
            held_back_error=model.held_back_rmse,
            true_error=np.nan,
            steps=len(curve),
            seconds=time.perf_counter() - began,
            curve=np.array(curve),
            ending=model.stop_reason,
        )
        return Comparison(runs=(run,), stop_reason=model.stop_reason, ratings=model)
