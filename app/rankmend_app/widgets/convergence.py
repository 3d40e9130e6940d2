"""Live curves of a running job's figures against time."""

import math
from collections.abc import Mapping, Sequence

import pyqtgraph as pg
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from rankmend_app.support import colours
from rankmend_app.widgets.canvas import Chart
from rankmend_app.widgets.controls import column
from rankmend_app.widgets.labels import Legend

_MOST_POINTS = 400


class Convergence(QWidget):
    """`curves` maps the name of each figure to the words shown for it."""

    def __init__(self, title: str, curves: Mapping[str, str], log: bool = True) -> None:
        super().__init__()
        self.title = title
        self.points: dict[str, list[tuple[float, float]]] = {}
        self._words = curves
        self._log = log
        self._curves: dict[str, pg.PlotDataItem] = {}
        self._legend = Legend(wrap=True)
        self._chart = Chart(title)
        self._chart.setLogMode(y=log)
        left = self._chart.getAxis("left")
        left.setWidth(46)
        left.logTickStrings = lambda values, *_: [f"{10**value:.4g}" for value in values]
        left.logTickValues = lambda low, high, *_: [(1, log_ticks(low, high))]
        bottom = self._chart.getAxis("bottom")
        bottom.tickStrings = lambda values, *_: [f"{value:g} s" for value in values]
        bottom.setStyle(maxTextLevel=0)
        column(self._legend, self._chart, grow=self._chart, spacing=2, holder=self)
        # Drawn apart from the pictures, so that the window answers in between.
        self._timer = QTimer(self, singleShot=True, interval=150)
        self._timer.timeout.connect(self._draw)

    def restart(self) -> None:
        self.points = {}
        self._timer.start()

    def add(self, seconds: float, figures: Mapping[str, float]) -> None:
        for name in self._words:
            value = figures.get(name, math.nan)
            if self._can_show(value):
                points = self.points.get(name, [])
                kept = points[::2] if len(points) > _MOST_POINTS else points
                self.points[name] = [*kept, (seconds, value)]
                if not self._timer.isActive():
                    self._timer.start()

    def replace(self, name: str, points: Sequence[Sequence[float]]) -> None:
        """Set a whole curve, which has a clock of its own."""
        if points and name in self._words:
            earlier = points[:-1]
            self.points[name] = [(time, value) for time, value in earlier if self._can_show(value)]
            self.add(points[-1][0], {name: points[-1][1]})

    def showEvent(self, event: object) -> None:
        self._draw()

    def _can_show(self, value: float) -> bool:
        return math.isfinite(value) and (value > 0 or not self._log)

    def _colour(self, name: str) -> tuple[int, int, int]:
        return colours.SERIES[list(self._words).index(name) % len(colours.SERIES)]

    def _draw(self) -> None:
        if not self.isVisible():
            return
        for name in self._curves.keys() - self.points.keys():
            self._chart.removeItem(self._curves.pop(name))
        for name, points in self.points.items():
            if name not in self._curves:
                pen = pg.mkPen(self._colour(name), width=2)
                self._curves[name] = self._chart.plot(pen=pen, antialias=True)
            if points:
                shown = points if len(points) > 1 else [(0.0, points[0][1]), *points]
                self._curves[name].setData(*map(list, zip(*shown, strict=True)))
        named = [name for name in self.points if self._words[name]]
        entries = [("●", self._colour(name), self._words[name]) for name in named]
        self._legend.show_entries(entries, self.title)
        for side in ("left", "bottom"):
            self._chart.showAxis(side, bool(self.points))


def titled(title: str, chart: Chart, *below: QWidget) -> QWidget:
    """Any other chart, headed like a `Convergence`."""
    heading = Legend(wrap=True)
    heading.show_entries([], title)
    return column(heading, chart, *below, grow=chart, spacing=2)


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
