"""Objects of a few pixels, such as insects or particles, which are only seen at full size."""

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import full_size, patches
from rankmend.background.constants import Noise, Specks
from rankmend.background.model import BackgroundModel
from rankmend.background.residuals import FrameResidual

_SQUARE = np.ones((3, 3), np.uint8)


def difference(pixels: Array, background: Array) -> Array:
    """(height, width) uint8: the largest difference in any channel, after 3×3 pixels are averaged."""
    smooth = cv2.absdiff(cv2.blur(pixels, (3, 3)), cv2.blur(background, (3, 3)))
    return patches.largest_channel(smooth)


def pixel_noise(pixels: Array, background: Array) -> float:
    """The sigma of `difference` in the calmer half of a frame, and no less than rounding gives."""
    return max(patches.quantile(difference(pixels, background)[::5, ::5], 0.5), 0.5)


class SpeckFinder:
    def __init__(self, model: BackgroundModel, factor: float) -> None:
        """`factor` multiplies the thresholds."""
        self._zoom = len(model.plate) / model.basis.shape[1]
        edges = cv2.morphologyEx(cv2.blur(model.plate, (3, 3)), cv2.MORPH_GRADIENT, _SQUARE)
        tremor = np.float32(Specks.EDGE_SHARE) * patches.largest_channel(edges)
        self._thresholds = []
        for look in range(model.looks):
            variances = 1 / model.look_precisions(look)[0, ..., 0]
            sigmas = np.sqrt(variances + (model.pixel_noise or Noise.USUAL_FLOOR) ** 2)
            threshold = Specks.SIGMAS * warps.resized(sigmas, model.plate.shape) + tremor
            self._thresholds.append(cv2.convertScaleAbs(threshold, alpha=factor))

    def find(self, scored: FrameResidual, background: Array, objects: Array) -> Array:
        """0 or 1: the small, clear spots that stand alone, apart from the mask of larger `objects`."""
        thresholds = full_size.to_frame(self._thresholds[scored.look], scored)
        sizes = difference(scored.frame.pixels, background)
        mask = np.zeros_like(sizes)
        peaks = cv2.compare(sizes, thresholds, cv2.CMP_GT)
        margin = round(2 * self._zoom) + 1
        for outline in cv2.findContours(peaks, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            x, y, width, height = cv2.boundingRect(outline)
            if max(width, height) > Specks.WIDEST * self._zoom:
                continue
            rows = slice(max(y - margin, 0), y + height + margin)
            box = rows, slice(max(x - margin, 0), x + width + margin)
            spot = sizes[box] > sizes[y : y + height, x : x + width].max() // 2
            on_rim = np.count_nonzero(spot) > np.count_nonzero(spot[1:-1, 1:-1])
            if not on_rim and not objects[box].any():
                mask[box] |= spot
        return mask
