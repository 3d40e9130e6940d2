from PIL import Image
from skimage import data

from rankmend.samples.stack import tourists


def test_bad_pictures_are_named_and_left_out(user, tmp_path):
    pictures = [picture[100:330, :320] for picture in tourists(6).pictures]
    for number, picture in enumerate([*pictures, data.grass()[:230, :320]]):
        Image.fromarray(picture).save(tmp_path / f"{number}.png")
    (tmp_path / "7.png").write_text("broken")
    tab = user.window.show_tab("stacks")
    user.open(*sorted(tmp_path.glob("*.png")))
    assert "Left out 7.png" in tab.panel.notes.text()
    combined = user.run().combined()
    assert (tab.stage.canvases[0].picture.pyramid.levels[0] == combined).all()
    assert "6.png could not be aligned" in tab.panel.notes.text()
    user.click(tab.leave_out)
    user.pick_frame(tab.strip, 5)
    user.click(tab.included)
    tab.panel.field("clusters").setValue(2)
    assert len(user.run().transforms) == 5
    assert tab.groups.topLevelItemCount() == 2
    assert len(list(user.export("Clean pictures", tmp_path / "clean").iterdir())) == 5
