"""The tools that paint a mask on a `PaintView`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QHBoxLayout, QMenu, QSpinBox, QToolButton, QWidget

from rankmend.arrays import Array
from rankmend.io import suffixes
from rankmend.io.files import check_output
from rankmend.picture import Picture
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.errors import show_error
from rankmend_app.qt.worker import Worker
from rankmend_app.widgets.controls import action, tipped, tool_button
from rankmend_app.widgets.paint_view import PaintView

_TOOLS = {  # words, icon, key
    "move": ("Move the view; the right button always does", "hand-back-right-outline", "H"),
    "brush": ("Brush", "brush", "B"),
    "eraser": ("Eraser", "eraser", "E"),
    "rectangle": ("Rectangle; with Shift, it erases", "selection", "R"),
    "lasso": ("Lasso; with Shift, it erases", "lasso", "L"),
    "colour": (
        "Mark all of one colour, such as overlaid text; with Shift, unmark it",
        "eyedropper",
        "C",
    ),
}


class MaskPainter(QWidget):
    """`changed` carries a mask that will not change again. `inputs` gives files not to overwrite."""

    changed = Signal(object)

    def __init__(
        self, view: PaintView, inputs: Callable[[], tuple[Path, ...]], tool: str = "brush"
    ) -> None:
        super().__init__()
        self.view, self._inputs, self.worker = view, inputs, Worker(self)
        self.worker.failed.connect(lambda error: show_error(self, error))
        view.painted.connect(self._announce)
        view.colour_picked.connect(self._pick_colour)
        layout, group = QHBoxLayout(self), QActionGroup(self)
        layout.setSpacing(1)
        layout.setContentsMargins(0, 0, 0, 0)
        self.buttons: dict[str, QToolButton] = {}
        for name, (words, picture, key) in _TOOLS.items():
            choice = group.addAction(action(self, words, lambda name=name: self._choose(name), key))
            choice.setCheckable(True)
            self.buttons[name] = tool_button(choice, picture)
            layout.addWidget(self.buttons[name])
        self.brush = tipped(
            QSpinBox(minimum=1, maximum=1000, prefix="Size ", suffix=" px"),
            "The brush's width ([ and ])",
        )
        self.brush.valueChanged.connect(self._resize)
        self.tolerance = tipped(
            QSpinBox(maximum=255, prefix="Tolerance ", value=20),
            "How far a colour may differ from the picked one",
        )
        self.addActions(
            [
                action(
                    self,
                    "Smaller brush",
                    lambda: self.brush.setValue(self.brush.value() * 4 // 5),
                    "[",
                ),
                action(
                    self,
                    "Larger brush",
                    lambda: self.brush.setValue(self.brush.value() * 5 // 4 + 1),
                    "]",
                ),
            ]
        )
        self.undo = action(
            self, "&Undo", lambda: self._step(undo=True), QKeySequence.StandardKey.Undo
        )
        self.redo = action(self, "&Redo", lambda: self._step(undo=False), "Ctrl+Shift+Z")
        self.whole: list[QAction] = [
            action(self, "&Grow the Mask", lambda: self._morph(grow=True), "Ctrl+G"),
            action(self, "&Shrink the Mask", lambda: self._morph(grow=False), "Ctrl+Shift+G"),
            action(
                self,
                "&Invert the Mask",
                lambda: self._apply(lambda labels, label: (labels == 0) * label),
                "Ctrl+I",
            ),
            action(
                self,
                "C&lear the Mask",
                lambda: self._apply(lambda labels, _: np.zeros_like(labels)),
            ),
            action(self, "L&oad a Mask…", self._load),
            action(self, "Sa&ve the Mask…", self._save),
        ]
        self.more = tipped(
            QToolButton(autoRaise=True, popupMode=QToolButton.ToolButtonPopupMode.InstantPopup),
            "Change, load or save the whole mask",
        )
        self.more.setText("Mask  ")
        menu = QMenu(self.more)
        menu.addActions(self.whole)
        self.more.setMenu(menu)
        self.buttons |= {
            "undo": tool_button(self.undo, "undo"),
            "redo": tool_button(self.redo, "redo"),
        }
        for part in (
            self.brush,
            self.tolerance,
            self.buttons["undo"],
            self.buttons["redo"],
            self.more,
        ):
            layout.addWidget(part)
        self.edit_actions = [self.undo, self.redo, *self.whole]
        self.buttons[tool].defaultAction().trigger()
        self._refresh()

    def edit(self, labels: Array) -> None:
        if self.view.editable is None or labels.shape != self.view.editable.labels.shape:
            self.brush.setValue(max(max(labels.shape) // 45, 4))
        self.worker.cancel()
        self.view.edit(labels)
        self._refresh()

    def _choose(self, tool: str) -> None:
        self.view.tool = tool
        self.view.viewport().setCursor(
            Qt.CursorShape.OpenHandCursor if tool == "move" else Qt.CursorShape.CrossCursor
        )
        self.brush.setVisible(tool != "colour")
        self.tolerance.setVisible(tool == "colour")

    def _resize(self, size: int) -> None:
        self.view.brush_size, sheet = size, self.view.sheet
        sheet.brush = sheet.brush and (sheet.brush[0], size / 2)
        sheet.update()

    def _refresh(self) -> None:
        editable = self.view.editable
        self.undo.setEnabled(bool(editable and editable.can_undo))
        self.redo.setEnabled(bool(editable and editable.can_redo))
        for item in self.whole:
            item.setEnabled(editable is not None)
        self.view.sheet.update()

    def _announce(self) -> None:
        self._refresh()
        if self.view.editable:
            self.changed.emit(self.view.editable.settled)

    def _step(self, undo: bool) -> None:
        if editable := self.view.editable:
            (editable.undo if undo else editable.redo)()
            self._announce()

    def _apply(self, change: Callable[[Array, np.uint8], Array]) -> None:
        editable, label = self.view.editable, np.uint8(self.view.label)
        if editable is None:
            return

        def done(labels: Array) -> None:
            editable.replace(labels)
            if editable.commit():
                self._announce()

        self.worker.start(lambda _: change(editable.settled, label), done)

    def _morph(self, grow: bool) -> None:
        def change(labels: Array, _: np.uint8) -> Any:
            import cv2

            return (cv2.dilate if grow else cv2.erode)(labels, np.ones((3, 3), np.uint8))

        self._apply(change)

    def _pick_colour(self, x: int, y: int, erase: bool) -> None:
        pyramid, tolerance = self.view.picture.pyramid, self.tolerance.value()
        if pyramid is None:
            return

        def change(labels: Array, label: np.uint8) -> Array:
            import cv2

            pixels = cv2.resize(
                pyramid.levels[0], labels.shape[::-1], interpolation=cv2.INTER_NEAREST
            )
            colour = pixels[y, x].astype(float)
            return np.where(
                cv2.inRange(pixels, colour - tolerance, colour + tolerance),
                label * (not erase),
                labels,
            )

        self._apply(change)

    def _load(self) -> None:
        def change(labels: Array, label: np.uint8) -> Array:
            from rankmend.io.masks import read_mask

            return read_mask(paths[0], labels.shape) * label

        if paths := file_dialogs.ask_files(self, "Load a mask", suffixes.PICTURES):
            self._apply(change)

    def _save(self) -> None:
        editable, inputs = self.view.editable, self._inputs()
        path = file_dialogs.ask_target(self, "Save the mask", "mask", (".png", ".tif"))
        if not (path and editable):
            return

        def save(_: object) -> None:
            from rankmend.io.image_writer import write_picture

            check_output(path, inputs)
            write_picture(path, Picture.of_mask(editable.settled > 0))

        self.worker.start(save, lambda _: None)
