"""Whether the background has kept part of an object.

An object's outline is an edge in the frame. Where a mask's outline is an edge in the background alone,
at the same place in frame after frame, the background is what is wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import Ghosts
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.residuals import FrameResidual
from rankmend.background.segmentation import Segmenter

_RING = np.ones((3, 3), np.uint8)
_REACH = 5  # pixels, from which an edge is felt


@dataclass(frozen=True, kw_only=True)
class Outlines:
    ghost_share: float  # of the outlines that are an edge in only one picture
    object_share: float  # of all outlines: those that are an edge in the frame alone

    @property
    def show_a_ghost(self) -> bool:
        return self.ghost_share > Ghosts.USUAL_SHARE

    def mend(self, before: "Outlines") -> bool:
        """A wrong guess of the scene has no ghost either, but marks regions that have no edge."""
        return self.ghost_share < Ghosts.MENDED_SHARE and self.object_share > before.object_share


def judge_outlines(model: BackgroundModel, samples: Sequence[FrameResidual]) -> Outlines:
    samples = samples[:: -(-len(samples) // Ghosts.FRAMES)]
    inside = _inside_bars(samples)
    segmenter = Segmenter(model, MaskOptions())
    outlines = threads.each(
        lambda sample: _outlines(sample, segmenter.mask(sample), inside), samples
    )
    every, ghosts, objects = (np.concatenate(places) for places in zip(*outlines, strict=True))
    visits = np.bincount(ghosts)
    lasting = visits[visits >= max(Ghosts.LASTING_SHARE * len(samples), 2)].sum()
    clear = max(len(ghosts) + len(objects), Ghosts.SHORTEST_OUTLINE * len(samples))
    return Outlines(ghost_share=lasting / clear, object_share=len(objects) / max(len(every), 1))


def _inside_bars(samples: Sequence[FrameResidual]) -> Array:
    """(height, width) bool: away from black bars, whose edge cuts objects off in every frame."""
    lumas = [sample.background[..., 0] + sample.residual[..., 0] for sample in samples]
    lit = np.max(lumas, axis=0) > Ghosts.BAR_LEVEL
    picture = np.outer(lit.any(axis=1), lit.any(axis=0)).view(np.uint8)
    inside: Array = cv2.erode(picture, _RING, iterations=_REACH).view(bool)
    return inside


def _outlines(sample: FrameResidual, mask: Array, inside: Array) -> tuple[Array, Array, Array]:
    """The outline's flat places: all, those on an edge of the background alone, and of the frame."""
    places = np.flatnonzero(cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, _RING).view(bool) & inside)
    scene = cv2.GaussianBlur(sample.background, (3, 3), 0.7)  # as the residual is
    behind, before = (
        cv2.dilate(patches.edges(picture, 5), _RING).take(places)
        for picture in (scene, scene + sample.residual)
    )
    return (
        places,
        places[behind > Ghosts.EDGE_RATIO * before + Ghosts.FAINTEST_EDGE],
        places[before > Ghosts.EDGE_RATIO * behind + Ghosts.FAINTEST_EDGE],
    )
