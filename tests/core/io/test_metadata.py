"""What a file holds beside its pixels is kept, or a note says that it is not."""

import io
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms, IptcImagePlugin, PngImagePlugin

from rankmend import InputError
from rankmend.io import exif
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.picture import Picture

PIXELS = np.random.default_rng(0).integers(0, 255, (9, 14, 3), np.uint8)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><d tiff:Orientation="6">harbour</d></x:xmpmeta>'
IPTC = b"\x1c\x02\x19\x00\x07harbour"
Tag = ExifTags.Base


def through(path, suffix):
    target = path.with_name(f"out{suffix}")
    return target, write_picture(target, read_picture(path))


def saved(path, **settings):
    Image.fromarray(PIXELS).save(path, **settings)
    return path


def in_srgb(path):
    with Image.open(path) as image:
        profile = io.BytesIO(image.info["icc_profile"])
        return np.asarray(ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB")))


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_xmp_travels_and_turns_the_picture_once(tmp_path, suffix):
    target, notes = through(saved(tmp_path / "a.jpg", xmp=XMP), suffix)
    again = read_picture(target)
    assert again.xmp == XMP.replace(b'"6"', b'"1"')
    assert again.pixels.shape == (14, 9, 3)
    assert notes == ()


def test_iptc_is_kept_where_it_can_be(tmp_path):
    write_picture(tmp_path / "a.tif", Picture(PIXELS, iptc=IPTC))
    target, _ = through(tmp_path / "a.tif", ".jpg")
    with Image.open(target) as image:
        assert IptcImagePlugin.getiptcinfo(image) == {(2, 25): b"harbour"}
    assert "IPTC" in through(target, ".png")[1][0]
    assert "captions" in through(target, ".bmp")[1][0]


def test_a_cameras_adobe_rgb_mark_becomes_a_profile(tmp_path):
    tags = Image.Exif()
    tags[ExifTags.IFD.Exif] = {Tag.ColorSpace: 0xFFFF, ExifTags.IFD.Interop: {1: "R03"}}
    Image.new("RGB", (8, 8), (100, 160, 100)).save(tmp_path / "a.jpg", exif=tags, quality=100)
    target, _ = through(tmp_path / "a.jpg", ".png")
    # In linear light, sRGB's red is 1.398 R - 0.398 G, and its blue 1.043 B - 0.043 G.
    np.testing.assert_allclose(in_srgb(target)[0, 0], (53, 161, 96), atol=2)


def test_png_gamma_and_text_are_kept(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    chunks.add_text("Title", "Harbour")
    Image.new("RGB", (8, 8), (55, 55, 55)).save(tmp_path / "a.png", pnginfo=chunks)
    with Image.open(through(tmp_path / "a.png", ".png")[0]) as image:
        assert (image.info["gamma"], image.info["Title"]) == (1.0, "Harbour")
    target, notes = through(tmp_path / "a.png", ".tif")
    np.testing.assert_allclose(in_srgb(target), 128, atol=1)  # 55 / 255 of the light
    assert "text" in notes[0]


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_a_maker_note_stays_at_its_offset(tmp_path, suffix):
    note = b"\1\0offsets from the start of the block"
    tags = Image.Exif()
    tags[Tag.Orientation] = 6
    tags[ExifTags.IFD.Exif] = {Tag.MakerNote: note, Tag.ExifImageWidth: 14}
    block = tags.tobytes()
    picture = read_picture(saved(tmp_path / "a.jpg", exif=block, dpi=(300, 150)))
    marked = replace(picture, exif=exif.with_software(picture.exif, "Some program"))
    assert write_picture(tmp_path / f"b{suffix}", marked) == ()
    again = read_picture(tmp_path / f"b{suffix}")
    assert again.exif.index(note) == block.index(note)
    assert again.dpi == pytest.approx((150, 300), abs=0.1)
    assert exif.parsed(again.exif)[Tag.Software] == "Some program"
    assert exif.parsed(again.exif).get_ifd(ExifTags.IFD.Exif)[Tag.ExifImageWidth] == 9
    assert "maker notes" in write_picture(tmp_path / "b.tif", picture)[0]


def test_the_thumbnail_of_the_unrepaired_picture_is_wiped(tmp_path):
    entries = struct.pack("<HHII", 513, 4, 1, 44) + struct.pack("<HHII", 514, 4, 1, 8)
    block = b"Exif\0\0II*\0" + struct.pack("<IHIH", 8, 0, 14, 2) + entries + bytes(4) + b"a person"
    target, _ = through(saved(tmp_path / "a.jpg", exif=block), ".jpg")
    assert b"a person" not in target.read_bytes()


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_damaged_exif_costs_only_itself(tmp_path, suffix):
    picture = read_picture(saved(tmp_path / f"a{suffix}", exif=b"Exif\0\0rubbish here"))
    assert picture.pixels.shape == PIXELS.shape
    assert "EXIF is damaged" in picture.notes[0]


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [(np.float64, 1e-3, 1e-11), (np.int16, 8, -1000), (np.int16, 8, 0), (np.int32, 8_000_001, 1)],
)
def test_a_tiff_keeps_its_type_and_its_untouched_values(tmp_path, dtype, scale, offset):
    stored = (PIXELS[..., 0].astype(float) * scale + offset).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stored)
    picture = read_picture(tmp_path / "a.tif")
    pixels = picture.pixels.copy()
    pixels[0, 0] = stored[0, 0] = 7
    write_picture(tmp_path / "b.tif", replace(picture, pixels=pixels))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), stored, strict=True)


