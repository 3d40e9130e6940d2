"""Write and read a small file of every format and compression that the manual lists.

A frozen program holds only the codecs that its recipe names, and no sample would miss the others.
"""

import bz2
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from rankmend.arrays import Array
from rankmend.io import suffixes
from rankmend.io.animations import animation_writer
from rankmend.io.clips import open_clip
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.picture import Picture
from rankmend_app.support.bundled import bundled

TIFF_COMPRESSIONS = ("lzw", "packbits", "zlib", "lzma", "zstd", "jpeg", "webp", "jpeg2000", "png")
FAX_COMPRESSIONS = ("tiff_ccitt", "group3", "group4")

_SIDE = 64  # pixels
_SAMPLE_GREY = 128  # of the bundled files
_LOSSY_ERROR = 4  # mean, of 255
_Y, _X = np.mgrid[:_SIDE, :_SIDE]
_RAMP = np.dstack([2 * _X + 40, 2 * _Y + 40, _X + _Y + 40]).astype(np.uint8)
_TRACKS = 20 + np.arange(6.0)[:, None, None] + np.arange(15.0).reshape(5, 3) ** 2

Trial = Callable[[Path], None]


def try_formats(folder: Path) -> dict[str, str]:
    """For each format, what went wrong with it: an empty string if nothing did."""
    faults = {}
    for name, trial in _trials():
        try:
            trial(folder / f"format-{name}")
            faults[name] = ""
        except Exception as error:
            cause: BaseException = error
            while cause.__cause__:  # the sentence for users hides which codec is missing
                cause = cause.__cause__
            faults[name] = repr(cause)
    return faults


def _trials() -> Iterator[tuple[str, Trial]]:
    for suffix in suffixes.WRITTEN_PICTURES:
        yield f"picture{suffix}", _written_picture
    for suffix in (".png", ".tif", ".ppm"):
        yield f"16-bit{suffix}", _deep_picture
    for suffix in (".gif", ".avif"):
        yield f"picture{suffix}", _pillow_picture
    for compression in TIFF_COMPRESSIONS:
        yield f"{compression}.tif", partial(_compressed_tiff, compression)
    for compression in FAX_COMPRESSIONS:
        yield f"{compression}.tif", partial(_fax_tiff, compression)
    yield "12-bit.tif", _packed_tiff
    yield "gamma.jpg", _gamma_profile
    for suffix in suffixes.WRITTEN_CLIPS:
        yield f"clip{suffix}", _written_clip
    for sample in sorted((bundled("resources") / "format-samples").iterdir()):
        if sample.suffix != ".md":
            yield sample.name, partial(_bundled_sample, sample)
    for suffix in (".exr", ".hdr", ".tif"):
        yield f"radiance{suffix}", _radiance
    yield "gain-map.jpg", _gain_map
    yield "raw.dng", _camera_raw
    for suffix in (".csv", ".npy", ".npz", ".mat", ".mtx"):
        yield f"matrix{suffix}", _matrix
    for suffix in (".h5", ".c3d", ".bz2"):
        yield f"tracks{suffix}", _tracks


def _expect(actual: Any, expected: Any, error: float = 0.0) -> None:
    difference = np.abs(np.subtract(actual, expected, dtype=float)).mean()
    if not difference <= error:
        raise ValueError(f"it came back different, by {difference:.3g}")


def _written_picture(path: Path) -> None:
    write_picture(path, Picture(_RAMP))
    _expect(read_picture(path).pixels, _RAMP, _LOSSY_ERROR if ".jp" in path.suffix else 0)


def _deep_picture(path: Path) -> None:
    deep = _RAMP * np.uint16(251)
    write_picture(path, Picture(deep))
    _expect(read_picture(path).pixels, deep)


def _pillow_picture(path: Path) -> None:
    Image.fromarray(_RAMP).save(path)
    _expect(read_picture(path).pixels, _RAMP, _LOSSY_ERROR)


def _compressed_tiff(compression: str, path: Path) -> None:
    tifffile.imwrite(path, _RAMP, compression=compression)
    _expect(read_picture(path).pixels, _RAMP, _LOSSY_ERROR)


def _fax_tiff(compression: str, path: Path) -> None:
    Image.fromarray(_X > _Y).save(path, compression=compression)
    _expect(read_picture(path).pixels[..., 0], 255 * (_X > _Y))


