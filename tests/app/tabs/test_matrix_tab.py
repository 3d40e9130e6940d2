import csv

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from rankmend_app.widgets.options_form import OptionsDialog


def test_methods_are_compared_and_exported(user, tmp_path):
    tab = user.window.show_tab("matrix")
    user.click(tab.generate)
    user.click(user.dialog(OptionsDialog).buttons.button(QDialogButtonBox.StandardButton.Ok))
    user.click(tab.method_list)
    for method in ("wiberg", "l1-nmf"):
        user.click(tab.methods[method])
    auto, wiberg = user.run().runs
    assert auto.true_error < wiberg.true_error / 5
    assert auto.held_back_error < wiberg.held_back_error
    assert "negative" in tab.panel.notes.text()
    assert set(tab.plots[0].points) == {"auto", "wiberg"}
    cleaned = np.loadtxt(user.export("outliers replaced", tmp_path / "a.csv"), delimiter=",")
    assert np.median(np.abs(cleaned - tab.state.source.truth)) < 0.06
    user.show_view("Methods")
    cell = tab.table.visualItemRect(tab.table.item(1, 0)).center()
    user.bot.mouseClick(tab.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    factors = np.load(user.export("Factors", tmp_path / "a.npz"))
    np.testing.assert_array_equal(factors["u"], wiberg.u)


def test_the_map_names_its_cells(user, tmp_path):
    (tmp_path / "a.csv").write_text("who,age,mass\nAda,36,\nBen,41,80\nCy,20,61\n")
    tab = user.window.show_tab("matrix")
    user.open(tmp_path / "a.csv")
    canvas = tab.stage.canvases[0]
    assert canvas.getAxis("bottom").tickStrings([0.5, 1.5]) == ["age", "mass"]
    user.drag(canvas, (1.4, 1.4), (1.5, 1.5))
    assert tab.stage.hint.text() == "Ben, mass: 80"


def test_ratings_give_recommendations_and_predictions_for_a_list(user, tmp_path):
    tab = user.sample("matrix", "ratings")
    model = user.run().ratings
    user.show_view("Recommended")
    best_item, _ = model.recommend(model.users[0])[0]
    assert tab.recommendations.items.topLevelItem(0).text(0) == best_item
    (tmp_path / "asked.csv").write_text("user,item\nuser3,item4\n=new,item4\n")
    user.will_pick(tmp_path / "asked.csv")
    user.click(tab.ask)
    text = user.export("Predictions", tmp_path / "out.csv").read_text()
    rows = list(csv.reader(text.splitlines()))
    assert [row[0] for row in rows] == ["user", "user3", "'=new"]
    assert all(1 <= float(row[2]) <= 5 for row in rows[1:])
