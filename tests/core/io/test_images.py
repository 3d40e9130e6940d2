from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageCms, ImageOps

from rankmend import InputError
from rankmend.io import exif
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.picture import Picture, to_depth

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(channels, dtype=np.uint8, seed=0):
    return to_depth(np.random.default_rng(seed).random((9, 14, channels), np.float32), dtype)


def shot(orientation=None):
    block = Image.Exif()
    block[ExifTags.Base.Artist] = "Someone"
    block[ExifTags.IFD.Exif] = {ExifTags.Base.ExposureTime: 0.125}
    if orientation:
        block[ExifTags.Base.Orientation] = orientation
    return block.tobytes()


@given(
    st.sampled_from([".png", ".TIF"]),
    st.sampled_from([1, 3]),
    st.sampled_from([np.uint8, np.uint16, np.float32]),
    st.booleans(),
)
def test_depth_alpha_profile_and_exif_survive(tmp_path, suffix, channels, dtype, with_alpha):
    dtype = np.uint16 if (suffix, dtype) == (".png", np.float32) else dtype
    alpha = noise(1, dtype, 1)[..., 0] if with_alpha else None
    picture, path = (
        Picture(noise(channels, dtype), alpha, PROFILE, shot(), (300, 300)),
        tmp_path / f"für 张{suffix}",
    )
    assert write_picture(path, picture) == ()
    again = read_picture(path)
    np.testing.assert_array_equal(again.pixels, picture.pixels, strict=True)
    np.testing.assert_array_equal(again.alpha, alpha)
    assert (again.icc, again.dpi) == (PROFILE, pytest.approx((300, 300), abs=0.1))
    assert exif.parsed(again.exif).get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExposureTime] == 0.125


@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [
        (".webp", np.uint8),
        (".bmp", np.uint8),
        (".ppm", np.uint8),
        (".ppm", np.uint16),
        (".pgm", np.uint16),
    ],
)
def test_other_lossless_formats_read_back(tmp_path, suffix, dtype):
    pixels = noise(1 if suffix == ".pgm" else 3, dtype)
    write_picture(tmp_path / f"a{suffix}", Picture(pixels))
    np.testing.assert_array_equal(read_picture(tmp_path / f"a{suffix}").pixels, pixels, strict=True)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("suffix", "mode"), [(".png", "RGB"), (".tif", "RGB"), (".tif", "P"), (".webp", "RGB")]
)
def test_orientation_is_applied_once(tmp_path, orientation, suffix, mode):
    image = Image.fromarray(noise(3)).convert(mode)
    image.save(tmp_path / f"a{suffix}", exif=shot(orientation), lossless=True)
    image.info["exif"] = shot(orientation)
    upright = np.asarray(ImageOps.exif_transpose(image).convert("RGB"))
    write_picture(tmp_path / "b.png", read_picture(tmp_path / f"a{suffix}"))
    np.testing.assert_array_equal(read_picture(tmp_path / "b.png").pixels, upright)


def test_planar_lzw_and_cmyk_tiffs(tmp_path):
    deep = noise(3, np.uint16)
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.moveaxis(deep, 2, 0),
        photometric="rgb",
        planarconfig="separate",
        compression="lzw",
    )
    np.testing.assert_array_equal(read_picture(tmp_path / "a.tif").pixels, deep)
    Image.fromarray(noise(3)).convert("CMYK").save(tmp_path / "b.tif")
    inks = read_picture(tmp_path / "b.tif")
    assert inks.pixels.shape[2] == 4
    np.testing.assert_array_equal(inks.rgb8(), noise(3))


def test_what_a_format_cannot_hold_is_said(tmp_path):
    notes = write_picture(
        tmp_path / "a.jpg", Picture(noise(3, np.uint16), noise(1, np.uint16)[..., 0])
    )
    assert notes == (
        "A .jpg file cannot hold transparency.",
        "A .jpg file cannot hold more than 8 bits.",
    )


@given(st.sampled_from([".png", ".jpg", ".tif", ".webp", ".bmp", ".ppm"]), st.floats(0.02, 0.9))
def test_a_cut_off_picture_is_refused(tmp_path, suffix, share):
    path = tmp_path / f"cut{suffix}"
    write_picture(path, Picture(np.random.default_rng(0).integers(0, 255, (60, 60, 3), np.uint8)))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut\..*cut off"):
        read_picture(path)


def test_an_absurd_size_is_refused_unread(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 90000 90000 255 ")
    with pytest.raises(InputError, match="past the limit"):
        read_picture(tmp_path / "a.pgm")


def test_floats_past_white_are_scaled_and_imagej_channels_are_joined(tmp_path):
    planes = np.moveaxis(noise(3), 2, 0).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", planes, imagej=True, metadata={"axes": "CYX"})
    picture = read_picture(tmp_path / "a.tif")
    assert "scaled" in write_picture(tmp_path / "b.bmp", picture)[0]
    np.testing.assert_array_equal(read_picture(tmp_path / "b.bmp").pixels, noise(3))
    write_picture(tmp_path / "b.tif", picture)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), noise(3))


def test_accents_in_exif_survive(tmp_path):
    block = Image.Exif()
    block[ExifTags.Base.Artist] = "José".encode()
    Image.fromarray(noise(3)).save(tmp_path / "a.jpg", exif=block)
    write_picture(tmp_path / "b.jpg", read_picture(tmp_path / "a.jpg"))
    assert "José".encode() in (tmp_path / "b.jpg").read_bytes()


@pytest.mark.parametrize(("name", "depth"), [("8-bit", np.uint8), ("10-bit", np.uint16)])
def test_heic_keeps_its_colours(name, depth):
    """Both files were encoded from this ramp by libheif."""
    y, x = np.mgrid[:64, :96]
    picture = read_picture(Path(__file__).parent / "pictures" / f"{name}.heic")
    assert picture.pixels.dtype == depth
    ramp = np.dstack([2 * x + 20, 3 * y + 20, np.full_like(x, 90)])
    assert np.abs(picture.rgb8() - ramp).max() < 8
