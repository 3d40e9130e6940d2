"""The repair of one tile: predict, judge, and move what is not trusted towards its prediction."""

from collections.abc import Iterator

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.inpainting.groups import Groups
from rankmend.inpainting.judge import OutlierMixture
from rankmend.inpainting.suspects import DefectDetector
from rankmend.jit import kernel

ROUNDS = 16
_LEVELS = np.geomspace(18, 1, ROUNDS)  # of noise, in grey levels
_REGROUP = 3  # rounds between matchings
_MOMENTUM, _OVERSHOOT = 0.6, 1.15
_RELEASE = 5  # rounds before the end at which held-back pixels join in


class Tile:
    """`given` is float32 from 0 to 255."""

    def __init__(
        self, given: Array, gaps: Array, suspects: DefectDetector, rng: np.random.Generator
    ) -> None:
        self.trust = (~(gaps | suspects.doubted)).astype(np.float32)
        active = cv2.dilate((gaps | suspects.judged).view(np.uint8), np.ones((5, 5), np.uint8))
        self._places = places = np.flatnonzero(active)
        self._given = given.reshape(-1, given.shape[2])[places]
        self._judged = suspects.judged.ravel()[places]
        self._odds = np.where(suspects.specks.ravel()[places], np.float32(1000), np.float32(1))
        share = np.clip(60 / (len(places) + 1), 0.003, 0.05) * (self.trust.sum() > 500)
        self._held = np.flatnonzero((rng.random(len(places)) < share) & ~gaps.ravel()[places])
        self._judge = (
            OutlierMixture(places, self.trust, given.shape[2]) if self._judged.any() else None
        )
        unknown = self.trust == 0
        unknown.ravel()[places[self._held]] = True
        self._groups = Groups(smooth_fill(given, unknown), gaps | suspects.judged)
        self.image = self._groups.image
        self.held_back = (0.0, 0.0)  # squared error, and the number of values

    def rounds(self) -> Iterator[int]:
        places, held = self._places, self._held
        predicted, misses, speed = np.zeros((3, *self._given.shape), np.float32)
        for number, level in enumerate(_LEVELS):
            if number % _REGROUP == 0:
                self._groups.regroup(number // _REGROUP)
            misfits, weights = self._groups.misfits(level)
            flat = self.image.reshape(-1, self.image.shape[2])
            _predict(
                places,
                flat,
                misfits.reshape(flat.shape),
                weights.ravel(),
                self._given,
                predicted,
                misses,
            )
            if self._judge and number >= 2:
                self._judge.update(misses, self._judged, self._odds)
            trust = self.trust.ravel()[places]
            if number < ROUNDS - _RELEASE:
                errors = np.sum((flat[places[held]] - self._given[held]) ** 2, axis=1)
                self.held_back = (
                    float(errors @ trust[held]),
                    float(trust[held].sum() * flat.shape[1]),
                )
                trust[held] = 0
            _move(
                places,
                flat,
                self._given,
                predicted,
                trust,
                speed,
                _MOMENTUM if number < ROUNDS - 2 else 0.0,
            )
            yield number


@kernel
def _predict(
    places: Array, image: Array, misfits: Array, weights: Array, given: Array, predicted: Array,
    misses: Array,
) -> None:  # fmt: skip
    for k, place in enumerate(places):
        scale = 1 / weights[place] if weights[place] > 0 else 0.0
        for channel in range(image.shape[1]):
            predicted[k, channel] = image[place, channel] - scale * misfits[place, channel]
            misses[k, channel] = given[k, channel] - predicted[k, channel]


@kernel
def _move(
    places: Array, image: Array, given: Array, predicted: Array, trust: Array, speed: Array,
    momentum: float,
) -> None:  # fmt: skip
    for k, place in enumerate(places):
        for channel in range(image.shape[1]):
            now = image[place, channel]
            speed[k, channel] = momentum * speed[k, channel] + _OVERSHOOT * (
                predicted[k, channel] - now
            )
            image[place, channel] = trust[k] * given[k, channel] + (1 - trust[k]) * (
                now + speed[k, channel]
            )
