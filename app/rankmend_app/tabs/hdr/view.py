"""The HDR tab."""

from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF

from rankmend.io import suffixes
from rankmend_app.jobs.hdr.state import HdrState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.worker import Worker
from rankmend_app.support import colours
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.hdr.frame_bar import FrameBar
from rankmend_app.tabs.measuring import ReferenceButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import Chart, link
from rankmend_app.widgets.controls import folding
from rankmend_app.widgets.convergence import Convergence, titled
from rankmend_app.widgets.labels import ElidedLabel
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.options_form import OptionsForm
from rankmend_app.widgets.paint_view import PaintView
from rankmend_app.widgets.picture_view import PictureView

_RESULT = "Result"
_FRAME = "Frame"
_PLAIN = "Plain merge"
_GHOSTS = "Movement"
_CHANNEL_COLOURS = ("#d04040", "#30a060", "#4070e0")


class HdrTab(JobTab[HdrState]):
    HINT = "Drop 2 to 16 exposures of one scene here."
    OPENS_SEVERAL = OPENS_FOLDERS = True
    LIVE: ClassVar = {"psnr": ("Match with the truth", "{:.1f} dB")}

    def __init__(self, key: str, state: HdrState) -> None:
        super().__init__(key, state)
        self._look: Any = None
        self._toned: Any = None
        self._unpainted = np.zeros((0, 0), np.uint8)
        self._masks = Worker(self)
        self._whole = Worker(self)
        self._add_panes()
        self.frames = FrameBar()
        self.frames.edited.connect(lambda name, value: self.change(name, **{name: value}))
        self.frames.chosen.connect(self._show_layers)
        self.painter = MaskPainter(self.view, lambda: self.state.inputs, tool="move")
        self.painter.changed.connect(lambda labels: self.change(choices=labels))
        self.painter.tool_changed.connect(self._show_brush)
        self.view.began.connect(lambda: self.painter.show_paint(True))
        self.track(self.painter.worker)
        self.edit_actions = self.painter.edit_actions
        self.stage.add_tools(self.painter.options)
        self._add_choices()
        self._radiance = ElidedLabel(quiet=True)
        self.curve = Chart("Camera curve")
        self.histogram = Chart("Histogram")
        self.histogram.hideAxis("left")
        self.histogram.getAxis("bottom").setStyle(maxTextLevel=0)
        self.arrange(
            plots=[Convergence("PSNR-µ, dB", {"psnr": ""}, log=False)],
            more_plots=[
                titled("Camera curve, in stops", self.curve),
                titled("Histogram, in stops", self.histogram, self._radiance),
            ],
            rail=self.painter,
            below=self.frames,
        )

    def show_input(self) -> None:
        self._unpainted = np.zeros(self.state.shape, np.uint8)
        self.frames.show_frames(self.state.source.names, self.state.prepared.thumbnails)
        self.plots[0].setVisible(self.state.prepared.truth is not None)

    def show_preview(self, display: Any) -> None:
        self._look = display
        self._show_layers()

    def show_outcome(self, outcome: Outcome | None) -> None:
        self.viewer.cancel()
        self._whole.cancel()
        self.curve.clear()
        self.histogram.clear()
        for name in (_PLAIN, _GHOSTS):
            self.stage.offer(name, "" if outcome else "It appears after Run.")
        self.painter.show_paint(outcome is None or self.work.out_of_date)
        if outcome is None:
            self.show_preview(None)
            return
        for light, colour in zip(outcome.result.curve, _CHANNEL_COLOURS, strict=True):
            lit = np.flatnonzero(light > 0)
            pen = pg.mkPen(colour, width=1.5)
            self.curve.plot(lit, np.log2(light[lit]), pen=pen, antialias=True)
        counts, edges = outcome.display.histogram
        self.histogram.plot(
            edges, counts, stepMode="center", fillLevel=0, brush=colours.BLUE, pen=None
        )
        self._toned = outcome.display.tone
        self.show_preview(outcome.display.first)

    def show_settings(self) -> None:
        state = self.state
        self.painter.edit(self._unpainted if state.choices is None else state.choices)
        self.frames.show_settings(self._stops(), state.left_out, self._reference())
        self.tone.show_options(state.tone)
        self.export_options.show_options(state.export_options)
        if self.outcome and state.tone != self._toned:
            self._toned = state.tone
            self._retone(whole=False)

    def run(self, then: Any = None) -> None:
        self.stage.show_pane(_RESULT)
        super().run(then)

    def _add_panes(self) -> None:
        self.view = PaintView(_RESULT)
        self.view.hovered.connect(self._read_radiance)
        self.frame = PictureView(_FRAME)
        self.plain = PictureView(_PLAIN)
        self.ghosts = PictureView(_GHOSTS)
        link(self.view, self.frame, self.plain, self.ghosts)
        self.stage.add_pane(_RESULT, self.view, "The merged picture")
        self.stage.add_pane(_FRAME, self.frame, "The frame that is chosen below")
        self.stage.add_pane(_PLAIN, self.plain, "The merge with its ghosts left in")
        self.stage.add_pane(_GHOSTS, self.ghosts, "What was left out of the chosen frame")
        self.stage.compare(before=_FRAME, together=(_FRAME, _RESULT))
        self.stage.changed.connect(self._show_layers)

    def _add_choices(self) -> None:
        self.tone = OptionsForm(self.state.tone)
        self.tone.edited.connect(lambda name: self.change(name, tone=self.tone.options))
        self.export_options = OptionsForm(self.state.export_options)
        self.export_options.edited.connect(
            lambda name: self.change(name, **asdict(self.export_options.options))
        )
        self.truth = ReferenceButton(
            self,
            "truth_file",
            "reference map",
            "Measure the merge against a known radiance map",
            lambda: file_dialogs.ask_files(self, "Open a radiance map", suffixes.RADIANCE),
        )
        self.panel.add(self.tone, heading="Tone")
        self.panel.add(folding("Export settings", self.export_options), self.export_options)
        self.panel.add_advanced(self.truth)

    def _reference(self) -> int | None:
        if self.state.reference is None and self.outcome and self.ran:
            return int(self.ran.used[self.outcome.result.reference])
        return self.state.reference

    def _stops(self) -> list[float | None]:
        """As given by hand, or else as the merge found them, or else as the files say."""
        state = self.state
        if state.stops:
            return list(state.stops)
        stops: list[float | None] = [None] * len(state.source.names)
        if state.source.stops:
            stops = np.subtract(state.source.stops, np.median(state.source.stops)).tolist()
        if self.outcome and self.ran:
            offset = stops[self.ran.used[self.outcome.result.reference]] or 0
            for number, stop in zip(self.ran.used, self.outcome.result.stops, strict=True):
                stops[number] = stop + offset
        return stops

    def _retone(self, whole: bool) -> None:
        """At once at a small size, then at full size if the sliders have come to rest."""
        if self.outcome is None:
            return
        display = self.outcome.display
        tone = self.state.tone

        def done(look: Any) -> None:
            self.show_preview(look)
            if not (whole or display.quick_is_whole) and tone == self.state.tone:
                self._retone(whole=True)

        # The full size takes long, and must not keep the next quick look waiting.
        self._whole.cancel()
        worker = self._whole if whole else self.viewer
        worker.start(lambda _: display.look(tone, whole), done)

    def _show_brush(self) -> None:
        painting = self.view.tool != "move"
        number = self.frames.current
        self.view.label = number + 1
        self.frames.shows_paint = painting
        self.frames.show_markings()
        self.stage.hint.setText(
            f"Paint where {self.frames.name.text()} is to be used." if painting else ""
        )

    def _show_layers(self) -> None:
        if not self.loaded:
            return
        look = self._look
        frame = self.state.prepared.frames[self.frames.current]
        self.view.picture.setPos(*(look.origin[::-1] if look else (0, 0)))
        self.view.show_picture(look.merged if look else frame)
        self.frame.show_picture(frame)
        self.plain.show_picture(look and look.plain)
        self.ghosts.show_picture(frame)
        self._show_brush()
        self._masks.cancel()
        number = self.frames.current
        if _GHOSTS in self.stage.shown and self.outcome and self.ran and number in self.ran.used:
            ghost = self.outcome.result.ghosts[self.ran.used.index(number)]
            shape = self.state.shape
            self._masks.start(
                lambda _: Pyramid.of_mask(ghost / 255, colours.ORANGE, shape),
                self.ghosts.overlay.show_picture,
            )

    def _read_radiance(self, place: QPointF) -> None:
        if self.outcome and self.pages.details.isChecked():
            radiance = self.outcome.result.radiance
            top, left = self.outcome.result.origin
            y = int(place.y() - top)
            x = int(place.x() - left)
            inside = 0 <= y < radiance.shape[0] and 0 <= x < radiance.shape[1]
            text = "Radiance {:.3g}, {:.3g}, {:.3g}".format(*radiance[y, x]) if inside else ""
            self._radiance.setText(text)
