import cv2
import numpy as np
import pytest

from rankmend.clip import ArrayClip
from rankmend.tracks import follow
from rankmend.tracks.follow import follow_points

WIDTH, HEIGHT = 320, 240


def wall(seed):
    noise = np.random.default_rng(seed).normal(size=(700, 700)).astype(np.float32)
    texture = sum(sigma * cv2.GaussianBlur(noise, (0, 0), sigma) for sigma in (2, 5))
    return np.clip(128 + 40 * texture / texture.std(), 0, 255)


def view(step):
    """The homography from the wall to a camera that turns, tilts and comes closer."""
    turn = np.r_[cv2.getRotationMatrix2D((0, 0), 25 * step, 1 + 0.08 * step), [[0, 0, 1]]]
    tilt = np.array([[1, 0, 12 * step], [0, 1, 0], [3e-4 * step, 0, 1]])
    centred = np.array([[1, 0, -350], [0, 1, -350], [0, 0, 1]])
    return np.array([[1, 0, WIDTH / 2], [0, 1, HEIGHT / 2], [0, 0, 1]]) @ tilt @ turn @ centred


def photo(step, seed=0):
    exposure = 1 - 0.08 * step
    return (exposure * cv2.warpPerspective(wall(seed), view(step), (WIDTH, HEIGHT))).astype(
        np.uint8
    )


def errors(positions, first, last, steps):
    both = positions[[first, last]][:, ~np.isnan(positions[[first, last], :, 0]).any(0)]
    motion = view(steps[last]) @ np.linalg.inv(view(steps[first]))
    return np.linalg.norm(cv2.perspectiveTransform(both[:1], motion)[0] - both[1], axis=1)


def test_photos_far_apart_keep_their_tracks_to_the_end():
    steps = range(4)
    notes = []
    positions = follow_points(ArrayClip([photo(step) for step in steps]), notes=notes).positions
    through_all = errors(positions, 0, 3, steps)
    assert len(through_all) > 100
    assert np.median(through_all) < 0.15
    assert np.mean(through_all > 1) < 0.02
    assert not notes


def test_an_unrelated_photo_is_named_and_bridged():
    photos = [photo(0), photo(1), photo(1, seed=1), photo(2)]
    notes = []
    tracks = follow_points(ArrayClip(photos), notes=notes)
    assert not tracks.observed[2].any()
    assert np.median(errors(tracks.positions, 0, 3, [0, 1, 1, 2])) < 0.15
    assert notes == ["Frame 2 shares no point with those before it."]


def test_a_steady_clip_needs_no_matching(monkeypatch):
    monkeypatch.setattr(follow, "detect_features", lambda _: pytest.fail("features were sought"))
    tracks = follow_points(ArrayClip([photo(step / 50) for step in range(4)]))
    assert tracks.observed.all(0).sum() > 100
