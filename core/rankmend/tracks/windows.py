"""Overlapping windows of frames, for sequences much longer than their tracks.

Fitted at once from a random start, such a chain twists into a false minimum.
"""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.tracks.observations import Observations, typical_span

_SHORTEST_SPAN = 5  # frames


@dataclass(frozen=True, kw_only=True)
class Window:
    first: int
    fresh: int  # frames from here on are in no earlier window
    end: int

    def cut(self, observations: Observations) -> tuple[Observations, Array]:
        """The window's observations, and the mask of its tracks: those it sees at least twice."""
        frames = np.zeros(observations.shape[0], bool)
        frames[self.first : self.end] = True
        tracks = observations.seen_twice_in(frames)
        return observations.within(frames=frames, tracks=tracks), tracks


def windows(
    observations: Observations, *, advance: float, history: float, opening: float = 4.0
) -> list[Window]:
    """Each window adds `advance` track spans of frames, and looks `history` spans back.

    The first has `opening` spans; a sequence of up to twice that is one window.
    """
    frames = observations.shape[0]
    span = max(typical_span(observations), _SHORTEST_SPAN)
    begin = int(opening * span)
    busy = np.flatnonzero(observations.per_frame)  # an empty stretch must not fill a window
    if frames <= 2 * begin or len(busy) <= begin:
        return [Window(first=0, fresh=0, end=frames)]
    step = max(int(advance * span), 1)
    back = int(history * span)
    edges = [0, *busy[1:].tolist(), frames]
    plan = [Window(first=0, fresh=0, end=edges[begin])]
    for fresh in range(begin, len(busy), step):
        end = edges[min(fresh + step, len(busy))]
        plan.append(Window(first=edges[max(fresh - back, 0)], fresh=edges[fresh], end=end))
    return plan
