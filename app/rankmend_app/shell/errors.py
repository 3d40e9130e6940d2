"""The one route by which errors reach the user."""

import traceback

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from rankmend.errors import InputError
from rankmend_app.log import explain, logger


def show_error(parent: QWidget, error: BaseException) -> None:
    sentence = explain(error)
    logger().warning("%s", sentence)
    window = parent.window()
    if any(box.isVisible() and box.text() == sentence for box in window.findChildren(QMessageBox)):
        return
    box = QMessageBox(QMessageBox.Icon.Warning, "Rankmend", sentence, parent=window)
    box.setTextFormat(Qt.TextFormat.PlainText)
    if not isinstance(error, InputError):
        box.setDetailedText("".join(traceback.format_exception(error)))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
