"""A hand-held bracket of the square, with two people walking through it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.samples import street


@dataclass(frozen=True)
class BracketSample:
    frames: list[Array]
    stops: tuple[float, ...]
    empty: Array  # the radiance without the people
    peopled: Array  # the radiance when the frame at 0 stops was taken


def bracket(
    stops: Sequence[float] = (-4, -2, 0, 2, 4), shake: float = 6, seed: int = 0
) -> BracketSample:
    rng = np.random.default_rng(seed)
    frames = []
    peopled = street.square()
    for number, stop in enumerate(stops):
        scene = street.square().copy()
        street.add_person(scene, 780 - 75 * number, 450, 105, 4 + number, 1)
        street.add_person(scene, 260 + 130 * number, 565, 190, 1 + 2 * number, 0)
        if stop == 0:
            peopled = scene
        elif shake:
            scene = street.shaken(scene, shake, rng)[0]
        frames.append(street.photograph(scene * np.float32(2.0**stop), rng))
    return BracketSample(frames=frames, stops=tuple(stops), empty=street.square(), peopled=peopled)
