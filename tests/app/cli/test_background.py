import csv
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from rankmend import InputError
from rankmend_app.jobs.background.display import FrameViewer
from rankmend_app.jobs.background.state import BackgroundState
from rankmend_app.project.archive import load_project

COUNT = 30
TIMES = np.arange(COUNT)
CENTRES = np.array([[10 + 3 * TIMES, 15 + 0 * TIMES], [110 - 3 * TIMES, 45 + TIMES // 3]]).T


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Two squares that pass each other, in 16 bits on an offset."""
    frames = np.random.default_rng(0).normal(30_000, 8, (COUNT, 72, 128)) + 4 * np.arange(128)
    for frame, (xs, ys) in zip(frames, CENTRES, strict=True):
        for x, y in zip(xs, ys, strict=True):
            frame[y - 5 : y + 6, x - 5 : x + 6] = 31_000
    path = tmp_path_factory.mktemp("clip") / "stack.tif"
    tifffile.imwrite(path, frames.astype(np.uint16))
    return path


def test_the_table_of_boxes_opens_as_tracks(command, stack, tmp_path):
    command("background", stack, "--boxes", tmp_path / "boxes.csv")
    with (tmp_path / "boxes.csv").open() as file:
        assert next(csv.reader(file))[:7] == ["frame", "time", "x", "y", "width", "height", "area"]
    command("tracks", tmp_path / "boxes.csv", "-o", tmp_path / "paths.npz")
    with np.load(tmp_path / "paths.npz") as result:
        np.testing.assert_allclose(result["tracks"], CENTRES.transpose(0, 2, 1), atol=0.7)


def test_plate_and_frames_keep_their_depth(command, stack, tmp_path):
    outputs = ("--plate", tmp_path / "plate.png", "--emptied", tmp_path / "emptied")
    command("background", stack, *outputs, "--cutouts", tmp_path / "cut")
    scene = 30_000 + 4 * np.arange(128)
    for path in (tmp_path / "plate.png", tmp_path / "emptied/000007.png"):
        assert np.abs(cv2.imread(str(path), cv2.IMREAD_UNCHANGED) - scene).max() < 45
    cut_out = cv2.imread(str(tmp_path / "cut/000000.png"), cv2.IMREAD_UNCHANGED)
    assert cut_out[15, 10].tolist() == [31_000] * 3 + [65_535]


def test_the_method_flag_runs_zhaos_factorization(command, stack, tmp_path):
    report = command("background", stack, "--plate", tmp_path / "a.png", "--method", "vb-l1")
    assert report["rank"] == 10


def test_previews_say_how_far_the_run_is_and_any_frame_can_be_viewed(stack):
    state = BackgroundState(files=(stack,)).load()
    reached = []

    def watch(progress):
        if progress.stage == "Finding what moves":
            reached.append(state.watch(progress.preview())[0].reached)

    summary = state.run(watch)
    assert reached == list(range(COUNT))
    viewer = FrameViewer()
    boxes = viewer.view(state, summary, 4).boxes
    np.testing.assert_allclose(boxes[:, :2] + (boxes[:, 2:4] - 1) / 2, CENTRES[4].T, atol=1)
    painted = replace(state, ignore=np.ones((72, 128), np.uint8))
    assert not len(viewer.view(painted, summary, 4).boxes)


def test_the_plate_and_model_can_be_exported_without_the_clip(stack, tmp_path):
    state = BackgroundState(files=(stack,)).load()
    exports = replace(state, source=None, prepared=None).exports(state.run(None))
    assert [export.name for export in exports] == ["plate", "model"]
    assert "8 bits" in exports[0].write(tmp_path / "plate.jpg", None)[0]


def test_the_model_in_a_version_1_project_still_works():
    path = Path(__file__).parents[1] / "project/files/version-1/all.rankmend"
    tab = load_project(path).tabs["background"]
    summary = tab.outcome.result
    assert summary.model.shadow_shares is None
    for index, share in enumerate(summary.activity):
        view = FrameViewer().view(tab.state, summary, index)
        assert view.mask.levels[0].mean() / 255 == pytest.approx(share, abs=0.02)


def test_paint_of_another_size_is_refused(stack):
    with pytest.raises(InputError, match="another size"):
        BackgroundState(files=(stack,), ignore=np.ones((5, 5), np.uint8)).load()
