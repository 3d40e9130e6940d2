"""A quick screen by medians for pixels that may be outliers. The groups then have the last word."""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.arrays import Array

_DENSE = {"auto": 0.005, "on": 0.001}  # the share of lone outliers from which every pixel is judged
# A speck passes all of the ring around it by so many grey levels, plus a multiple of its range.
_CERTAIN, _CLEAR, _LIKELY = (80, 4.0), (50, 2.5), (24, 0.7)
_DUSTY = 4  # clear specks, in as many parts of a tile, from which likely ones count too


@dataclass(frozen=True)
class DefectDetector:
    doubted: Array  # left out at the start
    judged: Array  # may turn out to be outliers
    specks: Array  # blobs, whose pixels stand or fall together


def find_suspects(shades: Array, known: Array, mode: str, speck_size: int) -> DefectDetector:
    """`shades` run from 0 to 255, with masked pixels filled in."""
    if mode == "off" or min(known.shape) < 10:  # too small to tell a speck from its surroundings
        return DefectDetector(*np.zeros((3, *known.shape), bool))
    shades = np.clip(shades + 0.5, 0, 255).astype(np.uint8)
    shades = shades[..., 0] if shades.shape[2] == 1 else shades
    lone = _largest(cv2.absdiff(shades, cv2.medianBlur(shades, 3)))
    usual = cv2.medianBlur(lone, 5).astype(np.float32)
    share = np.count_nonzero((lone > 30 + 8 * usual) & known) / max(int(known.sum()), 1)
    dense = share >= _DENSE[mode]
    # Among lone outliers every pixel is judged anyway, and they would make any photo look dusty.
    calm = cv2.medianBlur(shades, 3) if dense else shades
    specks = _specks(calm, known, speck_size, mode == "on")
    if not dense:
        return DefectDetector(specks, specks, specks)
    return DefectDetector(known & ((lone > 8 + 2 * usual) | specks), known, specks & (share < 0.03))


def _largest(channels: Array) -> Array:
    largest: Array = np.maximum.reduce(cv2.split(channels))
    return largest


def _specks(shades: Array, known: Array, size: int, liberal: bool) -> Array:
    """Blobs lighter or darker than the whole ring around them. Lines and edges cross that ring."""
    radii = sorted({2, size // 4 + 2, size // 2 + 2})
    rings = [(radius, *_ring_range(shades, radius)) for radius in radii]

    def seeds(low: Array, high: Array, least: float, ratio: float) -> Array:
        beyond = cv2.max(cv2.subtract(shades, high), cv2.subtract(low, shades))
        spread = _largest(cv2.subtract(high, low))
        found: Array = known & (_largest(beyond) > least + np.float32(ratio) * spread)
        return found

    y, x = np.nonzero(np.any([seeds(low, high, *_CLEAR) for _, low, high in rings], axis=0))
    dusty = liberal or len(set(zip(y // 64, x // 64, strict=True))) >= _DUSTY
    specks = np.zeros(known.shape, np.uint8)
    for radius, low, high in rings if dusty or len(y) else ():
        centres = seeds(low, high, *(_LIKELY if dusty else _CERTAIN)).view(np.uint8)
        near = np.ones((2 * radius - 1,) * 2, np.uint8)
        # Each pixel near a centre is measured against that centre's ring.
        top = cv2.dilate(cv2.bitwise_and(high, high, mask=centres), near)
        bottom = ~cv2.dilate(cv2.bitwise_and(~low, ~low, mask=centres), near)
        beyond = cv2.max(cv2.subtract(shades, top), cv2.subtract(bottom, shades))
        specks |= (_largest(beyond) > 4) & cv2.dilate(centres, near)
    grown: Array = cv2.dilate(specks, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))).view(bool)
    return grown & known


def _ring_range(shades: Array, radius: int) -> tuple[Array, Array]:
    ring = np.pad(np.zeros((2 * radius - 1,) * 2, np.uint8), 1, constant_values=1)
    return cv2.erode(shades, ring), cv2.dilate(shades, ring)
