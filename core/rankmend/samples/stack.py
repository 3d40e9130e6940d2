"""Hand-held shots of the square, each with other tourists in it."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.samples import street


@dataclass(frozen=True)
class StackSample:
    pictures: list[Array]
    warps: list[Array]  # from the first picture's pixels to each one's
    empty: Array  # the first picture without its tourists


def tourists(count: int = 12, shake: float = 22, seed: int = 0) -> StackSample:
    rng, square = np.random.default_rng(seed), street.square()[170:, 200:840]
    pictures, found = [], []
    for number in range(count):
        scene = square.copy()
        for person, feet in enumerate(np.sort(rng.uniform(265, 430, 5))):
            street.add_person(
                scene,
                rng.uniform(0, 640),
                feet,
                0.9 * feet - 150,
                rng.uniform(0, 6),
                number + person,
            )
        scene, warp = (
            street.shaken(scene * np.float32(rng.uniform(0.6, 1)), shake, rng)
            if number
            else (0.8 * scene, np.eye(3))
        )
        pictures.append(street.photograph(scene, rng))
        found.append(warp)
    return StackSample(
        pictures, found, np.rint(255 * np.clip(0.8 * square, 0, 1) ** (1 / 2.2)).astype(np.uint8)
    )
