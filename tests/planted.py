"""Problems whose truth is known."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation


def low_rank(shape=(40, 60), rank=3, missing=0.3, outliers=0.0, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    matrix = truth + noise * rng.normal(size=shape)
    matrix += (rng.random(shape) < outliers) * rng.uniform(-10, 10, shape)
    matrix[rng.random(shape) < missing] = np.nan
    return matrix, truth


def drifting_tracks(frames=9, count=7, seed=0):
    rng = np.random.default_rng(seed)
    tracks = rng.uniform(100, 1500, (count, 2)) + np.cumsum(rng.normal(2, 1, (frames, count, 2)), 0)
    tracks[2:-1][rng.random((frames - 3, count)) < 0.25] = np.nan
    return tracks.round(2)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def psnr(picture, truth, peak=255):
    return 20 * np.log10(peak / max(rms(np.asarray(picture, float) - truth), 1e-9))


def filmed(path, frames=30, count=60, focal=700.0, k1=0.0, zoom=1.0, noise=0.2, seed=0):
    """Tracks of a rigid scene in a 1000 x 700 picture, and its points. `path` is the camera's move."""
    rng = np.random.default_rng(seed)
    depths = rng.uniform(4, 12, (count, 1))
    points = np.c_[rng.uniform(-1, 1, (count, 2)) * [480, 330] / focal * depths, depths]
    time = np.linspace(0, 1, frames)[:, None]
    centres = time * path + 0.05 * np.linalg.norm(path) * np.sin(time * [5, 7, 3])
    turns = Rotation.from_rotvec(np.sin(time * [4, 3, 2]) * 40 / focal).as_matrix()
    placed = (points - centres[:, None]) @ turns.transpose(0, 2, 1)
    rays = placed[..., :2] / placed[..., 2:]
    gains = (1 + k1 * np.sum(rays**2, axis=2, keepdims=True)) * (1 + (zoom - 1) * time[:, None])
    tracks = focal * gains * rays + rng.normal(0, noise, rays.shape)
    tracks[(np.abs(focal * rays) > [500, 350]).any(2) | (placed[..., 2] < 0.5)] = np.nan
    kept = np.isfinite(tracks[..., 0]).sum(0) >= 5
    return tracks[:, kept] + [500, 350], points[kept]


def shape_error(points, truth):
    """The median distance after the best similarity, as a share of the scene's radius."""
    points, truth = points - points.mean(0), truth - truth.mean(0)
    left, values, right = np.linalg.svd(points.T @ truth)
    moved = points @ left @ right * values.sum() / np.sum(points**2)
    return np.median(np.linalg.norm(moved - truth, axis=1)) / np.median(
        np.linalg.norm(truth, axis=1)
    )


def animal(frames=240, resting=0.5, seed=0):
    """Ten parts, some 100 px long, that rest and then walk. Parts 6 to 9 are left and right feet."""
    rng = np.random.default_rng(seed)
    effort = np.clip((np.arange(frames) - resting * frames) / 10, 0, 1)
    phase = np.cumsum(0.3 * effort)
    heading = np.cumsum(effort * gaussian_filter1d(rng.normal(0, 0.15, frames), 6))
    spine = np.linspace(50, -50, 6) + 6j * np.sin(phase[:, None] / 2 + np.arange(6))
    feet = [25 + 22j, 25 - 22j, -25 + 22j, -25 - 22j] + 9 * np.sin(phase[:, None] + [0, 3, 3, 0])
    turn = np.exp(1j * heading)[:, None]
    parts = np.c_[spine, feet] * turn + np.cumsum(3 * effort[:, None] * turn, axis=0)
    return 300 + np.stack([parts.real, parts.imag], axis=2) + rng.normal(0, 0.3, (frames, 10, 2))
