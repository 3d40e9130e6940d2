from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from PIL import ExifTags, Image

from rankmend import InputError
from rankmend.io.radiance import read_radiance
from rankmend.samples.street import square
from rankmend_app.cli import main
from rankmend_app.jobs.hdr.state import HdrState


def write_bracket(folder, stops=(-2, 0, 2), tagged=True, **extras):
    folder.mkdir()
    for stop in stops:
        tags = Image.Exif()
        tags[ExifTags.Base.Model] = f"at {stop}"
        if tagged:
            tags.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExposureTime] = 2.0**stop / 64
        pixels = 255 * np.clip(square()[::5, ::5] * 2.0**stop, 0, 1) ** (1 / 2.2)
        image = Image.fromarray(np.rint(pixels).astype(np.uint8))
        image.save(folder / f"{stop}.png", exif=tags, **extras)
    return folder


def hdr(*words):
    return main(["hdr", *map(str, words)])


def test_our_exports_are_not_taken_for_frames(tmp_path, capsys):
    folder = write_bracket(tmp_path / "in")
    for name, *flags in (["a.jpg"], ["b.tif"], ["c.jpg", "--gain-map"], ["d.png"], ["a.jpg"]):
        assert not hdr(folder, "-o", folder / name, *flags)
    printed = capsys.readouterr()
    assert printed.out.count("Merged 3 frames") == 5
    assert "a.jpg, b.tif, c.jpg, d.png" in printed.err
    state = HdrState(files=(folder,)).load()
    assert len(state.members) == 3
    assert "Left out" in state.notes[0]


def test_a_jpeg_has_a_quality_a_size_and_the_references_exif(tmp_path):
    folder = write_bracket(tmp_path / "in")
    for quality in (30, 95):
        flags = "--quality", quality, "--size", 90, "--reference", "2.png"
        assert not hdr(folder, "-o", tmp_path / f"{quality}.jpg", *flags)
    assert (tmp_path / "30.jpg").stat().st_size < 0.6 * (tmp_path / "95.jpg").stat().st_size
    with Image.open(tmp_path / "30.jpg") as image:
        assert image.size == (90, 60)
        assert image.getexif()[ExifTags.Base.Model] == "at 2"


def test_the_brackets_of_a_panorama_match_on_the_absolute_scale(tmp_path):
    medians = []
    for name, stops in (("dark", (-4, -2)), ("light", (0, 2))):
        output = tmp_path / f"{name}.exr"
        assert not hdr(write_bracket(tmp_path / name, stops), "-o", output, "--absolute")
        medians.append(np.median(read_radiance(output)))
    assert medians[0] == pytest.approx(medians[1], rel=0.05)


@pytest.mark.parametrize(
    ("name", "flag", "words"),
    [
        ("a.exr", "--absolute", "needs the frames' exposures"),
        ("a.jpg", "--absolute", "is for radiance"),
        ("a.png", "--gain-map", "ends in .jpg"),
        ("a.exr", "--size=50", "is for pictures"),
    ],
)
def test_flags_that_cannot_apply_are_refused(tmp_path, capsys, name, flag, words):
    assert hdr(write_bracket(tmp_path / "in", tagged=False), "-o", tmp_path / name, flag)
    assert words in capsys.readouterr().err
    assert not (tmp_path / name).exists()


def test_a_result_is_exported_after_its_frames_have_gone(tmp_path):
    profile = imagecodecs.cms_profile("adobergb")
    state = HdrState(files=(write_bracket(tmp_path / "in", icc_profile=profile),)).load()
    result = state.run(None)
    for export in replace(state, source=None, prepared=None).exports(result):
        export.write(tmp_path / export.file_name, None)
    with Image.open(tmp_path / "hdr.jpg") as image:
        assert image.info["icc_profile"] == profile
    with pytest.raises(InputError, match="another size"):
        replace(state, choices=np.ones((5, 5), np.uint8)).prepare()
