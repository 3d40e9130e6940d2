"""Numbers that stand for a position that was not seen, such as -1 or 0."""

import numpy as np

from rankmend.arrays import Array
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_formats.assembly import TrackFile

_MARKERS = (-1.0, 0.0, -999.0, -9999.0)
_NEAR = 3.0  # units; real positions at a marker would have neighbours this close
_FEW = 0.01  # shares of all values
_MANY = 0.2


def marked(file: TrackFile, options: TrackFileOptions, search: bool = True) -> TrackFile:
    """With NaN in all coordinates of each gap. Without `search`, only the user names a marker."""
    marker, doubts = choose_marker(file.tracks.positions, options, search)
    return without_gaps(file.changed(*doubts), marker)


def choose_marker(
    values: Array, options: TrackFileOptions, search: bool
) -> tuple[float | None, tuple[str, ...]]:
    """The marker, and any doubt about it. A second marker in `values` is changed to the first."""
    if options.missing:
        return (None if options.missing == "nan" else float(options.missing)), ()
    marker, doubts = _find_marker(values) if search else (None, ())
    if marker is not None:
        second, more = _find_marker(np.where(values == marker, np.nan, values))
        if second is not None:
            values[values == second] = marker
            doubts += more
    return marker, doubts


def without_gaps(file: TrackFile, marker: float | None) -> TrackFile:
    """With every coordinate NaN wherever one is, or all are the marker."""
    coordinates = np.moveaxis(file.tracks.positions, -1, 0)
    absent = [np.isnan(axis) for axis in coordinates]
    is_gap = np.logical_or.reduce(absent)
    if partial := np.count_nonzero(is_gap & ~np.logical_and.reduce(absent)):
        file = file.changed(f"Positions that lack a coordinate were taken as gaps: {partial:,}.")
    if marker is not None:
        is_gap |= np.logical_and.reduce([axis == marker for axis in coordinates])
    positions = np.require(file.tracks.positions, requirements=["C", "W"])
    positions[is_gap] = np.nan
    return file.changed(positions=positions)


def _find_marker(values: Array) -> tuple[float | None, tuple[str, ...]]:
    counts = {marker: int(np.count_nonzero(values == marker)) for marker in _MARKERS}
    for marker in sorted(_MARKERS, key=lambda marker: -counts[marker]):
        count = counts[marker]
        if count < 2:
            break
        rest = values[(values != marker) & ~np.isnan(values)]
        near = int(np.count_nonzero(np.abs(rest - marker) <= _NEAR))
        if rest.size and (rest.min() > marker or rest.max() < marker) and near <= count:
            return marker, ()
        if count > max(near, _FEW * values.size) or count > _MANY * values.size:
            doubt = f"Positions at ({marker:g}, {marker:g}) were taken as gaps, but could be real."
            return marker, () if np.count_nonzero(rest < marker) < _FEW * rest.size else (doubt,)
    return None, ()
