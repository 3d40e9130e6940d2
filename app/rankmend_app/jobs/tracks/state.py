"""The Tracks tab's document, settings and job."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.errors import about
from rankmend.io import colmap, suffixes, track_export
from rankmend.io.downloads import DOWNLOADS, fetch
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_files import read_tracks
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend.tracks.damage import TrackDamage, add_damage, true_error
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.result import FILLED, OBSERVED, CompletedTracks, TrackPreview
from rankmend.tracks.trackset import TrackSet
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.jobs.tracks.display import TrackDisplay, bounds_of


@dataclass(frozen=True)
class TrackSource:
    tracks: TrackSet
    form: str
    doubts: tuple[str, ...] = ()
    clip: Clip | None = None
    truth: Array | None = None  # of a generated sample


@dataclass(frozen=True)
class TrackInput:
    display: TrackDisplay
    bounds: Array
    seen_share: float
    truth: Array | None
    scored: Array | None  # where the truth is compared


@dataclass(frozen=True, eq=False, kw_only=True)
class TracksState(State):
    SAMPLES = ("Teapot on a turntable", "Walking figure")
    DOWNLOADS = tuple(DOWNLOADS)
    SUFFIXES = (*suffixes.TABLES, *suffixes.ARRAYS, ".xy", *suffixes.CLIPS)
    CARRIED = ("options", "reading")
    BATCH_EXPORTS = ("completed",)

    options: TrackOptions = field(default_factory=TrackOptions)
    reading: TrackFileOptions = field(default_factory=TrackFileOptions)
    excluded: tuple[int, ...] = ()
    damage: TrackDamage | None = None
    backdrop: Path | None = None  # frames to show under tracks that came from a file
    followed: Array | None = None  # tracks from a clip, kept because trackers differ by version

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.files + ((self.backdrop,) if self.backdrop else ())

    @property
    def files_read(self) -> tuple[Path, ...]:
        if self.source.clip and not self.backdrop:
            return tuple(self.source.clip.files)
        return tuple(colmap.find_model(path) or path for path in self.files)

    @property
    def notes(self) -> tuple[str, ...]:
        credit = (f"Data: {DOWNLOADS[self.sample].credit}.",) if self.sample in DOWNLOADS else ()
        return self.source.doubts + credit

    @classmethod
    def warm_up(cls) -> None:
        from rankmend.samples.tracks import turntable

        rankmend.complete_tracks(turntable(frames=24, count=150).positions)

    def read(self, on_progress: Callback | None) -> TrackSource:
        if self.sample in self.SAMPLES:
            from rankmend.samples import tracks as samples

            made = samples.turntable() if self.sample == self.SAMPLES[0] else samples.walker()
            return TrackSource(TrackSet(made.positions), "Generated sample", truth=made.truth)
        path = fetch(self.sample) if self.sample else self.files[0]
        with about(path):
            if path.suffix.lower() in suffixes.CLIPS or (
                path.is_dir() and not colmap.find_model(path)
            ):
                from rankmend.tracks.follow import follow_points, frame_names

                clip = _open_clip(path, self.members)
                return TrackSource(
                    follow_points(clip, on_progress)
                    if self.followed is None
                    else TrackSet(self.followed, frame_names=frame_names(clip, len(self.followed))),
                    "Followed in frames",
                    clip.warnings,
                    clip,
                )
        found = read_tracks(path, self.reading)
        return TrackSource(
            found.tracks,
            found.form,
            found.doubts,
            _open_clip(self.backdrop) if self.backdrop else None,
        )

    def load(self, on_progress: Callback | None = None) -> Self:
        loaded = super().load(on_progress)
        from_clip = loaded.source.clip and not self.backdrop
        return replace(loaded, followed=loaded.source.tracks.positions) if from_clip else loaded

    def prepare(self) -> TrackInput:
        positions, truth = self.source.tracks.positions, self.source.truth
        scored = None if truth is None else np.isnan(positions[..., 0])
        if self.damage:
            truth, (positions, scored) = positions, add_damage(positions, self.damage)
        seen = ~np.isnan(positions[..., 0])
        display = TrackDisplay.of(positions, seen * np.uint8(OBSERVED))
        return TrackInput(
            display, bounds_of(self.source.tracks.positions), float(seen.mean()), truth, scored
        )

    def describe(self) -> str:
        frames, tracks = self.prepared.display.status.shape
        return f"{frames:,} frames, {tracks:,} tracks, {1 - self.prepared.seen_share:.0%} missing"

    def run(self, on_progress: Callback | None) -> CompletedTracks:
        positions = self.prepared.display.positions
        return rankmend.complete_tracks(
            positions, self.options, exclude=self.excluded, on_progress=on_progress
        )

    def watch(
        self, preview: TrackPreview
    ) -> tuple[tuple[TrackDisplay, TrackDisplay], Mapping[str, float]]:
        given, numbers = self.prepared, preview.track_numbers
        seen = given.display.status[:, numbers]
        status = np.where(seen, seen, np.uint8(FILLED)) * ~np.isnan(preview.tracks[..., 0])
        figures = {}
        if given.truth is not None:
            figures["true"] = true_error(
                preview.tracks, given.truth[:, numbers], given.scored[:, numbers]
            )
        return (given.display, TrackDisplay.of(preview.tracks, status, numbers)), figures

    def finish(self, result: CompletedTracks) -> Outcome:
        counts, given = result.counts, self.prepared
        figures = {
            "Model": result.chosen.label,
            "Filled": f"{counts['filled']:,} positions",
            "Outliers": f"{counts['outlier']:,} positions",
            "Held-back error": _pixels(result.chosen.held_back_error),
        }
        last = {"held_back": result.chosen.held_back_error}
        if given.truth is not None:
            last["true"] = true_error(result.tracks, given.truth, given.scored)
            label = "True error (test damage)" if self.damage else "True error (sample's truth)"
            figures[label] = _pixels(last["true"])
        others = [trial for trial in result.trials if trial.model != result.chosen.model]
        for trial in sorted(others, key=lambda trial: trial.held_back_error):
            figures.setdefault(
                f"Tried: {trial.label.partition(', rank')[0].lower()}",
                _pixels(trial.held_back_error),
            )
        status = result.status
        flagged = replace(given.display, status=status * result.observed)
        return Outcome(
            result, (flagged, TrackDisplay.of(result.tracks, status)), figures, result.notes, last
        )

    def exports(self, result: CompletedTracks) -> list[Export]:
        given = self.source.tracks if self.source else TrackSet(result.tracks)

        def write(path: Path, _: Callback | None) -> None:
            track_export.write_tracks(path, given, result)

        return [
            Export("Table with status and uncertainty (CSV)", "completed", (".csv",), write),
            Export(
                "DeepLabCut table (CSV)", "deeplabcut", (".csv",),
                lambda path, _: track_export.write_deeplabcut(path, given, result),
            ),
            Export("Arrays (NumPy, MATLAB)", "completed", (".npz", ".mat"), write),
            *([Export("3D points (PLY)", "points", (".ply",), write)] if result.structure else []),
        ]  # fmt: skip

    def overview(self, result: CompletedTracks) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        both = {
            "Input": self.prepared.display,
            "Recovered": TrackDisplay.of(result.tracks, result.status),
        }
        return side_by_side(
            {name: shown.drawing(self.prepared.bounds) for name, shown in both.items()}
        )


def _open_clip(path: Path, members: tuple[Path, ...] = ()) -> Clip:
    from rankmend.io.clips import open_clip, open_frames

    return open_frames(members) if members else open_clip(path)


def _pixels(error: float) -> str:
    return "too few points to tell" if np.isnan(error) else f"{error:.3g} px, median"
