import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from rankmend import HdrOptions, InputError, ToneOptions, merge_hdr, tone_map
from rankmend.quality import psnr_mu
from rankmend.samples.bracket import bracket

WHOLE = HdrOptions(crop=False)
WALK = np.s_[340:580, 150:850]  # where the people pass


@pytest.fixture(scope="module")
def tripod():
    return bracket((-2, 0, 2), shake=0)


def test_walkers_go_from_a_hand_held_bracket_in_any_order():
    sample, order = bracket(), [3, 0, 2, 4, 1]
    merged = merge_hdr(
        [sample.frames[k] for k in order],
        WHOLE,
        stops=[sample.stops[k] for k in order],
        reference=2,
    )
    assert merged.moving == "remove"
    assert psnr_mu(merged.radiance[WALK], sample.empty[WALK]) > 42
    assert psnr_mu(merged.plain[WALK], sample.empty[WALK]) < 36
    np.testing.assert_allclose(
        merged.curve[1, 20:240], (np.arange(20, 240) / 255) ** 2.2, rtol=0.06
    )


def test_three_frames_keep_the_references_walkers_unresampled(tripod):
    merged = merge_hdr(tripod.frames, stops=tripod.stops, reference=1)
    assert (merged.warps == np.eye(3)).all()
    assert psnr_mu(merged.radiance[WALK], tripod.peopled[WALK]) > 42
    wall, alone = np.s_[300:, :100], (tripod.frames[1] / 255) ** 2.2
    assert np.std(np.log(merged.radiance[wall] / tripod.empty[wall])) < 0.6 * np.std(
        np.log(alone[wall] / tripod.empty[wall])
    )


def test_a_brush_chooses_the_frame(tripod):
    choices = np.zeros((600, 900), np.uint8)
    choices[340:, 290:460] = 1
    merged = merge_hdr(tripod.frames, stops=tripod.stops, reference=1, choices=choices)
    assert psnr_mu(merged.radiance[380:560, 350:440], tripod.empty[380:560, 350:440]) > 35


@pytest.mark.parametrize(("stops", "words"), [(None, "estimated"), ((2, 0, -2), "do not match")])
def test_absent_or_wrong_exposures_are_estimated(tripod, stops, words):
    merged = merge_hdr(tripod.frames, stops=stops, reference=1)
    np.testing.assert_allclose(merged.stops, tripod.stops, atol=0.15)
    assert words in merged.notes[0]


def test_frames_that_do_not_belong_are_named(tripod):
    for frames, words in (
        ([*tripod.frames[:2], tripod.frames[2][:50]], "c: this picture is 900×50"),
        (
            [*tripod.frames[:2], cv2.resize(data.coffee(), (900, 600))],
            "c: this picture does not show the same scene",
        ),
        (tripod.frames[:1], "a: one frame"),
    ):
        with pytest.raises(InputError, match=words):
            merge_hdr(frames, names=["a", "b", "c"][: len(frames)])


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([0, 0.001, 0.2, 1, 900]), min_size=2, max_size=5),
    st.sampled_from([0.0, 1.0]),
    st.sampled_from(["local", "global", "fusion"]),
)
def test_the_output_is_always_finite(gains, contrast, tone):
    light = 0.5 + contrast * np.tile(np.linspace(-0.5, 0.5, 40), (20, 1))
    merged = merge_hdr([np.clip(light * gain, 0, 1) for gain in gains])
    assert np.isfinite(merged.radiance).all()
    assert tone_map(merged.radiance, ToneOptions(tone=tone)).shape == (20, 40, 3)
