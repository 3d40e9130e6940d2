import numpy as np
import pytest

from planted import psnr
from rankmend import (
    InputError,
    MaskOptions,
    find_foreground,
    fit_background,
    load_background,
    save_background,
)
from rankmend.background.scoring import ConfusionCounts
from rankmend.samples import street
from rankmend.samples.clip import SquareClip


def f_measure(model, clip, **more):
    counts = ConfusionCounts()
    for result in find_foreground(model, clip, **more):
        counts.add(result.mask, clip.drawn(result.index)[1])
    return counts.figures["f_measure"]


@pytest.fixture(scope="module")
def square():
    clip = SquareClip(60, 320)
    return clip, fit_background(clip)


def test_people_are_found_without_their_shadows_in_changing_light(square):
    clip, model = square
    score = f_measure(model, clip)
    assert score > 0.87
    assert f_measure(model, clip, options=MaskOptions(shadows=True)) < score - 0.01


def test_whoever_stands_still_for_most_of_the_clip_is_not_in_the_plate(square):
    clip, model = square
    stood, empty = (
        clip.drawn(10)[1] > 0,
        street.photograph(0.85 * clip.empty, np.random.default_rng(0)),
    )
    assert psnr(model.plate[stood], empty[stood]) > 28
    first = next(find_foreground(model, clip))
    assert psnr(first.without_movers[first.mask], empty[first.mask]) > 26


@pytest.mark.parametrize(("width", "shake"), [(320, 5), (800, 0)])
def test_a_shaking_camera_and_large_frames(width, shake):
    clip = SquareClip(40, width, shake)
    model = fit_background(clip)
    assert (model.shaky, model.notes) == (bool(shake), ())
    assert f_measure(model, clip) > 0.85


def test_a_saved_model_works_on_another_clip(square, tmp_path):
    save_background(tmp_path / "a.npz", square[1])
    model = load_background(tmp_path / "a.npz")
    assert f_measure(model, SquareClip(23, 320, seed=1)) > 0.85
    with pytest.raises(InputError, match="the model is for 320×180"):
        find_foreground(model, SquareClip(5, 160))


@pytest.mark.parametrize("span", [(0, 1), (3, 15), (3, 16), (30, 60)])
def test_each_frame_of_a_span_comes_once_and_ignored_regions_stay_empty(square, span):
    ignore = np.arange(320) < np.full((180, 1), 160)
    results = list(find_foreground(square[1], square[0], span=span, ignore=ignore))
    assert [frame.index for frame in results] == list(range(*span))
    assert not any(frame.mask[ignore].any() for frame in results)
    assert all(frame.boxes[:, 4].sum() == frame.mask.sum() for frame in results)


def test_a_slow_change_is_followed(square):
    clip, model = square
    stain = np.zeros((180, 320, 1), np.float32)
    stain[130:, 100:200] = 1
    scene = street.photograph(0.85 * clip.empty, np.random.default_rng(0))
    frames = [(scene + stain * step / 6).astype(np.uint8) for step in range(300)]
    assert not any(result.mask.any() for result in find_foreground(model, frames))
    assert next(find_foreground(model, frames[-1:])).mask.any()


def test_a_panning_camera_gets_a_warning():
    scene = street.photograph(street.square(), np.random.default_rng(0))
    assert (
        "pan" in fit_background([scene[250:430, 12 * k : 12 * k + 320] for k in range(40)]).notes[0]
    )
