"""Live curves of a running job's figures against time."""

import math
from collections.abc import Mapping, Sequence

import pyqtgraph as pg
from PySide6.QtCore import QTimer

from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Canvas

_MOST_POINTS = 400


class Convergence(Canvas):
    """`curves` maps the name of each figure to the words shown for it."""

    def __init__(self, title: str, curves: Mapping[str, str], log: bool = True) -> None:
        super().__init__(title, axes=True)
        self._words, self._log = curves, log
        self.points: dict[str, list[tuple[float, float]]] = {}
        self._curves: dict[str, pg.PlotDataItem] = {}
        self.setLogMode(y=log)
        self.setMouseEnabled(False, False)
        self.getAxis("left").setWidth(46)
        self.getAxis("left").enableAutoSIPrefix(False)
        self.getAxis("left").logTickStrings = lambda values, *_: [f"{10**v:.4g}" for v in values]
        self.getAxis("left").logTickValues = lambda low, high, *_: [(1, log_ticks(low, high))]
        self.getAxis("bottom").tickStrings = lambda values, *_: [f"{value:g} s" for value in values]
        self.getAxis("bottom").setStyle(maxTextLevel=0)
        self.legend(offset=(-2, 1 if log else -1), colCount=2 if len(curves) == 2 else 1)
        # Drawn apart from the pictures, so that the window answers in between.
        self._timer = QTimer(self, singleShot=True, interval=150)
        self._timer.timeout.connect(self._draw)
        self._draw()

    def restart(self) -> None:
        self.points = {}
        self._timer.start()

    def add(self, seconds: float, figures: Mapping[str, float]) -> None:
        for name in self._words:
            value = figures.get(name, math.nan)
            if math.isfinite(value) and (value > 0 or not self._log):
                points = self.points.get(name, [])
                kept = points[::2] if len(points) > _MOST_POINTS else points
                self.points[name] = [*kept, (seconds, value)]
                if not self._timer.isActive():
                    self._timer.start()

    def replace(self, name: str, points: Sequence[Sequence[float]]) -> None:
        """Set a whole curve, which has a clock of its own."""
        if points and name in self._words:
            self.points[name] = [
                (seconds, value) for seconds, value in points[:-1] if value > 0 or not self._log
            ]
            self.add(points[-1][0], {name: points[-1][1]})

    def _draw(self) -> None:
        for name in self._curves.keys() - self.points.keys():
            self.removeItem(self._curves.pop(name))
        for name, points in self.points.items():
            if name not in self._curves:
                colour = colours.SERIES[list(self._words).index(name) % len(colours.SERIES)]
                label = self._words[name] if len(self._words) > 1 else None
                self._curves[name] = self.plot(
                    pen=pg.mkPen(colour, width=2), name=label, antialias=True
                )
            if points:
                shown = points if len(points) > 1 else [(0.0, points[0][1]), *points]
                self._curves[name].setData(*map(list, zip(*shown, strict=True)))
        if len(self._words) == 2 and any(self.points.values()):
            self._leave_room_for_legend()
        for side in ("left", "bottom"):
            self.showAxis(side, bool(self.points))

    def _leave_room_for_legend(self) -> None:
        values = [value for points in self.points.values() for _, value in points]
        low, high = (math.log10(end) if self._log else end for end in (min(values), max(values)))
        room = 0.4 * (high - low) or 0.05
        self.view.setYRange(*((low, high + room) if self._log else (low - room, high)))


def log_ticks(low: float, high: float) -> list[float]:
    """The logarithms of a few round numbers. pyqtgraph's own are too many, or none."""
    if high - low > 2:
        return list(range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / 4)))
    if high - low > 0.7:
        values = [m * 10.0**e for e in range(math.floor(low), math.ceil(high)) for m in (1, 3)]
    else:
        quarter = max(10**high - 10**low, 1e-300) / 4
        unit = 10 ** math.floor(math.log10(quarter))
        step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= quarter)
        values = [(math.ceil(10**low / step) + k) * step for k in range(5)]
    return [tick for tick in map(math.log10, values) if low <= tick <= high]
