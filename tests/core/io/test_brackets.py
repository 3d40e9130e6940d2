import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image

from rankmend.io import exif
from rankmend.io.brackets import read_bracket, shot_of
from rankmend.samples.street import square

FRAMES = [
    (255 * np.clip(square()[::6, ::6] * 2.0**stop, 0, 1) ** 0.45).astype(np.uint8)
    for stop in (-2, 0, 2)
]


@pytest.mark.parametrize("orientation", [3, 6, 8])
@pytest.mark.parametrize("flipped", [0, 1])
def test_a_frame_whose_orientation_tag_flipped_is_turned_back(tmp_path, orientation, flipped):
    for number, frame in enumerate(FRAMES):
        tags = Image.Exif()
        tags[ExifTags.Base.Orientation] = orientation if number == flipped else 1
        Image.fromarray(frame).save(tmp_path / f"{number}.png", exif=tags)
    bracket = read_bracket([tmp_path])
    np.testing.assert_array_equal([picture.pixels for picture in bracket.pictures], FRAMES)
    assert bracket.notes == (f"{flipped}.png was turned to lie as the other frames do.",)


def test_a_symmetric_scene_is_left_as_it_lies(tmp_path):
    for number, frame in enumerate(FRAMES):
        Image.fromarray(np.vstack([frame, frame[::-1, ::-1]])).save(tmp_path / f"{number}.jpg")
    assert not read_bracket([tmp_path]).notes


@pytest.mark.parametrize(("gamma", "linear"), [(1.0, True), (2.2, False)])
def test_a_linear_profile_is_believed(tmp_path, gamma, linear):
    profile = imagecodecs.cms_profile("gray", gamma=gamma)
    for number, frame in enumerate(FRAMES):
        Image.fromarray(frame[..., 1]).save(tmp_path / f"{number}.png", icc_profile=profile)
    assert read_bracket([tmp_path]).linear == linear


def test_raw_frames_are_linear_and_bring_their_exif(tmp_path):
    light = np.tile(np.linspace(200, 3000, 128), (96, 1))
    for name, gain in (("a.DNG", 1), ("b.dng", 4)):
        tags = [
            (271, "s", 0, "Maker"),
            (50706, "B", 4, (1, 4, 0, 0)),
            (33421, "H", 2, (2, 2)),
            (33422, "B", 4, (0, 1, 1, 2)),
            (33434, "2I", 1, (gain, 100)),
            (50728, "2I", 3, (1, 1) * 3),
        ]
        mosaic = (light * gain).astype(np.uint16)
        tifffile.imwrite(tmp_path / name, mosaic, photometric="cfa", extratags=tags)
    bracket = read_bracket([tmp_path])
    dark, bright = bracket.pictures
    assert bracket.linear
    assert bracket.stops[1] - bracket.stops[0] == pytest.approx(2)
    assert shot_of(tmp_path / "b.dng")[1] == bracket.stops[1]
    assert bright.pixels.mean() / dark.pixels.mean() == pytest.approx(4, rel=0.01)
    carried = exif.parsed(bright.exif)
    assert carried[ExifTags.Base.Make] == "Maker"
    time = carried.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExposureTime]
    assert float(time) == pytest.approx(0.04)
