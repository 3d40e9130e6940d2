"""Judge models by how well they predict observations that they were not shown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.model import Predictor
from rankmend.tracks.observations import Observations, longest_tracks

_TRACKS_PER_FRAME = 120  # models are compared on about this many
_HELD_SHARE = 0.1
_MOST_HELD = 8000
_MOST_RUNS = 4000
_LONGEST_RUN = 200  # frames
_OUTLIER_MEDIANS = 12  # a held-back coordinate that all models miss by more is an outlier


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """Observations, a sample of their tracks, and the observations of it that are held back."""

    observations: Observations
    sampled: Array  # a mask of tracks
    held: Array  # a mask of observations

    @classmethod
    def draw(cls, observations: Observations, rng: np.random.Generator) -> "Holdout":
        sampled = longest_tracks(observations, _TRACKS_PER_FRAME, rng)
        held = np.zeros(len(observations), bool)
        held[sampled[observations.tracks]] = holdout_mask(observations.within(tracks=sampled), rng)
        return cls(observations=observations, sampled=sampled, held=held)

    @cached_property
    def train(self) -> Observations:
        return self.observations.select(~self.held).within(tracks=self.sampled)

    @cached_property
    def test(self) -> Observations:
        return self.observations.select(self.held).within(tracks=self.sampled)

    def within(self, tracks: Array) -> "Holdout":
        return Holdout(
            observations=self.observations.within(tracks=tracks),
            sampled=self.sampled[tracks],
            held=self.held[tracks[self.observations.tracks]],
        )

    def select(self, keep: Array) -> "Holdout":
        """Only these observations. A track that would have none to train on holds none back."""
        observations = self.observations.select(keep)
        held = self.held[keep]
        trained = np.bincount(observations.tracks[~held], minlength=len(self.sampled)) > 0
        held &= trained[observations.tracks]
        return Holdout(observations=observations, sampled=self.sampled, held=held)

    def residuals(self, model: Predictor) -> Array:
        """The sizes (held-back observations, axes) of the residuals of a model of `train`."""
        positions = model.predict(self.test.frames, self.test.tracks)[0]
        return np.nan_to_num(np.abs(positions - self.test.positions), nan=1e6)


def plausible(*residuals: Array) -> Array:
    """The held-back coordinates that some model comes near; the rest must be outliers."""
    nearest = np.min(residuals, axis=0)
    if not len(nearest):
        return nearest > 0
    return nearest <= max(_OUTLIER_MEDIANS * np.median(nearest), 1e-3)


def score(residuals: Array) -> float:
    """A mean of square roots: a model's worst residuals count, but a few outliers don't decide."""
    return float(np.mean(np.sqrt(residuals + 1e-4))) ** 2 if residuals.size else 1.0


def mean_error(residuals: Array) -> float:
    """For tracks without their outliers. An animal's few lively frames must count in full."""
    if not residuals.size:
        return 1.0
    return float(np.mean(np.minimum(residuals, np.quantile(residuals, 0.99)))) + 1e-9


def median_distance(residuals: Array) -> float:
    return float(np.median(np.linalg.norm(residuals, axis=1))) if len(residuals) else np.nan


def holdout_mask(observations: Observations, rng: np.random.Generator) -> Array:
    """A mask of observations to test on: runs as long, and as often at an end, as the real gaps."""
    gaps, at_end = gap_lengths(observations)
    if not gaps.any():
        gaps = np.array([1, 2, 5])
        at_end = np.zeros(3, bool)
    draws = rng.choice(len(gaps), _MOST_RUNS, p=gaps / gaps.sum())
    held = np.zeros(len(observations), bool)
    eligible = np.flatnonzero(observations.per_track >= 3)
    if not len(eligible):
        return held
    taken = np.zeros(observations.shape[1], int)
    left = observations.per_frame.copy()
    fewest = np.maximum(
        np.minimum(left - 1, 8), (2 * left) // 3
    )  # a frame keeps most of its points
    longest = min(max(observations.shape[0] // 8, 8), _LONGEST_RUN)
    wanted = min(_HELD_SHARE * len(observations), _MOST_HELD)
    for draw, track in zip(draws, np.resize(rng.permutation(eligible), len(draws)), strict=True):
        count = observations.per_track[track]
        length = min(gaps[draw], count * 2 // 5 - taken[track], longest)
        if length < 1:
            continue
        room = count - length
        offset = rng.integers(2) * room if at_end[draw] else rng.integers(1, room)
        run = observations.starts[track] + offset + np.arange(length)
        frames = observations.frames[run]
        run = run[~held[run] & (left[frames] > fewest[frames])]
        held[run] = True
        left[observations.frames[run]] -= 1
        taken[track] += len(run)
        wanted -= len(run)
        if wanted <= 0:
            break
    return held


def gap_lengths(observations: Observations) -> tuple[Array, Array]:
    """The frames missing before, after and within each track, and which gaps are at an end."""
    seen = observations.per_track > 0
    before = observations.frames[observations.starts[:-1][seen]]
    after = observations.shape[0] - 1 - observations.frames[observations.starts[1:][seen] - 1]
    inner = (np.diff(observations.frames) - 1)[np.diff(observations.tracks) == 0]
    gaps = np.concatenate([before, after, inner])
    return gaps, np.arange(len(gaps)) < 2 * seen.sum()
