"""DeepLabCut's predictions and labels, as CSV or as the pandas table in an .h5 file."""

from collections.abc import Callable, Sequence

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.options import USUAL_LIKELIHOOD, TrackFileOptions
from rankmend.io.table import HEADER_ROWS, Table, from_text
from rankmend.io.track_formats import gaps
from rankmend.io.track_formats.assembly import TrackFile, frames_labelled, without_unlikely
from rankmend.tracks.trackset import TrackSet, check_size

_LEVELS = ("scorer", "individuals", "bodyparts")


def read_deeplabcut_csv(table: Table, options: TrackFileOptions) -> TrackFile | None:
    """None if the table has no rows bodyparts and coords."""
    rows = [table.cells(row) for row in range(min(len(table), HEADER_ROWS))]
    titles = [next((cell.lower() for cell in cells if cell), "") for cells in rows]
    if "coords" not in titles or "bodyparts" not in titles:
        if "coords" in titles or "scorer" in titles:
            raise InputError("The DeepLabCut table lacks its row bodyparts or coords.")
        return None
    last = titles.index("coords")
    coords = [cell.lower() for cell in rows[last]]
    body = table.after(last)
    if "x" not in coords or not len(body):
        raise InputError("The DeepLabCut table is cut off, or has no column x.")
    first = coords.index("x")
    width = max(column for column, name in enumerate(coords) if name) + 1
    *labels, spilled = body.columns([*range(first), len(coords)], least=width)
    if any(spilled):
        raise InputError("Some rows have more cells than the header; are decimal commas unquoted?")
    levels = [rows[titles.index(title)] for title in _LEVELS if title in titles]
    if "scorer" not in titles:
        levels.insert(0, [])
    columns = [
        (*(_merged_cell(level, column) for level in levels), coords[column])
        for column in range(first, width)
    ]
    frames = ["/".join(from_text(p) for p in parts if p) for parts in zip(*labels, strict=True)]
    file = from_columns(
        columns, frames, lambda wanted: body.numbers([first + k for k in wanted]), options
    )
    return file.changed(*table.doubts)


def from_columns(
    columns: Sequence[tuple[str, ...]],
    frame_labels: Sequence[str],
    numbers: Callable[[list[int]], Array],
    options: TrackFileOptions,
) -> TrackFile:
    """`columns` are (scorer, [individual,] body part, coordinate); `numbers` reads some of them."""
    points: dict[tuple[str, ...], dict[str, int]] = {}
    for column, (*owner, coordinate) in enumerate(columns):
        if coordinate in ("x", "y", "z", "likelihood"):
            if coordinate in points.setdefault(tuple(owner), {}):
                raise InputError(f"The DeepLabCut table has {owner[-1]} {coordinate} twice.")
            points[tuple(owner)][coordinate] = column
    axes = "xyz" if any("z" in point for point in points.values()) else "xy"
    if not points or any(axis not in point for point in points.values() for axis in axes):
        raise InputError("The x and y columns of the DeepLabCut table do not pair up.")
    check_size(len(frame_labels), len(points))

    scored = {k: p["likelihood"] for k, p in enumerate(points.values()) if "likelihood" in p}
    wanted = [point[axis] for point in points.values() for axis in axes]
    values = numbers([*wanted, *scored.values()])
    positions = values[:, : len(wanted)].reshape(len(values), len(points), len(axes))
    likelihoods = np.full(positions.shape[:2], np.nan)
    likelihoods[:, list(scored)] = values[:, len(wanted) :]
    positions[(likelihoods <= 0) & (positions <= 0).all(2)] = np.nan  # how it marks no detection

    frames = frames_labelled(frame_labels)
    header = tuple(points)
    names = tuple(" ".join(owner[1:]) for owner in header)
    tracks = TrackSet(
        frames.spread(positions),
        names=names if len(set(names)) == len(names) else tuple(map(" ".join, header)),
        frame_names=frames.names,
        header=header,
        frame_numbers=frames.numbers,
        likelihoods=frames.spread(likelihoods) if scored else None,
        individuals=tuple(owner[1] for owner in header) if len(header[0]) == 3 else (),
    )
    file = gaps.marked(TrackFile(tracks, "DeepLabCut table"), options, search=False)
    lowest = USUAL_LIKELIHOOD if options.likelihood is None else options.likelihood
    return without_unlikely(file, lowest)


def _merged_cell(cells: list[str], column: int) -> str:
    """A spreadsheet keeps a name over merged cells in the first of them only."""
    start = min(column, len(cells) - 1)
    return from_text(next((cells[k] for k in range(start, 0, -1) if cells[k]), ""))
