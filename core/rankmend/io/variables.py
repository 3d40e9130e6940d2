"""Files of named arrays: NumPy's and MATLAB's. Sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.files import check_readable, decoding, replacing

MAX_VALUES = 600_000_000

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")
_MASK_NAMES = ("w", "mask", "observed", "visible", "visibility", "valid", "vis", "omega", "seen")
_GAP_NAMES = ("missing", "occluded", "md", "gaps")


def read_variables(path: Path) -> dict[str, Array]:
    """The file's arrays of real numbers. What a sparse matrix does not store is NaN."""
    check_readable(path)
    kind = path.suffix.lower()
    with decoding(f"a {kind} file"):
        found = _matlab(path) if kind == ".mat" else _numpy(path)
    found = {name: a for name, a in found.items() if a.dtype.kind in "fiub" and a.size > 1}
    if not found:
        raise InputError("The file holds no array of real numbers.")
    return found


def write_variables(path: Path, variables: Mapping[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
            return
        import scipy.io

        if max(np.asarray(value).nbytes for value in variables.values()) >= 2**31:
            raise InputError("An array is past the 2 GB that a .mat file holds; use .npz.")
        scipy.io.savemat(file, dict(variables))


def choose(
    variables: Mapping[str, Array], wanted: str | None, usual: tuple[str, ...]
) -> tuple[str, tuple[str, ...]]:
    """The name of the array that holds the data, and any doubt about the choice."""
    if wanted:
        if wanted not in variables:
            raise InputError(f"There is no array {wanted}; the file has {', '.join(variables)}.")
        return wanted, ()
    tables = [name for name, array in variables.items() if sum(n > 1 for n in array.shape) > 1]
    tables = [name for name in tables if not _is_mask(variables[name])] or tables or list(variables)
    for name in usual:
        if name in tables:
            return name, ()
    best = max(tables, key=lambda name: variables[name].size)
    rivals = [
        name for name in tables if name != best and 4 * variables[name].size > variables[best].size
    ]
    doubt = f"The array {best} was read, but the file also has {', '.join(rivals)}."
    return best, (doubt,) if rivals else ()


def masked(variables: Mapping[str, Array], name: str) -> tuple[Array, bool]:
    """The array as floats, with NaN where a mask beside it says so, and whether there was one."""
    values = variables[name]
    values = values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
    for other, mask in variables.items():
        if other == name or other.lower() not in _MASK_NAMES + _GAP_NAMES or not _is_mask(mask):
            continue
        seen = (mask == 1) ^ (other.lower() in _GAP_NAMES)
        if values.ndim == 3 and seen.shape == values.shape[:2]:
            seen = seen[..., None]
        elif values.ndim == 2 and seen.shape == (values.shape[0] / 2, values.shape[1]):
            seen = np.repeat(seen, 2, axis=0)
        elif seen.shape not in (values.shape, values.shape[1:]):
            raise InputError(f"The mask {other} is {seen.shape}, but {name} is {values.shape}.")
        return np.where(seen, values, np.nan), True
    return values, False


def array_size(file: IO[bytes]) -> int:
    """The number of 8-byte values that an .npy stream announces; 0 if it holds objects."""
    major = np.lib.format.read_magic(file)[0]
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    file.seek(0)
    return 0 if dtype.hasobject else math.prod(shape) * max(dtype.itemsize // 8, 1)


def _is_mask(array: Array) -> bool:
    return array.dtype == bool or bool(np.all((array == 0) | (array == 1) | np.isnan(array)))


def _check_total(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"Its {values:,} values are past the limit of {MAX_VALUES:,}.")


def _numpy(path: Path) -> dict[str, Array]:
    if path.suffix.lower() == ".npy":
        with path.open("rb") as file:
            size = array_size(file)
            _check_total(size)
            return {path.stem: np.lib.format.read_array(file)} if size else {}
    with zipfile.ZipFile(path) as archive:
        files = {n[:-4]: archive.open(n) for n in archive.namelist() if n.endswith(".npy")}
        sizes = {name: array_size(file) for name, file in files.items()}
        _check_total(sum(sizes.values()))
        return {name: np.lib.format.read_array(files[name]) for name in files if sizes[name]}


def _matlab(path: Path) -> dict[str, Array]:
    import scipy.io
    import scipy.sparse

    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            return _matlab_hdf5(path)
        listed = [row for row in scipy.io.whosmat(file) if row[2].startswith(_MATLAB_NUMBERS)]
        _check_total(sum(math.prod(shape) for _, shape, _ in listed))
        names = [name for name, _, _ in listed]
        content = scipy.io.loadmat(file, variable_names=names) if names else {}
    found = {name: content[name] for name in names}
    return {name: _dense(a) if scipy.sparse.issparse(a) else a for name, a in found.items()}


def _matlab_hdf5(path: Path) -> dict[str, Array]:
    import h5py
    import scipy.sparse

    with h5py.File(path, "r") as file:
        # A link, or external storage, would read some other file.
        own = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
        dense = {
            name: item
            for name, item in own.items()
            if isinstance(item, h5py.Dataset)
            and item.dtype.kind in "fiub"
            and not (item.external or item.is_virtual or item.attrs.get("MATLAB_empty"))
            and item.attrs.get("MATLAB_class") not in (b"char", "char")
        }
        sparse = {
            name: (item, (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1))
            for name, item in own.items()
            if "MATLAB_sparse" in item.attrs and "data" in item
        }
        _check_total(
            sum(d.size for d in dense.values()) + sum(math.prod(s) for _, s in sparse.values())
        )
        found = {name: np.asarray(item[()]).T for name, item in dense.items()}
        for name, (item, shape) in sparse.items():
            matrix = scipy.sparse.csc_array(tuple(item[p][()] for p in ("data", "ir", "jc")), shape)
            matrix.check_format()
            found[name] = _dense(matrix)
    return found


def _dense(sparse: Any) -> Array:
    entries = sparse.tocoo()
    dense = np.full(entries.shape, np.nan, np.result_type(entries.dtype, float))
    dense[entries.row, entries.col] = entries.data
    return dense
