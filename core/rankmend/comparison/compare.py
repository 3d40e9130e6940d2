"""Each method gets the same entries and the same rank."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Comparison, ComparisonOptions, Run
from rankmend.errors import InputError
from rankmend.options import specs
from rankmend.progress import Callback, Monitor, Progress
from rankmend.randomness import stream
from rankmend.solvers.factorize import factorize
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import Controls, FactorOptions
from rankmend.solvers.rank import holdout_mask

_MAX_SCORED = 50_000  # entries
_RANK_SHARE = 0.2  # of the progress bar
# The curve has a point whenever the time has grown by this factor, and by these seconds.
_CURVE_GROWTH = 1.15
_CURVE_SECONDS = 0.003


def compare(
    matrix: Array,
    methods: Sequence[str],
    options: ComparisonOptions,
    truth: Array | None = None,
    on_progress: Callback | None = None,
) -> Comparison:
    """Run `methods`, which are keys of `LABELS`, on a matrix in which NaN marks a gap.

    A preview in `on_progress` is the comparison so far.
    """
    if not methods:
        raise InputError("Tick at least one method.")
    trial = _Trial.of(matrix, truth, options)
    monitor = Monitor(on_progress)
    rank = options.rank
    runs: list[Run] = []
    notes: dict[str, None] = {}
    if rank is None and methods[0] != "auto":  # which finds the rank as a part of its fit
        search = monitor.part(0, _RANK_SHARE).relay_quietly
        fit = factorize(trial.matrix, None, FactorOptions(seed=options.seed), on_progress=search)
        rank = fit.u.shape[1]
        monitor = monitor.part(_RANK_SHARE, 1)

    def so_far(current: Run) -> tuple[dict[str, float], Callable[[], Comparison]]:
        return {}, lambda: Comparison(runs=(*runs, current), stop_reason="stopped")

    for number, method in enumerate(methods):
        span = number / len(methods), (number + 1) / len(methods)
        try:
            run, run_notes = trial.run(method, rank, monitor.part(*span, LABELS[method], so_far))
        except InputError as error:
            if method != "l1-nmf" or len(methods) == 1:
                raise
            notes[str(error)] = None
            continue
        runs.append(run)
        rank = run.u.shape[1]
        notes |= dict.fromkeys(run_notes)
        if monitor.stopped:
            break
    return Comparison(runs=tuple(runs), stop_reason=monitor.ending, notes=tuple(notes))


@dataclass(frozen=True, kw_only=True)
class _Trial:
    matrix: Array  # without the test entries
    train: Observed
    test: Observed
    truth: Array | None
    options: ComparisonOptions

    @classmethod
    def of(cls, matrix: Array, truth: Array | None, options: ComparisonOptions) -> "_Trial":
        data = Observed.from_dense(matrix)
        held = holdout_mask(data, stream(options.seed), options.held_back / 100, _MAX_SCORED)
        shown = matrix.copy()
        shown[data.rows[held], data.columns[held]] = np.nan
        return cls(
            matrix=shown,
            train=data.select(~held),
            test=data.select(held),
            truth=truth,
            options=options,
        )

    def run(self, method: str, rank: int | None, monitor: Monitor) -> tuple[Run, tuple[str, ...]]:
        scored = self.test
        if not len(scored):
            stride = 1 + len(self.train) // _MAX_SCORED
            scored = self.train.select(np.arange(len(self.train)) % stride == 0)
        recorder = _Recorder(method, scored, monitor)
        fit = factorize(self.matrix, rank, self._options(method), on_progress=recorder.follow)
        run = recorder.record(fit.u, fit.v)
        if self.truth is not None:
            run = replace(run, true_error=float(np.nanmean(np.abs(fit.u @ fit.v.T - self.truth))))
        run = replace(
            run,
            outliers=np.argwhere(fit.inlier_weights < 0.5),
            fit_error=_error(self.train, fit.u, fit.v, np.mean),
            held_back_error=_error(self.test, fit.u, fit.v),
            steps=len(fit.history),
            ending=fit.stop_reason,
        )
        return run, fit.notes

    def _options(self, method: str) -> FactorOptions:
        shared = {name: getattr(self.options, name) for name in (*specs(Controls), "seed")}
        if method == "l1":
            return FactorOptions(loss="l1", **shared)
        return FactorOptions(method=method, **shared)


class _Recorder:
    """One method's error against time. The time starts at its first report, after compiling."""

    def __init__(self, method: str, scored: Observed, monitor: Monitor) -> None:
        self._method = method
        self._scored = scored
        self._monitor = monitor
        self._curve: list[tuple[float, float]] = []
        self._began: float | None = None

    def follow(self, progress: Progress) -> bool:
        now = time.perf_counter()
        if self._began is None:
            self._began = now
        due = _CURVE_GROWTH * self._curve[-1][0] + _CURVE_SECONDS if self._curve else 0.0
        if progress.preview is None or now - self._began < due:
            return self._monitor.report(progress.fraction)
        stop = self._monitor.report(progress.fraction, self.record(*progress.preview()))
        self._began += time.perf_counter() - now  # previews are not the method's work
        return stop

    def record(self, u: Array, v: Array) -> Run:
        """Add these factors to the curve, and return them as an unfinished run."""
        seconds = 0.0 if self._began is None else time.perf_counter() - self._began
        self._curve.append((seconds, _error(self._scored, u, v)))
        return Run(
            method=self._method,
            u=u,
            v=v,
            outliers=np.zeros((0, 2), int),
            fit_error=np.nan,
            held_back_error=np.nan,
            true_error=np.nan,
            steps=0,
            seconds=seconds,
            curve=np.array(self._curve),
            ending="stopped",
        )


def _error(
    entries: Observed, u: Array, v: Array, average: Callable[[Array], Any] = np.median
) -> float:
    """The median by default: held-back entries have outliers too, which would swamp a mean."""
    return float(average(np.abs(entries.residuals(u, v)))) if len(entries) else np.nan
