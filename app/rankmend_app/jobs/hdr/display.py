"""What the HDR tab draws of a merge. All of it is made on a worker."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.filters import reduced
from rankmend.hdr.options import ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.hdr.srgb import LUMA
from rankmend.hdr.tone import ToneMapper
from rankmend_app.support.pyramid import Pyramid

_QUICK_PIXELS = 500_000
_ROUGH_ANALYSIS_PIXELS = 60_000


@dataclass(frozen=True)
class Look:
    merged: Pyramid
    origin: tuple[int, int] = (0, 0)
    plain: Pyramid | None = None


class MergeDisplay:
    def __init__(self, merged: HdrResult, shape: tuple[int, ...], tone: ToneOptions) -> None:
        self._merged = merged
        self._shape = shape
        self._small = reduced(merged.radiance, _QUICK_PIXELS)
        self._small_plain = reduced(merged.plain, _QUICK_PIXELS / 2)
        self._mapper = ToneMapper(merged.radiance)
        self._plain_mapper = ToneMapper(merged.plain)
        light = self._small @ LUMA
        logs = np.log2(light[light > 0])
        self.histogram = np.histogram(logs, 100)
        self.stops = float(np.ptp(np.quantile(logs, [0.001, 0.999]))) if logs.size else 0.0
        self.quick_is_whole = self._small is merged.radiance and self._small_plain is merged.plain
        self.tone = tone
        self.first = self.look(tone, whole=True)

    def look(self, tone: ToneOptions, whole: bool) -> Look:
        """Reduced, and quick enough to follow a slider, unless `whole`."""
        merged = self._merged
        picture = self._mapper.render(merged.radiance if whole else self._small, tone)
        plain = self._plain_mapper.render(merged.plain if whole else self._small_plain, tone)
        return Look(
            merged=Pyramid.of(picture, merged.radiance.shape),
            origin=merged.origin,
            plain=Pyramid.of(plain, self._shape),
        )


def rough_look(radiance: Array, shape: tuple[int, ...], tone: ToneOptions) -> Look:
    mapper = ToneMapper(reduced(radiance, _ROUGH_ANALYSIS_PIXELS))
    return Look(Pyramid.of(mapper.render(radiance, tone), shape))
