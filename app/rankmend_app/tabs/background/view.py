"""The Background tab."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtWidgets import QSpinBox

from rankmend.background.model import ClipSummary
from rankmend_app.jobs.background.display import FrameViewer
from rankmend_app.jobs.background.state import BackgroundState
from rankmend_app.qt import file_dialogs
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.background.activity_plot import ActivityPlot
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import button, column, row, tipped
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.options_form import OptionsForm
from rankmend_app.widgets.paint_view import PaintView
from rankmend_app.widgets.picture_view import PictureView, link
from rankmend_app.widgets.timeline import Timeline

_CHANGED = (
    "The shown frame and exports follow your changes; Run again for the plot and the figures."
)


class BackgroundTab(JobTab[BackgroundState]):
    HINT = "Drop a video from a fixed camera here, or a folder of its frames."
    OPENS_FOLDERS = True

    def __init__(self, key: str, state: BackgroundState) -> None:
        super().__init__(key, state)
        self._survey: ClipSummary | None = None
        self._frames = FrameViewer()
        self.frame = PaintView("Frame; paint what to ignore")
        self.views = [self.frame, *map(PictureView, ("Background", "Foreground", "Mask"))]
        link(*self.views)
        self.painter = MaskPainter(self.frame, lambda: self.state.inputs, tool="move")
        self.painter.changed.connect(lambda labels: self.change(ignore=labels))
        self.track(self.painter.worker)
        self.edit_actions = self.painter.edit_actions
        self.timeline, self.activity = Timeline(), ActivityPlot()
        self.timeline.moved.connect(self._show_frame)
        self.activity.sought.connect(self.timeline.seek)
        self.masking = OptionsForm(state.masking)
        self.masking.edited.connect(lambda: self.change(masking=self.masking.options))
        self.first, self.last = (
            tipped(QSpinBox(minimum=1), f"The {end} frame to use") for end in ("first", "last")
        )
        for box in (self.first, self.last):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self._edit_span)
        self.truth = button(
            "Load true masks…", "Score the masks against a folder of true ones", self._load_truth
        )
        self.model = button(
            "Use a saved model…",
            "Apply a background learned from another clip of this camera",
            self._toggle_model,
        )
        self.panel.add(
            self.masking,
            row(plain_label("Frames"), self.first, plain_label("to"), self.last),
            self.truth,
            self.model,
        )
        grid = column(row(*self.views[:2]), row(*self.views[2:]))
        scores = Convergence(
            "Against true masks", {"f_measure": "F-measure", "iou": "IoU"}, log=False
        )
        self.arrange(
            column(row(self.painter, self.timeline, grow=self.timeline), grid, grow=grid),
            [scores],
            self.activity,
        )

    def show_input(self) -> None:
        state, clip, self._survey = self.state, self.state.source, None
        for view in self.views[1:]:
            view.show_picture(None)
        self.painter.edit(np.zeros(clip.shape, np.uint8) if state.ignore is None else state.ignore)
        self.timeline.set_length(clip.count, clip.rate)
        self.activity.show_activity(np.zeros(clip.count))
        self.plots[0].setVisible(state.prepared.truth is not None)
        self.model.setText("Forget the saved model" if state.model_file else "Use a saved model…")

    def show_preview(self, display: Any) -> None:
        if isinstance(display, Pyramid):
            self.views[1].show_picture(display)
            return
        fresh = self._survey is None or display.model is not self._survey.model
        self._survey = display
        self.activity.show_activity(display.activity)
        if fresh or not self.runner.busy:
            self._show_frame()

    def show_settings(self) -> None:
        first, end = self.state.span or (0, self.state.source.count)
        for box, limits, value in (
            (self.first, (1, end - 1), first + 1),
            (self.last, (first + 2, self.state.source.count), end),
        ):
            box.blockSignals(True)
            box.setRange(*limits)
            box.setValue(value)
            box.blockSignals(False)
        self.masking.show_options(self.state.masking)
        self._show_frame()

    def own_notes(self) -> list[str]:
        ran = self.ran
        return [_CHANGED] * bool(
            ran and (ran.masking != self.state.masking or ran.ignore is not self.state.ignore)
        )

    def _edit_span(self) -> None:
        span = self.first.value() - 1, self.last.value()
        self.change(span=None if span == (0, self.state.source.count) else span)

    def _show_frame(self) -> None:
        state, survey, index = self.state, self._survey, self.timeline.frame

        def show(pictures: list[Pyramid | None]) -> None:
            for view, picture in zip(
                self.views if survey else self.views[:1], pictures, strict=False
            ):
                view.show_picture(picture)

        self.activity.mark(index, state.span or (0, state.source.count))
        self.viewer.start(lambda _: self._frames.pictures(state, survey, index), show)

    def _load_truth(self) -> None:
        if folders := file_dialogs.ask_folder(self, "Open a folder of true masks"):
            self.load(replace(self.state, truth_folder=folders[0]).refresh)

    def _toggle_model(self) -> None:
        if self.state.model_file:
            self.load(replace(self.state, model_file=None).refresh)
        elif paths := file_dialogs.ask_files(self, "Open a background model", [".npz"]):
            self.load(replace(self.state, model_file=paths[0]).refresh)
