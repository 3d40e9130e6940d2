"""At each block of the picture, the frames that agree with each other and show the scene."""

import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import colour, mosaic, patches
from rankmend.background.constants import SMALLEST_NOISE, STABLE_SHARE, Plate
from rankmend.background.model import COLOUR_BINS

_SIDE = 3  # pixels, to which a block is reduced: most ripples and grain cancel at that size
_RARE_COLOUR = 1e-4  # a share of the pixels that says nothing
_NOISE = np.float32(SMALLEST_NOISE**2)


def stable_states(frames: Array) -> tuple[Array, Array]:
    """Two pictures of the scene, from (frames, height, width, 3) values in one light.

    The first repeats its textures most exactly, however seldom, and shuns the colours of what
    moves. The second is the commonest, and is better where a textured object rests for a while.
    """
    clusters = _Clusters(frames)
    exact, common = threads.each(clusters.members, [clusters.inexactness, clusters.looseness])
    draft = _mean(clusters.reduced, exact)
    likeness = object_likeness(clusters.reduced, draft).take(colour.bins(clusters.reduced))
    bias = np.dstack([warps.resized(layer, clusters.grid) for layer in likeness])
    exact = clusters.members(clusters.inexactness + Plate.COLOUR_WEIGHT * bias)
    plate, commonest = threads.each(lambda members: _mean(frames, members), [exact, common])
    return plate, commonest


def object_likeness(frames: Array, plate: Array) -> Array:
    """For each colour bin: up to 1 if it is common in what differs from the plate, or down to -1."""
    differs = patches.magnitude(frames - plate) > 2 * Plate.LEAST_DIFFERENCE
    classes = 2 * colour.bins(frames) + differs
    counts = np.bincount(classes.ravel(), minlength=2 * np.prod(COLOUR_BINS))
    scene, objects = (
        patches.smoothed_table(part.reshape(COLOUR_BINS)) / max(part.sum(), 1) + _RARE_COLOUR
        for part in counts.reshape(-1, 2).T
    )
    likeness: Array = np.log(objects / scene).clip(-1, 1).astype(np.float32)
    return likeness


def _mean(frames: Array, members: Array) -> Array:
    """Of frames of any size, over each block's members."""
    rows = np.arange(frames.shape[1]) * members.shape[1] // frames.shape[1]
    columns = np.arange(frames.shape[2]) * members.shape[2] // frames.shape[2]
    shares = (members / members.sum(axis=0)).astype(np.float32)
    mean = np.zeros(frames.shape[1:], np.float32)
    for frame, share in zip(frames, shares[:, :, columns, None].repeat(3, axis=3), strict=True):
        mean += frame * share[rows]
    return mean


class _Clusters:
    """Costs are (rows, columns, frames) of blocks, and distances are logs of mean squares."""

    def __init__(self, frames: Array) -> None:
        count = len(frames)
        self._count = count
        self.grid = rows, columns = patches.grid_shape(frames.shape[1:], Plate.BLOCK_PIXELS)
        shape = (_SIDE * rows, _SIDE * columns)
        self.reduced = np.stack([warps.resized(frame, shape) for frame in frames])
        blocks = patches.cut_into_blocks(self.reduced, _SIDE).reshape(rows, columns, count, -1, 3)
        self._distances = np.empty((rows, columns, count, count), np.float32)
        self._floors = np.empty(self.grid, np.float32)
        self.inexactness, self.looseness = np.empty((2, rows, columns, count), np.float32)
        lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        # A slow object matches itself a moment later, which proves little.
        nearness = np.maximum(1 - lags / (STABLE_SHARE * count), 0)
        self._nearness = np.where(lags > 0, nearness, 0).astype(np.float32)
        threads.each(lambda row: self._measure(row, blocks[row]), range(rows))

    def _measure(self, row: int, blocks: Array) -> None:
        distances = self._distances[row]
        np.log(patches.squared_distances(blocks) / _NOISE + 1, out=distances)
        nearest = distances + self._nearness
        nearest.sort(axis=2)
        self._floors[row] = nearest[..., 1].min(axis=1)
        self.looseness[row] = nearest[..., self._count // 2]
        # A match proves something only as far as it is closer than the block's own contrast.
        texture = np.log(blocks[..., 0].var(axis=2) + _NOISE)
        proof = np.maximum(texture - nearest[..., 1:3].mean(axis=2), 0)
        self.inexactness[row] = Plate.MAJORITY_WEIGHT * self.looseness[row] - proof

    def members(self, costs: Array) -> Array:
        """(frames, rows, columns) bool: the cheapest mosaic's frames, and those that are like them."""
        centres = mosaic.best_frames(costs, self._distances, self._floors)
        around = np.take_along_axis(self._distances, centres[..., None, None], axis=2)[:, :, 0]
        core = min(max(round(STABLE_SHARE / 2 * self._count), 2), self._count - 1)
        radii = np.sort(around, axis=2)[..., core, None]
        # Where the scene shows in fewer frames than that, the rest of the core is objects.
        radii = np.minimum(radii, np.median(radii) + np.float32(2 * np.log(Plate.WIDEST_CORE)))
        chosen: Array = around <= radii + np.float32(2 * np.log(Plate.CLUSTER_WIDTH))
        return chosen.transpose(2, 0, 1)
