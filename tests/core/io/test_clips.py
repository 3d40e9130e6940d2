from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from rankmend import InputError, open_clip
from rankmend.clip import ArrayClip
from rankmend.io.animations import animation_writer
from rankmend.io.frame_writer import frame_writer
from rankmend.picture import Picture

VIDEOS = Path(__file__).parent / "videos"
FRAMES = [np.full((32, 48, 3), 10 + 6 * k, np.uint8) for k in range(30)]


def write(path, frames=FRAMES):
    with frame_writer(path, ArrayClip(frames), ()) as add:
        for index, frame in enumerate(frames):
            add(index, Picture(frame))
    return path


@pytest.mark.parametrize(
    "name", ["für 张.mp4", "a.AVI", "a.mkv", "a.webm", "a.GIF", "a.webp", "folder"]
)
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


def test_jpeg_frames_are_turned_upright_and_a_cut_off_one_is_named(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.new("RGB", (16, 8)).save(tmp_path / "0.jpg", exif=exif)
    for number in (1, 2):
        Image.new("L", (8, 16), 90).save(tmp_path / f"{number}.jpg")
    (tmp_path / "2.jpg").write_bytes((tmp_path / "2.jpg").read_bytes()[:-6])
    clip = open_clip(tmp_path)
    assert clip.frame(0).pixels.shape == clip.frame(1).pixels.shape == (16, 8, 3)
    with pytest.raises(InputError, match=r"2\.jpg.*cut off"):
        clip.frame(2)


@pytest.mark.parametrize("suffix", [".gif", ".webp", ".png"])
def test_an_animation_keeps_its_timing_in_any_order(tmp_path, suffix):
    first, *rest = map(Image.fromarray, FRAMES[:3])
    path = tmp_path / f"a{suffix}"
    first.save(path, save_all=True, append_images=rest, duration=[100, 300, 50], lossless=True)
    clip = open_clip(path)
    for index, time in ((2, 0.4), (0, 0), (1, 0.1)):
        assert clip.frame(index).time == time
        np.testing.assert_array_equal(clip.frame(index).pixels, FRAMES[index])
    assert clip.frame(3) is None


def test_a_gif_keeps_a_pace_that_its_ticks_do_not_divide(tmp_path):
    with animation_writer(tmp_path / "a.gif", (32, 48), rate=30) as add:
        for frame in FRAMES:
            add(frame)
    assert open_clip(tmp_path / "a.gif").frame(29).time == pytest.approx(29 / 30, abs=0.006)


@pytest.mark.parametrize("side", [2, 80])
def test_a_gif_keeps_a_small_cut_out_and_its_black_ground(tmp_path, side):
    frame = np.zeros((300, 400, 3), np.uint8)
    frame[5 : 5 + side, 7 : 7 + side] = np.random.default_rng(0).integers(1, 50, (side, side, 3))
    with animation_writer(tmp_path / "a.gif", frame.shape[:2], rate=30) as add:
        add(frame)
        add(frame[::-1])
    back = open_clip(tmp_path / "a.gif").frame(0).pixels
    assert not back[frame == 0].any()
    assert np.abs(back - frame.astype(int))[frame > 0].mean() < 4


def test_a_long_gif_is_refused_before_any_work(tmp_path):
    with (
        pytest.raises(InputError, match=r"144 frames; use \.webm"),
        animation_writer(tmp_path / "a.gif", (1080, 1920), rate=30, count=500),
    ):
        pytest.fail("frames were asked for")
    assert not list(tmp_path.iterdir())


def test_webm_is_written_in_silence(tmp_path, capfd):
    assert b"webm" in write(tmp_path / "a.webm").read_bytes()[:64]
    assert capfd.readouterr().err == ""


def deep_scene():
    scene = np.tile(np.linspace(0, 250, 48).astype(np.uint16), (6, 32, 1))
    scene[:, 8:16, 8:16] = 240
    return scene


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("offset", "gain", "hot"), [(0, 4, False), (0, 4, True), (29000, 6, False), (29000, 6, True)]
)
def test_offsets_and_hot_pixels_cost_no_contrast(tmp_path, as_file, offset, gain, hot):
    scene = deep_scene()
    stack = offset + gain * scene
    if hot:
        stack[:, 20, 20] = stack[:, :, 47] = 65535
    tifffile.imwrite(tmp_path / "a.tif", stack)
    clip = open_clip(tmp_path / "a.tif") if as_file else ArrayClip(stack)
    frame = clip.frame(2)
    np.testing.assert_array_equal(frame.deep[..., 0], stack[2], strict=True)
    shown = frame.pixels[:20, :47, 0]
    assert np.ptp(shown) > 200
    low, high = clip.value_range
    np.testing.assert_allclose(low + shown / 255 * (high - low), stack[2, :20, :47], atol=gain)


