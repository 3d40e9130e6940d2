"""Test damage: hide and corrupt known positions, so that the true error can be measured."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class TrackDamage(Options):
    """How much of the tracks to hide and to corrupt.

    Examples
    --------
    >>> TrackDamage(hidden=30).moved
    5
    """

    hidden: int = option(
        20, "Hide", "The share of positions to hide, in runs.", limits=(0, 80), unit="%"
    )
    moved: int = option(5, "Corrupt", "The share of positions to move.", limits=(0, 50), unit="%")
    size: int = option(
        15, "By up to", "The largest jump, as a share of the scene.", limits=(1, 100), unit="%"
    )
    seed: int = seed_option()


def add_damage(positions: Array, damage: TrackDamage) -> tuple[Array, Array]:
    """The damaged positions, and the mask of those that were hidden or moved."""
    rng = np.random.default_rng(damage.seed)
    seen = ~np.isnan(positions[..., 0])
    frames, tracks = np.nonzero(seen.T)[::-1]
    lengths = np.bincount(tracks, minlength=seen.shape[1])
    along = np.arange(len(tracks)) - (np.cumsum(lengths) - lengths)[tracks]
    # One run in each stretch of a track, which always keeps two positions.
    stretch = np.clip(lengths, 1, 100)
    run = np.floor(stretch * damage.hidden / 100 + rng.random(len(lengths)))
    run = np.minimum(run, stretch - 2)
    hidden = (along + rng.integers(stretch)[tracks]) % stretch[tracks] < run[tracks]
    moved = ~hidden & (rng.random(len(tracks)) < damage.moved / 100)
    extent = np.ptp(np.quantile(positions[seen], [0.02, 0.98], axis=0), axis=0).max()
    jumps = rng.uniform(0.25, 1, moved.sum()) * np.exp(2j * np.pi * rng.random(moved.sum()))
    damaged = positions.copy()
    changed = np.zeros_like(seen)
    damaged[frames[moved], tracks[moved], :2] += (
        np.c_[jumps.real, jumps.imag] * extent * damage.size / 100
    )
    damaged[frames[hidden], tracks[hidden]] = np.nan
    changed[frames, tracks] = hidden | moved
    return damaged, changed


def true_error(tracks: Array, truth: Array, changed: Array) -> float:
    """The median distance from the truth over the damaged positions."""
    distances = np.linalg.norm(tracks[changed] - truth[changed], axis=1)
    distances = distances[~np.isnan(distances)]
    return float(np.median(distances)) if len(distances) else np.nan
