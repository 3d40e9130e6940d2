"""The Background tab."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from PySide6.QtWidgets import QSpinBox

from rankmend.background.model import ClipSummary
from rankmend_app.jobs.background.display import FrameView, FrameViewer
from rankmend_app.jobs.background.state import BackgroundState
from rankmend_app.jobs.state import Outcome
from rankmend_app.jobs.work import Work
from rankmend_app.qt import file_dialogs
from rankmend_app.support import colours
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.background.activity_plot import ActivityPlot
from rankmend_app.tabs.background.boxes_item import BoxesItem
from rankmend_app.tabs.measuring import ReferenceButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import button, named, row
from rankmend_app.widgets.convergence import Convergence, titled
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.options_form import OptionsForm
from rankmend_app.widgets.paint_view import PaintView
from rankmend_app.widgets.picture_view import PictureView
from rankmend_app.widgets.timeline import Timeline

_VIDEO = "Video"
_ORIGINAL = "Original"
_SCENE = "Empty scene"
_OF_A_RUN = {
    _SCENE: "This frame's background",
    "Cut-out": "Only what moves",
    "Mask": "White where something moves",
}
_CHANGED = "The video and exports follow your changes. Run again to bring the figures up to date."
_MASK_OPACITY = 95


class BackgroundTab(JobTab[BackgroundState]):
    HINT = "Drop a video from a fixed camera here, or a folder of its frames."
    OPENS_FOLDERS = True
    LIVE: ClassVar = {"f_measure": ("Match with the true masks", "{:.1%}")}

    def __init__(self, key: str, state: BackgroundState) -> None:
        super().__init__(key, state)
        self._summary: ClipSummary | None = None
        self._frames = FrameViewer()
        self._follows_run = False
        self._unpainted = np.zeros((0, 0), np.uint8)
        self._add_panes()
        self.painter = MaskPainter(self.video, lambda: self.state.inputs, tool="move")
        self.painter.changed.connect(lambda labels: self.change(ignore=labels))
        self.painter.tool_changed.connect(self._show_hint)
        self.video.began.connect(lambda: self.painter.show_paint(True))
        self.track(self.painter.worker)
        self.edit_actions = self.painter.edit_actions
        self.stage.add_tools(self.painter.options)
        self.timeline = Timeline()
        self.timeline.moved.connect(self._show_frame)
        self.timeline.touched.connect(self._stop_following)
        self.activity = ActivityPlot()
        self.activity.sought.connect(self.timeline.seek)
        self._add_choices()
        scores = {"f_measure": "F-measure", "iou": "IoU"}
        self.arrange(
            plots=[Convergence("Against true masks", scores, log=False)],
            more_plots=[titled("Movement, in % of each frame. Click to go there.", self.activity)],
            rail=self.painter,
            below=self.timeline,
        )

    def show_input(self) -> None:
        state = self.state
        clip = state.source
        self._unpainted = np.zeros(clip.shape, np.uint8)
        is_video = bool(state.sample) or not state.members
        self.timeline.set_length(clip.count, clip.rate, timed=is_video)
        self.plots[0].setVisible(state.prepared.truth is not None)
        self.model.setText("Forget the saved model" if state.model_file else "Use a saved model…")

    def show_preview(self, display: Any) -> None:
        if isinstance(display, Pyramid):  # the scene, while it is being learned
            self.video.show_picture(display)
            self.boxes.show_boxes(())
            return
        self._summary = display
        self.activity.show_activity(display.activity)
        if self._follows_run and display.reached is not None and not self.viewer.busy:
            self.timeline.seek(display.reached)

    def show_outcome(self, outcome: Outcome | None) -> None:
        self._summary = outcome.display if outcome else None
        for name in _OF_A_RUN:
            self.stage.offer(name, "" if outcome else "It appears after Run.")
        activity = self._summary.activity if self._summary else np.zeros(self.state.source.count)
        self.activity.show_activity(activity)
        if self._follows_run and outcome:
            self.timeline.seek(int(np.nan_to_num(activity).argmax()))
        self._follows_run = False
        self._show_frame()

    def show_settings(self) -> None:
        state = self.state
        count = state.source.count
        first, end = state.span or (0, count)
        for box, limits, value in (
            (self.first, (0, end - 2), first),
            (self.last, (first + 1, count - 1), end - 1),
        ):
            box.blockSignals(True)
            box.setRange(*limits)
            box.setValue(value)
            box.blockSignals(False)
        self.painter.edit(self._unpainted if state.ignore is None else state.ignore)
        self.masking.show_options(state.masking)
        self._show_frame()

    def show_best_view(self) -> None:
        self.stage.show_pane(_VIDEO)
        self.timeline.play.defaultAction().setChecked(True)

    def own_notes(self) -> list[str]:
        changed = self.ran and not all(
            self.state.same_setting(self.ran, name) for name in self.state.VIEW_ONLY
        )
        return [_CHANGED] if changed else []

    def picture_maker(self) -> Callable[[Work], Pyramid | None]:
        index = self.timeline.frame

        def draw(work: Any) -> Pyramid | None:
            return FrameViewer().view(work.state, work.outcome.result, index).cut_out

        return draw

    def run(self, then: Callable[[], None] | None = None) -> None:
        self.timeline.play.defaultAction().setChecked(False)
        self._follows_run = True
        super().run(then)

    def _add_panes(self) -> None:
        self.video = PaintView(_VIDEO)
        self.boxes = BoxesItem()
        self.video.addItem(self.boxes)
        self.original = PictureView(_ORIGINAL)
        self.views = [PictureView(name) for name in _OF_A_RUN]
        link(self.video, self.original, *self.views)
        self.stage.add_pane(_VIDEO, self.video, "The video, with what moves marked")
        for (name, tip), view in zip(_OF_A_RUN.items(), self.views, strict=True):
            self.stage.add_pane(name, view, tip)
        self.stage.add_pane(_ORIGINAL, self.original, "The video as it came")
        self.stage.compare(before=_ORIGINAL, together=(_VIDEO, *_OF_A_RUN))

    def _add_choices(self) -> None:
        self.masking = OptionsForm(self.state.masking)
        self.masking.edited.connect(lambda name: self.change(name, masking=self.masking.options))
        self.first = named(QSpinBox(), "First frame to use")
        self.last = named(QSpinBox(), "Last frame to use")
        for box in (self.first, self.last):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self._edit_span)
        self.truth = ReferenceButton(
            self,
            "truth_folder",
            "true masks",
            "Score the masks against a folder of true ones",
            partial(file_dialogs.ask_folder, self, "Open a folder of true masks"),
        )
        tip = "Apply a background learned from another clip of this camera"
        self.model = button("Use a saved model…", tip, self._toggle_model)
        self.panel.add(self.masking, heading="What counts as moving")
        span = row(plain_label("Frames"), self.first, plain_label("to"), self.last)
        self.panel.add_advanced(span, self.model, self.truth)

    def _show_hint(self) -> None:
        self.stage.hint.setText("" if self.video.tool == "move" else "Paint what to ignore.")

    def _stop_following(self) -> None:
        self._follows_run = False

    def _edit_span(self) -> None:
        span = (self.first.value(), self.last.value() + 1)
        self.change("span", span=None if span == (0, self.state.source.count) else span)

    def _show_frame(self) -> None:
        state = self.state
        summary = self._summary
        index = self.timeline.frame

        def draw(_: object) -> tuple[FrameView, Pyramid | None]:
            shown = self._frames.view(state, summary, index)
            if shown.mask is None:
                return shown, None
            moving = shown.mask.levels[0][..., 0] > 0
            return shown, Pyramid.of_mask(moving, colours.TEAL, opacity=_MASK_OPACITY)

        def show(answer: tuple[FrameView, Pyramid | None]) -> None:
            shown, tint = answer
            self.video.show_picture(shown.frame, tint)
            self.original.show_picture(shown.frame)
            self.boxes.show_boxes(shown.boxes if tint else ())
            layers = (shown.background, shown.cut_out, shown.mask)
            for view, picture in zip(self.views, layers, strict=True):
                view.show_picture(picture)

        self.activity.mark(index, state.span or (0, state.source.count))
        self.viewer.start(draw, show)

    def _toggle_model(self) -> None:
        if self.state.model_file:
            self.load(replace(self.state, model_file=None).refresh)
        elif paths := file_dialogs.ask_files(self, "Open a background model", [".npz"]):
            self.load(replace(self.state, model_file=paths[0]).refresh)
