"""The last steps of a fit, on a few frames at full size: the plate, and whether there are specks."""

from dataclasses import replace

import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import full_size, specks
from rankmend.background.constants import Plate, Specks
from rankmend.background.detector import Detector
from rankmend.background.learning import Learned
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.sample import Sample
from rankmend.clip import Clip, Frame
from rankmend.progress import Monitor

_SPECK_FRAMES = 5


def with_full_plate(
    learned: Learned, clip: Clip, sample: Sample, monitor: Monitor
) -> tuple[BackgroundModel, list[Frame]]:
    """The model with the clip's own size and depth, and a few of the frames that gave them."""
    model, coefficients, weights = learned.model, learned.coefficients, learned.weights
    shape = clip.shape
    low, high = clip.value_range
    enlarged = warps.resized(model.plate, shape)
    if model.plate.shape[:2] == shape and not sample.is_deep:
        indices = sample.indices[:: -(-len(sample.indices) // _SPECK_FRAMES)]
        return model, [] if monitor.stopped else list(clip.picked(indices))

    count = Plate.FULL_BYTES // (enlarged.nbytes * (2 if sample.is_deep else 1))
    first_look = np.flatnonzero(~coefficients[:, 1 : model.looks].any(axis=1))
    chosen = full_size.covering_frames(weights, first_look, np.clip(count, 3, Plate.FULL_FRAMES))
    pictures: list[Array] = []
    visible = []
    shown = []
    for k, frame in zip(chosen, clip.picked([sample.indices[k] for k in chosen]), strict=False):
        if len(pictures) % -(-len(chosen) // _SPECK_FRAMES) == 0:
            shown.append(frame)
        picture = frame.pixels if frame.deep is None else frame.deep
        in_view = warps.resized((255 * weights[k]).astype(np.uint8), shape) > 127
        if picture.dtype.kind == "f":
            in_view &= np.isfinite(picture).all(axis=2)
            picture = np.nan_to_num(picture, nan=low, posinf=high, neginf=low)
        if sample.warps is not None:
            warp = warps.rescaled(sample.warps[k], model.basis.shape[1:], shape)
            picture = warps.warp_image(picture, warp, shape, sharp=True)
        change = model.basis[0] - np.tensordot(coefficients[k], model.basis, 1)
        pictures.append(full_size.relit(picture, change, (high - low) / 255))
        visible.append(in_view)
        if monitor.report(len(pictures) / len(chosen)):
            break
    if not pictures:  # the file has changed since the sample was read
        return replace(model, plate=enlarged), shown
    if pictures[0].dtype == np.uint8:
        return replace(model, plate=full_size.median_plate(pictures, visible, enlarged)), shown
    deep = full_size.median_plate(
        pictures, visible, full_size.deepened(enlarged, pictures[0], clip.value_range)
    )
    shades = np.clip((deep.astype(np.float32) - low) * (255 / (high - low)) + 0.5, 0, 255)
    plate = np.broadcast_to(shades.astype(np.uint8), enlarged.shape).copy()
    return replace(model, plate=plate, deep_plate=deep, value_range=(low, high)), shown


def with_specks(model: BackgroundModel, frames: list[Frame], monitor: Monitor) -> BackgroundModel:
    """Look at full size too from here on, if that finds a fair share of all that moves."""
    if not frames:
        return model
    detector = Detector(model, MaskOptions(), None)
    finder = None
    shares = []
    for frame in frames:
        foreground = detector.detect(frame, None)
        if finder is None:
            noise = specks.pixel_noise(frame.pixels, foreground.background)
            model = replace(model, pixel_noise=noise)
            finder = specks.SpeckFinder(model, 1.0)
        larger = foreground.mask.view(np.uint8)
        speck_mask = finder.find(foreground._scored, foreground.background, larger)
        speck_area = int(np.count_nonzero(speck_mask))
        larger_area = int(foreground.mask.sum())
        shares.append(speck_area / max(speck_area + larger_area, 1))
        if monitor.report(1):
            break
    return replace(model, specks=bool(np.median(shares) > Specks.AREA_SHARE))
