"""Saved background models, and folders of true masks."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.background.model import (
    COLOUR_BINS,
    DIAGONAL,
    SHADOW_BINS,
    BackgroundModel,
    work_shape,
)
from rankmend.clip import Clip
from rankmend.errors import FileError, InputError, about
from rankmend.io import suffixes
from rankmend.io.files import files_in
from rankmend.io.images import read_picture
from rankmend.io.variables import read_variables, write_variables
from rankmend.picture import to_depth

_VERSION = 2  # version 1 has the header's first two numbers, and the required arrays
_METHODS = ("auto", "vb-l1", "vb-l1-ii")  # saved by their place here
_REQUIRED = ("plate", "basis", "precisions")
_TABLES = ("other_precisions", "shadow_shares", "object_colours")
_NUMBERS = ("contrast", "pixel_noise", "threshold")
_DAMAGED = "The model is damaged."


def save_background(path: str | Path, model: BackgroundModel) -> None:
    """Write a model as an .npz file.

    Parameters
    ----------
    path : str or Path
    model : BackgroundModel

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np, rankmend, tempfile
    >>> model = rankmend.fit_background(np.full((6, 40, 60), 80, np.uint8))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_background(f"{folder}/camera.npz", model)
    """
    if Path(path).suffix.lower() != ".npz":
        raise FileError(path, "The name must end in .npz.")
    arrays = {
        name: getattr(model, name) for name in (*_REQUIRED, *_TABLES, "deep_plate", "value_range")
    }
    arrays["numbers"] = [getattr(model, name) for name in _NUMBERS]
    method = _METHODS.index(model.method)
    arrays["rankmend_background"] = [_VERSION, model.shaky, model.specks, method, model.seed]
    write_variables(
        Path(path), {name: np.asarray(array) for name, array in arrays.items() if array is not None}
    )


def load_background(path: str | Path) -> BackgroundModel:
    """Read what `save_background` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    BackgroundModel
        Without the `notes` and `look_changes` of the clip that it was learned from.

    Examples
    --------
    >>> import numpy as np, rankmend, tempfile
    >>> model = rankmend.fit_background(np.full((6, 40, 60), 80, np.uint8))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_background(f"{folder}/camera.npz", model)
    ...     load_background(f"{folder}/camera.npz").plate.shape
    (40, 60, 3)
    """
    with about(path):
        arrays = read_variables(Path(path))
        if not {"rankmend_background", *_REQUIRED} <= set(arrays):
            raise InputError("This is not a background model.")
        header = arrays["rankmend_background"].ravel()
        if header[0] > _VERSION:
            raise InputError("A newer Rankmend saved this model; update Rankmend to use it.")
        fields: dict[str, Any] = {
            name: arrays[name].astype(np.float32, order="C")
            for name in ("basis", "precisions", *_TABLES)
            if name in arrays
        }
        if header[0] > 1:
            fields |= _later_fields(header, arrays)
        model = BackgroundModel(plate=arrays["plate"], shaky=bool(header[1]), **fields)
        if not _is_whole(model):
            raise InputError(_DAMAGED)
    return model


def _later_fields(header: Array, arrays: dict[str, Array]) -> dict[str, Any]:
    try:
        specks, method, seed = map(int, header[2:])
        numbers = map(float, arrays["numbers"].ravel())
        fields: dict[str, Any] = dict(zip(_NUMBERS, numbers, strict=True))
        if "deep_plate" in arrays:
            low, high = map(float, arrays["value_range"].ravel())
            fields |= {"deep_plate": arrays["deep_plate"], "value_range": (low, high)}
        return fields | {"specks": bool(specks), "method": _METHODS[method], "seed": seed}
    except (ValueError, LookupError, OverflowError):
        raise InputError(_DAMAGED) from None


def _is_whole(model: BackgroundModel) -> bool:
    """Kernels check no bounds, so every shape is checked here."""
    if model.plate.dtype != np.uint8 or model.plate.shape[2:] != (3,):
        return False
    small = work_shape(model.plate.shape)
    shapes = (
        (model.basis, (model.rank, *small, 3)),
        (model.precisions, (2, *small, 6)),
        (model.other_precisions, (model.looks - 1, 2, *small, 6)),
        (model.shadow_shares, SHADOW_BINS),
        (model.object_colours, COLOUR_BINS),
    )
    for array, shape in shapes:
        if array is not None and (array.shape != shape or not np.isfinite(array).all()):
            return False
    deep = model.deep_plate
    if deep is not None and (
        deep.shape not in (model.plate.shape, (*model.plate.shape[:2], 1))
        or deep.dtype not in (np.uint16, np.float32, np.float64)
    ):
        return False
    numbers = [model.seed, *(getattr(model, name) for name in _NUMBERS)]
    if not all(0 <= number < np.inf for number in numbers) or model.looks > model.rank:
        return False
    if model.method != "auto":
        return model.threshold > 0
    return all((model.look_precisions(k)[..., DIAGONAL] > 0).all() for k in range(model.looks))


class TrueMasks:
    """A mask belongs to the frame whose name ends in the same number; a video's count from 0."""

    def __init__(self, folder: Path, clip: Clip) -> None:
        self._clip = clip
        self.files = files_in(folder, suffixes.PICTURES)
        self._by_number = {_number(path.stem): path for path in self.files}
        self._by_number.pop(None, None)
        if not any(
            _number(clip.name(index)) in self._by_number
            for index in range(min(clip.count, 200_000))
        ):
            raise FileError(folder, "No picture here has the number of a frame in its name.")

    def __call__(self, index: int) -> Array | None:
        path = self._by_number.get(_number(self._clip.name(index)))
        if path is None:
            return None
        truth = to_depth(read_picture(path).pixels, np.uint8)[..., 0]
        if truth.shape != self._clip.shape:
            raise FileError(path, "A true mask must have the size of the frames.")
        return truth * np.uint8(255) if truth.max() == 1 else truth


def _number(name: str) -> int | None:
    numbers = re.findall("[0-9]+", name)
    return int(numbers[-1]) if numbers else None
