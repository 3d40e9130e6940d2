"""The one route by which errors, and questions, reach the user."""

import traceback
from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QMessageBox, QWidget

from rankmend.errors import InputError
from rankmend_app.support.log import explain, logger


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


def ask(
    parent: QWidget,
    question: str,
    answers: Mapping[str, Callable[[], object]],
    cancel: bool = True,
) -> None:
    """Offer these answers, the first by default."""
    buttons = QMessageBox.StandardButton
    box = QMessageBox(
        QMessageBox.Icon.Question,
        "Rankmend",
        question,
        buttons.Cancel if cancel else buttons.NoButton,
        parent.window(),
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for number, (text, handler) in enumerate(answers.items()):
        button = box.addButton(
            text.replace("&", "&&"),
            QMessageBox.ButtonRole.DestructiveRole if number else QMessageBox.ButtonRole.AcceptRole,
        )
        button.clicked.connect(
            lambda _=False, handler=handler: QTimer.singleShot(0, parent, handler)
        )
        if number == 0:
            box.setDefaultButton(button)
        if number == 0 and not cancel:
            box.setEscapeButton(button)
    box.open()
