"""The box of notes in a side panel."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QVBoxLayout, QWidget

from rankmend_app.widgets.labels import Notes


def test_a_short_note_is_whole_even_beside_a_scroll_bar(qtbot):
    panel = QWidget()
    qtbot.addWidget(panel)
    panel.setFixedSize(280, 600)
    notes = Notes()
    notes.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
    layout = QVBoxLayout(panel)
    layout.addStretch()
    layout.addWidget(notes)
    panel.show()
    for words in range(30, 70):
        notes.show_notes([" ".join(["n"] * words)])
        qtbot.waitUntil(lambda: notes.height() == notes.sizeHint().height())
        qtbot.wait(10)
        assert notes.verticalScrollBar().maximum() == 0, words
