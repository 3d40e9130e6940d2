"""Each kind of hard footage, planted on a small scene."""

import cv2
import numpy as np
import pytest

from rankmend import BackgroundOptions, MaskOptions, find_foreground, fit_background
from rankmend.background import checks


def separate(frames, options=None):
    model = fit_background(frames)
    return model, np.array([result.mask for result in find_foreground(model, frames, options)])


def wrong_share(plate, empty):
    return np.mean(np.abs(plate - empty).max(axis=2) > 15)


def test_the_scene_is_found_when_it_shows_for_a_seventh_of_the_clip(scene):
    clip = scene(42)
    for index in range(6, 42):
        for centre in clip.rng.uniform(0, [128, 96], (16, 2)):
            clip.put(index, centre, 24, clip.rng.uniform([20, 60, 10], [60, 110, 40]))
    frames = clip.filmed()
    model, masks = separate(frames)
    assert wrong_share(np.median(frames, axis=0), clip.empty) > 0.8
    assert wrong_share(model.plate, clip.empty) < 0.01
    assert clip.f_measure(masks) > 0.95
    assert "Most of the picture" in model.notes[0]


def test_a_bag_left_for_most_of_the_clip_is_not_scene(scene):
    clip = scene().walk(row=20)
    for index in range(8, 40):
        clip.put(index, (60, 65), 14, (30, 30, 90))
    model, masks = separate(clip.filmed())
    assert wrong_share(model.plate, clip.empty) < 0.002
    assert clip.f_measure(masks) > 0.9


def lamp(frames):
    return frames * np.where(np.arange(128) < 70, 0.4, 1.1)[:, None]


def infrared(frames):
    return np.repeat(255 * (frames @ [0.9, 0.1, 0] / 255)[..., None] ** 0.6, 3, axis=3)


@pytest.mark.parametrize("change", [lamp, infrared])
def test_each_look_is_found_with_its_change_and_its_own_background(scene, change):
    clip = scene().walk(colour=(20, 20, 200))
    clip.frames[25:] = change(clip.frames[25:])
    frames = clip.filmed()
    model = fit_background(frames)
    results = list(find_foreground(model, frames))
    assert (model.looks, model.look_changes) == (2, (25,))
    assert [result.look for result in results] == [0] * 25 + [1] * 15
    assert clip.f_measure(np.array([result.mask for result in results])) > 0.9
    assert wrong_share(results[30].background, change(clip.empty[None])[0]) < 0.01


def test_a_jump_of_exposure_that_the_model_never_saw_is_no_object(scene):
    clip = scene().walk()
    model = fit_background(clip.filmed())
    clip.frames *= 0.6
    masks = np.array([result.mask for result in find_foreground(model, clip.filmed())])
    assert clip.f_measure(masks) > 0.9


def test_a_pale_animal_on_grey_video_is_no_shadow(scene):
    clip = scene()
    clip.frames[:] = clip.frames.mean(axis=3, keepdims=True)
    for index, x in enumerate(np.linspace(12, 116, 40)):
        clip.truth[index] = clip.disc((x, 48), 11)
        clip.frames[index, clip.truth[index]] *= 0.8  # even the floor's texture shows through
    assert clip.f_measure(separate(clip.filmed()[..., 0])[1]) > 0.85


@pytest.mark.parametrize("ratio", [0.75, 0.4])
def test_soft_and_hard_shadows_are_left_out_unless_asked_for(scene, ratio):
    clip = scene()
    shaded = np.array([clip.disc((x, 62), 16) for x in np.linspace(12, 116, 40)])
    clip.frames[shaded] *= ratio
    frames = clip.walk(row=38, radius=14).filmed()
    shaded &= ~clip.truth
    model, masks = separate(frames)
    assert masks[shaded].mean() < 0.2
    assert masks[clip.truth].mean() > 0.95
    counted = find_foreground(model, frames, MaskOptions(shadows=True))
    assert np.array([result.mask for result in counted])[shaded].mean() > 0.9


def test_rippling_water_is_scene(scene):
    clip = scene()
    for frame in clip.frames:
        frame[40:] += 22 * clip.texture((56, 128), 1)[..., :1]
    assert clip.walk(row=60).f_measure(separate(clip.filmed())[1]) > 0.88


def test_specks_are_found_at_full_size_and_stay_out_of_the_plate(scene):
    clip = scene(10, (540, 960))
    starts = clip.rng.uniform(100, 440, (6, 2)).astype(int)
    for index in range(10):
        for x, y in starts + 3 * index:
            clip.frames[index, y : y + 3, x : x + 3] -= 80
            clip.truth[index, y : y + 3, x : x + 3] = True
    model, masks = separate(clip.filmed())
    assert model.specks
    assert masks[clip.truth].mean() > 0.5
    assert masks.sum() < 3 * clip.truth.sum()
    assert np.abs(model.plate - clip.empty).max() < 15


