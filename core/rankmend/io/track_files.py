"""Read tracks from any supported file, and say how it was read."""

import bz2
from pathlib import Path

import numpy as np

from rankmend.errors import InputError, about
from rankmend.io import colmap, suffixes, track_suffixes
from rankmend.io.files import check_readable, decoding
from rankmend.io.options import TrackFileOptions
from rankmend.io.table import table_in
from rankmend.io.text import MAX_TEXT_BYTES, decoded, read_text
from rankmend.io.track_formats import bundles, gaps, kinovea
from rankmend.io.track_formats.arrays import read_arrays
from rankmend.io.track_formats.assembly import TrackFile
from rankmend.io.track_formats.bare_matrix import read_bare_table
from rankmend.io.track_formats.deeplabcut import read_deeplabcut_csv
from rankmend.io.track_formats.header import find_header
from rankmend.io.track_formats.named_columns import read_named_columns
from rankmend.io.track_formats.trc import read_trc

__all__ = ["TrackFile", "read_tracks"]


def read_tracks(path: Path, options: TrackFileOptions | None = None) -> TrackFile:
    """Read a track file of any kind that docs/track-formats.md lists.

    Parameters
    ----------
    path : Path
        The file, or the folder of a COLMAP model.
    options : TrackFileOptions, optional
        What the file leaves open, such as the layout of a bare matrix.

    Returns
    -------
    TrackFile
        The tracks, the kind of file in words, and notes on what was left out or assumed.

    Raises
    ------
    InputError
        If the file is damaged, or could be read in more than one way.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "mouse.csv")
    ...     _ = path.write_text("frame,nose_x,nose_y\\n7,10,20\\n9,12,21\\n")
    ...     tracks = read_tracks(path).tracks
    >>> tracks.names, tracks.frame_numbers
    (('nose',), (7, 8, 9))
    """
    options = options or TrackFileOptions()
    with about(path):
        file = _with_dimensions(_read(path, options), options.dimensions)
        tracks = file.tracks
        if np.isinf(tracks.positions).any():
            frame, track, _ = np.argwhere(np.isinf(tracks.positions))[0].tolist()
            raise InputError(
                f"Track {tracks.name(track)} is infinite in frame {tracks.frame_name(frame)}."
            )
        if not (tracks.observed.sum(0) > 1).any():
            raise InputError(" ".join(["No point is seen in two frames or more.", *file.doubts]))
    return file


def _read(path: Path, options: TrackFileOptions) -> TrackFile:
    if model := colmap.find_model(path):
        return colmap.read_colmap(model, options.encoding)
    check_readable(path)
    suffix = path.suffix.lower()
    if suffix in suffixes.ARRAYS:
        return read_arrays(path, options)
    if suffix in track_suffixes.HDF5:
        from rankmend.io.track_formats.hdf5_files import read_hdf5

        return read_hdf5(path, options)
    if suffix == ".c3d":
        from rankmend.io.track_formats.c3d_files import read_c3d

        return read_c3d(path, options)
    if suffix == ".bin":
        raise InputError("This is not part of a COLMAP model, or images.bin is not beside it.")
    if suffix == ".bz2":  # as BAL problems are published
        with decoding("a bzip2 file"), bz2.open(path) as packed:
            content = packed.read(int(MAX_TEXT_BYTES) + 1)
        return _from_text(*decoded(content, options.encoding), options)
    return _from_text(*read_text(path, options.encoding), options)


def _from_text(text: str, doubts: tuple[str, ...], options: TrackFileOptions) -> TrackFile:
    """The formats that announce themselves come first, and a bare matrix last."""
    if kinovea.is_kinovea(text):
        file = kinovea.read_kinovea(text, options).changed(*doubts)
        return gaps.marked(file, options, search=False)
    if bundle := bundles.read_bundler(text) or bundles.read_bal(text):
        return bundle
    table = table_in(text, doubts, options)
    if announced := read_deeplabcut_csv(table, options) or read_trc(table, options):
        return announced
    header = find_header(table)
    return read_named_columns(header, options) if header else read_bare_table(table, options)


def _with_dimensions(file: TrackFile, wanted: str | None) -> TrackFile:
    positions = file.tracks.positions
    if wanted == "2" and positions.shape[2] == 3:
        return file.changed(positions=np.ascontiguousarray(positions[..., :2]))
    if wanted == "3" and positions.shape[2] == 2:
        raise InputError("The file's points have no z, or it is 0 throughout.")
    return file
