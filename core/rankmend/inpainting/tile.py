"""The repair of one tile: predict, judge, and move gaps and outliers towards their prediction."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.inpainting.groups import Groups
from rankmend.inpainting.impulses import Candidates
from rankmend.inpainting.mixture import OutlierMixture
from rankmend.jit import kernel

_MOSTLY_LOST = (0.4, 0.8)  # shares of a tile,
_ROUNDS_IF_LOST = (20, 64)  # and the rounds for each
_SIZE = 32  # patches in a group
_ROUGH_SIZE = 16
_ROUGH_STRIDE = 9
_OVERSHOOT = 1.15
_SPECK_ODDS = 1000.0
_HELD_BACK_PIXELS = 60
_HELD_BACK_SHARES = (0.003, 0.05)
_LEAST_KNOWN = 500  # pixels, for any to be held back
_RELEASE = 0.7  # the share of the rounds after which held-back pixels join in


@dataclass(frozen=True, kw_only=True)
class _Schedule:
    rounds: int = 18
    rough_rounds: int = 9  # the first ones, which do with fewer and smaller groups
    regroup: int = 3  # rounds between matchings
    stride: int = 8  # pixels between groups
    momentum: float = 0.6
    first_sigma: float = 12.0  # shades of detail that count as noise; it falls from round to round
    last_sigma: float = 0.7


def _schedule(gaps: Array, judged: Array) -> _Schedule:
    lost = float(gaps.mean())
    if lost > _MOSTLY_LOST[0]:  # the first groups are poor, and improve only with the picture
        return _Schedule(
            rounds=round(np.interp(lost, _MOSTLY_LOST, _ROUNDS_IF_LOST)),
            rough_rounds=0,
            stride=7,
            momentum=0.8,
            first_sigma=18.0,
            last_sigma=1.5,
        )
    if judged.mean() > 0.5:  # every patch is in use, so each pixel is in many groups anyway
        return _Schedule(rough_rounds=12, stride=9)
    return _Schedule()


class Tile:
    """`shades` are (height, width, channels), with the `gaps` roughly filled."""

    def __init__(
        self, shades: Array, gaps: Array, candidates: Candidates, rng: np.random.Generator
    ) -> None:
        channels = shades.shape[2]
        unknown = gaps | candidates.doubted
        wanted = gaps | candidates.judged
        self.inlier_probability = (~unknown).astype(np.float32)
        self.held_back = (0.0, 0.0)  # squared error, and the number of values
        self._schedule = _schedule(gaps, candidates.judged)
        places = np.flatnonzero(cv2.dilate(wanted.view(np.uint8), np.ones((5, 5), np.uint8)))
        self._places = places
        self._observed = shades.reshape(-1, channels)[places]
        self._judged = candidates.judged.ravel()[places]
        self._odds = np.where(candidates.specks.ravel()[places], _SPECK_ODDS, 1).astype(np.float32)
        self._mixture = None
        if self._judged.any():
            self._mixture = OutlierMixture(places, self.inlier_probability, channels)
        share = 0.0
        if np.count_nonzero(~unknown) > _LEAST_KNOWN:
            share = np.clip(_HELD_BACK_PIXELS / (len(places) + 1), *_HELD_BACK_SHARES)
        self._holdout = np.flatnonzero((rng.random(len(places)) < share) & ~gaps.ravel()[places])
        unknown.ravel()[places[self._holdout]] = True
        self._groups = Groups(smooth_fill(shades, unknown), wanted)
        self.image = self._groups.image

    def rounds(self) -> Iterator[float]:
        """Improve `image`, and yield the share of the work that is done after each round."""
        schedule = self._schedule
        places = self._places
        flat = self.image.reshape(-1, self.image.shape[2])
        predicted, velocity = np.zeros((2, *self._observed.shape), np.float32)
        sigmas = np.geomspace(schedule.first_sigma, schedule.last_sigma, schedule.rounds)
        for number, sigma in enumerate(sigmas):
            if number % schedule.regroup == 0:
                rough = number < schedule.rough_rounds
                self._groups.regroup(
                    number // schedule.regroup,
                    size=_ROUGH_SIZE if rough else _SIZE,
                    stride=_ROUGH_STRIDE if rough else schedule.stride,
                )
            self._groups.predict(sigma, places, predicted)
            if self._mixture and number >= 2:
                self._mixture.update(self._observed - predicted, self._judged, self._odds)
            probability = self.inlier_probability.ravel()[places]
            if number < int(_RELEASE * schedule.rounds):
                self._score_holdout(flat, probability[self._holdout])
                probability[self._holdout] = 0
            momentum = schedule.momentum if number < schedule.rounds - 2 else 0.0
            _move(places, flat, self._observed, predicted, probability, velocity, momentum)
            yield (number + 1) / schedule.rounds

    def _score_holdout(self, flat: Array, probability: Array) -> None:
        errors = flat[self._places[self._holdout]] - self._observed[self._holdout]
        squares = float(np.sum(errors**2, axis=1) @ probability)
        self.held_back = (squares, float(probability.sum() * flat.shape[1]))


@kernel
def _move(
    places: Array,
    image: Array,
    observed: Array,
    predicted: Array,
    probability: Array,
    velocity: Array,
    momentum: float,
) -> None:
    for k, place in enumerate(places):
        for channel in range(image.shape[1]):
            current = image[place, channel]
            step = _OVERSHOOT * (predicted[k, channel] - current)
            velocity[k, channel] = momentum * velocity[k, channel] + step
            moved = current + velocity[k, channel]
            image[place, channel] = moved + probability[k] * (observed[k, channel] - moved)
