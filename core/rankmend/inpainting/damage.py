"""Test damage for a photo, so that a repair can be compared with the original."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.options import Options, option, seed_option
from rankmend.picture import to_depth


@dataclass(frozen=True, kw_only=True)
class PhotoDamage(Options):
    """What `add_damage` does to a photo."""

    text: bool = option(True, "Overlay text", "Lines of letters, which the mask then marks.")
    scratches: int = option(
        3, "Scratches", "Curved lines, which the mask then marks.", limits=(0, 100)
    )
    lost: int = option(
        0, "Lose", "The share of pixels lost at random, and marked.", limits=(0, 90), unit="%"
    )
    outliers: int = option(
        10, "Outliers", "The share of pixels spoiled, and not marked.", limits=(0, 50), unit="%"
    )
    outlier_size: int = option(
        1, "Outlier size", "The width of each outlier.", limits=(1, 15), unit="px"
    )
    seed: int = seed_option()


def add_damage(pixels: Array, damage: PhotoDamage) -> tuple[Array, Array]:
    """The damaged (height, width, channels) pixels, and the mask of the marked damage."""
    import cv2

    rng = np.random.default_rng(damage.seed)
    height, width, channels = pixels.shape
    mask = np.zeros((height, width), np.uint8)
    for y in range(24, height if damage.text else 0, 44):
        line = "".join(rng.choice(list("abcdeghikmnoprstu    "), width // 7))
        cv2.putText(mask, line, (4, y), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 2)
    along = np.linspace(0, 1, 60)[:, None]
    for start, bend, end in rng.random((damage.scratches, 3, 2)) * [width, height]:
        curve = (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end
        cv2.polylines(mask, [curve.astype(np.int32)], False, 255, 2 + max(height, width) // 1500)
    marked = (mask > 100) | (rng.random(mask.shape, np.float32) < damage.lost / 100)
    damaged = pixels.copy()
    size = damage.outlier_size
    disc = np.argwhere(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size)))
    rows, columns = np.nonzero(
        rng.random((height, width), np.float32) < damage.outliers / 100 / len(disc)
    )
    colours = to_depth(rng.integers(0, 256, (len(rows), channels), np.uint8), pixels.dtype)
    for down, across in disc:
        damaged[np.minimum(rows + down, height - 1), np.minimum(columns + across, width - 1)] = (
            colours
        )
    damaged[marked] = to_depth(np.full(1, 255, np.uint8), pixels.dtype)
    return damaged, marked
