import numpy as np
from PySide6.QtCore import QPoint, Qt


def test_undo_works_after_the_brush_size_had_the_focus(user, painted):
    mask = painted.state.mask
    user.click(painted.painter.brush)
    user.drag(painted.view, (20, 70), (60, 70))
    assert (painted.state.mask != mask).any()
    user.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    np.testing.assert_array_equal(painted.state.mask, mask)


def test_the_tab_key_goes_down_the_side_panel_and_on_to_the_view(user, painted):
    painted.panel.open.setFocus()
    reached = []
    while user.window.focusWidget() is not painted.stage and len(reached) < 60:
        user.bot.keyClick(user.window.focusWidget(), Qt.Key.Key_Tab)
        reached.append(user.window.focusWidget())
    panel = reached[: reached.index(painted.panel.export) + 1]
    heights = [control.mapTo(painted, QPoint()).y() for control in panel]
    assert len(heights) > 5
    assert heights == sorted(heights)
    assert {painted.stage.switcher, painted.painter.buttons["lasso"], painted.stage} <= set(reached)


def test_a_key_opens_and_closes_the_details(user, painted):
    user.key(Qt.Key.Key_D)
    assert painted.pages.drawer.isVisible()
    user.key(Qt.Key.Key_D)
    assert not painted.pages.drawer.isVisible()
