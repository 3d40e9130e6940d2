"""The bracket's frames in a row, each with its exposure and its part in the merge."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QRadioButton,
    QScrollArea,
    QToolButton,
)

from rankmend.arrays import Array
from rankmend_app.widgets.controls import column, row, tipped
from rankmend_app.widgets.labels import ElidedLabel
from rankmend_app.widgets.picture_view import as_qimage


class Card:
    def __init__(self, name: str, thumbnail: Array) -> None:
        self.picture = tipped(QToolButton(autoRaise=True), "Show this frame, and paint with it")
        self.picture.setIcon(QIcon(QPixmap.fromImage(as_qimage(thumbnail))))
        self.picture.setIconSize(QSize(84, 62))
        self.picture.setCheckable(True)
        self.picture.setAccessibleName(Path(name).name)
        self.included = tipped(QCheckBox("Use"), "Include this frame in the merge")
        self.reference = tipped(
            QRadioButton("Reference"), "Keep this frame's geometry, and its moving things"
        )
        self.stops = tipped(
            QDoubleSpinBox(minimum=-40, maximum=40, decimals=2, singleStep=1 / 3, suffix=" EV"),
            "The exposure; higher is lighter",
        )
        self.stops.setKeyboardTracking(False)
        self.stops.setSpecialValueText("? EV")
        label = ElidedLabel()
        label.setText(Path(name).name)
        self.widget = QFrame(frameShape=QFrame.Shape.StyledPanel)
        layout = QHBoxLayout(self.widget)
        layout.setSpacing(3)
        layout.setContentsMargins(2, 2, 2, 2)
        layout.addWidget(column(self.picture, label))
        layout.addWidget(column(self.stops, self.included, self.reference))


class FilmStrip(QScrollArea):
    edited = Signal(str, object)  # a field of the tab's state, and its new value
    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.cards: list[Card] = []
        self.current = 0

    def show_frames(self, names: Sequence[str], thumbnails: Sequence[Array]) -> None:
        self.cards = [Card(*pair) for pair in zip(names, thumbnails, strict=True)]
        holder = row(*(card.widget for card in self.cards), None)
        pictures, references = QButtonGroup(holder), QButtonGroup(holder)
        for number, card in enumerate(self.cards):
            pictures.addButton(card.picture, number)
            references.addButton(card.reference, number)
            card.included.clicked.connect(self._edit_left_out)
            card.stops.valueChanged.connect(self._edit_stops)
        pictures.idClicked.connect(self._choose)
        references.idClicked.connect(lambda number: self.edited.emit("reference", number))
        self.setWidget(holder)
        self.setFixedHeight(
            holder.sizeHint().height() + self.horizontalScrollBar().sizeHint().height()
        )
        self.current = len(self.cards) // 2
        self.cards[self.current].picture.setChecked(True)

    def show_settings(
        self, stops: Sequence[float | None], left_out: Sequence[int], reference: int | None
    ) -> None:
        for number, (card, stop) in enumerate(zip(self.cards, stops, strict=True)):
            card.included.setChecked(number not in left_out)
            card.reference.setChecked(number == reference)
            card.reference.setEnabled(number not in left_out)
            card.stops.blockSignals(True)
            card.stops.setValue(card.stops.minimum() if stop is None else stop)
            card.stops.blockSignals(False)

    def _choose(self, number: int) -> None:
        self.current = number
        self.chosen.emit(number)

    def _edit_left_out(self) -> None:
        self.edited.emit(
            "left_out",
            tuple(k for k, card in enumerate(self.cards) if not card.included.isChecked()),
        )

    def _edit_stops(self) -> None:
        # One step up from "?" means 0, and so do the frames that have no value yet.
        values = (card.stops.value() for card in self.cards)
        self.edited.emit("stops", tuple(value if value > -39 else 0.0 for value in values))
