"""The tracks of a COLMAP sparse model, text or binary, with its picture size and lens."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io.files import check_readable, natural_key
from rankmend.io.text import read_text
from rankmend.io.track_formats.assembly import TrackFile, seen_twice
from rankmend.tracks.trackset import TrackSet, check_size, common_focal_length

_MODEL_FILES = ("images", "cameras", "points3d", "rigs", "frames")
# By a model's number in binary files: its name, its parameters, and how many are focal lengths.
_CAMERA_MODELS = (
    ("SIMPLE_PINHOLE", 3, 1),
    ("PINHOLE", 4, 2),
    ("SIMPLE_RADIAL", 4, 1),
    ("RADIAL", 5, 1),
    ("OPENCV", 8, 2),
    ("OPENCV_FISHEYE", 8, 2),
    ("FULL_OPENCV", 12, 2),
    ("FOV", 5, 2),
    ("SIMPLE_RADIAL_FISHEYE", 4, 1),
    ("RADIAL_FISHEYE", 5, 1),
    ("THIN_PRISM_FISHEYE", 12, 2),
)
_POINT = np.dtype([("x", "<f8"), ("y", "<f8"), ("id", "<i8")])  # -1 where it has no 3D point
_POSE_CELLS = 9  # the image's number, a quaternion, a translation and the camera's number


@dataclass(frozen=True, kw_only=True)
class _Image:
    name: str
    camera: int
    points: Array  # of _POINT


@dataclass(frozen=True, kw_only=True)
class _Camera:
    size: tuple[int, int]
    focal_length: float
    principal_point: tuple[float, float]


def find_model(path: Path) -> Path | None:
    """The images.bin or images.txt of the model that `path` is, or is part of."""
    suffixes = [".bin", ".txt"]  # COLMAP too prefers the binary files
    if not path.is_dir():
        if path.stem.lower() not in _MODEL_FILES or path.suffix.lower() not in suffixes:
            return path if path.suffix.lower() == ".txt" and _has_banner(path) else None
        suffixes = [path.suffix.lower()]
    top = path if path.is_dir() else path.parent
    for folder in (top, top / "sparse", top / "sparse" / "0", top / "0"):
        for suffix in suffixes:
            if images := _file_in(folder, f"images{suffix}"):
                return images
    return None


def read_colmap(path: Path, encoding: str | None) -> TrackFile:
    """Images come in the order of their names. A point seen twice in one keeps its first place."""
    is_binary = path.suffix.lower() == ".bin"
    with about(path):
        text, doubts = ("", ()) if is_binary else read_text(path, encoding)
        images = _binary_images(path) if is_binary else _text_images(text)
        images.sort(key=lambda image: (Path(image.name).parent, natural_key(Path(image.name))))
        matched = [image.points[image.points["id"] >= 0][::-1] for image in images]
        numbers = np.unique(np.concatenate([points["id"] for points in matched]))
        check_size(len(images), len(numbers))
    positions = np.full((len(images), len(numbers), 2), np.nan)
    for frame, points in zip(positions, matched, strict=True):
        frame[np.searchsorted(numbers, points["id"])] = np.c_[points["x"], points["y"]]
    tracks = TrackSet(
        positions,
        names=tuple(map(str, numbers.tolist())),
        frame_names=tuple(image.name for image in images),
        **_lens(path, {image.camera for image in images}),
    )
    return TrackFile(tracks, "COLMAP model", doubts + seen_twice(tracks, sum(map(len, matched))))


def _file_in(folder: Path, name: str) -> Path | None:
    """In any letter case."""
    pattern = "".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in name)
    return next(folder.glob(pattern), None)


def _text_images(text: str) -> list[_Image]:
    images: list[_Image] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith("#"):
            continue
        # A picture may be called 12, but then its line has ten cells, which are no triples.
        is_points = len(cells) % 3 == 0 and _all_numbers(cells[_POSE_CELLS : _POSE_CELLS + 3])
        try:
            if images and not len(images[-1].points) and is_points:
                values = np.array(cells, float).reshape(-1, 3)
                if not np.isfinite(values).all():
                    raise ValueError
                points = np.empty(len(values), _POINT)
                points["x"], points["y"] = values[:, :2].T
                points["id"] = np.where(values[:, 2] < 2**62, values[:, 2], -1)
                images[-1] = _Image(name=images[-1].name, camera=images[-1].camera, points=points)
            else:
                camera = int(np.array(cells[:_POSE_CELLS], float)[-1])
                name = line.split(None, _POSE_CELLS)[_POSE_CELLS].strip()
                images.append(_Image(name=name, camera=camera, points=np.empty(0, _POINT)))
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"Line {number} is cut off, or not part of a COLMAP model.") from None
    announced = re.search(r"Number of images: (\d+)", text[:2000])
    if not images or (announced and int(announced[1]) > len(images)):
        raise InputError(f"The model is cut off: it ends after {len(images)} images.")
    return images


def _binary_images(path: Path) -> list[_Image]:
    check_readable(path)
    size = path.stat().st_size
    images = []
    with path.open("rb") as file:
        for _ in range(_unpack(file, "<Q")[0]):
            camera = _unpack(file, "<I7dI")[-1]
            name = b"".join(iter(lambda: _unpack(file, "c")[0], b"\0"))
            count = _unpack(file, "<Q")[0]
            if count * _POINT.itemsize > size - file.tell():
                raise InputError("The file is cut off, or not part of a COLMAP model.")
            points = np.frombuffer(file.read(count * _POINT.itemsize), _POINT)
            matched = points[points["id"] >= 0]
            images.append(
                _Image(name=name.decode("utf-8", "replace"), camera=camera, points=matched)
            )
        if not images or file.tell() != size:
            raise InputError("The file holds no images, or is not part of a COLMAP model.")
    return images


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    content = file.read(struct.calcsize(layout))
    if len(content) < struct.calcsize(layout):
        raise InputError("The file is cut off, or not part of a COLMAP model.")
    return struct.unpack(layout, content)


def _lens(images: Path, used: set[int]) -> dict[str, Any]:
    """The fields of a TrackSet on which the cameras in use agree. Tracks can do without them."""
    path = _file_in(images.parent, f"cameras{images.suffix.lower()}")
    try:
        cameras = {} if path is None else _cameras(path)
    except (ValueError, IndexError, OSError):
        return {}
    if not used <= set(cameras) or len({cameras[number].size for number in used}) != 1:
        return {}
    chosen = [cameras[number] for number in used]
    centres = {camera.principal_point for camera in chosen}
    return {
        "image_size": chosen[0].size,
        "focal_length": common_focal_length([camera.focal_length for camera in chosen]),
        "principal_point": chosen[0].principal_point if len(centres) == 1 else None,
    }


def _cameras(path: Path) -> dict[int, _Camera]:
    rows = []
    if path.suffix.lower() == ".bin":
        with path.open("rb") as file:
            for _ in range(_unpack(file, "<Q")[0]):
                number, model, width, height = _unpack(file, "<IIQQ")
                name, count, _ = _CAMERA_MODELS[model]
                rows.append([number, name, width, height, *_unpack(file, f"<{count}d")])
    else:
        lines = read_text(path)[0].split("\n")
        rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    focal_counts = {name: count for name, _, count in _CAMERA_MODELS}
    cameras = {}
    for number, name, width, height, *parameters in rows:
        if count := focal_counts.get(name, 0):
            values = [float(value) for value in parameters]
            cameras[int(number)] = _Camera(
                size=(int(width), int(height)),
                focal_length=sum(values[:count]) / count,
                principal_point=(values[count], values[count + 1]),
            )
    return cameras


def _all_numbers(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells)


def _has_banner(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(200).replace(b"\0", b"").lower()
    return re.search(rb"#\W+image\W+list\W+with\W+two", start) is not None
