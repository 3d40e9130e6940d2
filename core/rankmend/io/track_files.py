"""Read tracks from any supported file, and say how it was read."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io import colmap, suffixes, track_layout, track_tables, variables
from rankmend.io.grid import read_grid
from rankmend.io.options import LAYOUTS, TrackFileOptions
from rankmend.io.table import read_table
from rankmend.io.track_wide import read_wide
from rankmend.tracks.trackset import TrackSet, check_size


@dataclass(frozen=True)
class TrackFile:
    tracks: TrackSet
    form: str  # in words
    doubts: tuple[str, ...] = ()  # guesses that the user should check


def read_tracks(path: Path, options: TrackFileOptions | None = None) -> TrackFile:
    options = options or TrackFileOptions()
    with about(path):
        if model := colmap.find_model(path):
            with about(model):
                found = TrackFile(colmap.read_colmap(model, options.encoding), "COLMAP model")
        elif path.suffix.lower() in suffixes.ARRAYS:
            found = _from_variables(path, options)
        else:
            found = _from_text(path, options)
        positions = found.tracks.positions
        if np.isinf(positions).any():
            frame, track, _ = np.argwhere(np.isinf(positions))[0] + 1
            raise InputError(f"Track {track} has an infinite position in frame {frame}.")
        if not (found.tracks.observed.sum(0) > 1).any():
            raise InputError("No point is seen in two frames or more.")
    return found


def _from_text(path: Path, options: TrackFileOptions) -> TrackFile:
    table = read_table(path, options)
    if tracks := track_tables.read_deeplabcut(table, options.likelihood):
        return _with_gaps(tracks, "DeepLabCut table", table.doubts, options, marked=True)
    if tracks := track_tables.read_long(table):
        return _with_gaps(tracks, "A row for each frame and track", table.doubts, options)
    if wide := read_wide(table, options.likelihood):
        found = _from_matrix(wide.values, options, table.doubts, False, wide.layouts)
        return _named(found, wide.row_names, wide.pair_names)
    grid = read_grid(table, tracks=True)
    if grid.row_names and grid.column_names and len(set(grid.row_names)) < len(grid.values) / 2:
        raise InputError("The first column repeats; columns frame, track, x and y are needed.")
    if not options.layout and _looks_long(grid.values):
        raise InputError("If the columns are frame, track, x and y, add a first row that says so.")
    return _named(_from_matrix(grid.values, options, grid.doubts, marked=False), grid.row_names, ())


def _named(found: TrackFile, rows: tuple[str, ...], pairs: tuple[str, ...]) -> TrackFile:
    positions = found.tracks.positions
    if found.form == LAYOUTS["frame-rows"]:
        return replace(
            found,
            tracks=TrackSet(
                *track_tables.in_frame_order(positions, pairs * all(pairs), list(rows))
            ),
        )
    return replace(
        found, tracks=TrackSet(positions, rows if found.form.startswith("A row") else ())
    )


def _looks_long(values: Array) -> bool:
    """Two columns of small counts that name each row, as in the MOT format."""
    keys = values[:, :2]
    if not 4 <= values.shape[1] <= 12 or len(values) < 5 or not np.all(keys == np.round(keys)):
        return False
    repeats = min(len(np.unique(column)) for column in keys.T) <= len(keys) / 2
    return bool(keys.min() in (0, 1) and repeats and len(np.unique(keys, axis=0)) == len(keys))


def _from_variables(path: Path, options: TrackFileOptions) -> TrackFile:
    arrays = variables.read_variables(path)
    if "outliers" in arrays:  # a result: its filled positions are not gaps
        arrays.pop("observed", None)
    x, y = (arrays.get(name, arrays.get(name.upper())) for name in "xy")
    if (
        not options.variable
        and x is not None
        and y is not None
        and x.shape == y.shape
        and x.ndim == 2
    ):
        arrays["x and y"] = np.stack([x, y], axis=2)
    name, doubts = variables.choose(
        arrays, options.variable, ("tracks", "M", "x and y", "y", "x", "X")
    )
    values, marked = variables.masked(arrays, name)
    if values.ndim == 2:
        return _from_matrix(values, options, doubts, marked)
    if values.ndim != 3 or not {2, 3} & {values.shape[0], values.shape[2]}:
        raise InputError(f"An array of shape {values.shape} is not tracks (frames, points, 2).")
    by_contract = values.shape[2] == 2 and (name == "tracks" or path.suffix.lower() == ".npy")
    if values.shape[2] != 2 and (values.shape[0] in (2, 3)):
        values = values.T  # Hopkins155: coordinate, point, frame
    if values.shape[2] == 3 and not np.all(
        (np.abs(values[..., 2] - 1) < 1e-6) | np.isnan(values[..., 2])
    ):
        doubts += ("Each position has a third value, which was left out.",)
    values = values[..., :2]
    if options.layout:
        values = values if options.layout.startswith("frame") else values.transpose(1, 0, 2)
    elif values.shape[1] > 1:
        swapped = values.transpose(1, 0, 2)
        if track_layout.roughness(swapped) < 0.3 * track_layout.roughness(values):
            doubts += (
                "The array was read as (frames, points, 2), but moves like (points, frames, 2)."
                if by_contract
                else "The array's frames and points were swapped, because it moves more smoothly so.",
            )
            values = values if by_contract else swapped
    check_size(*values.shape[:2])
    return _with_gaps(TrackSet(values), "Array of frames and points", doubts, options, marked)


def _marker(
    values: Array, options: TrackFileOptions, marked: bool
) -> tuple[float | None, tuple[str, ...]]:
    if options.missing:
        return (None if options.missing == "nan" else float(options.missing)), ()
    marker, doubts = (None, ()) if marked else track_layout.find_marker(values)
    if marker is not None:  # a file may use two, so the second becomes the first
        second, more = track_layout.find_marker(np.where(values == marker, np.nan, values))
        values[values == second], doubts = marker, doubts + more
    return marker, doubts


def _with_gaps(
    tracks: TrackSet, form: str, doubts: tuple[str, ...], options: TrackFileOptions,
    marked: bool = False,
) -> TrackFile:  # fmt: skip
    marker, more = _marker(tracks.positions, options, marked)
    positions = track_layout.without_gaps(tracks.positions, marker)
    return TrackFile(replace(tracks, positions=positions), form, doubts + more)


def _from_matrix(
    matrix: Array,
    options: TrackFileOptions,
    doubts: tuple[str, ...],
    marked: bool,
    layouts: Collection[str] = LAYOUTS,
) -> TrackFile:
    check_size(matrix.shape[0], matrix.shape[1] // 2)
    marker, marker_doubts = _marker(matrix, options, marked)
    layout, layout_doubts = (
        (options.layout, ())
        if options.layout
        else track_layout.guess_layout(matrix, marker, layouts)
    )
    positions = track_layout.arrange(matrix, layout)
    if positions is None:
        rows, columns = matrix.shape
        raise InputError(f"In the layout {layout}, {rows} rows of {columns} leave an x with no y.")
    tracks = TrackSet(track_layout.without_gaps(positions, marker))
    return TrackFile(tracks, LAYOUTS[layout], doubts + marker_doubts + layout_doubts)
