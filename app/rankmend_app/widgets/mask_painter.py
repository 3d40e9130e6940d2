"""The rail of tools that paint a mask on a `PaintView`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QSpinBox, QToolButton, QVBoxLayout, QWidget

from rankmend.arrays import Array
from rankmend.io import suffixes
from rankmend.io.files import check_output
from rankmend.picture import Picture
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.worker import Worker
from rankmend_app.widgets.controls import action, named, row, tool_button
from rankmend_app.widgets.paint_view import PaintView

_TOOLS = {  # words, icon, key
    "move": ("Move the view; so does a drag with Space held", "hand-back-right-outline", "H"),
    "brush": ("Brush", "brush", "B"),
    "eraser": ("Eraser", "eraser", "E"),
    "rectangle": ("Rectangle; with Shift, it erases", "selection", "R"),
    "lasso": ("Lasso; with Shift, it erases", "lasso", "L"),
    "colour": ("Mark all of one colour; with Shift, unmark it", "eyedropper", "C"),
}
_BRUSHES_ACROSS = 45  # a picture's longer side, in widths of the first brush
_BRUSH_STEP = 1.25

Change = Callable[[Array], Array]


def _read_mask(path: Path, shape: tuple[int, ...]) -> Array:
    from rankmend.io.masks import read_mask

    return read_mask(path, shape)


class MaskPainter(QWidget):
    """`inputs` gives the files not to overwrite. `options` belongs in the bar above the view."""

    changed = Signal(object, bool)  # a mask that will not change again; whether a stroke made it
    tool_changed = Signal()

    def __init__(
        self,
        view: PaintView,
        inputs: Callable[[], tuple[Path, ...]],
        tool: str = "brush",
        read: Callable[[Path, tuple[int, ...]], Array] = _read_mask,
    ) -> None:
        super().__init__()
        self.view = view
        self._inputs = inputs
        self._read = read
        self.worker = Worker(self)
        self.worker.failed.connect(lambda error: show_error(self, error))
        view.painted.connect(self._announce_stroke)
        view.colour_picked.connect(self._pick_colour)
        self.buttons = self._tool_buttons()
        self.options = self._tool_options()
        self.shown = action(self, "Show the paint", self._show_layer, "M")
        self.shown.setCheckable(True)
        self.shown.setChecked(True)
        self.buttons["shown"] = tool_button(self.shown, "eye-outline")
        self.edit_actions = self._whole_mask_actions()
        self.more = tool_button(
            action(self, "Change, load or save the whole mask", lambda: None), "dots-horizontal"
        )
        menu = QMenu(self.more)
        menu.addActions(self.edit_actions)
        self.more.setMenu(menu)
        self.more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        layout = QVBoxLayout(self)
        layout.setSpacing(2)
        layout.setContentsMargins(4, 0, 4, 0)
        for name, part in (*self.buttons.items(), ("more", self.more)):
            if name == "shown":
                layout.addSpacing(10)
            layout.addWidget(part)
        layout.addStretch(1)
        self.buttons[tool].defaultAction().trigger()

    def edit(self, labels: Array) -> None:
        """Paint on this mask from now on."""
        editable = self.view.editable
        if editable and editable.settled is labels:
            return
        if editable is None or labels.shape != editable.labels.shape:
            self.brush.setValue(max(max(labels.shape) // _BRUSHES_ACROSS, 4))
        self.view.edit(labels)

    def show_paint(self, shown: bool) -> None:
        self.shown.setChecked(shown)
        self._show_layer()

    def apply(self, change: Change, stroke: bool = False) -> None:
        """Change the whole mask, on a worker."""
        if self.view.editable is None:
            return
        before = self.view.editable.settled

        def work(_: object) -> Array | None:
            after = np.ascontiguousarray(change(before), np.uint8)
            return None if np.array_equal(after, before) else after

        def done(after: Array | None) -> None:
            if after is not None and self.view.editable and self.view.editable.settled is before:
                self.show_paint(True)
                self.changed.emit(after, stroke)

        self.worker.start(work, done)

    def invert(self) -> None:
        self.apply(lambda labels: (labels == 0) * np.uint8(self.view.label))

    def _tool_buttons(self) -> dict[str, QToolButton]:
        group = QActionGroup(self)
        buttons = {}
        for name, (words, picture, key) in _TOOLS.items():
            choice = group.addAction(action(self, words, lambda name=name: self._choose(name), key))
            choice.setCheckable(True)
            buttons[name] = tool_button(choice, picture)
        return buttons

    def _tool_options(self) -> QWidget:
        self.brush = QSpinBox(minimum=1, maximum=1000, prefix="Size ", suffix=" px")
        named(self.brush, "Brush size", "The brush's width ([ and ])")
        self.brush.valueChanged.connect(self._resize)
        self.tolerance = QSpinBox(maximum=255, prefix="Tolerance ", value=20)
        named(self.tolerance, "Tolerance", "How far a colour may differ from the picked one")

        def scale(factor: float, extra: int) -> None:
            self.brush.setValue(int(self.brush.value() * factor) + extra)

        self.addAction(action(self, "Smaller brush", lambda: scale(1 / _BRUSH_STEP, 0), "["))
        self.addAction(action(self, "Larger brush", lambda: scale(_BRUSH_STEP, 1), "]"))
        return row(self.brush, self.tolerance)

    def _whole_mask_actions(self) -> list[QAction]:
        return [
            action(self, "&Grow the Mask", lambda: self._morph(grow=True), "Ctrl+G"),
            action(self, "&Shrink the Mask", lambda: self._morph(grow=False), "Ctrl+Shift+G"),
            action(self, "&Invert the Mask", self.invert, "Ctrl+I"),
            action(self, "C&lear the Mask", lambda: self.apply(np.zeros_like, stroke=True)),
            action(self, "L&oad a Mask…", self._load),
            action(self, "Sa&ve the Mask…", self._save),
        ]

    def _choose(self, tool: str) -> None:
        self.view.tool = tool
        self.view.hold_space(False)
        self.brush.setVisible(tool in ("brush", "eraser"))
        self.tolerance.setVisible(tool == "colour")
        self._show_layer()
        self.tool_changed.emit()

    def _show_layer(self) -> None:
        # Nobody can erase what they cannot see.
        self.view.layer.shows_mask = self.shown.isChecked() or self.view.tool == "eraser"
        self.view.layer.update()

    def _resize(self, size: int) -> None:
        self.view.layer.brush_size = size
        self.view.layer.update()

    def _announce_stroke(self) -> None:
        if self.view.editable:
            self.changed.emit(self.view.editable.settled, True)

    def _morph(self, grow: bool) -> None:
        def change(labels: Array) -> Any:
            import cv2

            return (cv2.dilate if grow else cv2.erode)(labels, np.ones((3, 3), np.uint8))

        self.apply(change)

    def _pick_colour(self, x: int, y: int, erase: bool) -> None:
        pyramid = self.view.picture.pyramid
        tolerance = self.tolerance.value()
        paint = np.uint8(0 if erase else self.view.label)
        if pyramid is None:
            return

        def change(labels: Array) -> Array:
            import cv2

            size = labels.shape[::-1]
            pixels = cv2.resize(pyramid.levels[0], size, interpolation=cv2.INTER_NEAREST)
            colour = pixels[y, x].astype(float)
            alike = cv2.inRange(pixels, colour - tolerance, colour + tolerance)
            return np.where(alike, paint, labels)

        self.apply(change, stroke=True)

    def _load(self) -> None:
        paint = np.uint8(self.view.label)
        if paths := file_dialogs.ask_files(self, "Load a mask", suffixes.PICTURES):
            self.apply(lambda labels: self._read(paths[0], labels.shape) * paint)

    def _save(self) -> None:
        editable = self.view.editable
        inputs = self._inputs()
        path = file_dialogs.ask_target(self, "Save the mask", "mask", (".png", ".tif"))
        if not (path and editable):
            return

        def save(_: object) -> None:
            from rankmend.io.image_writer import write_picture

            check_output(path, inputs)
            write_picture(path, Picture.of_mask(editable.settled > 0))

        self.worker.start(save, lambda _: None)
