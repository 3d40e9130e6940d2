"""Each method gets the same entries and the same rank."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Comparison, ComparisonOptions, Run
from rankmend.errors import InputError
from rankmend.progress import Callback, Monitor, Progress
from rankmend.randomness import stream
from rankmend.solvers.factorize import factorize
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import FactorOptions
from rankmend.solvers.rank import holdout_mask

_SCORED = 50_000  # entries, at most, while a method runs


def compare(
    matrix: Array, methods: Sequence[str], options: ComparisonOptions, truth: Array | None = None,
    on_progress: Callback | None = None,
) -> Comparison:  # fmt: skip
    """A preview in `on_progress` is the comparison so far."""
    if not methods:
        raise InputError("Tick at least one method.")
    data, shown = Observed.from_dense(matrix), matrix.copy()
    held = holdout_mask(data, stream(options.seed), options.held_back / 100, _SCORED)
    shown[data.rows[held], data.columns[held]] = np.nan
    trial = _Trial(shown, data.select(~held), data.select(held), truth, options.seed)
    monitor, rank, runs, notes = Monitor(on_progress), options.rank, list[Run](), dict[str, None]()
    if rank is None:  # found once, so that no method is charged for it
        rank = factorize(
            shown,
            None,
            FactorOptions(seed=options.seed),
            on_progress=monitor.part(0, 0.2).relay_quietly,
        ).u.shape[1]
    for number, method in enumerate(methods):
        part = monitor.part(0.2, 1).part(
            number / len(methods), (number + 1) / len(methods), LABELS[method],
            lambda current: ({}, lambda: Comparison((*runs, current), "stopped", ())),
        )  # fmt: skip
        try:
            run, more = trial.run(method, rank, part)
        except InputError as error:
            if method != "l1-nmf" or len(methods) == 1:
                raise
            notes[str(error)] = None
            continue
        runs.append(run)
        notes |= dict.fromkeys(more)
        if monitor.stopped:
            break
    return Comparison(tuple(runs), monitor.ending, tuple(notes))


@dataclass(frozen=True)
class _Trial:
    matrix: Array
    train: Observed
    test: Observed
    truth: Array | None
    seed: int

    def run(self, method: str, rank: int, monitor: Monitor) -> tuple[Run, tuple[str, ...]]:
        scored = (
            self.test
            if len(self.test)
            else self.train.select(
                np.arange(len(self.train)) % (1 + len(self.train) // _SCORED) == 0
            )
        )
        curve: list[tuple[float, float]] = []
        began: list[float] = []  # from the first report on, so that compiling is not counted
        nothing = np.zeros((0, 2), int)

        def follow(progress: Progress) -> bool:
            now = time.perf_counter()
            began[:] = began or [now]
            if progress.preview is None or (curve and now - began[0] < 1.15 * curve[-1][0] + 0.003):
                return monitor.report(progress.fraction)
            u, v = progress.preview()
            curve.append((now - began[0], _error(scored, u, v)))
            current = Run(
                method,
                u,
                v,
                nothing,
                np.nan,
                np.nan,
                np.nan,
                0,
                curve[-1][0],
                np.array(curve),
                "stopped",
            )
            stop = monitor.report(progress.fraction, current)
            began[0] += time.perf_counter() - now
            return stop

        options = (
            FactorOptions(loss="l1", seed=self.seed)
            if method == "l1"
            else FactorOptions(method=method, seed=self.seed)
        )
        fit = factorize(self.matrix, rank, options, on_progress=follow)
        curve.append(
            (time.perf_counter() - began[0] if began else 0.0, _error(scored, fit.u, fit.v))
        )
        true_error = (
            np.nan
            if self.truth is None
            else float(np.nanmean(np.abs(fit.u @ fit.v.T - self.truth)))
        )
        errors = (
            _error(self.train, fit.u, fit.v, np.mean),
            _error(self.test, fit.u, fit.v),
            true_error,
        )
        run = Run(
            method,
            fit.u,
            fit.v,
            np.argwhere(fit.outlier_weights < 0.5),
            *errors,
            len(fit.history),
            curve[-1][0],
            np.array(curve),
            fit.stop_reason,
        )
        return run, fit.notes


def _error(
    entries: Observed, u: Array, v: Array, average: Callable[[Array], Any] = np.median
) -> float:
    """The median by default: held-back entries have outliers too, which would swamp a mean."""
    return float(average(np.abs(entries.residuals(u, v)))) if len(entries) else np.nan
