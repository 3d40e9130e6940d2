"""Tracks in NumPy and MATLAB files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import variables
from rankmend.io.options import USUAL_LIKELIHOOD, TrackFileOptions
from rankmend.io.track_formats import gaps
from rankmend.io.track_formats.assembly import TrackFile, is_whole, without_unlikely
from rankmend.io.track_formats.bare_matrix import read_bare_array, roughness
from rankmend.tracks.trackset import TrackSet, check_size

_MUCH_SMOOTHER = 0.3
_PIXEL_SPAN = 20.0  # beside x and y that span this much, values from 0 to 1 are no third axis


def read_arrays(path: Path, options: TrackFileOptions) -> TrackFile:
    """An array (frames, points, 2 or 3), a measurement matrix, or x and y apart."""
    arrays, words = variables.read_variables_and_words(path)
    is_result = "outliers" in arrays
    if is_result:  # its filled positions are not gaps
        arrays.pop("observed", None)
    axes = [arrays[name] for axis in "xyz" for name in (axis, axis.upper()) if name in arrays]
    has_pair = {"x", "y"} <= {name.lower() for name in arrays}
    if has_pair and len(axes) < 4 and len({a.shape for a in axes}) == 1 and axes[0].ndim == 2:
        arrays["x and y"] = np.stack(axes, axis=2)
    usual = ("tracks", "M", "x and y", "y", "x", "X")
    name, doubts = variables.choose(arrays, options.variable, usual)
    values, has_mask = variables.masked(arrays, name)
    if values.ndim == 2:
        return read_bare_array(values, options, doubts, has_mask)
    if values.ndim != 3 or not {2, 3} & {values.shape[0], values.shape[2]}:
        raise InputError(
            f"An array of shape {values.shape} is not tracks (frames, points, 2 or 3)."
        )

    by_contract = values.shape[2] in (2, 3) and (name == "tracks" or path.suffix.lower() == ".npy")
    if not by_contract and name != "x and y" and values.shape[2] != 2 and values.shape[0] in (2, 3):
        values = values.T  # Hopkins155: coordinate, point, frame
    elif values.shape[2] not in (2, 3):
        values = values.T
    values, order_doubts = _frames_first(values, options, by_contract)
    check_size(*values.shape[:2])
    labels = _labels(arrays, words, values.shape) if name == "tracks" else {}
    file = TrackFile(
        TrackSet(values, **labels), "Array of frames and points", doubts + order_doubts
    )
    lowest = options.likelihood
    if values.shape[2] == 3 and not is_result and options.dimensions != "3":
        file = _third_value(file)
        if lowest is None and "likelihoods" not in labels:
            lowest = USUAL_LIKELIHOOD
    return without_unlikely(gaps.marked(file, options, search=not (has_mask or is_result)), lowest)


def _frames_first(
    values: Array, options: TrackFileOptions, by_contract: bool
) -> tuple[Array, tuple[str, ...]]:
    swapped = values.transpose(1, 0, 2)
    if options.layout:
        return (values if options.layout.startswith("frame") else swapped), ()
    if values.shape[1] < 2 or roughness(swapped) >= _MUCH_SMOOTHER * roughness(values):
        return values, ()
    if by_contract:
        return values, ("The array was read as (frames, points), but moves like (points, frames).",)
    return swapped, ("The array's frames and points were swapped, as it moves more smoothly so.",)


def _third_value(file: TrackFile) -> TrackFile:
    """A third value is z, unless it is the 1 of homogeneous coordinates, or a likelihood."""
    values = file.tracks.positions
    seen = values[np.isfinite(values).all(2)]
    if not len(seen):
        return file
    third = seen[:, 2]
    is_marker = (seen == seen[:, :1]).all(1)
    if np.all((np.abs(third - 1) < 1e-6) | is_marker):
        return file.changed(positions=values[..., :2])
    if (
        third.min() >= 0
        and 0 < third.max() <= 1
        and np.ptp(seen[:, :2], axis=0).min() > _PIXEL_SPAN
    ):
        return file.changed(
            "The third value of each position was taken as its likelihood; if it is z, "
            "say so (--dimensions).",
            positions=values[..., :2],
            likelihoods=values[..., 2].copy(),
        )
    return file


def _labels(
    arrays: Mapping[str, Array], words: Mapping[str, tuple[str, ...]], shape: tuple[int, ...]
) -> dict[str, Any]:
    """The fields of a TrackSet that `write_tracks` stores beside the positions."""
    lengths = {"names": shape[1], "individuals": shape[1], "frame_names": shape[0]}
    labels: dict[str, Any] = {
        name: words[name] for name, length in lengths.items() if len(words.get(name, ())) == length
    }
    if len(words.get("units", ())) == 1:
        labels["units"] = words["units"][0]
    numbers = arrays.get("frame_numbers", np.empty(0)).ravel()
    if len(numbers) == shape[0] and is_whole(numbers).all():
        labels["frame_numbers"] = tuple(map(int, numbers))
    if "likelihoods" in arrays and arrays["likelihoods"].shape == shape[:2]:
        labels["likelihoods"] = arrays["likelihoods"].astype(float)
    return labels
