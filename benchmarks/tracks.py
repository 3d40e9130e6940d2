"""Time, memory and error of track completion."""

import numpy as np
from measure import main, peak_gb, timed
from scipy.ndimage import median_filter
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
    tracks = np.full((frames, count, 2), np.nan, np.float32)
    truth = []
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


def _read(data, name):
    if name.endswith(".npz"):
        return np.load(data / name)["tracks"].astype(float)
    return read_tracks(data / name).tracks.positions


def _shape_error(points, truth):
    """The median distance after a robust similarity fit, in percent of the scene's radius."""
    near = np.isfinite(points + truth).all(1)
    for _ in range(6):
        ours, theirs = points - points[near].mean(0), truth - truth[near].mean(0)
        left, values, right = np.linalg.svd(ours[near].T @ theirs[near])
        moved = ours @ left @ right * values.sum() / np.sum(ours[near] ** 2)
        errors = np.linalg.norm(moved - theirs, axis=1)
        near = errors <= np.nanquantile(errors, 0.8)
    radius = np.median(np.linalg.norm(truth - np.median(truth, axis=0), axis=1))
    return 100 * np.nanmedian(errors) / radius


def rigid_scenes(data):
    names = (
        "tracks/viff.xy",
        "tracks/house.mat",
        "scenes/corridor.mat",
        "scenes/desktop_tracks.txt",
    )
    for name in (*names, "scenes/film_03.npz", "scenes/film_09.npz"):
        result = rankmend.complete_tracks(_read(data, name))
        errors = {trial.model: trial.held_back_error for trial in result.trials}
        line = (
            f"{name}: {result.chosen.label}, held-back error {result.chosen.held_back_error:.2f} px "
            f"(straight lines {errors['interpolation']:.2f})"
        )
        if name.endswith(".npz"):
            error = _shape_error(result.structure.points, np.load(data / name)["points"])
            line += f", 3D error {error:.2f}%"
        yield line


def _damaged(clean, rng):
    """Jumps of 15 to 60 px that last 1 to 3 frames, and gaps of 5 to 30 frames."""
    tracks = clean.copy()
    for frame, point in np.argwhere(rng.random(clean.shape[:2]) < 0.03):
        run = np.s_[frame : frame + rng.integers(1, 4), point]
        jump = rng.uniform(15, 60) * np.exp(2j * np.pi * rng.random())
        tracks[run] = clean[run] + [jump.real, jump.imag]
    for frame, point in np.argwhere(rng.random(clean.shape[:2]) < 1 / 175):
        tracks[frame : frame + rng.integers(5, 31), point] = np.nan
    return tracks


def _lines_and_median(tracks, width):
    """What pose tools offer: straight lines through the gaps, and a median filter."""
    frames = np.arange(len(tracks))
    filled = np.empty(tracks.shape)
    for point, axis in np.ndindex(tracks.shape[1:]):
        seen = np.isfinite(tracks[:, point, axis])
        filled[:, point, axis] = np.interp(frames, frames[seen], tracks[seen, point, axis])
    return median_filter(filled, (width, 1, 1), mode="nearest")


def animals(data):
    for name, frames in (
        ("lab/flies.npz", slice(None)),
        ("tracks/mouse_DLC_predictions.csv", slice(4000, 6000)),
        ("lab/maze_DLC.csv", slice(480, None)),
    ):
        clean = _read(data, name)[frames]
        tracks = _damaged(clean, np.random.default_rng(7))
        result = rankmend.complete_tracks(tracks)
        offsets = np.linalg.norm(tracks - clean, axis=2)
        hidden = np.isfinite(clean[..., 0]) & ~result.observed
        damaged = hidden | (offsets > 0)
        errors = np.linalg.norm(result.tracks - clean, axis=2)
        peer = min(
            np.linalg.norm(_lines_and_median(tracks, width) - clean, axis=2)[damaged].mean()
            for width in (5, 7, 9, 13)
        )
        yield (
            f"{name}: jumps flagged {result.outliers[offsets > 0].mean():.1%}, others flagged "
            f"{result.outliers[offsets == 0].mean():.1%}, mean error {errors[damaged].mean():.2f} px "
            f"(lines and the best median filter {peer:.2f}), fills within 3 uncertainties "
            f"{np.mean(errors[hidden] <= 3 * result.uncertainty[hidden]):.1%}"
        )


def sparse_turntables(_):
    errors = []
    for seed in range(10):
        sample = turntable(count=300, seed=seed)
        result = rankmend.complete_tracks(sample.positions)
        errors.append(np.median(np.linalg.norm(result.tracks - sample.truth, axis=2)))
    yield f"{np.sum(np.less(errors, 1))} of 10 within 1 px; median errors {np.round(errors, 2)}"


def speed(data):
    rankmend.complete_tracks(_read(data, "scenes/corridor.mat"))
    rankmend.complete_tracks(_read(data, "lab/legs_swapped.csv"))
    names = ("tracks/viff.xy", "scenes/film_09.npz", "tracks/giraffe.mat", "lab/flies.npz")
    cases = {name: _read(data, name) for name in (*names, "tracks/mouse_DLC_predictions.csv")}
    cases["600 x 6,000, in runs"] = orbit(600, 6000, banded=True)[0]
    cases["600 x 6,000, at random"] = orbit(600, 6000, banded=False)[0]
    for name, tracks in cases.items():
        seconds = timed(lambda given=tracks: rankmend.complete_tracks(given), warm=False)[1]
        yield f"{name}: {seconds:.2f} s"


if __name__ == "__main__":
    main([sparse_turntables, runs_of_frames, scattered], with_data=[rigid_scenes, animals, speed])
