"""The examples in the manual run as they stand."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rankmend
from planted import drifting_tracks, low_rank
from rankmend.io.frame_writer import frame_writer
from rankmend.picture import Picture
from rankmend.samples.bracket import bracket
from rankmend.samples.clip import SquareClip
from rankmend.samples.stack import tourists

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """What the manual's examples read."""
    monkeypatch.chdir(tmp_path)
    np.save("tracks.npy", drifting_tracks())
    np.savetxt("matrix.csv", low_rank()[0], delimiter=",")
    Path("known.csv").write_text("user,item,rating\na,x,1\na,y,5\nb,x,2\n")
    Path("asked.csv").write_text("user,item\nb,y\n")
    Path("shots").mkdir()
    pictures = dict(
        zip(("dark.jpg", "middle.jpg", "light.jpg"), bracket((-2, 0, 2)).frames, strict=True)
    )
    pictures |= {f"shots/{k}.png": shot[::2, ::2] for k, shot in enumerate(tourists(4).pictures)}
    pictures |= {"photo.png": pictures["middle.jpg"][:60, :60], "mask.png": np.eye(60, dtype=bool)}
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(name)
    clip = SquareClip(20, 160)
    with frame_writer(Path("clip.mp4"), clip, ()) as add:
        for frame in clip.frames():
            add(frame.index, Picture(frame.pixels))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_manuals_commands_write_what_they_name(files, command):
    for line in blocks("commands.md", "sh")[0].splitlines():
        command(*line.split()[1:])
        assert Path(line.split()[-1]).exists()
    assert len(list(Path("masks").iterdir())) == 20
    assert json.loads(Path("cleaned/transforms.json").read_text())["0.png"] == np.eye(3).tolist()


def test_the_manuals_python_runs_and_names_the_whole_api(files):
    exec("\n".join(blocks("api.md", "python")), {})
    assert all(f"`{name}`" in (DOCS / "api.md").read_text("utf-8") for name in rankmend.__all__)
