"""Track tables with named columns: DeepLabCut's, and one row for each frame and track."""

import re

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.table import Table, from_text
from rankmend.tracks.trackset import TrackSet, check_size

HEADER_ROWS = 30
_COLUMNS = {
    "frame": (
        "frame",
        "frameid",
        "frameno",
        "framenumber",
        "frameindex",
        "image",
        "view",
        "slice",
        "slicen",
        "sliceno",
        "time",
        "t",
    ),
    "track": (
        "track",
        "trackid",
        "trackno",
        "trackn",
        "particle",
        "trajectory",
        "point",
        "pointid",
        "bodypart",
        "id",
    ),
    "x": ("x", "positionx", "posx", "xpos", "xpx", "u"),
    "y": ("y", "positiony", "posy", "ypos", "ypx", "v"),
}


def _plain(cell: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def role_columns(header: list[str]) -> dict[str, int]:
    """The column of frame, track, x and y; -1 where there is none."""
    names = list(map(_plain, header))
    return {
        role: next((names.index(w) for w in words if w in names), -1)
        for role, words in _COLUMNS.items()
    }


def below_units(body: Table, column: int) -> Table:
    """Without the further rows of words, such as units, that some programs put under a header."""
    for _ in range(3):
        cells = body.cells(0) if len(body) > 1 else []
        if len(cells) <= column or not cells[column] or any(map(numerals.is_number, cells)):
            break
        body = body.after(0)
    return body


def read_long(table: Table) -> TrackSet | None:
    """None if the table has no columns frame, track, x and y."""
    for row in range(min(len(table), HEADER_ROWS)):
        names, places = list(map(_plain, table.cells(row))), role_columns(table.cells(row))
        absent = [role for role, place in places.items() if place < 0]
        if not absent:
            if any(names.count(names[place]) > 1 for place in places.values()):
                raise InputError(f"Line {table.line(row)} names a column twice.")
            return _long_rows(
                below_units(table.after(row), places["x"]), len(names), *places.values()
            )
        if len(absent) == 1 and names.count("x") <= 1 and len(names) > 3:
            raise InputError(f"There is no column {absent[0]}; frame, track, x and y are needed.")
    return None


def _long_rows(body: Table, width: int, frame: int, track: int, x: int, y: int) -> TrackSet:
    if not len(body):
        raise InputError("There are no rows under the header.")
    spilled, labels = body.columns([width, track], least=max(frame, track, x, y) + 1)
    if any(spilled):
        line = body.line(next(row for row, cell in enumerate(spilled) if cell))
        raise InputError(
            f"Line {line} has more cells than the header; are decimal commas unquoted?"
        )
    values = body.numbers([frame, x, y])
    numbers = values[:, 0]
    for fault, wrong in (
        ("has no whole frame number", (numbers != np.round(numbers)) | (np.abs(numbers) > 1e15)),
        ("names no track", np.array([not label for label in labels])),
    ):
        if wrong.any():
            raise InputError(f"Line {body.line(int(wrong.argmax()))} {fault}.")
    spelled = {
        label: re.sub(r"^(\d+)[.,]0*$", r"\1", from_text(label)) for label in dict.fromkeys(labels)
    }
    names = list(dict.fromkeys(spelled.values()))
    if all(name.isdecimal() and len(name) < 30 for name in names):
        names.sort(key=int)
    index = {name: number for number, name in enumerate(names)}
    tracks, first = np.array([index[spelled[label]] for label in labels]), int(numbers.min())
    frames = numbers.astype(np.int64) - first
    check_size(int(frames.max()) + 1, len(names))
    positions = np.full((frames.max() + 1, len(names), 2), np.nan)
    positions[frames, tracks] = values[:, 1:]
    kept = positions[frames, tracks]
    clash = ((kept != values[:, 1:]) & ~np.isnan(values[:, 1:])).any(1)
    if clash.any():
        row = int(clash.argmax())
        raise InputError(
            f"Track {labels[row]} has two positions in frame {numbers[row]:.0f}, one of them on "
            f"line {body.line(row)}."
        )
    return TrackSet(positions, tuple(names), tuple(str(first + k) for k in range(len(positions))))


def read_deeplabcut(table: Table, likelihood: float) -> TrackSet | None:
    """None if the table has no rows bodyparts and coords."""
    rows = [table.cells(row) for row in range(min(len(table), HEADER_ROWS))]
    titles = [next((cell.lower() for cell in cells if cell), "") for cells in rows]
    if "coords" not in titles or "bodyparts" not in titles:
        if "coords" in titles or "scorer" in titles:
            raise InputError("The DeepLabCut table lacks its row bodyparts or coords.")
        return None
    last = titles.index("coords")
    coords = [cell.lower() for cell in rows[last]]
    xs = [column for column, name in enumerate(coords) if name == "x"]
    levels = [rows[titles.index(t)] for t in ("scorer", "individuals", "bodyparts") if t in titles]
    body = table.after(last)
    if not xs or any(coords[x + 1 : x + 2] != ["y"] for x in xs) or not len(body):
        raise InputError("The DeepLabCut table is cut off, or its x and y columns do not pair up.")
    check_size(len(body), len(xs))
    width = max(column for column, name in enumerate(coords) if name) + 1
    *labels, spilled = body.columns([*range(xs[0]), width], least=width)
    if any(spilled):
        raise InputError("Some rows have more cells than the header; are decimal commas unquoted?")
    values = body.numbers(range(xs[0], width))
    positions = np.stack([values[:, x - xs[0] :][:, :2] for x in xs], axis=1)
    for track, x in enumerate(xs):
        if coords[x + 2 : x + 3] == ["likelihood"]:
            positions[values[:, x + 2 - xs[0]] < likelihood, track] = np.nan
    header = tuple(tuple(_merged_cell(level, x) for level in levels) for x in xs)
    names = tuple(" ".join(parts[1:] or parts) for parts in header)
    frames = ["/".join(from_text(p) for p in parts if p) for parts in zip(*labels, strict=True)]
    return TrackSet(*in_frame_order(positions, names, frames), header)


def _merged_cell(cells: list[str], column: int) -> str:
    """A spreadsheet keeps a name over merged cells in the first of them only."""
    return from_text(next((cell for cell in cells[column:0:-1] if cell), ""))


def in_frame_order(
    positions: Array, names: tuple[str, ...], frames: list[str]
) -> tuple[Array, tuple[str, ...], tuple[str, ...]]:
    """Plain frame numbers count, so a deleted row is a frame with nothing seen."""
    if not frames or len(set(frames)) < len(frames) or not all(f.isdecimal() for f in frames):
        return positions, names, tuple(frames)
    first, last = min(map(int, frames)), max(map(int, frames))
    check_size(last - first + 1, len(names))
    spread = np.full((last - first + 1, *positions.shape[1:]), np.nan)
    spread[[int(frame) - first for frame in frames]] = positions
    return spread, names, tuple(map(str, range(first, last + 1)))
