"""Places where the scene never shows, as behind someone who walks straight at the camera.

At a small place no frames agree, as on water. But its surroundings are calmer, and it changes steadily
where ripples only fluctuate. A large place is told by its colours. Both are filled in from around.
"""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.background import colour, patches
from rankmend.background.clusters import object_likeness
from rankmend.background.constants import SMALLEST_NOISE, Plate, Unseen


def unseen_places(frames: Array, plate: Array) -> Array:
    """(height, width) bool, from (frames, height, width, 3) values in one light."""
    if len(frames) < Unseen.FEWEST_FRAMES:
        return np.zeros(plate.shape[:2], bool)

    def distances(differences: Array) -> Array:
        return np.stack([cv2.blur(size, (5, 5)) for size in patches.magnitude(differences)])

    # The plate is the median of three frames or more, so the nearest two prove nothing.
    looseness = np.sort(distances(frames - plate), axis=0)[2]
    around = cv2.morphologyEx(looseness, cv2.MORPH_OPEN, np.ones((Unseen.WIDEST,) * 2, np.uint8))
    loose = looseness > Unseen.LOOSENESS * around + SMALLEST_NOISE
    if not loose.any():
        return loose
    half = len(frames) // 2
    steps = distances(frames[1::2] - frames[:-1:2]).mean(axis=0)
    leaps = distances(frames[-half:] - frames[:half]).mean(axis=0)
    steady = leaps > np.maximum(Unseen.TREND * steps, 1.5 * Plate.LEAST_DIFFERENCE)
    unseen = cv2.morphologyEx((loose & steady).view(np.uint8), cv2.MORPH_CLOSE, patches.disc(3))
    wider: Array = cv2.dilate(unseen, patches.disc(1)).view(bool)
    return wider


def always_covered(frames: Array, plate: Array) -> Array:
    """(height, width) bool: where the plate has the colours of what moves, amid its movements.

    This finds the middle of a large object that stays, such as a dancer's. A piece of scene in
    those colours is told from it by its surroundings, which are mostly clear.
    """
    middle, surroundings, fringe = Unseen.COVERED_SHARES
    is_object = object_likeness(frames[::2], plate) > Unseen.OBJECT_LIKENESS
    covered = is_object.take(colour.bins(frames)).mean(axis=0)
    kept = cv2.morphologyEx((covered > middle).view(np.uint8), cv2.MORPH_CLOSE, patches.disc(1))
    count, labels = cv2.connectedComponents(kept)
    owners = cv2.dilate(labels.astype(np.float32), patches.disc(2)).astype(int)
    ring = (owners > 0) & ~cv2.dilate(kept, patches.disc(1)).view(bool)
    around = np.bincount(owners[ring], covered[ring] - surroundings, count)
    is_core = (around > 0) & (np.bincount(labels.ravel()) < Plate.LARGEST_REGION * labels.size)
    stuck = (is_object.take(colour.bins(plate)) & (covered > fringe)) | is_core[labels]
    count, parts = cv2.connectedComponents(stuck.view(np.uint8))
    has_core = np.bincount(parts[is_core[labels]], minlength=count) > 0
    places: Array = cv2.dilate(has_core[parts].view(np.uint8), patches.disc(2)).view(bool)
    return places


def fill_in(plate: Array, places: Array, frames: Array) -> None:
    """Continue a plate smoothly into these places, through whatever the frames show of the scene."""
    if not places.any() or places.all():
        return
    # What never changes is scene, unless what does change encloses it.
    changes = np.zeros(places.shape, np.uint8)
    changes[places] = patches.magnitude(np.ptp(frames[:, places], axis=0)) > Plate.LEAST_DIFFERENCE
    changes = cv2.morphologyEx(changes, cv2.MORPH_CLOSE, patches.disc(2))
    outlines = cv2.findContours(changes, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    unknown = places & cv2.drawContours(changes, outlines, -1, 1, cv2.FILLED).view(bool)
    constant = places & ~unknown
    plate[constant] = patches.median(frames[:, constant])
    for _ in range(3):  # each glimpse of the scene improves the guess beside it
        smooth = cv2.inpaint(colour.as_rgb(plate), unknown.view(np.uint8), 2, cv2.INPAINT_TELEA)
        guesses = colour.signed(colour.working(smooth, plate.shape))[unknown]
        observed = frames[:, unknown]
        errors = patches.magnitude(observed - guesses)
        nearest = observed[errors.argmin(axis=0), np.arange(len(guesses))]
        glimpsed = errors.min(axis=0) < Plate.LEAST_DIFFERENCE
        plate[unknown] = np.where(glimpsed[:, None], nearest, guesses)
        unknown[unknown.nonzero()] = ~glimpsed
