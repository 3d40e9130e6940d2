"""Find dust and scratches: a proposed mask, with a slider that acts at once."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QWidget

from rankmend.arrays import Array
from rankmend_app.qt.worker import Worker
from rankmend_app.widgets.controls import button, column, tipped
from rankmend_app.widgets.slider import NumberSlider

if TYPE_CHECKING:
    from rankmend_app.tabs.inpaint.view import InpaintTab

_USUAL_SENSITIVITY = 50  # percent
_NONE_FOUND = "No dust was found. Raise the sensitivity to see fainter marks."


class DustFinder(QWidget):
    """What the user paints or erases meanwhile stays so, wherever the slider goes."""

    def __init__(self, tab: "InpaintTab") -> None:
        super().__init__()
        self.worker = Worker(self)
        self._tab = tab
        self._defects: Any = None
        self._proposed: Array | None = None  # the pixels that the slider last added
        self._erased: Array | None = None  # proposals that the user has turned down
        tip = "Mark likely dust, hairs and scratches, for you to check before they are repaired"
        self.find_button = button("Find dust and scratches", tip, self._find, "magnify-scan")
        self.sensitivity = NumberSlider("Sensitivity", (0, 100), _USUAL_SENSITIVITY, "%")
        tipped(self.sensitivity, "Higher marks fainter damage, and sooner or later real detail")
        self.sensitivity.edited.connect(self._propose)
        column(self.find_button, self.sensitivity, holder=self)
        self.close_proposal()

    @property
    def proposing(self) -> bool:
        return self._defects is not None

    def close_proposal(self) -> None:
        self.worker.cancel()
        self._defects = self._proposed = self._erased = None
        self.sensitivity.hide()

    def _find(self) -> None:
        def begin(defects: Any) -> None:
            self._defects = defects
            self.sensitivity.show()
            self._propose()

        self._tab.message = "Looking for dust…"
        self.worker.start(self._tab.state.find_defects, begin)

    def _propose(self) -> None:
        tab = self._tab
        defects = self._defects
        sensitivity = self.sensitivity.value / 100

        def propose(_: object) -> tuple[Array, Array, Array, Array, bool]:
            mask = np.asarray(tab.state.mask)  # as it is when its turn comes
            painted = mask != 0
            erased = np.zeros(mask.shape, bool) if self._erased is None else self._erased
            if self._proposed is not None:
                erased = erased | (self._proposed & ~painted)
                painted &= ~self._proposed
            proposed = defects.mask(sensitivity) & ~(erased | painted)
            return mask, (painted | proposed).view(np.uint8), proposed, erased, bool(proposed.any())

        def done(answer: tuple[Array, Array, Array, Array, bool]) -> None:
            before, mask, proposed, erased, any_found = answer
            if tab.state.mask is not before:  # painted meanwhile
                self._propose()
                return
            self._proposed = proposed
            self._erased = erased
            tab.painter.show_paint(True)
            tab.change("sensitivity", mask=mask)
            tab.tell([*defects.notes, *([] if any_found else [_NONE_FOUND])])

        if defects is not None:
            self.worker.start(propose, done)
