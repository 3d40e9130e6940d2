import csv

import numpy as np
import pytest
from distributed import LocalCluster
from PIL import ExifTags, Image

from rankmend_app.batch.items import find_items
from rankmend_app.batch.runner import run_batch
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.work import Work
from rankmend_app.project.archive import Project, save_project
from rankmend_app.window.batch_dialog import BatchDialog

MASK = np.zeros((40, 40), np.uint8)
MASK[18:21] = 1


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "in").mkdir()
    for number in (1, 2, 3):
        Image.fromarray(np.where(MASK, 255, 50 * number).astype(np.uint8)).save(
            tmp_path / "in" / f"{number}.png"
        )
    Image.fromarray(255 * MASK).save(tmp_path / "mask.png")
    return tmp_path / "in"


def outcomes(folder):
    with (folder / "batch-report.csv").open(encoding="utf-8-sig") as file:
        return [row["outcome"] for row in csv.DictReader(file)]


def test_a_bad_item_stops_nothing_and_a_second_run_resumes(command, photos, tmp_path):
    good, out = (photos / "2.png").read_bytes(), tmp_path / "out"
    (photos / "2.png").write_bytes(good[:40])
    words = "batch", "inpaint", photos, "-o", out, "--mask", tmp_path / "mask.png"
    assert "2.png: the file is cut off" in command.refusal(*words)
    assert outcomes(out) == ["done", "failed", "done"]
    assert np.asarray(Image.open(out / "3-repaired.png")).max() == 150
    (photos / "2.png").write_bytes(good)
    command(*words)
    assert outcomes(out) == ["done before", "done", "done before"]
    command(*words, "--outliers", "off", "--workers", 2)
    assert outcomes(out) == ["done"] * 3


def test_a_black_on_white_mask_gets_a_note_until_it_is_inverted(command, photos, tmp_path):
    Image.fromarray(255 - 255 * MASK).save(tmp_path / "mask.png")
    words = "batch", "inpaint", photos / "3.png", "-o", tmp_path / "out"
    words += "--mask", tmp_path / "mask.png"
    assert "add --invert-mask" in command(*words)["notes"][0]
    assert command(*words, "--invert-mask")["notes"] == []
    assert np.asarray(Image.open(tmp_path / "out" / "3-repaired.png")).max() == 150


def test_a_mask_may_be_painted_on_a_copy_of_any_photo(command, tmp_path):
    (tmp_path / "in").mkdir()
    for number in (1, 2):
        photo = np.random.default_rng(number).integers(0, 200, (40, 40, 3), np.uint8)
        Image.fromarray(photo).save(tmp_path / "in" / f"{number}.png")
    painted = np.where(MASK[..., None], np.uint8([255, 0, 0]), photo)
    Image.fromarray(painted).save(tmp_path / "mask.png")
    flags = "--mask", tmp_path / "mask.png", "--outliers", "off"
    command("batch", "inpaint", tmp_path / "in", "-o", tmp_path / "out", *flags)
    repaired = np.asarray(Image.open(tmp_path / "out" / "2-repaired.png"))
    changed = (repaired != photo).any(axis=2)
    assert changed[18:21].all()
    assert not changed[:16].any()


def test_common_flags_count_on_either_side_of_the_job(command, photos, tmp_path):
    job = "inpaint", photos / "1.png", "-o", tmp_path / "out"
    command("batch", "--seed", 5, *job)
    assert command("batch", *job, "--seed", 5)["items"][0]["outcome"] == "done before"
    assert command("batch", *job)["items"][0]["outcome"] == "done"


def test_only_items_that_clash_are_numbered(tmp_path):
    files = [tmp_path / name for name in ("a.png", "A.jpg", "b.png")]
    assert [item.name for item in find_items("inpaint", files, tmp_path)] == ["1-a", "2-A", "b"]


def test_a_stopped_batch_goes_on_where_it_was(photos, tmp_path):
    arguments = (
        InpaintState(mask=MASK),
        find_items("inpaint", [photos], tmp_path / "out"),
        tmp_path / "out",
    )
    run_batch(*arguments, on_progress=lambda progress: progress.fraction > 0)
    assert outcomes(tmp_path / "out")[::2] == ["done", "not run"]
    assert [entry.outcome for entry in run_batch(*arguments)][::2] == ["done before", "done"]


def test_a_projects_settings_run_on_a_loopback_cluster(command, photos, tmp_path):
    save_project(
        tmp_path / "a.rankmend", Project({"inpaint": Work(InpaintState(mask=MASK))}, "inpaint")
    )
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path,
    ) as cluster:
        command(
            "batch",
            "inpaint",
            photos,
            "-o",
            tmp_path / "out",
            "--project",
            tmp_path / "a.rankmend",
            "--scheduler",
            cluster.scheduler_address,
        )
    assert np.asarray(Image.open(tmp_path / "out" / "2-repaired.png")).max() == 100


def test_a_shoot_is_split_into_brackets(command, tmp_path):
    (tmp_path / "shoot").mkdir()
    shots = [(0, 1), (0, 4), (0, 16), (0, 1), (0, 4), (5, 2), (5, 8)]  # minute, exposure
    for number, (minute, exposure) in enumerate(shots):
        exif = Image.Exif()
        exif[ExifTags.IFD.Exif] = {
            ExifTags.Base.ExposureTime: exposure / 100,
            ExifTags.Base.DateTimeOriginal: f"2020:01:02 03:0{minute}:0{number}",
        }
        light = np.clip(np.tile(np.linspace(0, 0.2, 64), (32, 1)) * exposure, 0, 1)
        Image.fromarray((255 * light**0.45).astype(np.uint8)).save(
            tmp_path / "shoot" / f"{9 - number}.jpg", exif=exif
        )
    items = find_items("hdr", [tmp_path / "shoot"], tmp_path / "out")
    assert [[path.stem for path in item.files] for item in items] == [
        ["9", "8", "7"],
        ["6", "5"],
        ["4", "3"],
    ]
    command("batch", "hdr", tmp_path / "shoot", "-o", tmp_path / "out")
    assert len(list((tmp_path / "out").glob("*.exr"))) == 3


def test_the_dialog_uses_the_tabs_mask(user, photos):
    tab = user.window.show_tab("inpaint")
    user.open(photos / "1.png")
    tab.change(mask=MASK)
    user.menu("File", "Batch")
    dialog = user.dialog(BatchDialog)
    dialog.source.setText(str(photos))
    dialog.output.setText(str(photos / "results"))
    user.click(dialog.start)
    user.bot.waitUntil(lambda: dialog.summary.text().startswith("3 done"), timeout=60_000)
    assert np.asarray(Image.open(photos / "results" / "2-repaired.png")).max() == 100
