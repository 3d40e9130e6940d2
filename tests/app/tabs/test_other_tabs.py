import csv

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox
from skimage import data

from rankmend import open_clip
from rankmend.io.radiance import write_radiance
from rankmend.samples.clip import SquareClip
from rankmend.samples.stack import tourists
from rankmend.samples.street import square
from rankmend_app.widgets.convergence import log_ticks
from rankmend_app.widgets.options_form import OptionsDialog


def test_hdr_strip_brush_sliders_and_export(user, tmp_path):
    tab = user.sample("hdr")
    write_radiance(tmp_path / "truth.exr", square())
    user.will_pick(tmp_path / "truth.exr")
    user.click(tab.truth)
    user.bot.wait(20)
    user.click(tab.strip.cards[4].included)
    user.click(tab.strip.cards[2].reference)
    user.click(tab.strip.cards[0].picture)
    user.click(tab.painter.buttons["brush"])
    user.drag(tab.view, (600, 100), (620, 100))
    assert tab.state.choices[100, 610] == 1
    merged = user.run()
    assert (len(merged.stops), merged.reference) == (4, 2)
    assert float(tab.figures.shown["PSNR-µ against the map"].split()[0]) > 33
    before = tab.view.picture.pyramid.levels[0].mean()
    user.bot.keyClick(tab.tone.fields["exposure"], Qt.Key.Key_End)
    user.wait()
    assert not tab.out_of_date
    picture = Image.open(user.export("JPEG", tmp_path / "out.jpg"))
    assert min(np.mean(picture), tab.view.picture.pyramid.levels[0].mean()) > before + 40
    assert picture.info["icc_profile"]
    tab.mode.setCurrentIndex(2)
    user.bot.waitUntil(lambda: tab.view.overlay.pyramid is not None)


def test_background_scrubs_follows_the_sliders_and_exports(user, tmp_path):
    (tmp_path / "frames").mkdir()
    for frame in SquareClip(30, 320).frames():
        Image.fromarray(frame.pixels).save(tmp_path / "frames" / f"in{frame.index}.png")
    tab = user.window.show_tab("background")
    user.open(tmp_path / "frames")
    user.run()
    user.drag(tab.activity, (16, 0.5))
    assert tab.timeline.frame == 15
    assert tab.views[3].picture.pyramid.levels[0].any()
    with user.export("Boxes", tmp_path / "boxes.csv").open() as file:
        assert {(row["frame"], row["time"]) for row in csv.DictReader(file)} >= {("15", "0.600")}
    assert open_clip(user.export("without its movers", tmp_path / "empty.mp4")).count == 30
    tab.masking.fields["smallest"].setValue(50_000)
    tab.last.setValue(20)
    user.wait()
    assert not tab.views[3].picture.pyramid.levels[0].any()
    user.run()
    masks = user.export("folder of PNG", tmp_path / "masks")
    assert {path.name for path in masks.iterdir()} == {f"in{k}.png" for k in range(20)}


def test_stacks_name_bad_pictures_and_go_on_without_them(user, tmp_path):
    pictures = [picture[100:330, :320] for picture in tourists(6).pictures]
    for number, picture in enumerate([*pictures, data.grass()[:230, :320]]):
        Image.fromarray(picture).save(tmp_path / f"{number}.png")
    (tmp_path / "7.png").write_text("broken")
    tab = user.window.show_tab("stacks")
    user.open(*sorted(tmp_path.glob("*.png")))
    assert "Left out 7.png" in tab.banner.text()
    user.run()
    assert "6.png could not be aligned" in tab.banner.text()
    user.click(tab.leave_out)
    tab.panel.field("clusters").setValue(2)
    assert len(user.run().amounts) == 6
    assert tab.groups.topLevelItemCount() == 2
    assert len(list(user.export("Clean pictures", tmp_path / "clean").iterdir())) == 6


def test_matrix_methods_are_compared_and_exported(user, tmp_path):
    tab = user.window.show_tab("matrix")
    user.click(tab.generate)
    user.click(user.dialog(OptionsDialog).buttons.button(QDialogButtonBox.StandardButton.Ok))
    for method in ("wiberg", "l1-nmf"):
        user.click(tab.methods[method])
    auto, wiberg = user.run().runs
    assert auto.true_error < wiberg.true_error / 5
    assert auto.held_back_error < wiberg.held_back_error
    assert "negative" in tab.banner.text()
    assert set(tab.plots[0].points) == {"auto", "wiberg"}
    completed = np.loadtxt(user.export("Completed", tmp_path / "a.csv"), delimiter=",")
    assert np.median(np.abs(completed - tab.state.source.truth)) < 0.06
    cell = tab.table.visualItemRect(tab.table.item(1, 0)).center()
    user.bot.mouseClick(tab.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    np.testing.assert_array_equal(
        np.load(user.export("Factors", tmp_path / "a.npz"))["u"], wiberg.u
    )


def test_ratings_are_predicted_for_a_list(user, tmp_path):
    tab = user.sample("matrix", "ratings")
    user.run()
    (tmp_path / "asked.csv").write_text("user,item\nuser3,item4\n=new,item4\n")
    user.will_pick(tmp_path / "asked.csv")
    user.click(tab.ask)
    rows = list(
        csv.reader(user.export("Predictions", tmp_path / "out.csv").read_text().splitlines())
    )
    assert [row[0] for row in rows] == ["user", "user3", "'=new"]
    assert all(1 <= float(row[2]) <= 5 for row in rows[1:])


@given(st.floats(-12, 12), st.floats(0.002, 20))
def test_a_log_axis_always_has_a_few_numbers(low, span):
    assert 1 <= len(log_ticks(low, low + span)) <= 5