def _packed_tiff(path: Path) -> None:
    tifffile.imwrite(path, (_X * 65).astype(np.uint16), bitspersample=12)
    _expect(read_picture(path).pixels[..., 0], _X * 65 * (65535 / 4095), 0.5)


def _gamma_profile(path: Path) -> None:
    write_picture(path, Picture(_RAMP, png_chunks=((b"gAMA", (100_000).to_bytes(4)),)))
    _expect(bool(read_picture(path).icc), True)


def _written_clip(path: Path) -> None:
    frames = [_RAMP + np.uint8(20 * index) for index in range(3)]
    with animation_writer(path, (_SIDE, _SIDE), rate=25) as add:
        for frame in frames:
            add(frame)
    _expect([frame.pixels for frame in open_clip(path).frames()], frames, _LOSSY_ERROR)


def _bundled_sample(sample: Path, _: Path) -> None:
    if sample.suffix in suffixes.PICTURES:
        _expect(read_picture(sample).pixels, _SAMPLE_GREY, _LOSSY_ERROR)
    else:
        shades = [frame.pixels.mean() for frame in open_clip(sample).frames()]
        _expect(shades, [_SAMPLE_GREY] * 3, _LOSSY_ERROR)


def _radiance(path: Path) -> None:
    from rankmend.io.radiance import read_radiance, write_radiance

    light = _RAMP.astype(np.float32)
    write_radiance(path, light)
    _expect(read_radiance(path), light, 1)


def _gain_map(path: Path) -> None:
    from rankmend.io.gain_map import write_gain_map_jpeg

    write_gain_map_jpeg(path, Picture(_RAMP), 95)
    _expect(read_picture(path).pixels, _RAMP, _LOSSY_ERROR)


def _camera_raw(path: Path) -> None:
    from rankmend.io.raw import read_raw

    tags = [
        (33421, "H", 2, (2, 2), True),  # CFARepeatPatternDim
        (33422, "B", 4, (0, 1, 1, 2), True),  # CFAPattern
        (50706, "B", 4, (1, 4, 0, 0), True),  # DNGVersion
        (50717, "I", 1, 65535, True),  # WhiteLevel
    ]
    mosaic = np.full((_SIDE, _SIDE), 20000, np.uint16)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    _expect(read_raw(path, [1.0] * 4).pixels, 20000, 200)


def _matrix(path: Path) -> None:
    import scipy.io

    from rankmend.io.matrices import read_matrix

    matrix = np.sin(np.arange(20.0)).reshape(5, 4)
    writers: dict[str, Callable[[], Any]] = {
        ".csv": lambda: np.savetxt(path, matrix, delimiter=","),
        ".npy": lambda: np.save(path, matrix),
        ".npz": lambda: np.savez_compressed(path, matrix),
        ".mat": lambda: scipy.io.savemat(path, {"M": matrix}, do_compression=True),
        ".mtx": lambda: scipy.io.mmwrite(path, matrix),
    }
    writers[path.suffix]()
    _expect(read_matrix(path).values, matrix, 1e-6)


def _tracks(path: Path) -> None:
    """The track formats that need a library; the others are text."""
    from rankmend.io.track_files import read_tracks

    positions = _TRACKS if path.suffix == ".c3d" else _TRACKS[..., :2]
    {".h5": _write_sleap, ".c3d": _write_c3d, ".bz2": _write_packed}[path.suffix](path, positions)
    _expect(read_tracks(path).tracks.positions, positions, 1e-3)


def _write_sleap(path: Path, positions: Array) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("tracks", data=positions.T[None], compression="gzip")
        file["node_names"] = [b"point%d" % point for point in range(positions.shape[1])]
        file["track_names"] = [b"animal"]


def _write_c3d(path: Path, positions: Array) -> None:
    import c3d

    writer = c3d.Writer(point_rate=25)
    for points in np.pad(positions, ((0, 0), (0, 0), (0, 2))).astype(np.float32):
        writer.add_frames([(points, np.zeros((0, 0)))])
    writer.set_point_labels([f"point{point}" for point in range(positions.shape[1])])
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):  # of no analog data
        writer.write(file)


def _write_packed(path: Path, positions: Array) -> None:
    rows = [
        f"{frame},{track},{positions[frame, track, 0]},{positions[frame, track, 1]}"
        for frame, track in np.ndindex(positions.shape[:2])
    ]
    path.write_bytes(bz2.compress("\n".join(["frame,track,x,y", *rows]).encode()))
