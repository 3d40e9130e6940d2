"""Files of named arrays: NumPy's and MATLAB's. Sizes are checked first, and nothing is unpickled."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import AmbiguityError, InputError
from rankmend.io.files import check_readable, decoding, replacing

MAX_VALUES = 600_000_000

_RIVAL_SHARE = 0.25  # of the chosen array's size, above which another is worth a note
_MASK_NAMES = ("w", "mask", "observed", "visible", "visibility", "valid", "vis", "omega", "seen")
_GAP_NAMES = ("missing", "occluded", "md", "gaps")


def read_variables(path: Path) -> dict[str, Array]:
    """The file's arrays of real numbers. What a sparse matrix does not store is NaN."""
    return read_variables_and_words(path)[0]


def read_variables_and_words(path: Path) -> tuple[dict[str, Array], dict[str, tuple[str, ...]]]:
    """The arrays of real numbers, and the lists of text beside them."""
    check_readable(path)
    kind = path.suffix.lower()
    with decoding(f"a {kind} file"):
        if kind == ".mat":
            from rankmend.io.matlab import read_matlab

            arrays = read_matlab(path, _check_total)
        else:
            arrays = _numpy(path)
    numbers = {name: a for name, a in arrays.items() if a.dtype.kind in "fiub" and a.size > 1}
    if not numbers:
        raise InputError("The file holds no array of real numbers.")
    words = {
        name: tuple(word.rstrip() for word in array.tolist())  # MATLAB pads rows with spaces
        for name, array in arrays.items()
        if array.dtype.kind == "U" and array.ndim == 1
    }
    return numbers, words


def beside(variables: Mapping[str, Array], name: str) -> dict[str, Array]:
    """The arrays in the same struct as `name`, or at the top with it, by their short names."""
    if name.endswith("}"):  # a cell has no named neighbours
        return {}
    owner = name.rpartition(".")[0]
    split = {other: other.rpartition(".") for other in variables}
    return {field: variables[other] for other, (at, _, field) in split.items() if at == owner}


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
        fields = [name for name in variables if name.endswith(f".{wanted}")]
        if wanted not in variables and len(fields) != 1:
            raise InputError(f"There is no array {wanted}; the file has {', '.join(variables)}.")
        return (wanted if wanted in variables else fields[0]), ()
    tables = [name for name, array in variables.items() if sum(n > 1 for n in array.shape) > 1]
    tables = [name for name in tables if not _is_mask(variables[name])] or tables or list(variables)
    for name in usual:
        fields = [table for table in tables if table.endswith(f".{name}")]
        if name in tables or len(fields) == 1:
            return (name if name in tables else fields[0]), ()
    best = max(tables, key=lambda name: variables[name].size)
    least = _RIVAL_SHARE * variables[best].size
    rivals = [name for name in tables if name != best and variables[name].size > least]
    if rivals and re.search("[({]", best):  # one of a list, with nothing to set it apart
        raise AmbiguityError(
            f"The file holds {len(rivals) + 1} arrays like {best}; choose one (--variable)."
        )
    doubt = f"The array {best} was read, but the file also has {', '.join(rivals)}."
    return best, (doubt,) if rivals else ()


def masked(variables: Mapping[str, Array], name: str) -> tuple[Array, bool]:
    """The array as floats, with NaN where a mask beside it says so, and whether there was one."""
    values = variables[name]
    values = values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
    for other, mask in beside(variables, name).items():
        is_named = other.lower() in _MASK_NAMES + _GAP_NAMES
        if mask is variables[name] or not is_named or not _is_mask(mask):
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
