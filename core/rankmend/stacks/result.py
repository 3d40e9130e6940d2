"""What `process_stack` returns. Every picture in it lies as the first input does."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.picture import to_depth
from rankmend.progress import StopReason

MAX_PICTURES = 2000
MAX_PIXELS = 600_000_000  # of all pictures together


@dataclass(frozen=True)
class Stack:
    transforms: Array  # (pictures, 3, 3), from each picture's pixels to the first one's
    basis: Array  # (rank, height, width, channels), with white at 1
    amounts: Array  # (pictures, rank)
    outliers: Array  # (pictures, height, width) uint8: 255 where a pixel was not believed
    groups: Array | None  # from 0, for each picture
    unaligned: tuple[int, ...]  # these did not shape the basis
    depth: str  # the NumPy type of the pictures
    stop_reason: StopReason
    notes: tuple[str, ...]

    __repr__ = short_repr

    def clean(self, index: int) -> Array:
        """One picture without its occluders and damage."""
        return self._mixed(self.amounts[index])

    def combined(self) -> Array:
        """One clean picture for the whole stack, in its mean light."""
        return self._mixed(np.delete(self.amounts, list(self.unaligned), axis=0).mean(0))

    def _mixed(self, amounts: Array) -> Array:
        return to_depth(np.tensordot(amounts, self.basis, 1), self.depth)
