"""Captioned pictures in a row, for showing a result without a display."""

from collections.abc import Mapping

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.picture import Picture

_HEIGHT = 480


def side_by_side(panels: Mapping[str, Array]) -> Picture:
    """`panels` maps each caption to 8-bit RGB pixels."""
    row = []
    for caption, pixels in panels.items():
        width = int(np.clip(_HEIGHT * pixels.shape[1] / pixels.shape[0], 240, 960))
        way = cv2.INTER_AREA if len(pixels) > _HEIGHT else cv2.INTER_NEAREST
        scaled = cv2.resize(pixels, (width, _HEIGHT), interpolation=way)
        panel = np.pad(scaled, ((36, 8), (8, 8), (0, 0)), constant_values=255)
        cv2.putText(
            panel, caption, (8, 25), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (30, 30, 30), 1, cv2.LINE_AA
        )
        row.append(panel)
    return Picture(np.hstack(row))
