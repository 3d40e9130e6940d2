import json
from dataclasses import replace

import numpy as np
import pytest

from planted import psnr
from rankmend import StackOptions, read_picture, write_picture
from rankmend.samples.stack import tourists
from rankmend_app.jobs.stacks.state import StacksState

SCENE = tourists(1).empty


@pytest.fixture
def shots(tmp_path):
    """Each lies three pixels on from the last, and has a blot of its own."""
    (tmp_path / "shots").mkdir()
    for k in range(4):
        shot = SCENE[40:160, 3 * k : 3 * k + 160].copy()
        shot[25 * k : 25 * k + 15, 60:80] = 0
        write_picture(tmp_path / f"shots/{k}.png", shot)
    return tmp_path / "shots"


@pytest.mark.parametrize("flags", [(), ("--method", "vb-l1-ii")])
def test_hand_held_shots_need_no_flag(flags, shots, command):
    out = shots.parent / "out"
    command("stack", shots, "-o", out, *flags)
    assert json.loads((out / "transforms.json").read_text())["3.png"][0][2] == pytest.approx(
        9, abs=0.2
    )
    assert psnr(read_picture(out / "combined.png").pixels, SCENE[40:160, :160]) > 35


def test_a_result_is_exported_after_its_inputs_have_gone(shots):
    state = StacksState(files=(shots,), left_out=(1,), options=StackOptions(clusters=2)).load()
    result = state.run(None)
    for path in shots.iterdir():
        path.unlink()
    bare = replace(state, source=None, prepared=None)
    assert [e.name for e in bare.exports(result)] == ["combined", "clean", "transforms", "clusters"]
    out = shots.parent / "out"
    bare.write_all(out, result, None)
    assert sorted(path.name for path in (out / "clean").iterdir()) == ["0.png", "2.png", "3.png"]
    np.testing.assert_array_equal(read_picture(out / "combined.png").pixels, result.combined())
