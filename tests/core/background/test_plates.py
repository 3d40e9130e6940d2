"""The plate where objects hide the scene for long, and what the job says if it cannot be clean."""

from itertools import product

import numpy as np
import pytest

from rankmend import find_foreground, fit_background
from rankmend.background import checks, looks, mosaic


def masks_of(model, frames):
    return np.array([result.mask for result in find_foreground(model, frames)])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("grid", [(1, 4), (4, 1)])
def test_a_mosaic_of_one_line_is_the_cheapest_of_all(seed, grid):
    rng = np.random.default_rng(seed)
    costs = rng.uniform(0, 2, (4, 5)).astype(np.float32)
    values = rng.uniform(0, 3, (4, 5)).astype(np.float32)
    distances = np.abs(values[:, :, None] - values[:, None])
    floors = rng.uniform(0, 0.5, 4).astype(np.float32)
    above = np.maximum(distances - floors[:, None, None], 0)

    def total(frames):
        seams = [np.min(above[k, frames[k]] + above[k + 1, frames[k + 1]]) for k in range(3)]
        return costs[range(4), frames].sum() + sum(seams)

    chosen = mosaic.best_frames(
        *(a.reshape(*grid, *a.shape[1:]) for a in (costs, distances, floors))
    )
    assert total(chosen.ravel()) == pytest.approx(min(map(total, product(range(5), repeat=4))))


def test_plain_leaves_stay_out_of_the_plate_though_no_frame_is_clear_of_them(scene):
    clip = scene(60)
    for index in range(60):
        for centre in clip.rng.uniform(-15, [143, 111], (19, 2)):
            clip.put(index, centre, 24, np.add([40, 80, 20], clip.rng.uniform(-4, 4)))
    assert clip.truth.mean() > 0.75
    model = fit_background(clip.filmed())
    assert np.mean(np.abs(model.plate - clip.empty).max(axis=2) > 20) < 0.02


def test_something_plain_that_lingers_before_water_is_not_scene(scene):
    clip = scene()
    for frame in clip.frames:
        frame += 25 * clip.texture((96, 128), 1)[..., :1]
    for index, x in enumerate(
        [*np.linspace(0, 70, 14), *clip.rng.uniform(60, 80, 18), *range(90, 154, 8)]
    ):
        clip.put(index, (x, 55), 24, (110, 20, 30))
    frames = clip.filmed()
    model = fit_background(frames)
    assert clip.f_measure(masks_of(model, frames)) > 0.9
    assert model.notes == ()


def test_cover_that_comes_and_goes_is_no_cut_to_another_scene(scene):
    clip = scene(60, (48, 64))
    clip.frames[clip.rng.random(60) < 0.4] = (40, 80, 20)
    assert not looks.find_looks(clip.filmed().astype(np.float32), 4)[0].any()


def dancer(scene):
    colour = (15, 15, 15)
    clip = scene(40)
    for index in range(40):
        centre = np.array([64, 48]) + clip.rng.uniform(-7, 7, 2)
        clip.put(index, centre, 22, colour)
        turn = clip.rng.uniform(0, 2 * np.pi)
        clip.put(index, centre + 27 * np.array([np.cos(turn), np.sin(turn)]), 10, colour)
    return clip


def test_the_scene_behind_a_dancer_is_guessed_with_a_note(scene):
    clip = dancer(scene)
    frames = clip.filmed()
    model = fit_background(frames)
    assert model.notes == (checks.PLATE_GUESSED,)
    assert model.plate.min() > 50
    assert clip.f_measure(masks_of(model, frames)) > 0.9


def test_a_ghost_that_cannot_be_removed_gets_a_note(scene):
    """The dancer has the colour of the wall at the left, so colour cannot tell them apart."""
    clip = dancer(scene)
    clip.frames[:, :, :40] = 15
    clip.frames[:, :20] = 15
    clip.frames[:, -20:] = 15
    model = fit_background(clip.filmed())
    assert model.plate[48, 64].max() < 30
    assert model.notes == (checks.GHOST_REMAINS,)


def test_a_piece_of_scene_in_the_objects_colour_stays(scene):
    clip = dancer(scene)
    clip.frames[:, 5:20, 5:20] = 15
    model = fit_background(clip.filmed())
    assert model.notes == (checks.PLATE_GUESSED,)
    assert model.plate[7:18, 7:18].max() < 30


def test_frames_with_nothing_stable_get_a_note(scene):
    clip = scene(12)
    for frame in clip.frames:
        frame += 45 * clip.texture((96, 128), 5)
    assert checks.NO_STABLE_SCENE in fit_background(clip.filmed()).notes


def test_black_bars_that_cut_dark_objects_off_are_no_ghost(scene):
    clip = scene(24)
    for index in range(24):
        clip.put(index, (clip.rng.choice([30, 98]), clip.rng.uniform(0, 96)), 30, (12, 12, 12))
    clip.frames[:, :, :30] = 0
    clip.frames[:, :, 98:] = 0
    assert fit_background(clip.filmed()).notes == ()


@pytest.mark.parametrize(("walkers", "notes"), [(1, ()), (6, (checks.PLATE_GUESSED,))])
def test_filling_in_behind_slow_walkers_gets_a_note_once_it_is_much(scene, walkers, notes):
    clip = scene(24)
    for index, (x, y) in product(range(24), [*product((20, 60, 100), (20, 65))][:walkers]):
        clip.put(index, (x + index / 4, y + index / 3), 6, (20, 20, 20))
    assert fit_background(clip.filmed()).notes == notes
