"""The bracket's frames in a slim strip, and the chosen one's exposure and part in the merge."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QWidget

from rankmend.arrays import Array
from rankmend_app.support import colours
from rankmend_app.widgets.controls import column, named, row, styled, tipped
from rankmend_app.widgets.film_strip import FilmStrip, Marking
from rankmend_app.widgets.labels import ElidedLabel

_UNKNOWN = -40  # stops; the box's lowest value stands for "not known"


class FrameBar(QWidget):
    edited = Signal(str, object)  # a field of the tab's state, and its new value
    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._names: Sequence[str] = ()
        self._stops: Sequence[float | None] = ()
        self._left_out: Sequence[int] = ()
        self._reference: int | None = None
        self.shows_paint = False
        self.strip = FilmStrip("Frames")
        self.strip.currentRowChanged.connect(self._choose)
        self.name = styled(ElidedLabel(), "title")
        self.included = tipped(QCheckBox("Use"), "Include this frame in the merge")
        self.included.clicked.connect(self._edit_left_out)
        self.reference = tipped(
            QCheckBox("Main frame"), "The reference: its framing and its moving things are kept"
        )
        self.reference.clicked.connect(self._edit_reference)
        self.stops = QDoubleSpinBox(minimum=_UNKNOWN, maximum=-_UNKNOWN, suffix=" stops")
        named(self.stops, "Exposure", "The exposure; higher is lighter")
        self.stops.setSingleStep(1 / 3)
        self.stops.setKeyboardTracking(False)
        self.stops.setSpecialValueText("Automatic")
        self.stops.valueChanged.connect(self._edit_stops)
        controls = column(None, self.name, row(self.stops, self.included, self.reference), None)
        row(self.strip, controls, grow=self.strip, spacing=12, holder=self)

    @property
    def current(self) -> int:
        return max(self.strip.currentRow(), 0)

    def show_frames(self, names: Sequence[str], thumbnails: Sequence[Array]) -> None:
        self._names = [Path(name).name for name in names]
        self.strip.show_pictures(self._names, thumbnails, len(names) // 2)
        self.show_settings([None] * len(names), (), None)

    def show_settings(
        self, stops: Sequence[float | None], left_out: Sequence[int], reference: int | None
    ) -> None:
        self._stops = stops
        self._left_out = left_out
        self._reference = reference
        self.show_markings()
        number = self.current
        stop = stops[number]
        self.name.setText(self._names[number])
        self.included.setChecked(number not in left_out)
        self.reference.setChecked(number == reference)
        self.reference.setEnabled(number not in left_out)
        self.stops.blockSignals(True)
        self.stops.setValue(_UNKNOWN if stop is None else stop)
        self.stops.blockSignals(False)

    def show_markings(self) -> None:
        markings = []
        for number, (name, stop) in enumerate(zip(self._names, self._stops, strict=True)):
            caption = Path(name).stem if stop is None else f"{round(stop, 1) + 0.0:+.1f}"
            markings.append(
                Marking(
                    caption=f"★ {caption}" if number == self._reference else caption,
                    left_out=number in self._left_out,
                    paint=colours.of_label(number + 1) if self.shows_paint else None,
                )
            )
        self.strip.show_markings(markings)

    def _choose(self) -> None:
        self.show_settings(self._stops, self._left_out, self._reference)
        self.chosen.emit(self.current)

    def _edit_left_out(self) -> None:
        self.edited.emit("left_out", tuple(sorted(set(self._left_out) ^ {self.current})))

    def _edit_reference(self, checked: bool) -> None:
        self.edited.emit("reference", self.current if checked else None)

    def _edit_stops(self, value: float) -> None:
        # One step up from "Automatic" means 0, and so do the frames that have no value yet.
        stops = [stop or 0.0 for stop in self._stops]
        stops[self.current] = value if value > _UNKNOWN + 1 else 0.0
        self.edited.emit("stops", None if value == _UNKNOWN else tuple(stops))
