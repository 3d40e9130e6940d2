"""From the working size back to the frame's own: the plate, backgrounds and outlines."""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import colour, patches
from rankmend.background.model import BackgroundModel
from rankmend.background.residuals import FrameResidual

_BAND_ROWS = 32  # at a time, so that a median's temporaries stay in the cache


def to_frame(picture: Array, scored: FrameResidual) -> Array:
    """A picture of any size, moved from where the scene lies to where this frame shows it."""
    if scored.warp is None:
        return picture
    warp = warps.rescaled(scored.warp, scored.background.shape, picture.shape)
    return warps.warp_image(picture, np.linalg.inv(warp), picture.shape)


def full_background(model: BackgroundModel, scored: FrameResidual) -> Array:
    """The scene as it would look in this frame, 8-bit RGB."""
    if scored.background.shape == model.plate.shape:
        return to_frame(colour.as_rgb(scored.background), scored)
    return to_frame(relit(model.plate, scored.background - model.basis[0], 1.0), scored)


def deep_background(model: BackgroundModel, scored: FrameResidual) -> Array | None:
    """The same in the clip's own type and units, if the model has those."""
    if model.deep_plate is None or model.value_range is None:
        return None
    low, high = model.value_range
    change = scored.background - model.basis[0]
    return to_frame(relit(model.deep_plate, change, (high - low) / 255), scored)


def relit(picture: Array, change: Array, unit: float) -> Array:
    """A full-size picture plus a small `change` in luma and chroma, whose grey level is `unit`."""
    change = unit * (change[..., :1] if picture.shape[2] == 1 else colour.rgb_change(change))
    if picture.dtype.kind == "f":
        lit: Array = picture + warps.resized(change, picture.shape)
        return lit
    if picture.dtype == np.uint8:  # whole numbers are enlarged and added several times faster
        whole = warps.resized(np.rint(change).astype(np.int16), picture.shape)
        lit = cv2.add(picture, whole, dtype=cv2.CV_8U)
    else:
        lit = cv2.add(picture, warps.resized(change, picture.shape), dtype=cv2.CV_16U)
    return lit.reshape(picture.shape)


def covering_frames(weights: Array, candidates: Array, count: int) -> list[int]:
    """`count` of the `candidates` that together show each place of the scene most often."""
    visible = weights[candidates, ::3, ::3].reshape(len(candidates), -1)
    views = np.zeros(visible.shape[1], np.float32)
    chosen: list[int] = []
    for _ in range(min(count, len(candidates))):
        # The slight lean away from the frames so far spreads equal ones over the clip.
        gaps = np.abs(np.arange(len(candidates))[:, None] - np.array([-1, *chosen])).min(axis=1)
        gains = (visible @ (views + 0.2) ** -2) * (1 + 0.01 * np.log1p(gaps))
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        views += visible[chosen[-1]]
    return sorted(candidates[chosen].tolist())


def median_plate(pictures: Sequence[Array], visible: Sequence[Array], fallback: Array) -> Array:
    """Each pixel's median over the pictures in which it is `visible`, or else the `fallback`."""
    plate = fallback.copy()
    top = np.inf if plate.dtype.kind == "f" else np.iinfo(plate.dtype).max
    bottom = -np.inf if plate.dtype.kind == "f" else 0

    def fill(first: int) -> None:
        band = np.s_[first : first + _BAND_ROWS]
        layers = [picture[band].copy() for picture in pictures]
        # Hidden values go in turn to the top and the bottom, which leaves the middle in place.
        to_top = np.ones(layers[0].shape[:2], bool)
        seen = np.zeros_like(to_top)
        for layer, shown in zip(layers, visible, strict=True):
            seen |= shown[band]
            if not shown[band].all():
                layer[~shown[band] & to_top] = top
                layer[~shown[band] & ~to_top] = bottom
                to_top ^= ~shown[band]
        for turn in range(len(layers)):  # an odd-even sort, which is all whole-array steps
            for k in range(turn % 2, len(layers) - 1, 2):
                lower = np.minimum(layers[k], layers[k + 1])
                np.maximum(layers[k], layers[k + 1], out=layers[k + 1])
                layers[k] = lower
        middle = layers[(len(layers) - 1) // 2]
        np.copyto(plate[band], middle, where=seen[..., None])

    threads.each(fill, range(0, len(plate), _BAND_ROWS))
    return plate


def refined_mask(small: Array, pixels: Array, background: Array) -> Array:
    """Near each outline, a pixel goes to the side whose residual it is nearer to."""
    mask = np.zeros(pixels.shape[:2], np.uint8)
    zoom = len(mask) / len(small)
    window = (2 * round(2.5 * zoom) + 1,) * 2
    soft = warps.resized(cv2.GaussianBlur(small * np.uint8(255), (3, 3), 0), mask.shape)
    wider = cv2.dilate(small, patches.disc(2))
    for outline in cv2.findContours(wider, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = np.array(cv2.boundingRect(outline)) * zoom
        box = np.s_[int(y) : int(y + height) + 1, int(x) : int(x + width) + 1]
        sizes = cv2.blur(patches.largest_channel(cv2.absdiff(pixels[box], background[box])), (3, 3))
        sizes = sizes.astype(np.float32)
        share = soft[box] / np.float32(255)
        inside = cv2.blur(sizes * share, window) / (cv2.blur(share, window) + 1e-3)
        lean = np.clip((sizes - 0.45 * inside) / (0.4 * inside + 6), -1, 1)
        mask[box] |= share + 0.45 * lean > 0.5
    return mask


def deepened(pixels: Array, like: Array, value_range: tuple[float, float]) -> Array:
    """8-bit RGB in the type and channels of `like`, with 0 and 255 at the ends of `value_range`."""
    low, high = value_range
    values = low + pixels[..., : like.shape[2]] * np.float32((high - low) / 255)
    if like.dtype.kind != "f":
        values = np.clip(np.rint(values), 0, np.iinfo(like.dtype).max)
    deep: Array = values.astype(like.dtype)
    return deep
