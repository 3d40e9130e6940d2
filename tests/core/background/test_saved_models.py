from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from rankmend import (
    BackgroundOptions,
    InputError,
    find_foreground,
    fit_background,
    load_background,
    save_background,
)

VERSION_1 = Path(__file__).with_name("version-1.npz")  # of twelve plain frames of value 80


@pytest.fixture(scope="module")
def frames(scene):
    clip = scene(16).walk()
    clip.frames[10:, :, :70] *= 0.4
    return 4 * clip.filmed().astype(np.uint16)


@pytest.fixture(scope="module")
def model(frames):
    return fit_background(frames, BackgroundOptions(seed=7))


def test_a_model_comes_back_whole(frames, model, tmp_path):
    published = fit_background(frames[:, :20, :20], BackgroundOptions(method="vb-l1-ii", rank=2))
    assert model.looks == 2
    for saved in (model, published):
        save_background(tmp_path / "a.npz", saved)
        loaded = load_background(tmp_path / "a.npz")
        for name in {field.name for field in fields(saved)} - {"notes", "look_changes"}:
            np.testing.assert_array_equal(getattr(loaded, name), getattr(saved, name), name)


def test_a_model_of_version_1_still_works():
    assert np.load(VERSION_1)["rankmend_background"][0] == 1
    frames = np.full((4, 24, 32), 80, np.uint8)
    frames[2, 6:16, 10:20] = 220
    results = list(find_foreground(load_background(VERSION_1), frames))
    assert [len(result.boxes) for result in results] == [0, 0, 1, 0]
    assert results[2].mask[7:15, 11:19].all()


def test_any_array_of_the_wrong_size_is_refused(model, tmp_path):
    save_background(tmp_path / "a.npz", model)
    arrays = dict(np.load(tmp_path / "a.npz"))
    assert len(arrays) == 10
    for name, array in arrays.items():
        np.savez(tmp_path / "b.npz", **arrays | {name: array[..., :-1]})
        with pytest.raises(InputError, match=r"b\.npz.*damaged"):
            load_background(tmp_path / "b.npz")
