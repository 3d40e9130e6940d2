"""The primaries that a colour profile states, for files that name them or need sRGB's."""

import contextlib
import io

import numpy as np
from PIL import Image, ImageCms

from rankmend.arrays import Array

Primaries = tuple[float, ...]  # CIE x and y of red, green, blue and white
SRGB: Primaries = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)

_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_D65 = np.array([0.3127, 0.329, 1 - 0.3127 - 0.329]) / 0.329
_SAME_CHROMATICITY = 2e-3


def srgb_profile() -> bytes:
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def primaries_of(icc: bytes | None) -> Primaries:
    """Adapted to a D65 white. sRGB's, without a profile that has colorants."""
    with contextlib.suppress(OSError, TypeError, ImageCms.PyCMSError):
        profile = ImageCms.ImageCmsProfile(io.BytesIO(icc or b"")).profile
        colorants = (profile.red_colorant, profile.green_colorant, profile.blue_colorant)
        if all(colorants):
            cones = _BRADFORD @ np.array([colorant[0] for colorant in colorants if colorant]).T
            adapted = cones * (_BRADFORD @ _D65 / cones.sum(1))[:, None]
            xyz = np.linalg.solve(_BRADFORD, adapted)
            stated = (*(xyz[:2] / xyz.sum(0)).T.ravel().round(4).tolist(), *SRGB[6:])
            return SRGB if np.allclose(stated, SRGB, atol=_SAME_CHROMATICITY) else stated
    return SRGB


def mid_grey_of(icc: bytes | None) -> int | None:
    """The sRGB value that the profile means by 128: 128 for the usual gamma, 188 if linear."""
    for mode, grey in (("RGB", (128, 128, 128)), ("L", 128)):
        with contextlib.suppress(OSError, ImageCms.PyCMSError):
            shown = ImageCms.profileToProfile(
                Image.new(mode, (1, 1), grey),
                io.BytesIO(icc or b""),
                ImageCms.createProfile("sRGB"),
                outputMode="RGB",
            )
            return int(np.asarray(shown)[0, 0, 1])
    return None


def to_xyz(primaries: Primaries) -> Array:
    """The matrix from linear RGB to CIE XYZ. Its middle row gives luminance."""
    x, y = np.reshape(primaries, (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / y[3])


def in_srgb(radiance: Array, primaries: Primaries) -> Array:
    """Linear RGB in sRGB's primaries; colours outside them are clipped."""
    if primaries == SRGB:
        return radiance
    matrix = np.linalg.solve(to_xyz(SRGB), to_xyz(primaries)).astype(np.float32)
    return np.maximum(radiance @ matrix.T, 0)
