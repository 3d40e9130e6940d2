import numpy as np
import pytest
from PIL import Image

from rankmend import InputError
from rankmend_app.jobs.routing import suited_tab


def pictures(folder, greys):
    folder.mkdir()
    for number, grey in enumerate(greys):
        Image.new("L", (16, 16), grey).save(folder / f"{number}.png")
    return sorted(folder.iterdir())


@pytest.mark.parametrize(
    ("greys", "key"), [([30, 90, 200], "hdr"), ([90, 95, 85], "stacks"), ([90] * 60, "background")]
)
def test_pictures_go_where_their_content_suggests(tmp_path, greys, key):
    files = pictures(tmp_path / "shots", greys)
    assert suited_tab([tmp_path / "shots"]) == key
    assert suited_tab(files[:1]) == "inpaint"
    assert suited_tab([tmp_path / "shots"], preferred="stacks") == "stacks"


def test_tables_go_to_tracks_or_to_matrix(tmp_path):
    rows = [f"{frame},{track},{frame + track},{track}" for frame in range(9) for track in range(5)]
    (tmp_path / "a.csv").write_text("\n".join(["frame,track,x,y", *rows]))
    values = np.random.default_rng(0).normal(size=(30, 4))
    np.savetxt(tmp_path / "b.csv", values, delimiter=",", header="age,mass,pulse,dose", comments="")
    assert suited_tab([tmp_path / "a.csv"], preferred="inpaint") == "tracks"
    assert suited_tab([tmp_path / "b.csv"], preferred="inpaint") == "matrix"


def test_a_kind_that_no_tab_takes_is_named(tmp_path):
    (tmp_path / "letter.docx").write_text("text")
    with pytest.raises(InputError, match=r"letter\.docx: .* does not open"):
        suited_tab([tmp_path / "letter.docx"])
