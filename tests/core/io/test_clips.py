import numpy as np
import pytest
import tifffile
from PIL import Image

from rankmend import InputError, open_clip
from rankmend.clip import ArrayClip
from rankmend.io.frame_writer import frame_writer
from rankmend.picture import Picture

FRAMES = [np.full((32, 48, 3), 10 + 6 * k, np.uint8) for k in range(30)]


def write(path, frames=FRAMES):
    with frame_writer(path, ArrayClip(frames), ()) as add:
        for index, frame in enumerate(frames):
            add(index, Picture(frame))
    return path


@pytest.mark.parametrize("name", ["für 张.mp4", "a.AVI", "a.mkv", "folder"])
def test_frames_come_back_in_order_with_their_times(tmp_path, name):
    clip = open_clip(write(tmp_path / name))
    frames = list(clip.frames())
    np.testing.assert_allclose(
        [f.pixels.mean() for f in frames], [f.mean() for f in FRAMES], atol=4.5
    )
    assert frames[-1].time == pytest.approx(29 / 25)
    np.testing.assert_array_equal(clip.frame(17).pixels, frames[17].pixels)
    assert not clip.warnings


def test_a_rotation_tag_is_honoured(tmp_path):
    content = write(tmp_path / "a.mp4").read_bytes()
    start = content.index(b"tkhd") + 44
    turn = np.array([0, 65536, 0, -65536, 0], ">i4").tobytes()
    (tmp_path / "a.mp4").write_bytes(content[:start] + turn + content[start + 20 :])
    assert open_clip(tmp_path / "a.mp4").shape == (48, 32)


def test_a_folder_is_in_natural_order(tmp_path):
    for number in (10, 9, 100):
        Image.new("L", (8, 8), number).save(tmp_path / f"F{number}.PNG")
    assert [frame.pixels.max() for frame in open_clip(tmp_path).frames()] == [9, 10, 100]


def test_a_gif_keeps_its_timing_and_a_deep_tiff_its_contrast(tmp_path):
    first, *rest = map(Image.fromarray, FRAMES[:3])
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=[100, 300, 50])
    assert [frame.time for frame in open_clip(tmp_path / "a.gif").frames()] == [0, 0.1, 0.4]
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.arange(5, dtype=np.uint16)[:, None, None] * np.full((8, 8), 1000, np.uint16),
    )
    assert [frame.pixels.max() for frame in open_clip(tmp_path / "a.tif").frames()] == [
        0,
        62,
        125,
        187,
        249,
    ]


def test_a_video_that_ends_early_says_how_much_was_read(tmp_path):
    path = write(
        tmp_path / "a.avi",
        list(np.random.default_rng(0).integers(0, 255, (30, 64, 64, 3), np.uint8)),
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    clip = open_clip(path)
    count = len(list(clip.frames()))
    assert 5 < count < 20
    assert clip.warnings == (f"The video ends early: {count} of 30 frames could be read.",)


@pytest.mark.parametrize("name", ["notes.mp4", "notes.txt"])
def test_text_is_not_a_video(tmp_path, name):
    (tmp_path / name).write_text("not a video\n" * 500)
    with pytest.raises(InputError, match=r"notes.*not a video"):
        open_clip(tmp_path / name)
