"""The weighted mean of the believed frames, strip by strip at any size."""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.hdr.response import Response
from rankmend.jit import kernel
from rankmend.picture import full_scale
from rankmend.progress import Monitor

_STRIP_PIXELS = 300_000
CLIPPED = 0.985  # of the way from black to white


class Blender:
    """`beliefs`, and `highlights` once set, cover the reference frame at a low resolution."""

    def __init__(self, response: Response, dtype: np.dtype, beliefs: Array) -> None:
        values = np.linspace(0, 255, int(full_scale(dtype)) + 1)
        shares = (values - response.black[:, None]) / (response.white - response.black)[:, None]
        # Near white the curve is steep and unsure; near black, noise is all there is.
        top = np.clip((CLIPPED - shares) / 0.15, 0, 1)
        fade = top * top * (3 - 2 * top)
        dark = 1 / (1 + (3.0 * response.noise / 255 / np.maximum(shares, 1e-3)) ** 2)
        self._tables = np.stack(
            [response.light(values), fade * np.maximum(dark, 1 if response.linear else 0.05), fade],
            axis=2,
        ).astype(np.float32)
        self._gains = (2.0**response.stops).astype(np.float32)
        self.beliefs, self.highlights = beliefs, np.zeros((1, 1, 3), np.float32)

    def blend(
        self,
        frames: Sequence[Array],
        found: Array,
        box: Sequence[int],
        monitor: Monitor,
        into: Array | None = None,
    ) -> Array:
        """The radiance in `box` (top, left, bottom, right). After Stop, `into` keeps the rest."""
        top, left, bottom, right = box
        radiance = np.empty((bottom - top, right - left, 3), np.float32) if into is None else into
        step = max(_STRIP_PIXELS // (right - left), 1)

        def strip(first: int) -> None:
            if into is not None and monitor.report(first / len(radiance)):
                return
            part = radiance[first : first + step]
            rows, shift = (
                slice(top + first, top + first + len(part)),
                np.array([[1, 0, left], [0, 1, top + first], [0, 0, 1.0]]),
            )
            values = np.stack(
                [
                    frame[rows, left:right]
                    if np.array_equal(warp, np.eye(3))
                    else warps.warp_image(frame, warp @ shift, part.shape, sharp=True)
                    for frame, warp in zip(frames, found, strict=True)
                ]
            )

            def enlarged(small: Array) -> Array:
                warp = (warps.scaling(frames[0].shape, small.shape) @ shift)[:2]
                flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
                large: Array = cv2.warpAffine(
                    small, warp, part.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE
                )
                return large

            beliefs = np.stack([enlarged(belief) for belief in self.beliefs])
            _blend(values, beliefs, enlarged(self.highlights), self._tables, self._gains, part)

        threads.each(strip, range(0, len(radiance), step))
        return radiance


@kernel
def _blend(
    values: Array, beliefs: Array, highlights: Array, tables: Array, gains: Array, radiance: Array
) -> None:
    """`tables[channel, value]` holds the light, its weight, and how far it is from being clipped."""
    sums, totals = np.empty(3, np.float32), np.empty(3, np.float32)
    floors, sure = np.empty(3, np.float32), np.empty(3, np.float32)
    for y in range(radiance.shape[0]):
        for x in range(radiance.shape[1]):
            for c in range(3):
                sums[c] = totals[c] = floors[c] = sure[c] = 0.0
            for k in range(len(values)):
                belief = beliefs[k, y, x]
                if belief <= 0:
                    continue
                # Cameras mix channels, so one that is clipped casts doubt on the others.
                whole = min(
                    tables[0, values[k, y, x, 0], 2],
                    tables[1, values[k, y, x, 1], 2],
                    tables[2, values[k, y, x, 2], 2],
                )
                belief *= np.float32(0.03) + whole
                for c in range(3):
                    value = values[k, y, x, c]
                    # Compression leaves a clipped area speckled; a darker frame knows better.
                    weight = belief * tables[c, value, 1] * (sure[c] * gains[k] < 1.25)
                    if tables[c, value, 0] > 0.1:
                        sure[c] = max(sure[c], tables[c, value, 0] / gains[k])
                    sums[c] += weight * tables[c, value, 0]
                    totals[c] += weight * gains[k]
                    floors[c] = max(floors[c], tables[c, value, 0] / gains[k])
            for c in range(3):
                radiance[y, x, c] = (
                    sums[c] / totals[c] if totals[c] > 0 else max(floors[c], highlights[y, x, c])
                )