def test_deep_frames_that_fill_their_type_look_as_in_8_bits():
    scene = deep_scene()
    assert ArrayClip(scene.astype(np.uint8)).frame(0).deep is None
    for frames in (scene * 257, scene / 255, scene.astype(np.float32)):
        np.testing.assert_array_equal(ArrayClip(frames).frame(0).pixels[..., 0], scene[0])


def test_ten_bits_in_a_16_bit_video(tmp_path):
    settings = [cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U, cv2.VIDEOWRITER_PROP_IS_COLOR, 0]
    codec = cv2.VideoWriter.fourcc(*"FFV1")
    video = cv2.VideoWriter(str(tmp_path / "a.mkv"), cv2.CAP_FFMPEG, codec, 25, (48, 32), settings)
    for frame in 4 * deep_scene():
        video.write(frame)
    video.release()
    frame = open_clip(tmp_path / "a.mkv").frame(4)
    np.testing.assert_array_equal(frame.deep[..., 0], 4 * deep_scene()[4])
    assert frame.pixels.max() == 249


@pytest.mark.parametrize(
    "kind", [{"imagej": True, "truncate": True}, {"imagej": True}, {"ome": True}]
)
def test_microscope_stacks_join_their_channels(tmp_path, kind):
    stack = np.random.default_rng(0).integers(0, 255, (5, 2, 8, 9), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, metadata={"axes": "TCYX"}, **kind)
    frames = np.array([frame.pixels for frame in open_clip(tmp_path / "a.tif").frames()])
    np.testing.assert_array_equal(frames[..., :2], np.moveaxis(stack, 1, -1))


def number_of(frame):
    return int((frame.pixels[4, 4::8, 1] > 127) @ (1 << np.arange(8)))


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("variable-rate.mp4", 0),
        ("camcorder.ts", 0),
        ("sparse-stamps.mpg", 0),
        ("long-sound.mkv", 0),
        ("trimmed.mp4", 54),
    ],
)
def test_a_seek_lands_on_its_frame_and_a_whole_video_gets_no_warning(name, first):
    """FFmpeg encoded these from 200 frames that show their numbers as bars, lowest bit first."""
    clip = open_clip(VIDEOS / name)
    numbers = list(range(first, 200))
    assert clip.count == len(numbers)
    for index in (130, 0, 100, 10, len(numbers) - 1, 79, 80, 41):
        assert number_of(clip.frame(index)) == numbers[index]
    assert [number_of(frame) for frame in clip.frames(100, 103)] == numbers[100:103]
    assert [number_of(frame) for frame in clip.picked([1, 70, 140, 999])] == [
        numbers[index] for index in (1, 70, 140)
    ]
    assert [number_of(frame) for frame in clip.frames()] == numbers
    assert clip.warnings == ()


def test_a_seek_in_joined_recordings_whose_clock_starts_again(tmp_path):
    (tmp_path / "a.ts").write_bytes(2 * (VIDEOS / "camcorder.ts").read_bytes())
    clip = open_clip(tmp_path / "a.ts")
    assert [number_of(clip.frame(index)) for index in (330, 120, 399)] == [130, 120, 199]
    assert clip.frame(400) is None


def test_a_cut_off_matroska_file_is_told_from_one_with_long_sound(tmp_path):
    (tmp_path / "a.mkv").write_bytes((VIDEOS / "long-sound.mkv").read_bytes()[:5000])
    clip = open_clip(tmp_path / "a.mkv")
    assert f"ends early: {len(list(clip.frames()))} of" in clip.warnings[0]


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
