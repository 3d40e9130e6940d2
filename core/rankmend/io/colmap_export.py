"""Write the cameras and points of a rigid scene as a COLMAP text model."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io.files import filling
from rankmend.tracks.result import CompletedTracks
from rankmend.tracks.structure import Structure
from rankmend.tracks.trackset import TrackSet

_GREY = "128 128 128"  # tracks carry no colour
_NOTABLE_SKEW_PIXELS = 0.1
_RIVAL_FILES = ("images.bin", "rigs.txt", "frames.txt")  # COLMAP would read these in place of ours


@dataclass(frozen=True, kw_only=True)
class _Observations:
    """The kept positions of placed points in placed frames, frame after frame."""

    frames: Array
    tracks: Array
    pixels: Array  # (n, 2)


def write_colmap(
    folder: Path, given: TrackSet, result: CompletedTracks, inputs: Collection[Path] = ()
) -> tuple[str, ...]:
    """Write cameras.txt, images.txt and points3D.txt. Only observed, kept positions are listed.

    Parameters
    ----------
    folder : Path
        Made if need be.
    given : TrackSet
        The tracks as they were read, for the names and the size of the pictures.
    result : CompletedTracks
        A rigid scene seen in perspective.
    inputs : collection of Path
        Files that must not be overwritten.

    Returns
    -------
    tuple of str
        Sentences on what had to be assumed, or what COLMAP's cameras cannot hold.

    Examples
    --------
    >>> notes = write_colmap(Path("sparse/0"), given, result)  # doctest: +SKIP
    """
    with about(folder):
        structure = structure_of(result)
        if structure.intrinsics is None or structure.centres is None:
            raise InputError("COLMAP needs perspective cameras, but these were fitted as distant.")
        if rival := next((name for name in _RIVAL_FILES if (folder / name).exists()), None):
            raise InputError(f"The folder holds {rival} of another model; choose an empty one.")
        kept = _observations(result, structure, structure.centres)
    size, shift, notes = _picture_size(given, kept.pixels, structure.intrinsics)
    lenses, skew_notes = _lenses(structure.intrinsics, kept, shift)
    placed = np.unique(kept.frames)
    distinct, camera_of = np.unique(lenses[placed], axis=0, return_inverse=True)
    cameras = dict(zip(placed.tolist(), (camera_of.ravel() + 1).tolist(), strict=True))
    point_ids = _point_ids(given, len(structure.points))
    files = {
        "cameras.txt": _camera_lines(distinct, structure.distortion, size),
        "images.txt": _image_lines(
            given, structure.rotations, structure.centres, kept, shift, cameras, point_ids
        ),
        "points3D.txt": _point_lines(structure, kept, point_ids),
    }
    with filling(folder, inputs) as temporary:
        for name, lines in files.items():
            with (
                about(folder),
                (temporary / name).open("w", encoding="utf-8", newline="\n") as file,
            ):
                file.writelines(f"{line}\n" for line in lines)
    return notes + skew_notes


def structure_of(result: CompletedTracks) -> Structure:
    """The result's 3D, or a refusal that says why it has none."""
    if result.structure is None:
        cause = result.why_no_structure or "The scene was not fitted as rigid."
        raise InputError(f"There are no 3D points to write. {cause}")
    return result.structure


def _observations(result: CompletedTracks, structure: Structure, centres: Array) -> _Observations:
    kept = result.observed & ~result.outliers & np.isfinite(centres[:, :1])
    kept &= np.isfinite(structure.points).all(1) & (kept.sum(0) > 1)
    frames, tracks = np.nonzero(kept)
    if not len(frames):
        raise InputError("No 3D point is seen by two cameras.")
    return _Observations(frames=frames, tracks=tracks, pixels=result.tracks[kept].astype(float))


def _picture_size(
    given: TrackSet, pixels: Array, intrinsics: Array
) -> tuple[tuple[int, int], Array, tuple[str, ...]]:
    """The size, the shift that puts (0, 0) in the pictures' corner, and a note if it is a guess."""
    if given.image_size:
        return given.image_size, np.zeros(2), ()
    centre = np.nanmedian(intrinsics[:, :2, 2], axis=0)
    reach = np.ceil(np.abs(pixels - centre).max(0))
    is_centred = np.all(np.abs(centre) < reach / 2)  # measured from the middle, as Bundler does
    shift = reach - centre.round() if is_centred else np.zeros(2)
    width, height = np.ceil(np.maximum((pixels + shift).max(0), 2 * (centre + shift))).astype(int)
    note = f"The tracks do not say how large the pictures are; cameras.txt has {width} × {height}."
    return (int(width), int(height)), shift, (note,)


