import io

import cv2
import imagecodecs
import numpy as np
import OpenEXR
import pytest
from PIL import Image, ImageCms

from rankmend import InputError
from rankmend.hdr.srgb import srgb_to_linear
from rankmend.io import primaries
from rankmend.io.brackets import is_export, marked_as_export
from rankmend.io.gain_map import write_gain_map_jpeg
from rankmend.io.radiance import read_radiance, write_radiance
from rankmend.picture import Picture

LIGHT = (
    np.random.default_rng(0).uniform(1, 2, (8, 12, 3)) * np.geomspace(1e-2, 1e3, 12)[:, None]
).astype(np.float32)
ADOBE_RGB = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.329)


@pytest.mark.parametrize(
    ("name", "half", "tolerance"),
    [("a.exr", True, 1e-3), ("b.exr", False, 0), ("c.hdr", True, 0.02), ("d.tif", True, 0)],
)
def test_radiance_files_read_back_elsewhere(tmp_path, name, half, tolerance):
    path = tmp_path / name
    write_radiance(path, LIGHT, half)
    if path.suffix == ".exr":
        elsewhere = OpenEXR.File(str(path)).channels()["RGB"].pixels
    else:
        elsewhere = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_allclose(elsewhere, LIGHT, rtol=tolerance)
    np.testing.assert_allclose(read_radiance(path), LIGHT, rtol=tolerance)


def test_files_state_the_primaries_of_the_frames_profile(tmp_path):
    stated = primaries.primaries_of(imagecodecs.cms_profile("adobergb"))
    np.testing.assert_allclose(stated, ADOBE_RGB, atol=1e-3)
    for profile in (None, b"junk", primaries.srgb_profile()):
        assert primaries.primaries_of(profile) == primaries.SRGB
    write_radiance(tmp_path / "a.exr", LIGHT, primaries=ADOBE_RGB)
    write_radiance(tmp_path / "a.hdr", LIGHT, primaries=ADOBE_RGB)
    header = OpenEXR.File(str(tmp_path / "a.exr")).header()
    np.testing.assert_allclose(header["chromaticities"], ADOBE_RGB, atol=1e-6)
    assert b"\nPRIMARIES=0.6400 0.3300 0.2100 0.7100" in (tmp_path / "a.hdr").read_bytes()


def test_a_luminance_chroma_exr_is_read_in_colour(tmp_path):
    colour = np.array([0.8, 0.3, 0.1]) * np.linspace(1, 4, 12)[:, None] * np.ones((8, 1, 1))
    luminance = colour @ [0.2126, 0.7152, 0.0722]
    layers = {
        "Y": luminance,
        "RY": colour[..., 0] / luminance - 1,
        "BY": colour[..., 2] / luminance - 1,
    }
    header = {"type": OpenEXR.scanlineimage}
    channels = {name: layer.astype(np.float32) for name, layer in layers.items()}
    OpenEXR.File(header, channels).write(str(tmp_path / "a.exr"))
    np.testing.assert_allclose(read_radiance(tmp_path / "a.exr"), colour, rtol=2e-3)


def test_a_gain_map_jpeg_shows_our_picture_and_brighter_highlights(tmp_path):
    ramp = np.linspace(0.05, 0.93, 96)[:, None] * [1, 0.9, 0.8] * np.ones((33, 1, 1))
    path = tmp_path / "a.jpg"
    picture = Picture((65535 * ramp).astype(np.uint16), exif=marked_as_export(None))
    write_gain_map_jpeg(path, picture, 96)
    with Image.open(path) as image:
        profiles = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        shown = np.asarray(ImageCms.profileToProfile(image, *profiles))
        assert np.abs(shown - 255 * ramp[:32]).max() < 4
        first, second = (entry["Size"] for entry in image.mpinfo[0xB002])
    assert first + second == path.stat().st_size
    assert is_export(path)
    gains = imagecodecs.ultrahdr_decode(path.read_bytes())[16, :, 0] / srgb_to_linear(ramp[0, :, 0])
    assert gains[20] == pytest.approx(1, abs=0.15)
    assert gains[-1] > 4
    with pytest.raises(InputError, match="set a size"):
        write_gain_map_jpeg(path, Picture(np.zeros((20, 9000, 3), np.uint8)), 96)
