"""Hand-held shots of the square, each with other tourists in it."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.samples import street

_FIRST_LIGHT = 0.8  # the first shot's exposure; the others have 0.6 to 1


@dataclass(frozen=True)
class StackSample:
    pictures: list[Array]
    warps: list[Array]  # from the first picture's pixels to each one's
    empty: Array  # the first picture without its tourists


def tourists(count: int = 12, shake: float = 22, seed: int = 0) -> StackSample:
    rng = np.random.default_rng(seed)
    square = street.square()[170:, 200:840]
    pictures = []
    warps = []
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
        if number:
            scene, warp = street.shaken(scene * np.float32(rng.uniform(0.6, 1)), shake, rng)
        else:
            scene = _FIRST_LIGHT * scene
            warp = np.eye(3)
        pictures.append(street.photograph(scene, rng))
        warps.append(warp)
    empty = np.rint(255 * np.clip(_FIRST_LIGHT * square, 0, 1) ** (1 / 2.2)).astype(np.uint8)
    return StackSample(pictures=pictures, warps=warps, empty=empty)