def _lenses(intrinsics: Array, kept: _Observations, shift: Array) -> tuple[Array, tuple[str, ...]]:
    """fx, fy, cx, cy for each frame. COLMAP has no skew, so its mean effect goes into cx."""
    (fx, skew, cx), (_, fy, cy) = intrinsics[:, :2].transpose(1, 2, 0)
    heights = (kept.pixels[:, 1] - cy[kept.frames]) / fy[kept.frames]
    lenses = np.c_[fx, fy, cx + skew * heights.mean() + shift[0], cy + shift[1]]
    worst = np.abs(skew[kept.frames] * (heights - heights.mean())).max()
    note = (
        f"COLMAP's cameras cannot hold this scene's skew, so they are off by up to {worst:.1f} px."
    )
    return lenses.round(6), (note,) if worst > _NOTABLE_SKEW_PIXELS else ()


def _point_ids(given: TrackSet, count: int) -> list[int]:
    """The tracks' own numbers if they have any, such as COLMAP's, or else their indices."""
    numbers = [int(name) for name in given.names if name.isdecimal() and len(name) < 16]
    return numbers if len(set(numbers)) == count else list(range(count))


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.12g}" for value in values)


def _camera_lines(
    lenses: Array, distortion: tuple[float, float], size: tuple[int, int]
) -> Iterator[str]:
    yield "# Camera list with one line of data per camera:"
    yield "#   CAMERA_ID, MODEL, WIDTH, HEIGHT, PARAMS[]"
    yield f"# Number of cameras: {len(lenses)}"
    for number, (fx, fy, cx, cy) in enumerate(lenses.tolist(), 1):
        if not any(distortion):  # the one model that every splatting tool takes
            model = "PINHOLE"
            parameters = [fx, fy, cx, cy]
        elif fx == fy:
            model = "RADIAL"
            parameters = [fx, cx, cy, *distortion]
        else:
            model = "OPENCV"
            parameters = [fx, fy, cx, cy, *distortion, 0, 0]
        yield f"{number} {model} {size[0]} {size[1]} {_numbers(parameters)}"


def _image_lines(
    given: TrackSet,
    rotations: Array,
    centres: Array,
    kept: _Observations,
    shift: Array,
    cameras: dict[int, int],
    point_ids: list[int],
) -> Iterator[str]:
    from scipy.spatial.transform import Rotation

    yield "# Image list with two lines of data per image:"
    yield "#   IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID, NAME"
    yield "#   POINTS2D[] as (X, Y, POINT3D_ID)"
    yield f"# Number of images: {len(cameras)}"
    for frame, camera in cameras.items():
        x, y, z, w = Rotation.from_matrix(rotations[frame]).as_quat()
        pose = _numbers([w, x, y, z, *(-rotations[frame] @ centres[frame])])
        name = (
            given.frame_names[frame] if given.frame_names else f"{given.frame_number(frame):06}.png"
        )
        yield f"{frame + 1} {pose} {camera} {' '.join(name.splitlines())}"
        rows = slice(*np.searchsorted(kept.frames, [frame, frame + 1]))
        listed = zip((kept.pixels[rows] + shift).tolist(), kept.tracks[rows].tolist(), strict=True)
        yield " ".join(f"{_numbers(pixel)} {point_ids[track]}" for pixel, track in listed)


def _point_lines(structure: Structure, kept: _Observations, point_ids: list[int]) -> Iterator[str]:
    errors = np.linalg.norm(structure.project(kept.frames, kept.tracks) - kept.pixels, axis=1)
    places = np.arange(len(kept.frames)) - np.searchsorted(kept.frames, kept.frames)  # in its image
    order = np.argsort(kept.tracks, kind="stable")
    tracks, starts = np.unique(kept.tracks[order], return_index=True)
    yield "# 3D point list with one line of data per point:"
    yield "#   POINT3D_ID, X, Y, Z, R, G, B, ERROR, TRACK[] as (IMAGE_ID, POINT2D_IDX)"
    yield f"# Number of points: {len(tracks)}"
    for track, rows in zip(tracks.tolist(), np.split(order, starts[1:]), strict=True):
        views = " ".join(map(str, np.c_[kept.frames[rows] + 1, places[rows]].ravel().tolist()))
        position = _numbers(structure.points[track])
        yield f"{point_ids[track]} {position} {_GREY} {errors[rows].mean():.4g} {views}"
