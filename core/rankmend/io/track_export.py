"""Write completed tracks: CSV, DeepLabCut CSV, TRC, NumPy, MATLAB, and the 3D points as PLY."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io.colmap_export import structure_of, write_colmap
from rankmend.io.files import replacing
from rankmend.io.table import as_text, write_table
from rankmend.io.track_formats.trc import write_trc
from rankmend.io.variables import write_variables
from rankmend.tracks.result import OBSERVED, STATUS_NAMES, CompletedTracks
from rankmend.tracks.trackset import TrackSet

__all__ = ["SUFFIXES", "write_colmap", "write_deeplabcut", "write_tracks"]

SUFFIXES = (".npz", ".csv", ".mat", ".ply", ".trc")

_HALF_LIKELY_PIXELS = 10.0  # the uncertainty at which a filled position's likelihood is one half


def write_tracks(path: Path, given: TrackSet, result: CompletedTracks) -> None:
    """Write completed tracks with the names, frame numbers and likelihoods of their input.

    Parameters
    ----------
    path : Path
        Its ending picks the format: .csv, .npz, .mat, .trc for 3D markers, or .ply for the
        points of a rigid scene.
    given : TrackSet
        The tracks as they were read, or ``TrackSet(result.tracks)``.
    result : CompletedTracks
        What `complete_tracks` made of them.

    Examples
    --------
    >>> write_tracks(Path("completed.csv"), given, result)  # doctest: +SKIP
    """
    suffix = path.suffix.lower()
    with about(path):
        _check_match(given, result)
        if suffix == ".csv":
            write_table(path, _long_rows(given, result), mark=_has_accents(given))
        elif suffix == ".ply":
            _write_ply(path, result)
        elif suffix == ".trc":
            write_trc(path, given, result.tracks)
        elif suffix in SUFFIXES:
            write_variables(path, _arrays(given, result))
        else:
            raise InputError(f"The name must end in one of {', '.join(SUFFIXES)}.")


def write_deeplabcut(path: Path, given: TrackSet, result: CompletedTracks) -> None:
    """Write completed tracks as DeepLabCut's CSV.

    A kept position keeps its likelihood, or gets 1 if it had none. A filled or replaced one gets
    ``1 / (1 + (uncertainty / 10)**2)``.

    Parameters
    ----------
    path : Path
        The .csv file.
    given : TrackSet
        The tracks as they were read, or ``TrackSet(result.tracks)``.
    result : CompletedTracks
        What `complete_tracks` made of them.

    Examples
    --------
    >>> write_deeplabcut(Path("completed.csv"), given, result)  # doctest: +SKIP
    """
    with about(path):
        _check_match(given, result)
    _, count, dimensions = result.tracks.shape
    header = given.header or [_deeplabcut_labels(given, track) for track in range(count)]
    titles = (
        ["scorer", "individuals", "bodyparts"] if len(header[0]) == 3 else ["scorer", "bodyparts"]
    )
    coords = [*"xyz"[:dimensions], "likelihood"]
    likelihoods = np.nan_to_num(1 / (1 + (result.uncertainty / _HALF_LIKELY_PIXELS) ** 2))
    if (kept := _kept_likelihoods(given, result)) is not None:
        likelihoods = np.where(np.isnan(kept), likelihoods, kept)

    def rows() -> Iterator[Sequence[object]]:
        for level, title in enumerate(titles):
            yield [title, *(as_text(labels[level]) for labels in header for _ in coords)]
        yield ["coords", *coords * count]
        for frame, positions in enumerate(result.tracks):
            values = np.c_[positions, likelihoods[frame]].ravel()
            yield [as_text(given.frame_name(frame)), *map(_cell, values.tolist())]

    write_table(path, rows())


def _check_match(given: TrackSet, result: CompletedTracks) -> None:
    if given.positions.shape != result.tracks.shape:
        raise InputError(
            f"The result has shape {result.tracks.shape}, but its input {given.positions.shape}."
        )


def _deeplabcut_labels(given: TrackSet, track: int) -> tuple[str, ...]:
    if not given.individuals:
        return "Rankmend", given.name(track)
    individual = given.individuals[track] or "single"  # its word for parts that belong to no one
    return "Rankmend", individual, re.sub(f"^{re.escape(individual)}[ :]", "", given.name(track))


def _kept_likelihoods(given: TrackSet, result: CompletedTracks) -> Array | None:
    """The input's likelihoods where its positions were kept, and NaN elsewhere."""
    if given.likelihoods is None:
        return None
    return np.where(result.status == OBSERVED, given.likelihoods, np.nan)


def _has_accents(given: TrackSet) -> bool:
    return not "".join([*given.names, *given.frame_names, *given.individuals]).isascii()


def _cell(value: float, digits: int = 15) -> str:
    return "" if value != value else f"{value:.{digits}g}"


def _arrays(given: TrackSet, result: CompletedTracks) -> dict[str, Array]:
    arrays: dict[str, object] = {
        "tracks": result.tracks,
        "fitted": result.fitted,
        "observed": result.observed,
        "outliers": result.outliers,
        "uncertainty": result.uncertainty,
        "likelihoods": _kept_likelihoods(given, result),
        "frame_numbers": given.frame_numbers or range(len(result.tracks)),
        "frame_names": given.frame_names,
        "names": given.names,
        "individuals": given.individuals,
        "units": [given.units] if given.units else None,
    }
    if structure := result.structure:
        arrays |= {
            "points": structure.points,
            "cameras": structure.cameras,
            "rotations": structure.rotations,
            "intrinsics": structure.intrinsics,
            "centres": structure.centres,
            "distortion": None if structure.intrinsics is None else structure.distortion,
        }
    present = {name: np.asarray(value) for name, value in arrays.items() if value is not None}
    return {name: array for name, array in present.items() if array.size}


def _long_rows(given: TrackSet, result: CompletedTracks) -> Iterator[Sequence[object]]:
    _, count, dimensions = result.tracks.shape
    names = [as_text(given.name(track)) for track in range(count)]
    likelihoods = _kept_likelihoods(given, result)
    has = {
        "picture": bool(given.frame_names),
        "likelihood": likelihoods is not None,
        "individual": bool(given.individuals),
    }
    extras = [name for name, present in has.items() if present]
    yield ["frame", "track", *"xyz"[:dimensions], "status", "uncertainty", *extras]
    for frame, status in enumerate(result.status):
        columns: list[Sequence[object]] = [[given.frame_number(frame)] * count, names]
        columns += [list(map(_cell, axis)) for axis in result.tracks[frame].T.tolist()]
        columns.append([STATUS_NAMES[state] for state in status.tolist()])
        columns.append([_cell(value, 4) for value in result.uncertainty[frame].tolist()])
        if given.frame_names:
            columns.append([as_text(given.frame_name(frame))] * count)
        if likelihoods is not None:
            columns.append(list(map(_cell, likelihoods[frame].tolist())))
        if given.individuals:
            columns.append(list(map(as_text, given.individuals)))
        yield from zip(*columns, strict=True)


def _write_ply(path: Path, result: CompletedTracks) -> None:
    points = structure_of(result).points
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
