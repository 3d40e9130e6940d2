"""Before and after in one view, either side of a divider that can be dragged."""

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt

from rankmend_app.support import colours
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.widgets.paint_view import PaintView
from rankmend_app.widgets.picture_view import PictureItem

_GRIP = 7  # screen pixels


class CompareView(PaintView):
    def __init__(self, left: str, right: str) -> None:
        super().__init__()
        self.after = PictureItem()
        self.after.setZValue(-10)
        self.divider = pg.InfiniteLine(
            movable=True, pen=pg.mkPen("w", width=2), hoverPen=pg.mkPen(colours.ORANGE, width=4)
        )
        self.divider.addMarker("<|>", 0.5, 11)
        self.divider.setCursor(Qt.CursorShape.SplitHCursor)
        for text, side in ((left, 1.05), (right, -0.05)):
            pg.InfLineLabel(
                self.divider,
                text,
                position=0.95,
                anchors=[(side, 0.5)] * 2,
                color="w",
                fill=(0, 0, 0, 150),
            )
        self.divider.sigPositionChanged.connect(self._divide)
        self.divider.setZValue(5)
        self.addItem(self.after)
        self.addItem(self.divider)
        self.show_after(None)

    def show_after(self, pyramid: Pyramid | None) -> None:
        if pyramid and not self.after.pyramid:
            self.divider.setBounds((0, pyramid.shape[1]))
            self.divider.setValue(pyramid.shape[1] * 0.25)
        self.after.show_picture(pyramid)
        self.divider.setVisible(pyramid is not None)
        self._divide()

    def grabs(self, place: QPointF) -> bool:
        near = abs(place.x() - self.divider.value()) < _GRIP * self.view.viewPixelSize()[0]
        return bool(self.divider.isVisible() and near)

    def _divide(self) -> None:
        self.after.hide_left_of(self.divider.value() - self.after.x())
