"""The HDR tab."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QComboBox

from rankmend.io import suffixes
from rankmend_app.jobs.hdr.state import HdrState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.worker import Worker
from rankmend_app.support import colours
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.hdr.film_strip import FilmStrip
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import Canvas
from rankmend_app.widgets.compare_view import CompareView
from rankmend_app.widgets.controls import button, column, row, tipped
from rankmend_app.widgets.labels import ElidedLabel
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.options_form import OptionsForm

_MODES = _MERGED, _COMPARED, _GHOSTS, _FRAME = (
    "Result",
    "Plain merge | result",
    "Chosen frame's ghosts",
    "Chosen frame",
)


class HdrTab(JobTab[HdrState]):
    HINT = "Drop 2 to 16 exposures of one scene here."
    OPENS_SEVERAL = OPENS_FOLDERS = True

    def __init__(self, key: str, state: HdrState) -> None:
        super().__init__(key, state)
        self.view, self.strip, self.readout = (
            CompareView("Plain merge", "Deghosted"),
            FilmStrip(),
            ElidedLabel(),
        )
        self._look: Any = None
        self._toned: Any = None
        self._masks = Worker(self)
        self.view.hovered.connect(self._read_radiance)
        self.strip.edited.connect(lambda name, value: self.change(**{name: value}))
        self.strip.chosen.connect(self._choose_frame)
        self.painter = MaskPainter(self.view, lambda: self.state.inputs, tool="move")
        self.painter.changed.connect(lambda labels: self.change(choices=labels))
        self.track(self.painter.worker)
        self.edit_actions = self.painter.edit_actions
        self.mode = tipped(QComboBox(), "What the view shows")
        self.mode.addItems(_MODES)
        self.mode.currentIndexChanged.connect(self._show_layers)
        self.tone = OptionsForm(state.tone)
        self.tone.edited.connect(lambda: self.change(tone=self.tone.options))
        self.truth = button(
            "Load a reference map…",
            "Measure the merge against a known radiance map",
            self._load_truth,
        )
        self.panel.add(self.tone, self.truth)
        self.curve, self.histogram = (
            Canvas("Camera curve: stops by value", axes=True),
            Canvas("Histogram, in stops", axes=True),
        )
        self.histogram.hideAxis("left")
        for plot in (self.curve, self.histogram):
            plot.setMouseEnabled(False, False)
        tools = row(self.mode, self.painter, self.readout, grow=self.readout)
        self.arrange(
            column(tools, self.view, self.strip, grow=self.view), [], self.curve, self.histogram
        )

    def show_input(self) -> None:
        state, self._look = self.state, None
        self.strip.show_frames(state.source.names, state.prepared.thumbnails)
        self.painter.edit(
            np.zeros(state.shape, np.uint8) if state.choices is None else state.choices
        )
        self.curve.clear()
        self.histogram.clear()
        self.mode.setCurrentText(_MERGED)
        self._choose_frame(self.strip.current)

    def show_preview(self, display: Any) -> None:
        self._look = display
        self._show_layers()

    def show_outcome(self, outcome: Outcome) -> None:
        self.viewer.cancel()
        self.curve.clear()
        for light, colour in zip(
            outcome.result.curve, ("#d04040", "#30a060", "#4070e0"), strict=True
        ):
            lit = np.flatnonzero(light > 0)
            self.curve.plot(
                lit, np.log2(light[lit]), pen=pg.mkPen(colour, width=1.5), antialias=True
            )
        counts, edges = outcome.display.histogram
        self.histogram.clear()
        self.histogram.plot(
            edges, counts, stepMode="center", fillLevel=0, brush=colours.BLUE, pen=None
        )
        self._toned = outcome.display.tone
        if self.mode.currentText() == _FRAME:
            self.mode.setCurrentText(_MERGED)
        self.show_preview(outcome.display.first)
        self.show_settings()

    def show_settings(self) -> None:
        state, reference = self.state, self.state.reference
        recorded = (
            state.source.stops
            and np.subtract(state.source.stops, np.median(state.source.stops)).tolist()
        )
        stops = list(state.stops or recorded or [None] * len(state.source.names))
        if self.outcome and self.ran:
            reference = (
                self.ran.used[self.outcome.result.reference] if reference is None else reference
            )
            offset = stops[self.ran.used[self.outcome.result.reference]] or 0
            for number, stop in zip(self.ran.used, self.outcome.result.stops, strict=True):
                stops[number] = stops[number] if state.stops else stop + offset
        self.strip.show_settings(stops, state.left_out, reference)
        self.tone.show_options(state.tone)
        if self.outcome and state.tone != self._toned:
            self._toned = state.tone
            self._retone(whole=False)

    def _retone(self, whole: bool) -> None:
        """At once at a small size, then at full size if the sliders have come to rest."""
        if self.outcome is None:
            return
        display, tone = self.outcome.display, self.state.tone

        def done(look: Any) -> None:
            self.show_preview(look)
            if not (whole or display.quick_is_whole) and tone == self.state.tone:
                self._retone(whole=True)

        self.viewer.start(lambda _: display.look(tone, whole), done)

    def _choose_frame(self, number: int) -> None:
        self.view.label = number + 1
        self.readout.setText(f"With the brush, paint where frame {number + 1} should be used.")
        self._show_layers()

    def _show_layers(self) -> None:
        look, mode = self._look, self.mode.currentText()
        self._masks.cancel()
        if look is None or mode == _FRAME:
            self.view.picture.setPos(0, 0)
            self.view.show_picture(self.state.prepared.frames[self.strip.current])
            self.view.show_after(None)
            return
        compared = mode == _COMPARED and look.plain is not None
        self.view.picture.setPos(*((0, 0) if compared else look.origin[::-1]))
        self.view.after.setPos(*look.origin[::-1])
        self.view.show_picture(look.plain if compared else look.merged)
        self.view.show_after(look.merged if compared else None)
        if mode == _GHOSTS and self.outcome and self.ran and self.strip.current in self.ran.used:
            ghost, shape = (
                self.outcome.result.ghosts[self.ran.used.index(self.strip.current)],
                self.state.shape,
            )
            self._masks.start(
                lambda _: Pyramid.of_mask(ghost / 255, colours.ORANGE, shape),
                self.view.overlay.show_picture,
            )

    def _read_radiance(self, place: QPointF) -> None:
        if self.outcome and self.view.tool == "move":
            radiance = self.outcome.result.radiance
            y, x = np.floor(np.subtract((place.y(), place.x()), self.outcome.result.origin)).astype(
                int
            )
            inside = 0 <= y < radiance.shape[0] and 0 <= x < radiance.shape[1]
            self.readout.setText(
                "Radiance {:.3g}, {:.3g}, {:.3g}".format(*radiance[y, x]) if inside else ""
            )

    def _load_truth(self) -> None:
        if paths := file_dialogs.ask_files(self, "Open a radiance map", suffixes.RADIANCE):
            self.load(replace(self.state, truth_file=paths[0]).refresh)
