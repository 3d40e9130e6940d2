"""Saved background models, and folders of true masks."""

import re
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.background.model import BackgroundModel, work_shape
from rankmend.clip import Clip
from rankmend.errors import FileError, InputError, about
from rankmend.io import suffixes
from rankmend.io.files import files_in
from rankmend.io.images import read_picture
from rankmend.io.variables import read_variables, write_variables
from rankmend.picture import to_depth

_VERSION = 1


def save_background(path: str | Path, model: BackgroundModel) -> None:
    """Write a model as an .npz file."""
    if Path(path).suffix.lower() != ".npz":
        raise FileError(path, "The name must end in .npz.")
    arrays = {name: getattr(model, name) for name in ("plate", "basis", "precisions")}
    write_variables(
        Path(path), {"rankmend_background": np.array([_VERSION, model.shaky]), **arrays}
    )


def load_background(path: str | Path) -> BackgroundModel:
    """Read what `save_background` wrote."""
    with about(path):
        arrays = read_variables(Path(path))
        if not {"rankmend_background", "plate", "basis", "precisions"} <= set(arrays):
            raise InputError("This is not a background model.")
        version, shaky = arrays["rankmend_background"].ravel()[:2]
        if version > _VERSION:
            raise InputError("A newer Rankmend saved this model; update Rankmend to use it.")
        plate, basis, precisions = (
            arrays["plate"],
            *(arrays[n].astype(np.float32, order="C") for n in ("basis", "precisions")),
        )
        whole = (
            plate.dtype == np.uint8
            and plate.shape[2:] == (3,)
            and basis.shape[1:] == (*work_shape(plate.shape), 3)
        )
        if not (
            whole
            and precisions.shape == (2, *basis.shape[1:3], 6)
            and np.isfinite(basis.sum() + precisions.sum())
        ):
            raise InputError("The model is damaged.")
    return BackgroundModel(plate, basis, precisions, bool(shaky))


class TrueMasks:
    """A mask belongs to the frame whose name ends in the same number; a video's count from 0."""

    def __init__(self, folder: Path, clip: Clip) -> None:
        self._clip, self.files = clip, files_in(folder, suffixes.PICTURES)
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
