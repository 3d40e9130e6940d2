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
from rankmend.io import colmap, suffixes, track_export, track_suffixes
from rankmend.io.downloads import DOWNLOADS, fetch
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_files import read_tracks
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend.tracks.damage import TrackDamage, add_damage, true_error
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.result import FILLED, OBSERVED, CompletedTracks, TrackPreview
from rankmend.tracks.structure import Structure
from rankmend.tracks.trackset import TrackSet
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.jobs.tracks.display import TrackDisplay, bounds_of

_ANIMATIONS = (".webm", ".gif", ".webp")


@dataclass(frozen=True)
class TrackSource:
    tracks: TrackSet
    form: str
    doubts: tuple[str, ...] = ()
    clip: Clip | None = None
    truth: Array | None = None  # of a generated sample


@dataclass(frozen=True, kw_only=True)
class TrackInput:
    positions: Array  # with any test damage
    display: TrackDisplay
    bounds: Array
    seen_share: float
    truth: Array | None
    scored: Array | None  # where the truth is compared


@dataclass(frozen=True, eq=False, kw_only=True)
class TracksState(State):
    SAMPLES = ("Teapot on a turntable", "Walking figure")
    DOWNLOADS = tuple(DOWNLOADS)
    SUFFIXES = (*track_suffixes.READ, *suffixes.CLIPS)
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

    @property
    def unit(self) -> str:
        tracks = self.source.tracks
        return tracks.units or ("px" if tracks.positions.shape[2] == 2 else "")

    @classmethod
    def warm_up(cls) -> None:
        from rankmend.samples.tracks import turntable, walker

        rankmend.complete_tracks(turntable(frames=24, count=150).positions)
        rankmend.complete_tracks(walker(frames=30).positions[:, ::10])

    def read(self, on_progress: Callback | None) -> TrackSource:
        if self.sample in self.SAMPLES:
            from rankmend.samples import tracks as samples

            made = samples.turntable() if self.sample == self.SAMPLES[0] else samples.walker()
            return TrackSource(TrackSet(made.positions), "Generated sample", truth=made.truth)
        path = fetch(self.sample) if self.sample else self.files[0]
        with about(path):
            is_frames = path.is_dir() and not colmap.find_model(path)
            if is_frames or path.suffix.lower() in suffixes.CLIPS:
                return self._follow(_open_clip(path, self.members), on_progress)
        file = read_tracks(path, self.reading)
        backdrop = _open_clip(self.backdrop) if self.backdrop else None
        return TrackSource(file.tracks, file.form, file.doubts, backdrop)

    def _follow(self, clip: Clip, on_progress: Callback | None) -> TrackSource:
        from rankmend.io.clip_tracks import tracks_of_clip
        from rankmend.tracks.follow import follow_points

        notes: list[str] = []
        positions = self.followed
        if positions is None:
            positions = follow_points(clip, on_progress, notes=notes).positions
        tracks = tracks_of_clip(positions, clip)
        return TrackSource(tracks, "Followed in frames", (*clip.warnings, *notes), clip)

    def load(self, on_progress: Callback | None = None) -> Self:
        loaded = super().load(on_progress)
        from_clip = loaded.source.clip and not self.backdrop
        return replace(loaded, followed=loaded.source.tracks.positions) if from_clip else loaded

    def prepare(self) -> TrackInput:
        positions = self.source.tracks.positions
        truth = self.source.truth
        scored = None if truth is None else np.isnan(positions[..., 0])
        if self.damage:
            truth = positions
            positions, scored = add_damage(positions, self.damage)
        seen = ~np.isnan(positions[..., 0])
        return TrackInput(
            positions=positions,
            display=TrackDisplay.of(positions, seen * np.uint8(OBSERVED)),
            bounds=bounds_of(self.source.tracks.positions),
            seen_share=float(seen.mean()),
            truth=truth,
            scored=scored,
        )

    def describe(self) -> str:
        frames, tracks = self.prepared.display.status.shape
        return f"{frames:,} frames, {tracks:,} tracks, {1 - self.prepared.seen_share:.0%} missing"

    def run(self, on_progress: Callback | None) -> CompletedTracks:
        tracks = replace(self.source.tracks, positions=self.prepared.positions)
        return rankmend.complete_tracks(
            tracks, self.options, exclude=self.excluded, on_progress=on_progress
        )

    def watch(
        self, preview: TrackPreview
    ) -> tuple[tuple[TrackDisplay, TrackDisplay], Mapping[str, float]]:
        given = self.prepared
        numbers = preview.track_numbers
        seen = given.display.status[:, numbers]
        status = np.where(seen, seen, np.uint8(FILLED)) * ~np.isnan(preview.tracks[..., 0])
        figures = {}
        if given.truth is not None:
            figures["true"] = true_error(
                preview.tracks, given.truth[:, numbers], given.scored[:, numbers]
            )
        return (given.display, TrackDisplay.of(preview.tracks, status, numbers)), figures

    def finish(self, result: CompletedTracks) -> Outcome:
        given = self.prepared
        counts = result.counts
        figures = {
            "Filled": f"{counts['filled']:,} positions",
            "Outliers": f"{counts['outlier']:,} positions",
            "Model": result.chosen.label,
        }
        last = {}
        if np.isfinite(result.chosen.held_back_error):
            last["held_back"] = result.chosen.held_back_error
            figures["Error on test gaps"] = self._distance(last["held_back"])
        if given.truth is not None:
            last["true"] = true_error(result.tracks, given.truth, given.scored)
            label = "True error (test damage)" if self.damage else "True error (sample's truth)"
            figures[label] = self._distance(last["true"])
        if result.structure and np.isfinite(result.structure.focal_length):
            figures["Focal length"] = _focal_lengths(result.structure)
        for trial in sorted(result.trials, key=lambda trial: trial.held_back_error):
            if trial.model != result.chosen.model and np.isfinite(trial.held_back_error):
                label = f"Tried: {trial.label.lower()}"
                figures.setdefault(label, self._distance(trial.held_back_error))
        status = result.status
        flagged = replace(given.display, status=status * result.observed)
        return Outcome(
            result=result,
            display=(flagged, TrackDisplay.of(result.tracks, status)),
            figures=figures,
            notes=result.notes,
            last_points=last,
        )

    def _distance(self, error: float) -> str:
        if np.isnan(error):
            return "too few points to tell"
        return f"{error:.3g} {self.unit}".strip() + ", median"

    def exports(self, result: CompletedTracks) -> list[Export]:
        given = self.source.tracks if self.source else TrackSet(result.tracks)
        inputs = self.files_read if self.source else self.files

        def write(path: Path, _: Callback | None) -> None:
            track_export.write_tracks(path, given, result)

        def write_deeplabcut(path: Path, _: Callback | None) -> None:
            track_export.write_deeplabcut(path, given, result)

        def write_colmap(folder: Path, _: Callback | None) -> tuple[str, ...]:
            return track_export.write_colmap(folder, given, result, inputs)

        def write_motion(path: Path, on_progress: Callback | None) -> tuple[str, ...]:
            from rankmend_app.jobs.tracks import motion

            return motion.write_motion(
                path,
                TrackDisplay.of(result.tracks, result.status),
                rate=given.frame_rate,
                backdrop=self.source.clip if self.source else None,
                on_progress=on_progress,
            )

        exports = [
            Export("Table with status and uncertainty (CSV)", "completed", (".csv",), write),
            Export("DeepLabCut table (CSV)", "deeplabcut", (".csv",), write_deeplabcut),
            Export("Arrays (NumPy, MATLAB)", "completed", (".npz", ".mat"), write),
            Export("Tracks in motion (WebM, GIF, WebP)", "motion", _ANIMATIONS, write_motion),
        ]
        if result.tracks.shape[2] == 3 and given.frame_rate and given.units:
            exports.append(Export("Markers (TRC)", "markers", (".trc",), write))
        if result.structure:
            exports.append(Export("3D points (PLY)", "points", (".ply",), write))
        if result.structure and result.structure.intrinsics is not None:
            exports.append(Export("Cameras and points (COLMAP)", "colmap", (), write_colmap))
        return exports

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


def _focal_lengths(structure: Structure) -> str:
    if structure.intrinsics is not None:
        shortest, longest = np.nanquantile(structure.intrinsics[:, 0, 0], [0, 1])
        if longest > shortest:
            return f"{shortest:,.0f} to {longest:,.0f} px"
    return f"{structure.focal_length:,.0f} px"
