import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from planted import drifting_tracks, low_rank, rms
from rankmend_app.jobs import TABS
from rankmend_app.support import desktop


def test_tracks_writes_the_arrays_of_its_contract(command, tmp_path):
    tracks = drifting_tracks()
    np.save(tmp_path / "in.npy", tracks)
    report = command("tracks", tmp_path / "in.npy", "-o", tmp_path / "out.npz", "--threads", 1)
    with np.load(tmp_path / "out.npz") as result:
        assert np.isfinite(result["tracks"]).all()
        np.testing.assert_array_equal(result["observed"], ~np.isnan(tracks[..., 0]))
        assert result["outliers"].dtype == bool
    assert report["positions"]["filled"] == np.isnan(tracks[..., 0]).sum()


def test_factorize_reads_a_table_and_writes_factors(command, tmp_path):
    matrix, truth = low_rank()
    np.savetxt(tmp_path / "in.csv", matrix, delimiter=",")
    command(
        "factorize", tmp_path / "in.csv", "--rank", 3, "--loss", "l2", "-o", tmp_path / "out.npz"
    )
    with np.load(tmp_path / "out.npz") as result:
        assert rms(result["u"] @ result["v"].T - truth) < 1e-4


def test_refusals_name_the_file_and_keep_the_earlier_result(command, tmp_path):
    old = tmp_path / "old.npz"
    old.write_text("earlier")
    np.save(tmp_path / "small.npy", np.ones((3, 3)))
    assert (
        "absent.csv: no such file"
        in command.refusal("tracks", tmp_path / "absent.csv", "-o", old).lower()
    )
    assert "small.npy: the rank" in command.refusal(
        "factorize", tmp_path / "small.npy", "--rank", 9, "-o", old
    )
    assert "never overwritten" in command.refusal("tracks", old, "-o", old)
    assert "--help" in command.refusal("tracks")
    assert old.read_text() == "earlier"


def test_demo_runs_every_job(command, tmp_path):
    command("demo", "-o", tmp_path / "demo")
    assert {path.parts[-3] for path in tmp_path.rglob("overview.png")} == set(TABS)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_window_that_cannot_open_says_what_to_do(command, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in command.refusal()
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(desktop, "_loads", lambda library: library != "libEGL.so.1")
    assert "sudo apt install libegl1\n" in command.refusal()


def test_the_window_starts_without_the_compiler():
    tabs = ", ".join(f"rankmend_app.tabs.{tab}.view" for tab in TABS)
    script = f"import sys, rankmend_app.window.launch, {tabs}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_no_output_replaces_another_or_a_batchs_mask(command, tmp_path):
    photo, mask, same = tmp_path / "a.png", tmp_path / "out/a-repaired.png", tmp_path / "same.png"
    mask.parent.mkdir()
    for path in (photo, mask):
        Image.fromarray(np.eye(20, dtype=bool)).save(path)
    assert "two outputs" in command.refusal("inpaint", photo, "-o", same, "--outlier-map", same)
    assert "never overwritten" in command.refusal(
        "batch", "inpaint", photo, "--mask", mask, "-o", mask.parent
    )
