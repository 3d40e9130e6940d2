"""The public readers and writers. They take any kind of path, and check what callers pass in.

Each loads its decoder on first use. A writer replaces its file whole, or not at all.
"""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.io import suffixes
from rankmend.io.brackets import Bracket
from rankmend.io.files import check_output
from rankmend.io.options import TrackFileOptions
from rankmend.options import or_default
from rankmend.picture import Picture, checked_pixels
from rankmend.tracks.result import CompletedTracks
from rankmend.tracks.trackset import TrackSet

AnyPath = str | PathLike[str]


def read_picture(path: AnyPath) -> Picture:
    """Read a picture upright and at its own depth, with its alpha, colour profile and EXIF.

    Parameters
    ----------
    path : str or path
        A PNG, JPEG, TIFF, WebP, HEIC, AVIF, BMP, GIF or PNM file.

    Returns
    -------
    Picture
        Its `pixels` are (height, width, channels); its `notes` say what was not read.

    Examples
    --------
    >>> import numpy as np
    >>> notes = write_picture("deep.png", np.full((2, 3), 40_000, np.uint16))
    >>> read_picture("deep.png")
    Picture(pixels=<2x3x1 uint16>)
    """
    from rankmend.io import images

    return images.read_picture(Path(path))


def write_picture(path: AnyPath, picture: Picture | ArrayLike) -> tuple[str, ...]:
    """Write a picture in the format that the name's ending gives.

    Parameters
    ----------
    path : str or path
    picture : Picture or array_like
        An array is grey, grey with alpha, RGB or RGBA, of uint8, uint16, or floats from 0 to 1.

    Returns
    -------
    tuple of str
        A sentence for each thing that the format could not hold.

    Examples
    --------
    >>> import numpy as np
    >>> write_picture("grey.tif", np.full((2, 3, 3), 0.5))
    ()
    """
    from rankmend.io import image_writer

    if not isinstance(picture, Picture):
        layers = checked_pixels(picture, "The picture")
        if layers.dtype == np.float64:
            layers = layers.astype(np.float32)
        has_alpha = layers.shape[2] in (2, 4)
        picture = Picture(layers[..., :-1], layers[..., -1]) if has_alpha else Picture(layers)
    check_output(Path(path), (), suffixes.WRITTEN_PICTURES)
    return image_writer.write_picture(Path(path), picture)


def read_bracket(paths: AnyPath | Iterable[AnyPath]) -> Bracket:
    """Read the frames of an exposure bracket, camera RAW too, with their exposures.

    Parameters
    ----------
    paths : str or path, or several
        The frames, or their folder.

    Returns
    -------
    Bracket
        Give its pictures' pixels and its `stops` to `merge_hdr`; if it is `linear`, with
        ``HdrOptions(curve="linear")``.

    Examples
    --------
    >>> import numpy as np
    >>> for grey in (60, 180):
    ...     notes = write_picture(f"{grey}.png", np.full((16, 16, 3), grey, np.uint8))
    >>> bracket = read_bracket(["60.png", "180.png"])
    >>> len(bracket.pictures), bracket.stops
    (2, None)
    """
    from rankmend.io import brackets

    several = [paths] if isinstance(paths, str | PathLike) else paths
    return brackets.read_bracket([Path(path) for path in several])


def read_radiance(path: AnyPath) -> Array:
    """Read a radiance map.

    Parameters
    ----------
    path : str or path
        An OpenEXR, Radiance (.hdr) or float TIFF file.

    Returns
    -------
    ndarray of float32, (height, width, 3)
        Linear RGB. Values that are not finite become 0.

    Examples
    --------
    >>> import numpy as np
    >>> write_radiance("sun.exr", np.full((2, 3, 3), 5000.0))
    >>> float(read_radiance("sun.exr").max())
    5000.0
    """
    from rankmend.io import radiance

    return radiance.read_radiance(Path(path))


def write_radiance(path: AnyPath, radiance: ArrayLike, *, half: bool = False) -> None:
    """Write a radiance map.

    Parameters
    ----------
    path : str or path
        Ends in .exr, .hdr or .tif.
    radiance : array_like, (height, width, 3)
        Finite linear RGB with sRGB's primaries.
    half : bool
        For OpenEXR: 16-bit floats, if the values fit.

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np
    >>> write_radiance("lamp.hdr", np.full((2, 3, 3), 16.0))
    >>> read_radiance("lamp.hdr").shape
    (2, 3, 3)
    """
    from rankmend.io.radiance import write_radiance as write

    pixels = real_array(radiance, "Radiance").astype(np.float32, copy=False)
    if pixels.ndim != 3 or pixels.shape[2] != 3 or not pixels.size or not np.isfinite(pixels).all():
        raise InputError("Radiance must be finite, with the shape (height, width, 3).")
    check_output(Path(path), (), suffixes.RADIANCE)
    write(Path(path), pixels, half)


def read_tracks(path: AnyPath, options: TrackFileOptions | None = None) -> TrackSet:
    """Read tracked points from any kind of file that the Tracks job opens.

    Parameters
    ----------
    path : str or path
        The file, or the folder of a COLMAP model.
    options : TrackFileOptions, optional
        What the file leaves open, such as the layout of a bare matrix.

    Returns
    -------
    TrackSet
        Give its `positions` to `complete_tracks`.

    Warns
    -----
    UserWarning
        For each thing that was assumed or left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> size = Path("mouse.csv").write_text("frame,nose_x,nose_y\\n7,10,20\\n8,12,21\\n")
    >>> tracks = read_tracks("mouse.csv")
    >>> tracks.names, tracks.positions.shape
    (('nose',), (2, 1, 2))
    """
    from rankmend.io import track_files

    track_file = track_files.read_tracks(Path(path), or_default(options, TrackFileOptions))
    for doubt in track_file.doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return track_file.tracks


def write_tracks(path: AnyPath, result: CompletedTracks, given: TrackSet | None = None) -> None:
    """Write completed tracks.

    Parameters
    ----------
    path : str or path
        Ends in .csv, .npz or .mat; .trc for 3D markers; or .ply for the points of a rigid scene.
    result : CompletedTracks
    given : TrackSet, optional
        The tracks as they were read, whose names and frame numbers are then kept.

    Returns
    -------
    None

    Examples
    --------
    >>> import numpy as np
    >>> from rankmend import complete_tracks
    >>> positions = np.arange(6.0)[:, None, None] + np.arange(8).reshape(4, 2)
    >>> positions[3, 0] = np.nan
    >>> write_tracks("whole.npz", complete_tracks(positions))
    >>> np.load("whole.npz")["tracks"][3, 0].round().tolist()
    [3.0, 4.0]
    """
    from rankmend.io import track_export

    if not isinstance(result, CompletedTracks):
        raise InputError("The tracks to write must be what complete_tracks returned.")
    check_output(Path(path), ())
    track_export.write_tracks(Path(path), given or TrackSet(result.tracks), result)
