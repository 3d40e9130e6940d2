"""Complete feature tracks: choose a model, fit it to everything, and fill the gaps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.randomness import stream
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import stop_reason
from rankmend.tracks import metric
from rankmend.tracks.choice import Candidate, ModelSelector
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.model import Model
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.perspective import Perspective
from rankmend.tracks.result import CompletedTracks, TrackPreview, Trial
from rankmend.tracks.sightings import from_sightings, longest_tracks, scenes, sightings
from rankmend.tracks.structure import Structure
from rankmend.tracks.trackset import check_size

_TRACKS_PER_FRAME = 120  # models are compared on about this many
_PREVIEW_POSITIONS = 200_000
_FILL_POSITIONS = 500_000  # at a time
_SINGLE_PRECISION_FROM = 10_000_000  # positions


def complete_tracks(
    tracks: ArrayLike,
    options: TrackOptions | None = None,
    *,
    exclude: ArrayLike = (),
    on_progress: Callback | None = None,
) -> CompletedTracks:
    """Fill the gaps of (frames, points, 2) tracks, where NaN marks a gap, and mend outliers.

    The tracks whose indices are in `exclude` are left as they are. A preview in `on_progress` has
    `track_numbers` and their `tracks`.

    >>> import numpy as np
    >>> walk = np.arange(5.0)[:, None, None] * np.ones((5, 1, 2))
    >>> walk[2] = np.nan
    >>> complete_tracks(walk).tracks[2, 0].round(3)
    array([2., 2.])
    """
    options = or_default(options, TrackOptions)
    given = _checked(tracks)
    observed = ~(np.isnan(given[..., 0]) | np.isnan(given[..., 1]))
    usable = observed.sum(0) >= options.min_length
    short = int((~usable).sum())
    usable[np.asarray(exclude, int)] = False
    if not usable.any():
        raise InputError(f"No track is seen in {options.min_length} frames or more.")
    numbers, frames = np.nonzero((observed & usable).T)
    data = from_sightings(observed.shape, frames, numbers, given[frames, numbers].astype(float))
    precise = observed.size < _SINGLE_PRECISION_FROM
    sheet = _OutputArrays(
        given.astype(np.float64 if precise else np.float32, order="C"),
        np.zeros(observed.shape, bool),
        np.where(observed, np.float32(0), np.float32(np.nan)),
    )
    sheet.tracks[~observed] = np.nan
    monitor, groups = Monitor(on_progress), scenes(sightings(data))
    results, done = list[Any](), 0.0
    with threads.single_blas():
        for in_scene, of_scene in groups:
            part = data.within(np.repeat(in_scene, 2), of_scene)
            share = len(part) / len(data)
            scene = _Scene(part, np.flatnonzero(in_scene), np.flatnonzero(of_scene), observed.shape)
            # Scraps beside the main scene may be too small for the model that was asked for.
            scrap = bool(results) and part.shape[1] < max(20, options.rank or 0)
            own = replace(options, model="auto", rank=None) if scrap else options
            results.append(scene.complete(own, sheet, monitor.part(done, done + share)))
            done += share
    trials, chosen, structure, converged = results[0]
    empty = int((np.bincount(frames, minlength=len(observed)) == 0).sum())
    notes = _notes(short, options.min_length, len(groups), empty)
    if options.rank and options.model not in ("auto", "nonrigid"):
        notes += ("The rank was not used: it applies only to moving or bending scenes.",)
    reason = stop_reason(monitor.stopped, converged)
    return CompletedTracks(
        sheet.tracks, observed, sheet.outliers, sheet.uncertainty, chosen, trials, structure,
        reason, notes,
    )  # fmt: skip


@dataclass(frozen=True)
class _OutputArrays:
    """The arrays of the result, which each scene fills its part of."""

    tracks: Array
    outliers: Array
    uncertainty: Array


class _Scene:
    """Frames and tracks that hang together, with their places in the input."""

    def __init__(
        self, data: Observed, frames: Array, numbers: Array, shape: tuple[int, ...]
    ) -> None:
        xy = data.values.reshape(-1, 2)
        centre = np.median(xy, axis=0)
        scale = (
            float(np.quantile(np.abs(xy - centre), 0.7)) or float(np.abs(xy - centre).max()) or 1.0
        )
        self.pixels = metric.ImageNormalization(centre, scale)
        self.data = data.with_values(((xy - centre) / scale).ravel())
        self.frames, self.numbers, self.shape = frames, numbers, shape

    def complete(
        self, options: TrackOptions, sheet: _OutputArrays, monitor: Monitor
    ) -> tuple[tuple[Trial, ...], Trial, Structure | None, bool]:
        rng = stream(options.seed)
        sampled = longest_tracks(self.data, _TRACKS_PER_FRAME, rng)
        contest = ModelSelector(
            self.data.within(np.ones(self.data.shape[0], bool), sampled), options, rng
        )

        def describe(model: Model) -> tuple[Mapping[str, float], Callable[[], TrackPreview]]:
            judged = contest.judge(model)
            error = judged.error(contest.fair(judged)) * self.pixels.scale
            return {"held_back": error}, lambda: self._preview(model, self.numbers[sampled])

        scaled = monitor.part(0, 1, unit=self.pixels.scale)
        winner = contest.run(scaled.part(0, 0.7, describe=describe))
        final = scaled.part(0.7, 0.95, "Fitting all tracks", lambda model: (
            {}, lambda: self._preview(model, self.numbers)
        ))  # fmt: skip
        model = winner.model.refit(self.data, sampled, final)
        fair = contest.fair()
        self._fill(
            ResidualSmoother(model),
            _calibration(winner, fair),
            options,
            sheet,
            monitor.part(0.95, 1, "Filling"),
        )
        trials = tuple(self._trial(candidate, fair) for candidate in contest.candidates)
        return trials, self._trial(winner, fair), self._structure(model), model.converged

    def _trial(self, candidate: Candidate, fair: Array) -> Trial:
        error = candidate.error(fair) * self.pixels.scale
        return Trial(candidate.model.kind, candidate.model.rank, error)

    def _positions(
        self, model: Model | ResidualSmoother, frames: Array, tracks: Array
    ) -> tuple[Array, Array]:
        """Pixels, and the variance of their distance from the truth, at frames x tracks."""
        xy, variances = model.predict(np.repeat(frames, len(tracks)), np.tile(tracks, len(frames)))
        xy = (xy * self.pixels.scale + self.pixels.centre).reshape(len(frames), -1, 2)
        return xy, (variances[:, 0] + variances[:, 1]).reshape(
            len(frames), -1
        ) * self.pixels.scale**2

    def _preview(self, model: Model, numbers: Array) -> TrackPreview:
        shown = np.arange(0, len(numbers), 1 + len(numbers) * self.shape[0] // _PREVIEW_POSITIONS)
        tracks = np.full((self.shape[0], len(shown), 2), np.nan)
        tracks[self.frames] = self._positions(model, np.arange(len(self.frames)), shown)[0]
        return TrackPreview(numbers[shown], tracks)

    def _fill(
        self, mended: ResidualSmoother, calibration: float, options: TrackOptions, sheet: _OutputArrays,
        monitor: Monitor,
    ) -> None:  # fmt: skip
        views = sightings(self.data)
        places = (self.frames[views.rows], self.numbers[views.columns])
        given = sheet.tracks[places]
        tracks, step = np.arange(len(self.numbers)), 1 + _FILL_POSITIONS // len(self.numbers)
        whole = len(tracks) == self.shape[1]
        replaced = mended.wrong & (options.outliers == "replace")
        for first in range(0, len(self.frames), step):
            frames = np.arange(first, min(first + step, len(self.frames)))
            xy, variances = self._positions(mended, frames, tracks)
            block = self.frames[frames] if whole else np.ix_(self.frames[frames], self.numbers)
            sheet.tracks[block], sheet.uncertainty[block] = xy, calibration * np.sqrt(variances)
            monitor.report(first / len(self.frames))
        sheet.tracks[places] = np.where(replaced, sheet.tracks[places], given)
        sheet.uncertainty[places] *= replaced.any(1)
        sheet.outliers[places] = mended.wrong.any(1)

    def _structure(self, model: Model) -> Structure | None:
        if isinstance(model, Perspective):
            found = metric.structure(model.bundle.scene, self.pixels)
        elif isinstance(model, LowRank) and model.kind == "affine":
            found = metric.structure(
                metric.upgrade(model.bayes.u.mean, model.bayes.v.mean), self.pixels
            )
        else:
            return None

        def spread(values: Array, places: Array, size: int) -> Array:
            whole = np.full((size, *values.shape[1:]), np.nan)
            whole[places] = values
            return whole

        return Structure(
            spread(found.points, self.numbers, self.shape[1]),
            spread(found.cameras, self.frames, self.shape[0]),
            spread(found.rotations, self.frames, self.shape[0]),
            found.focal_length,
            None
            if found.intrinsics is None
            else spread(found.intrinsics, self.frames, self.shape[0]),
            None if found.centres is None else spread(found.centres, self.frames, self.shape[0]),
        )


def _calibration(winner: Candidate, fair_axes: Array) -> float:
    """The factor that makes the model's own uncertainty the median miss on held-back sightings."""
    fair = fair_axes.all(1)
    ratios = np.hypot(*winner.misses[fair].T) / np.sqrt(winner.variances[fair].sum(1) + 1e-300)
    return float(np.median(ratios)) if len(ratios) >= 10 else 0.83  # the median for a Gaussian


def _checked(tracks: ArrayLike) -> Array:
    given = real_array(tracks, "The tracks")
    if given.ndim != 3 or given.shape[2] != 2:
        raise InputError(f"Tracks have the shape (frames, points, 2), not {given.shape}.")
    check_size(*given.shape[:2])
    if np.isinf(given).any():
        frame, track, _ = np.argwhere(np.isinf(given))[0] + 1
        raise InputError(f"Track {track} has an infinite position in frame {frame}.")
    return given


def _notes(short: int, min_length: int, groups: int, empty: int) -> tuple[str, ...]:
    notes = {
        f"Tracks seen in fewer than {min_length} frames are left as they are: {short:,}.": short,
        f"The frames fall into {groups} groups that share no track; each track is filled within "
        "its own group only.": groups > 1,
        f"Frames with no point at all rest on their neighbours alone: {empty:,}.": empty,
    }
    return tuple(note for note, applies in notes.items() if applies)
