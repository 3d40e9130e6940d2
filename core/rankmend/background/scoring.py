"""Masks against true ones, by the label values of the CDnet benchmark."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array


@dataclass
class ConfusionCounts:
    hits: int = 0
    errors: int = 0

    def add(self, mask: Array, truth: Array) -> None:
        """In `truth`, 255 is foreground, up to 50 is background or shadow, and the rest is unknown."""
        moving = truth == 255
        self.hits += int(np.count_nonzero(mask & moving))
        self.errors += int(np.count_nonzero(np.where(mask, truth <= 50, moving)))

    @property
    def figures(self) -> dict[str, float]:
        if not self.hits + self.errors:
            return {}
        return {
            "f_measure": 2 * self.hits / (2 * self.hits + self.errors),
            "iou": self.hits / (self.hits + self.errors),
        }
