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
    """What `process_stack` returns: picture k is ``coefficients[k] @ basis``, once it is clean.

    Attributes
    ----------
    transforms : ndarray, (pictures, 3, 3)
        From each picture's pixels to the first one's, in whose geometry all results lie.
    basis : ndarray, (rank, height, width, channels)
    coefficients : ndarray, (pictures, rank)
        Also called `amounts`.
    outliers : ndarray of uint8, (pictures, height, width)
        255 for an outlier, 0 for an inlier.
    groups : ndarray of int, (pictures,), or None
        Numbered from 0, if groups were asked for.
    unaligned : tuple of int
        The pictures that could not be aligned, and did not shape the basis.
    alignment : str
        The kind of warp that was used, or "none".
    stop_reason : str
    notes : tuple of str
    """

    transforms: Array
    basis: Array
    amounts: Array
    outliers: Array
    groups: Array | None
    unaligned: tuple[int, ...]
    depth: str  # the NumPy type of the pictures
    stop_reason: StopReason
    notes: tuple[str, ...]
    alignment: str = ""  # older projects do not say

    __repr__ = short_repr

    @property
    def coefficients(self) -> Array:
        return self.amounts

    def clean(self, index: int) -> Array:
        """One picture without its occluders and damage."""
        return self._mixed(self.coefficients[index])

    def combined(self) -> Array:
        """One clean picture for the whole stack, in its mean light."""
        return self._mixed(np.delete(self.coefficients, list(self.unaligned), axis=0).mean(0))

    def _mixed(self, coefficients: Array) -> Array:
        return to_depth(np.tensordot(coefficients, self.basis, 1), self.depth)
