"""Write completed tracks: CSV, DeepLabCut CSV, NumPy, MATLAB, and the 3D points as PLY."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rankmend.errors import FileError
from rankmend.io.files import replacing
from rankmend.io.table import as_text, write_table
from rankmend.io.variables import write_variables
from rankmend.tracks.result import STATUS_NAMES, CompletedTracks
from rankmend.tracks.trackset import TrackSet

SUFFIXES = (".npz", ".csv", ".mat", ".ply")


def write_tracks(path: Path, given: TrackSet, result: CompletedTracks) -> None:
    """The format follows from the name's suffix."""
    if path.suffix.lower() == ".csv":
        write_table(path, _long_rows(given, result), _has_accents(given))
    elif path.suffix.lower() == ".ply":
        _write_ply(path, result)
    else:
        arrays = {
            name: getattr(result, name)
            for name in ("tracks", "observed", "outliers", "uncertainty")
        }
        if result.structure:
            arrays |= {"points": result.structure.points, "cameras": result.structure.cameras}
        write_variables(path, arrays | ({"names": np.array(given.names)} if given.names else {}))


def write_deeplabcut(path: Path, given: TrackSet, result: CompletedTracks) -> None:
    """Likelihood is 1 for a kept position, and falls as a filled one's uncertainty passes 10 px."""
    count = result.tracks.shape[1]
    header = given.header or tuple(("Rankmend", given.name(track)) for track in range(count))
    titles = ["scorer", "individuals"][: len(header[0]) - 1] + ["bodyparts"]

    def rows() -> Iterator[Sequence[object]]:
        for level, title in enumerate(titles):
            yield [title, *(as_text(parts[level]) for parts in header for _ in range(3))]
        yield ["coords", *["x", "y", "likelihood"] * count]
        for frame, (xy, doubt) in enumerate(zip(result.tracks, result.uncertainty, strict=True)):
            values = np.c_[xy, np.nan_to_num(1 / (1 + (doubt / 10) ** 2))].ravel()
            yield [as_text(given.frame_name(frame)), *map(_cell, values.tolist())]

    write_table(path, rows())


def _has_accents(given: TrackSet) -> bool:
    return not "".join(given.names + given.frame_names).isascii()


def _cell(value: float, digits: int = 10) -> str:
    return "" if value != value else f"{value:.{digits}g}"


def _long_rows(given: TrackSet, result: CompletedTracks) -> Iterator[Sequence[object]]:
    names = [as_text(given.name(track)) for track in range(result.tracks.shape[1])]
    numbered = all(name.removeprefix("-").isdecimal() for name in given.frame_names)
    yield ["frame", "track", "x", "y", "status", "uncertainty"] + ["picture"] * (not numbered)
    for frame, status in enumerate(result.status):
        label = given.frame_name(frame)
        number, extra = (label, []) if numbered else (frame, [as_text(label)])
        columns = result.tracks[frame].tolist(), status.tolist(), result.uncertainty[frame].tolist()
        for name, (x, y), state, doubt in zip(names, *columns, strict=True):
            yield [number, name, _cell(x), _cell(y), STATUS_NAMES[state], _cell(doubt, 4), *extra]


def _write_ply(path: Path, result: CompletedTracks) -> None:
    if result.structure is None:
        raise FileError(path, "There are no 3D points, because the scene was not fitted as rigid.")
    points = result.structure.points
    placed = np.flatnonzero(np.isfinite(points).all(1))
    header = [
        "ply",
        "format ascii 1.0",
        f"element vertex {len(placed)}",
        *(f"property float {axis}" for axis in "xyz"),
        "property int track",
        "end_header",
    ]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        table = np.c_[points[placed], placed]
        np.savetxt(file, table, "%.7g %.7g %.7g %d", header="\n".join(header), comments="")
