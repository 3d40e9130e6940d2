"""The tracks of a COLMAP text model, from its images.txt."""

import re
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.files import natural_key
from rankmend.io.text import read_text
from rankmend.tracks.trackset import TrackSet, check_size

_MODEL_FILES = ("images.txt", "cameras.txt", "points3d.txt")


def find_model(path: Path) -> Path | None:
    """The images.txt of the model that `path` is, or is part of."""
    if not path.is_dir() and path.name.lower() not in _MODEL_FILES:
        return path if path.suffix.lower() == ".txt" and _has_banner(path) else None
    top = path if path.is_dir() else path.parent
    for folder in (top, top / "sparse", top / "sparse" / "0"):
        files = {file.name.lower(): file for file in folder.glob("*")}
        if "images.txt" in files:
            return files["images.txt"]
        if "images.bin" in files:
            raise InputError("This COLMAP model is binary; export it from COLMAP as text.")
    return None


def read_colmap(path: Path, encoding: str | None) -> TrackSet:
    """Images come in the order of their names. A point seen twice in one keeps its first place."""
    text = read_text(path, encoding)[0]
    images: list[tuple[str, Array]] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith("#"):
            continue
        try:
            if images and not len(images[-1][1]) and _all_numbers(cells[9:10]):
                points = np.array(cells, float).reshape(-1, 3)
                if not np.isfinite(points).all():
                    raise ValueError
                images[-1] = images[-1][0], points
            else:
                np.array(cells[:9], float)
                images.append((line.split(None, 9)[9].strip(), np.empty((0, 3))))
        except (ValueError, IndexError):
            raise InputError(f"Line {number} is cut off, or not part of a COLMAP model.") from None
    announced = re.search(r"Number of images: (\d+)", text[:2000])
    if not images or (announced and int(announced[1]) > len(images)):
        raise InputError(f"The model is cut off: it ends after {len(images)} images.")
    images.sort(key=lambda image: (Path(image[0]).parent, natural_key(Path(image[0]))))
    matched = [points[points[:, 2] >= 0][::-1] for _, points in images]
    numbers = np.unique(np.concatenate([points[:, 2] for points in matched]))
    check_size(len(images), len(numbers))
    positions = np.full((len(images), len(numbers), 2), np.nan)
    for frame, points in zip(positions, matched, strict=True):
        frame[np.searchsorted(numbers, points[:, 2])] = points[:, :2]
    return TrackSet(positions, tuple(f"{n:.0f}" for n in numbers), tuple(n for n, _ in images))


def _all_numbers(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells)


def _has_banner(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"# image list with two lines" in file.read(200).replace(b"\0", b"").lower()
