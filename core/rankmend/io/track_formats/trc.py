"""Motion capture markers as TRC text, the format of Motion Analysis and OpenSim."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.files import replacing
from rankmend.io.options import TrackFileOptions
from rankmend.io.table import HEADER_ROWS, Table
from rankmend.io.track_formats import gaps
from rankmend.io.track_formats.assembly import Frames, TrackFile, is_whole
from rankmend.io.track_formats.header import plain
from rankmend.tracks.trackset import TrackSet

_FIRST_MARKER = 2  # the column after frame and time


def read_trc(table: Table, options: TrackFileOptions) -> TrackFile | None:
    """None if the table has no row that starts with DataRate."""
    rows = [table.cells(row) for row in range(min(len(table), HEADER_ROWS))]
    titles = [plain(cells[0].partition(" ")[0]) for cells in rows]
    if "datarate" not in titles:
        return None
    top = titles.index("datarate")
    if titles[top + 2 : top + 3] != ["frame"] or len(table) < top + 5:
        raise InputError("The TRC file is cut off, or lacks its row of marker names.")
    # Some programs separate the header's words by spaces, and only the numbers by tabs.
    keys, values = ([w for cell in rows[row] for w in cell.split()] for row in (top, top + 1))
    facts = dict(zip(map(str.lower, keys), values, strict=False))
    names = [cell for cell in rows[top + 2][_FIRST_MARKER:] if cell]
    names = names or " ".join(rows[top + 2]).split()[_FIRST_MARKER:]
    has_axes = all(
        re.fullmatch(r"(?i)[xyz]\d*|-", word) for word in " ".join(rows[top + 3]).split()
    )
    body = table.after(top + 3 if has_axes else top + 2)
    width = _FIRST_MARKER + 3 * len(names)
    for row in range(len(body)):
        cells = body.cells(row)
        if any(cells[width:]):
            raise InputError(f"Line {body.line(row)} has more values than {len(names)} markers.")
        is_cut = body.ends_abruptly and row == len(body) - 1
        if len(cells) < width and (body.separator is None or is_cut):
            raise InputError(f"Line {body.line(row)} has {len(cells)} of {width} cells.")

    numbers = body.numbers([0, *range(_FIRST_MARKER, width)])
    if not is_whole(numbers[:, 0]).all():
        line = body.line(int(is_whole(numbers[:, 0]).argmin()))
        raise InputError(f"Line {line} has no whole frame number.")
    frames = Frames.numbered(numbers[:, 0])
    if frames.repeat:
        raise InputError("Some frame numbers of the TRC file come twice.")
    rate = facts.get("datarate", "").replace(",", ".")
    tracks = TrackSet(
        frames.spread(numbers[:, 1:].reshape(len(body), len(names), 3)),
        names=tuple(names),
        frame_numbers=frames.numbers,
        individuals=subjects_of(names),
        units=facts.get("units", ""),
        frame_rate=float(rate) if numerals.is_number(rate) and rate.count(".") < 2 else None,
    )
    file = TrackFile(tracks, "TRC markers", table.doubts)
    announced = facts.get("numframes", "")
    if announced.isdecimal() and int(announced) > len(body):
        file = file.changed(
            f"The header announces {int(announced):,} frames, but the file holds {len(body):,}."
        )
    return without_origin(file, options)


def subjects_of(markers: list[str]) -> tuple[str, ...]:
    """The subject of each marker, where labels have the form Subject:Marker."""
    subjects = tuple(marker.rpartition(":")[0] for marker in markers)
    return subjects if any(subjects) else ()


def without_origin(file: TrackFile, options: TrackFileOptions) -> TrackFile:
    """Several capture systems write a hidden marker as (0, 0, 0)."""
    at_origin = (file.tracks.positions == 0).all(2)
    if at_origin.any() and not options.missing:
        file.tracks.positions[at_origin] = np.nan
        file = file.changed(f"Positions at (0, 0, 0) were taken as gaps: {at_origin.sum():,}.")
    return gaps.marked(file, options, search=False)


def write_trc(path: Path, given: TrackSet, positions: Array) -> None:
    """Positions (frames, markers, 3), with the names, rate and units of `given`."""
    frames, markers, dimensions = positions.shape
    rate = given.frame_rate
    if dimensions != 3 or not rate or not given.units:
        raise InputError(
            "TRC needs 3D tracks whose file gave their frame rate and units; use .csv."
        )
    names = [re.sub(r'[\t\r\n"]', " ", given.name(marker)) for marker in range(markers)]
    facts = {
        "DataRate": f"{rate:g}",
        "CameraRate": f"{rate:g}",
        "NumFrames": frames,
        "NumMarkers": markers,
        "Units": given.units,
        "OrigDataRate": f"{rate:g}",
        "OrigDataStartFrame": given.frame_number(0),
        "OrigNumFrames": frames,
    }

    def rows() -> Iterator[list[object]]:
        yield ["PathFileType", 4, "(X/Y/Z)", path.name]
        yield list(facts)
        yield list(facts.values())
        yield ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))]
        yield ["", "", *(f"{axis}{marker + 1}" for marker in range(markers) for axis in "XYZ")]
        yield []
        first = min(given.frame_number(0), 1)  # the frame at time 0
        for frame, values in enumerate(positions.reshape(frames, -1)):
            number = given.frame_number(frame)
            cells = ("" if value != value else f"{value:.10g}" for value in values.tolist())
            yield [number, f"{(number - first) / rate:.6f}", *cells]

    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines("\t".join(map(str, row)) + "\n" for row in rows())
