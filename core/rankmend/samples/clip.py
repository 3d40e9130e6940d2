"""A fixed camera on the square: clouds pass, people walk, and one stands still for most of it."""

from functools import lru_cache

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.samples import street


class SquareClip(Clip):
    def __init__(
        self, count: int = 150, width: int = 480, shake: float = 0.0, seed: int = 0
    ) -> None:
        self.count = count
        self.shape = (width * 9 // 16, width)
        self._shake = shake
        self._seed = seed
        self.empty = 0.8 * cv2.resize(
            street.square()[180:, 154:], self.shape[::-1], interpolation=cv2.INTER_AREA
        )

        self.drawn = lru_cache(40_000_000 // width**2 + 1)(self._draw)

    def _draw(self, index: int) -> tuple[Array, Array]:
        """A frame, and its true mask: 255 for a person."""
        rng = np.random.default_rng([self._seed, index])
        height, width = self.shape
        scene = self.empty.copy()
        time = index / self.count
        truth = np.zeros(self.shape, np.uint8)
        setting_off = max(time - 0.6, 0)
        people = (
            (1.05 - 1.2 * time, 0.66, 0.24, 0.45 * index),
            (0.22 + 1.7 * setting_off, 0.8, 0.36, 0.6 + 0.35 * setting_off * self.count),
            (2.2 * time - 0.5, 0.96, 0.5, 0.3 * index),
        )
        for number, (x, feet, size, stride) in enumerate(people):
            body = street.add_person(scene, x * width, feet * height, size * height, stride, number)
            truth[body] = 255
        scene *= (0.85 + 0.15 * np.sin(7 * time + np.linspace(0, 1.5, width)))[:, None].astype(
            np.float32
        )
        if self._shake:
            scene, warp = street.shaken(scene, self._shake, rng)
            truth = cv2.warpPerspective(truth, warp, (width, height), flags=cv2.INTER_NEAREST)
        return street.photograph(scene, rng), truth

    def _pixels(self, index: int) -> Array:
        return self.drawn(index)[0]
