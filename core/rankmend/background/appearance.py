"""The colours of this clip's objects, against those of its false alarms.

A first, strict pass marks the clear objects. A colour that is common in them lowers the threshold;
one that is common among the surprising pixels elsewhere, such as foam or glitter, raises it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.background import colour, patches
from rankmend.background.constants import Light, Mask
from rankmend.background.model import COLOUR_BINS
from rankmend.background.residuals import FrameResidual

_PRIOR_PIXELS = 5.0


def learn_object_colours(
    samples: Sequence[FrameResidual], masks: Sequence[Array], contrast: float
) -> Array:
    """From -1 for a colour of false alarms only, to 1 for one of objects only."""
    counts = np.zeros((2, np.prod(COLOUR_BINS)))
    for sample, mask in zip(samples, masks, strict=True):
        bins = colour.bins(sample.background + sample.residual)
        # Below this band is mere grain. Above it may be an object that the strict pass has missed.
        doubtful = cv2.inRange(sample.coarse_score, *Mask.ALARM_SIGMAS) > 0
        alarms = (mask == 0) & doubtful & (sample.fine_score > Light.INLIER_SIGMAS)
        # What is faint beside the clip's objects is a doubtful example of one.
        weights = np.minimum(patches.magnitude(sample.residual)[mask > 0] / max(contrast, 1), 1)
        counts[0] += np.bincount(bins[mask > 0], weights, counts.shape[1])
        counts[1] += np.bincount(bins[alarms], minlength=counts.shape[1])
    objects, others = (patches.smoothed_table(count.reshape(COLOUR_BINS)) for count in counts)
    table: Array = (objects - others) / (objects + others + _PRIOR_PIXELS)
    return table.astype(np.float32)
