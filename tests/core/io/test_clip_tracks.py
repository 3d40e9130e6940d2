import numpy as np
import pytest
from PIL import ExifTags, Image

from rankmend.io.clip_tracks import tracks_of_clip
from rankmend.io.clips import open_clip

EQUIVALENT = {"FocalLengthIn35mmFilm": 50}
# 3000 pixels across a sensor of 24 mm, behind a lens of 36 mm
SENSOR = {"FocalLength": 36.0, "FocalPlaneXResolution": 1250.0, "FocalPlaneResolutionUnit": 3}
RECORDED = {"ExifImageWidth": 3000, "ExifImageHeight": 2000}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (EQUIVALENT, EQUIVALENT, 50 / 36 * 300),
        (SENSOR | RECORDED, SENSOR | RECORDED, 36 / 24 * 300),
        (EQUIVALENT, {"FocalLengthIn35mmFilm": 70}, None),  # zoomed
        (EQUIVALENT, {}, None),
        (EQUIVALENT, EQUIVALENT | RECORDED | {"ExifImageHeight": 3000}, None),  # cropped
        (SENSOR, SENSOR, None),  # resized, and the recorded size is lost
    ],
)
def test_the_focal_length_comes_from_exif(tmp_path, first, second, expected):
    for name, tags in (("a.jpg", first), ("b.jpg", second)):
        exif = Image.Exif()
        exif[ExifTags.IFD.Exif] = {ExifTags.Base[tag]: value for tag, value in tags.items()}
        Image.new("RGB", (300, 200)).save(tmp_path / name, exif=exif)
    tracks = tracks_of_clip(np.zeros((2, 1, 2)), open_clip(tmp_path))
    assert tracks.focal_length == pytest.approx(expected)
    assert (tracks.image_size, tracks.frame_names) == ((300, 200), ("a.jpg", "b.jpg"))
