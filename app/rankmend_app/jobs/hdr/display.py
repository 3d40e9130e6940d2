"""What the HDR tab draws of a merge. All of it is made on a worker."""

from dataclasses import dataclass

import numpy as np

from rankmend.alignment.warps import shrunk
from rankmend.arrays import Array
from rankmend.hdr.options import ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.hdr.tone import LUMA, ToneMapper
from rankmend_app.support.pyramid import Pyramid

_QUICK_PIXELS = 700_000


@dataclass(frozen=True)
class Look:
    merged: Pyramid
    origin: tuple[int, int] = (0, 0)
    plain: Pyramid | None = None


class MergeDisplay:
    def __init__(self, merged: HdrResult, shape: tuple[int, ...], tone: ToneOptions) -> None:
        self._merged, self._shape = merged, shape
        self._small, self._plain = (
            shrunk(x, _QUICK_PIXELS) for x in (merged.radiance, merged.plain)
        )
        self._toner, self._plain_toner = ToneMapper(merged.radiance), ToneMapper(merged.plain)
        light = self._small @ LUMA
        self.histogram = np.histogram(np.log2(light[light > 0]), 100)
        self.quick_is_whole = self._small is merged.radiance
        self.tone, self.first = tone, self.look(tone, whole=True)

    def look(self, tone: ToneOptions, whole: bool) -> Look:
        radiance = self._merged.radiance
        picture = self._toner.render(radiance if whole else self._small, tone)
        plain = Pyramid.of(self._plain_toner.render(self._plain, tone), self._shape)
        return Look(Pyramid.of(picture, radiance.shape), self._merged.origin, plain)


def rough_look(radiance: Array, shape: tuple[int, ...], tone: ToneOptions) -> Look:
    return Look(Pyramid.of(ToneMapper(radiance).render(radiance, tone), shape))
