"""The arrays of a MATLAB file, also those inside structs and cells, named as MATLAB would."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from rankmend.arrays import Array

_CLASSES = ("double", "single", "logical", "sparse", "int", "uint", "char", "struct", "cell")
_DEEPEST = 6  # structs within structs
_MOST_ELEMENTS = 100  # of a cell or struct array; a longer one is a list, not a set of matrices


def read_matlab(path: Path, check_total: Callable[[int], None]) -> dict[str, Array]:
    """`check_total` gets the number of values before memory is spent on them."""
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            return _read_hdf5(path, check_total)
        listed = [row for row in scipy.io.whosmat(file) if row[2].startswith(_CLASSES)]
        check_total(sum(math.prod(shape) for _, shape, _ in listed))
        names = [name for name, _, _ in listed]
        content = scipy.io.loadmat(file, variable_names=names) if names else {}
    arrays = dict(leaf for name in names for leaf in _leaves(name, content[name], _DEEPEST))
    check_total(sum(math.prod(array.shape) for array in arrays.values()))
    return {name: _dense(a) if scipy.sparse.issparse(a) else a for name, a in arrays.items()}


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if scipy.sparse.issparse(value):
        yield name, value
    elif type(value) is not np.ndarray:  # a function or an object
        return
    elif not value.dtype.hasobject:
        yield name, value
    elif depth and value.size <= _MOST_ELEMENTS:
        for number, element in enumerate(value.ravel("F"), 1):
            if value.dtype.names is None:
                yield from _leaves(f"{name}{{{number}}}", element, depth - 1)
                continue
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _leaves(f"{owner}.{field}", element[field], depth - 1)


def _read_hdf5(path: Path, check_total: Callable[[int], None]) -> dict[str, Array]:
    """Version 7.3, where a struct is a group and axes are in reverse order."""
    import h5py

    from rankmend.io import hdf5

    def leaves(group: h5py.Group, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
        for name, item in hdf5.members(group).items():
            if name.startswith("#") or item.attrs.get("MATLAB_empty"):
                continue
            if isinstance(item, h5py.Dataset):
                is_text = hdf5.text(item.attrs.get("MATLAB_class")) == "char"
                is_object = "MATLAB_object_decode" in item.attrs
                if item.dtype.kind in "fiub" and not (is_text or is_object):
                    yield prefix + name, item
            elif "MATLAB_sparse" in item.attrs:
                if "data" in item:
                    yield prefix + name, item
            elif depth:
                yield from leaves(item, f"{prefix}{name}.", depth - 1)

    def shape(item: Any) -> tuple[int, ...]:
        if isinstance(item, h5py.Dataset):
            return tuple(item.shape)
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1

    def array(item: Any) -> Array:
        if isinstance(item, h5py.Dataset):
            return np.asarray(hdf5.values(item)).T
        parts = tuple(hdf5.values(hdf5.members(item)[part]) for part in ("data", "ir", "jc"))
        matrix = scipy.sparse.csc_array(parts, shape(item))
        matrix.check_format()
        return _dense(matrix)

    with h5py.File(path, "r") as file:
        items = dict(leaves(file, "", _DEEPEST))
        check_total(sum(math.prod(shape(item)) for item in items.values()))
        return {name: array(item) for name, item in items.items()}


def _dense(sparse: Any) -> Array:
    entries = sparse.tocoo()
    dense = np.full(entries.shape, np.nan, np.result_type(entries.dtype, float))
    dense[entries.row, entries.col] = entries.data
    return dense
