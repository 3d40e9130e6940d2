"""Overlapping windows of frames, for sequences much longer than their tracks.

Fitted at once from a random start, such a chain twists into a false minimum.
"""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.solvers.observed import Observed
from rankmend.tracks.sightings import typical_span


@dataclass(frozen=True)
class Window:
    first: int
    fresh: int  # frames from here on are in no earlier window
    end: int

    def cut(self, data: Observed) -> tuple[Observed, Array]:
        """The window's matrix, and the mask of the tracks in it: those it sees at least twice."""
        rows = np.zeros(data.shape[0], bool)
        rows[2 * self.first : 2 * self.end] = True
        tracks = np.bincount(data.columns[rows[data.rows]], minlength=data.shape[1]) >= 4
        return data.within(rows, tracks), tracks


def windows(data: Observed, advance: float, history: float, opening: float = 4.0) -> list[Window]:
    """Each window adds `advance` track spans of frames, and looks `history` spans back.

    The first has `opening` spans; a sequence of up to twice that is one window.
    """
    frames, span = data.shape[0] // 2, max(typical_span(data), 5)
    begin = int(opening * span)
    if frames <= 2 * begin:
        return [Window(0, 0, frames)]
    busy = np.flatnonzero(np.bincount(data.rows // 2))  # an empty stretch must not fill a window
    if len(busy) <= begin:
        return [Window(0, 0, frames)]
    step, back = max(int(advance * span), 1), int(history * span)
    edges = np.concatenate([[0], busy[1:], [frames]])
    plan = [Window(0, 0, int(edges[begin]))]
    for fresh in range(begin, len(busy), step):
        plan.append(
            Window(*(int(edges[k]) for k in (fresh - back, fresh, min(fresh + step, len(busy)))))
        )
    return plan
