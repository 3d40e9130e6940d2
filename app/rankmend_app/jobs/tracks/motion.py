"""Tracks in motion: a video or an animated picture of the points and their short tails."""

from collections.abc import Iterator
from itertools import chain, repeat
from pathlib import Path

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.errors import Stopped
from rankmend.io.animations import animation_writer
from rankmend.progress import Callback, Monitor
from rankmend.tracks.result import FILLED, OBSERVED, OUTLIER
from rankmend_app.jobs.tracks.display import STATUS_COLOURS, TrackDisplay, bounds_of

_SIDE = 720  # pixels, the longer one
_SHORTEST_SIDE = 64  # pixels
_GROUND = 32  # grey level
_TAIL_FRAMES = 6
_MOST_TRACKS = 800
_RADII = {FILLED: 2, OBSERVED: 2, OUTLIER: 4}  # pixels, in the order of drawing
_SHIFT = 4  # fractional bits of OpenCV's coordinates
_FAR = 1e6  # fixed-point coordinates are clipped to this
_USUAL_RATE = 25.0  # frames a second
_SHORTEST_SECONDS = 3.0  # a few photos with no rate of their own are shown more slowly


def write_motion(
    path: Path,
    display: TrackDisplay,
    *,
    rate: float | None,
    backdrop: Clip | None,
    on_progress: Callback | None,
) -> tuple[str, ...]:
    """Draw over the frames of `backdrop`, or on a dark ground. Returns notes for the user."""
    count, tracks = display.status.shape
    shown = np.argsort(-display.lengths, kind="stable")[:_MOST_TRACKS]
    positions = display.positions[:, shown]
    status = display.status[:, shown]
    if backdrop:
        bounds = np.array([(0, 0), backdrop.shape[::-1]]) - 0.5
    else:
        bounds = bounds_of(np.where((status == OBSERVED)[..., None], positions, np.nan))
    extent = np.ptp(bounds, axis=0)
    scale = _SIDE / extent.max()
    width, height = np.maximum(np.rint(extent * scale), _SHORTEST_SIDE).astype(int).tolist()
    positions = np.clip(((positions - bounds[0]) * scale - 0.5) * 2**_SHIFT, -_FAR, _FAR)
    rate = rate or min(_USUAL_RATE, max(count / _SHORTEST_SECONDS, 1))
    monitor = Monitor(on_progress, "Drawing the tracks")
    with animation_writer(path, (height, width), rate, count) as add:
        sheets = _sheets(backdrop, scale, (height, width))
        for frame, sheet in zip(range(count), sheets, strict=False):
            recent = slice(max(frame - _TAIL_FRAMES, 0), frame + 1)
            _draw(sheet, positions[recent], status[frame])
            add(sheet)
            if monitor.report(frame / count):
                raise Stopped
    if len(shown) < tracks:
        return (f"{path.name} shows the {len(shown):,} longest of the {tracks:,} tracks.",)
    return ()


def _sheets(backdrop: Clip | None, scale: float, shape: tuple[int, int]) -> Iterator[Array]:
    """Without end: a clip may be shorter than its tracks."""
    for frame in chain(backdrop.frames() if backdrop else (), repeat(None)):
        sheet = np.full((*shape, 3), _GROUND, np.uint8)
        if frame is not None:
            how = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
            pixels = cv2.resize(frame.pixels, None, fx=scale, fy=scale, interpolation=how)
            sheet[: pixels.shape[0], : pixels.shape[1]] = pixels[: shape[0], : shape[1]]
        yield sheet


def _draw(sheet: Array, recent: Array, status: Array) -> None:
    """`recent` is (frames, tracks, 2) in fixed point, and ends at the frame drawn."""
    for state, radius in _RADII.items():
        colour = STATUS_COLOURS[state]
        for tail in recent[:, status == state].transpose(1, 0, 2):
            points = tail[np.isfinite(tail[:, 0])].astype(np.int32)
            if len(points):
                cv2.polylines(sheet, [points], False, colour, 1, cv2.LINE_AA, _SHIFT)
                centre = points[-1].tolist()
                cv2.circle(sheet, centre, radius << _SHIFT, colour, -1, cv2.LINE_AA, _SHIFT)