@pytest.mark.parametrize(("offset", "gain", "hot"), [(29_000, 6, False), (0, 4, True)])
def test_deep_frames_give_the_same_masks_and_keep_their_depth(scene, offset, gain, hot):
    clip = scene(24).walk()
    grey = clip.filmed()[..., 1]
    deep = offset + gain * grey.astype(np.uint16)
    if hot:
        deep[:, 5, 5] = 65_535
    model, masks = separate(deep)
    assert np.mean(masks != separate(grey)[1]) < 0.002
    expected = offset + gain * clip.empty[10:, :, 1:2]
    assert model.deep_plate.dtype == np.uint16
    assert np.abs(model.deep_plate[10:] - expected).max() < 4 * gain
    emptied = next(find_foreground(model, deep)).deep_without_movers
    assert np.abs(emptied[10:] - expected).max() < 10 * gain


def test_floats_with_gaps_give_a_finite_plate(scene):
    frames = scene(12).walk().filmed()[..., 1] / np.float32(255)
    frames[3, 5, 5] = np.nan
    assert np.isfinite(fit_background(frames).deep_plate).all()


def recompressed(frames):
    encoded = (cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 60])[1] for frame in frames)
    return np.array([cv2.imdecode(data, cv2.IMREAD_COLOR) for data in encoded])


def same(frames):
    return frames


@pytest.mark.parametrize(
    ("of_frames", "of_truth"),
    [
        (lambda frames: frames[:, :, ::-1], lambda truth: truth[:, :, ::-1]),
        (lambda frames: frames[::-1], lambda truth: truth[::-1]),
        (lambda frames: frames[:, ::2, ::2], lambda truth: truth[:, ::2, ::2]),
        (lambda frames: frames[..., 1], same),
        (recompressed, same),
    ],
    ids=["flipped", "reversed", "halved", "grey", "recompressed"],
)
def test_the_score_survives(scene, of_frames, of_truth):
    clip = scene(24).walk(row=24, radius=14)
    for index in range(14):
        clip.put(index, (80, 68), 16, (30, 30, 90))
    frames = of_frames(clip.filmed())
    clip.truth = of_truth(clip.truth)
    assert clip.f_measure(separate(frames)[1]) > 0.88


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("value", [0, 255])
def test_the_shortest_and_plainest_clips_are_empty(count, value):
    model, masks = separate(np.full((count, 16, 17), value, np.uint8))
    assert not masks.any()
    assert (model.plate == value).all()
    assert checks.pass_notes(model, np.zeros(count)) == ()


def test_noise_alone_is_no_object(scene):
    assert not separate(recompressed(scene(20).filmed(noise=5)))[1].any()


def test_finding_nothing_in_frames_that_differ_gets_a_note(scene):
    model, masks = separate(scene(12).walk().filmed(), MaskOptions(smallest=5000))
    assert checks.pass_notes(model, masks.mean(axis=(1, 2))) == (checks.NOTHING_FOUND,)


def test_the_seed_decides_the_result(scene):
    frames = scene(100, (32, 48)).filmed()
    first, again, other = (fit_background(frames, BackgroundOptions(seed=k)) for k in (1, 1, 2))
    assert np.array_equal(first.basis, again.basis)
    assert not np.array_equal(first.basis, other.basis)


@pytest.mark.parametrize("method", ["auto", "vb-l1"])
def test_stopping_at_any_report_leaves_a_model_that_works(scene, method):
    frames = scene(6, (32, 48)).filmed()
    options = BackgroundOptions(method=method, rank=2)
    for last in range(1, 24, 2):
        reports = iter(range(last, -1000, -1))
        model = fit_background(frames, options, on_progress=lambda _, r=reports: next(r) <= 0)
        assert next(find_foreground(model, frames)).background.shape == (32, 48, 3)


def test_someone_who_never_clears_a_place_is_found_and_filled_in(scene):
    clip = scene(24)
    for index in range(24):
        clip.put(index, (60 + index / 4, 40 + index / 3), 6, (20, 20, 20))
    assert clip.truth.all(axis=0).any()
    model, masks = separate(clip.filmed())
    assert np.abs(model.plate - clip.empty).max() < 50
    assert clip.f_measure(masks) > 0.8


@pytest.mark.parametrize(("contrast", "noise"), [(20, 1.5), (40, 5)])
def test_a_faint_object_in_colour_noise_is_found(scene, contrast, noise):
    clip = scene(24)
    clip.frames[:] = 130
    clip.walk(radius=12, colour=(130 + contrast,) * 3)
    assert clip.f_measure(separate(clip.filmed(noise))[1]) > 0.9


def test_frames_noisier_than_the_model_knows_are_still_empty(scene):
    clip = scene(12).walk(colour=(100, 100, 160))
    model = fit_background(clip.filmed())
    masks = np.array([result.mask for result in find_foreground(model, clip.filmed(noise=13))])
    assert masks[~clip.truth].mean() < 0.01


def test_a_dim_clip_gives_the_masks_of_a_bright_one(scene):
    clip = scene(42)
    for index in range(6, 42):
        for centre in clip.rng.uniform(0, [128, 96], (16, 2)):
            clip.put(index, centre, 24, clip.rng.uniform([60, 90, 60], [100, 130, 100]))
    clip.frames *= 0.2
    assert clip.f_measure(separate(clip.filmed(noise=0.5))[1]) > 0.95
