"""The observations of Bundler's output, and of a Bundle Adjustment in the Large (BAL) problem.

Both measure from the picture's centre with y up. Here y is turned to run down, as in any picture:
otherwise the scene would be rebuilt as its mirror image.
"""

import re

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.track_formats.assembly import TrackFile, is_whole, seen_twice
from rankmend.tracks.trackset import TrackSet, check_size, common_focal_length

_BUNDLER_CAMERA = 15  # values: f, k1, k2, a rotation matrix, a translation
_BUNDLER_POINT = 6  # position and colour, before its list of views
_BAL_CAMERA = 9  # a rotation vector, a translation, f, k1, k2
_BAL_FOCAL = 6
_BUNDLER_BANNER = re.compile(r"(?im)^\W*bundle\sfile\sv(\d+[.,]\d+).*$")
_BAL_START = re.compile(
    r"\A\s*(?:[#A-Za-z].*\n\s*){0,30}((\d+)[ \t]+(\d+)[ \t]+(\d+))[ \t]*\n"
    r"\s*\d+[ \t]+\d+(?:[ \t]+\S+){2}[ \t]*\n"
)


def read_bundler(text: str) -> TrackFile | None:
    """None if the text lacks Bundler's first line."""
    banner = _BUNDLER_BANNER.search(text, 0, 1000)
    if not banner:
        return None
    if banner[1].replace(",", ".") != "0.3":
        raise InputError(f"This is a bundle file of version {banner[1]}, but only 0.3 is read.")
    values = _numbers(text[banner.end() :], "Bundler")
    cut_off = InputError("The Bundler file is cut off, or its counts do not match its content.")
    if len(values) < 2 or not is_whole(values[:2]).all() or values[:2].min() < 1:
        raise cut_off
    cameras, points = map(int, values[:2])
    check_size(cameras, points)
    place = 2 + _BUNDLER_CAMERA * cameras
    focal_lengths = values[2:place:_BUNDLER_CAMERA]
    views = []
    for _ in range(points):
        place += _BUNDLER_POINT + 1
        if place > len(values) or not 0 <= values[place - 1] <= (len(values) - place) // 4:
            raise cut_off
        end = place + 4 * int(values[place - 1])
        views.append(values[place:end].reshape(-1, 4))
        place = end
    if place != len(values):
        raise cut_off
    observations = np.concatenate(views)  # camera, key point, x, y
    observations[:, 1] = np.repeat(np.arange(points), [len(view) for view in views])
    placed = focal_lengths[focal_lengths > 0]  # a camera that was not placed has only zeros
    return _gathered(observations, (cameras, points), placed, "Bundler")


def read_bal(text: str) -> TrackFile | None:
    """None unless three counts are followed by a line of camera, point, x and y."""
    start = _BAL_START.match(text)
    if not start:
        return None
    cameras, points, count = (int(start[group]) for group in (2, 3, 4))
    values = _numbers(text[start.end(1) :], "BAL")
    rest = len(values) - 4 * count - 3 * points
    if not cameras or rest < _BAL_CAMERA * cameras or rest % cameras:
        raise InputError(
            f"This starts like a BAL problem with {count:,} observations, but is cut off or "
            "does not match its counts."
        )
    check_size(cameras, points)
    lenses = values[4 * count : 4 * count + rest].reshape(cameras, -1)
    focal_lengths = lenses[:, _BAL_FOCAL] if lenses.shape[1] == _BAL_CAMERA else np.empty(0)
    return _gathered(values[: 4 * count].reshape(-1, 4), (cameras, points), focal_lengths, "BAL")


def _numbers(text: str, program: str) -> Array:
    lines = (line for line in text.split("\n") if not line.startswith("#"))
    try:
        values = np.fromiter((float(cell) for line in lines for cell in line.split()), float)
    except ValueError as error:
        cell = str(error).rpartition(": ")[2].strip("'")[:30]
        raise InputError(f"“{cell}” is not a number as {program} writes it.") from None
    return values


def _gathered(
    observations: Array, shape: tuple[int, int], focal_lengths: Array, program: str
) -> TrackFile:
    """From rows of camera, point, x and y. A point seen twice in one picture keeps its first place."""
    keys = observations[:, :2]
    if not (is_whole(keys).all() and (keys >= 0).all() and (keys < shape).all()):
        raise InputError(f"The {program} file names a camera or a point that it does not have.")
    cameras, points = keys[::-1].astype(int).T
    positions = np.full((*shape, 2), np.nan)
    positions[cameras, points] = observations[::-1, 2:] * [1, -1]
    tracks = TrackSet(
        positions, focal_length=common_focal_length(focal_lengths), principal_point=(0.0, 0.0)
    )
    turned = f"The y of {program} runs up; its sign was changed, so that it runs down."
    doubts = (turned, *seen_twice(tracks, len(observations)))
    return TrackFile(tracks, f"{program} observations", doubts)
