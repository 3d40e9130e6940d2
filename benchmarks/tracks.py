"""Time, memory and error of track completion."""

import numpy as np
from measure import main, peak_gb, timed
from scipy.spatial.transform import Rotation

import rankmend
from rankmend.io.track_files import read_tracks
from rankmend.samples.tracks import turntable


def orbit(frames, count, banded):
    """A camera that circles a cloud, with 98% missing. Also returns the truth of every 50th track."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(count, 3)) * 0.5
    angles = np.c_[np.linspace(0, frames / 80, frames), 0.4 * np.sin(np.arange(frames) / 90)]
    turns = Rotation.from_euler("yx", angles).as_matrix()
    length = frames // 50
    starts = rng.integers(5 - length, frames - 5, count)
    tracks, truth = np.full((frames, count, 2), np.nan, np.float32), []
    for frame, turn in enumerate(turns):
        placed = points @ turn.T + [0, 0, 8]
        image = 1500 * placed[:, :2] / placed[:, 2:] + 500
        seen = (starts <= frame) & (frame < starts + length) if banded else rng.random(count) < 0.02
        tracks[frame, seen] = image[seen] + rng.normal(0, 0.5, (seen.sum(), 2))
        truth.append(image[::50].copy())
    return tracks, np.array(truth)


def _scale(banded):
    rankmend.complete_tracks(turntable().positions)
    for frames, count in ((600, 6000), (2000, 20000)):
        tracks, truth = orbit(frames, count, banded)
        result, seconds = timed(lambda given=tracks: rankmend.complete_tracks(given), warm=False)
        error = np.nanmedian(np.linalg.norm(result.tracks[:, ::50] - truth, axis=2))
        yield (
            f"{frames} x {count}: {seconds:.1f} s, {peak_gb():.2f} GB, "
            f"median error {error:.2f} px, {result.chosen.label}"
        )


def runs_of_frames(_):
    yield from _scale(banded=True)


def scattered(_):
    yield from _scale(banded=False)


def real_files(data):
    for name in ("dino_trimmed.mat", "viff.xy", "giraffe.mat", "mouse_DLC_predictions.csv"):
        path = data / "tracks" / name
        result, seconds = timed(
            lambda p=path: rankmend.complete_tracks(read_tracks(p).tracks.positions)
        )
        errors = {trial.model: trial.held_back_error for trial in result.trials}
        yield (
            f"{name}: {seconds:.2f} s, {result.chosen.label}, held-back error "
            f"{result.chosen.held_back_error:.2f} px (interpolation {errors['interpolation']:.2f})"
        )


if __name__ == "__main__":
    main([runs_of_frames, scattered], with_data=[real_files])
