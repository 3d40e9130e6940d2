import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

PHOTO = np.ascontiguousarray(data.chelsea()[60:140, 120:220])
HOLE = np.zeros(PHOTO.shape[:2], bool)
HOLE[30:38, 40:60] = True


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("photo.png")


def test_black_on_white_gets_a_note_and_a_flag(command):
    Image.fromarray(~HOLE).save("mask.png")
    words = ("inpaint", "photo.png", "--mask", "mask.png", "-o", "out.png")
    assert "add --invert-mask" in command(*words)["notes"][0]
    report = command(*words, "--invert-mask")
    assert report["masked"] == HOLE.sum()
    assert not report["notes"]
    assert "needs a --mask" in command.refusal(
        "inpaint", "photo.png", "-o", "a.png", "--invert-mask"
    )


def test_paint_on_a_copy_is_the_mask(command):
    Image.fromarray(np.where(HOLE[..., None], np.uint8([255, 0, 0]), PHOTO)).save("mask.png")
    assert (
        command("inpaint", "photo.png", "--mask", "mask.png", "-o", "a.png")["masked"] == HOLE.sum()
    )


def test_doing_nothing_is_said(command):
    assert "--outliers on" in command("inpaint", "photo.png", "-o", "out.png")["notes"][0]


def test_a_scan_is_repaired_by_its_infrared_channel(command):
    speck = np.zeros_like(HOLE)
    speck[30:34, 40:45] = True
    scan = np.dstack([np.where(speck[..., None], 0, PHOTO), np.where(speck, 60, 200)])
    tifffile.imwrite("scan.tif", np.uint16(scan * 257), photometric="rgb", extrasamples=[0])
    assert "infrared" in command("inpaint", "scan.tif", "-o", "out.tif")["notes"][0]
    errors = tifffile.imread("out.tif")[..., :3] / 257 - PHOTO
    assert np.abs(errors[speck]).mean() < 20