def test_further_pages_get_a_note_and_ome_channels_are_joined(tmp_path):
    planes = np.moveaxis(PIXELS, 2, 0)
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="minisblack")
    assert "3 pages" in through(tmp_path / "a.tif", ".tif")[1][0]
    settings = {"photometric": "minisblack", "metadata": {"axes": "CYX"}}
    tifffile.imwrite(tmp_path / "a.ome.tif", planes, **settings)
    picture = read_picture(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(picture.pixels, PIXELS)
    assert picture.notes == ()


def test_a_scans_infrared_channel_travels(tmp_path):
    scan = np.dstack([PIXELS, PIXELS[..., 0] // 2])
    tifffile.imwrite(tmp_path / "a.tif", scan, photometric="rgb", extrasamples=[0])
    again = read_picture(through(tmp_path / "a.tif", ".tif")[0])
    assert again.alpha is None
    np.testing.assert_array_equal(np.dstack([again.pixels, again.infrared]), scan)
    assert "infrared" in through(tmp_path / "a.tif", ".png")[1][0]


def test_a_4_bit_grey_png_keeps_its_transparency(tmp_path):
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", 2, 1, 4, 0, 0, 0, 0),
        b"tRNS\0\x0f",
        b"IDAT" + zlib.compress(b"\0\xf3"),
        b"IEND",
    )
    packed = ((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(packed))
    picture = read_picture(tmp_path / "a.png")
    assert picture.pixels.ravel().tolist() == [255, 51]
    assert picture.alpha.ravel().tolist() == [0, 255]


def test_avif_is_read_upright(tmp_path):
    tags = Image.Exif()
    tags[Tag.Orientation] = 6
    path = saved(tmp_path / "a.avif", exif=tags, quality=100, subsampling="4:4:4")
    np.testing.assert_allclose(read_picture(path).pixels, np.rot90(PIXELS, -1), atol=4)


def test_heic_gives_its_primary_picture():
    """libheif encoded a dark picture, and then a light one as the primary."""
    picture = read_picture(Path(__file__).parent / "pictures" / "second-is-primary.heic")
    assert picture.pixels.mean() == pytest.approx(200, abs=3)
    assert picture.dpi == (240, 240)
    assert "2 pictures" in picture.notes[0]


@pytest.mark.parametrize(
    ("name", "kind"), [("JPEG2000", "JPEG 2000"), ("PDF", "PDF"), ("EPS", "PostScript")]
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, kind):
    with pytest.raises(InputError, match=f"format, {kind}, is not read"):
        read_picture(saved(tmp_path / "a.jpg", format=name))
