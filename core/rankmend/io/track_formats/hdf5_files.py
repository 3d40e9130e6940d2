"""Tell the kinds of HDF5 track file apart by what they hold."""

from pathlib import Path

import h5py

from rankmend.errors import InputError
from rankmend.io import hdf5
from rankmend.io.files import decoding
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_formats import deeplabcut, gaps, sleap
from rankmend.io.track_formats.assembly import TrackFile, listed, without_unlikely
from rankmend.io.track_formats.pandas_hdf5 import read_pandas_table


def read_hdf5(path: Path, options: TrackFileOptions) -> TrackFile:
    """A SLEAP project or analysis file, or a DeepLabCut table."""
    with decoding("a DeepLabCut or SLEAP file"), h5py.File(path, "r") as file:
        items = hdf5.members(file)
        if {"instances", "frames", "metadata"} <= set(items):
            content = sleap.read_project(file, options.video)
        elif isinstance(items.get("tracks"), h5py.Dataset) and items["tracks"].ndim == 4:
            content = sleap.read_analysis(file)
        else:
            return _deeplabcut(items, options)
    return without_unlikely(gaps.marked(content, options, search=False), options.likelihood)


def _deeplabcut(items: dict[str, h5py.Group], options: TrackFileOptions) -> TrackFile:
    names = [name for name, item in items.items() if "pandas_type" in item.attrs]
    if not names:
        raise InputError("This HDF5 file is neither DeepLabCut's nor SLEAP's.")
    name = options.variable or ("df_with_missing" if "df_with_missing" in names else names[0])
    if name not in names:
        raise InputError(f"There is no table {name}; the file has {listed(names)}.")
    table = read_pandas_table(items[name])
    if not table.rows or not table.columns or len(table.columns[0]) not in (3, 4):
        raise InputError("The table is empty, or lacks DeepLabCut's scorer, bodyparts and coords.")
    frames = ["/".join(row) for row in table.rows]
    file = deeplabcut.from_columns(table.columns, frames, lambda k: table.values[:, k], options)
    others = [other for other in names if other != name]
    if others and not options.variable:
        return file.changed(f"The table {name} was read, but the file also has {listed(others)}.")
    return file
