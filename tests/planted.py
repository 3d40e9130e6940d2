"""Problems whose truth is known."""

import numpy as np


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
