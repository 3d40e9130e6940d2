import numpy as np
from PIL import Image
from PySide6.QtCore import Qt

from rankmend.io.radiance import write_radiance
from rankmend.samples.street import square


def test_strip_brush_sliders_and_export(user, tmp_path):
    tab = user.sample("hdr", "Village")
    frames = tab.frames
    write_radiance(tmp_path / "truth.exr", square())
    user.will_pick(tmp_path / "truth.exr")
    user.click(tab.truth)
    user.pick_frame(frames.strip, 4)
    user.click(frames.included)
    user.pick_frame(frames.strip, 2)
    user.click(frames.reference)
    user.pick_frame(frames.strip, 0)
    assert tab.view.picture.pyramid is tab.state.prepared.frames[0]
    user.click(tab.painter.buttons["brush"])
    assert "frame1" in tab.stage.hint.text()
    user.drag(tab.view, (600, 100), (620, 100))
    assert tab.state.choices[100, 610] == 1
    merged = user.run()
    assert (len(merged.stops), merged.reference) == (4, 2)
    assert not tab.view.layer.shows_mask
    assert tab.outcome.last_points["psnr"] > 33

    def brightness():
        return tab.view.picture.pyramid.levels[0].mean()

    before = brightness()
    exposure = tab.tone.fields["exposure"]
    user.bot.keyClick(exposure.slider, Qt.Key.Key_End)
    user.wait()
    assert exposure.number.text().startswith("+")
    assert not tab.work.out_of_date
    picture = Image.open(user.export("JPEG, PNG", tmp_path / "out.jpg"))
    assert min(np.mean(picture), brightness()) > before + 40
    assert picture.info["icc_profile"]
    user.bot.mouseDClick(exposure.slider, Qt.MouseButton.LeftButton)
    user.wait()
    assert brightness() == before
    user.show_view("Movement")
    assert tab.ghosts.overlay.pyramid
