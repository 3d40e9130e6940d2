"""The Tracks tab."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from PySide6.QtWidgets import QMenu, QSpinBox

from rankmend.errors import AmbiguityError
from rankmend.io import suffixes
from rankmend.tracks.damage import TrackDamage
from rankmend.tracks.result import STATUS_NAMES
from rankmend_app.jobs.state import Export, Outcome
from rankmend_app.jobs.tracks.display import TrackDisplay
from rankmend_app.jobs.tracks.state import TracksState
from rankmend_app.jobs.work import Work
from rankmend_app.qt import file_dialogs
from rankmend_app.support import colours
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.measuring import DamageButton
from rankmend_app.tabs.tracks.reading_dialog import ReadingDialog
from rankmend_app.tabs.tracks.shape_view import ShapeView
from rankmend_app.tabs.tracks.track_view import LEGEND, TrackView
from rankmend_app.tabs.tracks.visibility_view import VisibilityView
from rankmend_app.tabs.view import JobTab
from rankmend_app.tabs.view_export import view_export
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import action, button, column, menu_button, named, row, styled
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import ElidedLabel, Legend
from rankmend_app.widgets.timeline import Timeline

_TRACKS = "Tracks"
_SHAPE = "3D shape"
_INPUT = "Input"
_GAPS = "Gaps"
_SHORT_CLIP = 60  # frames, up to which whole trails are drawn, and played slowly
_TRAIL_FRAMES = 8
_SHAPE_LEGEND = (("●", colours.TEAL, "points"), ("△", colours.ORANGE, "cameras"))


class TracksTab(JobTab[TracksState]):
    HINT = "Drop a file of tracked points here, or a video to track."
    OPENS_FOLDERS = True
    LIVE: ClassVar = {
        "true": ("Error against the truth", "{:.3g}"),
        "held_back": ("Error on hidden points", "{:.3g}"),
        "objective": ("Distance from the data", "{:.3g}"),
    }

    def __init__(self, key: str, state: TracksState) -> None:
        super().__init__(key, state)
        self.chosen = -1
        self._opening = state
        self._shown: Sequence[TrackDisplay] = ()  # input, completed
        self._add_panes()
        self.reading = button(
            "How the file is read…",
            "Correct the layout or the marker of gaps",
            lambda: self._ask_reading(self.state),
        )
        self.backdrop = menu_button(
            "Show over a video",
            "The one that the tracks came from",
            self._fill_backdrop,
            "filmstrip",
        )
        self.damage = DamageButton(self, TrackDamage())
        self.panel.add(self.backdrop)
        self.panel.add_advanced(self.reading, self.damage)
        errors = Convergence("Median error", {"held_back": "on held-back points", "true": "true"})
        self.arrange(
            plots=[Convergence("Residual of the fit", {"objective": ""}), errors],
            below=self._make_bars(),
        )

    def open_files(self, files: Sequence[Path]) -> None:
        def check() -> None:
            if self.state.source.doubts and self.reading.isEnabled():
                self._ask_reading(self.state)

        self._opening = self.state.opening(files)
        self.documents.open_files(files, check)

    def show_failure(self, error: BaseException) -> None:
        if isinstance(error.__cause__, AmbiguityError):
            self._ask_reading(self._opening)
        else:
            super().show_failure(error)

    def show_input(self) -> None:
        given = self.state.prepared
        clip = self.state.source.clip
        frames = len(given.display.status)
        self.chosen = -1
        self._shown = (given.display, given.display)
        for view in (self.before, self.after):
            view.set_bounds(given.bounds)
            view.show_picture(None)
        short = frames <= _SHORT_CLIP and not clip
        rate = clip.rate if clip else 10 if short else 25
        self.timeline.set_length(frames, rate, number=self.state.source.tracks.frame_number)
        self.trail.setValue(frames if short else _TRAIL_FRAMES)
        from_file = bool(self.state.files) and (not clip or self.state.backdrop is not None)
        self.reading.setEnabled(from_file)
        self.backdrop.setVisible(from_file)
        self._show_frame()

    def show_preview(self, display: Any) -> None:
        self._shown = display
        if self.stage.current != _INPUT:
            self.stage.show_pane(_TRACKS)
        self._draw()

    def show_outcome(self, outcome: Outcome | None) -> None:
        given = self.state.prepared.display
        self._shown = outcome.display if outcome else (given, given)
        self.visibility.show_tracks(self._shown[1], self.state.source.tracks.frame_number)
        self._why_no_shape = "A rigid scene's shape appears after Run."
        if outcome and outcome.result.structure:
            self._why_no_shape = ""
            self.shape.show_structure(outcome.result.structure)
        elif outcome:
            self._why_no_shape = outcome.result.why_no_structure or "The scene is not rigid."
        self.stage.offer(_SHAPE, self._why_no_shape)
        self._draw()

    def show_settings(self) -> None:
        self._draw()

    def show_best_view(self) -> None:
        self.stage.show_pane(_SHAPE)

    def exports(self) -> list[Export]:
        return [*super().exports(), *([view_export(self.stage)] if self.loaded else [])]

    def can_export(self) -> bool:
        return self.loaded or super().can_export()

    def picture_maker(self) -> Callable[[Work], Pyramid | None]:
        def draw(work: Work) -> Pyramid | None:
            bounds = work.state.prepared.bounds
            return Pyramid.of(work.outcome.display[1].drawing(bounds)) if work.outcome else None

        return draw

    def choose(self, track: int) -> None:
        self.chosen = track
        self._draw()

    def _add_panes(self) -> None:
        self.before = TrackView(_INPUT)
        self.after = TrackView(_TRACKS)
        self.visibility = VisibilityView()
        self.shape = ShapeView()
        self._why_no_shape = ""
        link(self.before, self.after)
        for view in (self.before, self.after, self.shape):
            view.picked.connect(self.choose)
        self.visibility.picked.connect(self._go_to)
        self.stage.add_pane(_TRACKS, self.after, "The trails, completed once you have run")
        self.stage.add_pane(_SHAPE, self.shape, "The points and cameras of a rigid scene")
        self.stage.add_pane(_INPUT, self.before, "The trails as they came")
        self.stage.add_pane(_GAPS, self.visibility, "Which track was seen in which frame")
        self.stage.compare(before=_INPUT, together=(_INPUT, _TRACKS))
        self.stage.changed.connect(self._draw)

    def _make_bars(self) -> Any:
        self.timeline = Timeline()
        self.timeline.moved.connect(self._show_frame)
        self.trail = QSpinBox(maximum=5000, prefix="Trails ± ", suffix=" frames")
        named(self.trail, "Length of trails", "How much of each trail is drawn")
        self.trail.valueChanged.connect(self._draw)
        self.details = ElidedLabel(quiet=True)
        self.legend = Legend()
        self.legend.setMinimumHeight(self.fontMetrics().height() + 10)
        tip = "Leave this track out of the fit, or take it back in (Delete)"
        self.exclude = styled(button("Exclude", tip, self._toggle), "link")
        tip = "Take every excluded track back in"
        self.restore = styled(button("Include all", tip, lambda: self.change(excluded=())), "link")
        self.edit_actions = [action(self, "&Exclude or Include the Track", self._toggle, "Del")]
        return column(
            row(
                self.legend, self.details, self.exclude, self.restore, grow=self.details, spacing=18
            ),
            row(self.timeline, self.trail, grow=self.timeline, spacing=12),
            spacing=0,
        )

    def _go_to(self, frame: int, track: int) -> None:
        self.timeline.seek(frame)
        self.choose(track)

    def _toggle(self) -> None:
        if self.chosen >= 0:
            self.change(excluded=tuple(sorted(set(self.state.excluded) ^ {self.chosen})))

    def _ask_reading(self, state: TracksState) -> None:
        def use(read: TracksState) -> None:
            if read is self.state:
                return
            if state is self.state:
                self.load(lambda _: read)
            else:
                self.documents.open(lambda _: read)

        ReadingDialog(self, state, use).open()

    def _fill_backdrop(self, menu: QMenu) -> None:
        def use(paths: list[Path]) -> None:
            if paths:
                self.load(replace(self.state, backdrop=paths[0]).load)

        def video() -> None:
            use(file_dialogs.ask_files(self, "Open a video", suffixes.CLIPS))

        def folder() -> None:
            use(file_dialogs.ask_folder(self, "Open frames"))

        menu.clear()
        menu.addAction(action(menu, "A video…", video))
        menu.addAction(action(menu, "A folder of frames…", folder))

    def _show_frame(self) -> None:
        clip = self.state.source.clip
        index = self.timeline.frame

        def fetch(_: object) -> Pyramid | None:
            frame = clip.frame(index) if index < clip.count else None
            return frame and Pyramid.of(frame.pixels)

        def show(picture: Pyramid | None) -> None:
            self.before.show_picture(picture)
            self.after.show_picture(picture)

        if clip:
            self.viewer.start(fetch, show)
        self._draw()

    def _draw(self) -> None:
        if not (self.loaded and self._shown):
            return
        given: TrackDisplay = self.state.prepared.display
        frame = min(self.timeline.frame, len(given.status) - 1)
        excluded = self.state.excluded
        wanted = given.lengths >= self.state.options.min_length
        wanted[list(excluded)] = False
        for view, display in zip((self.before, self.after), self._shown, strict=True):
            if view in self.stage.canvases:
                view.draw(display, frame, self.trail.value(), wanted, self.chosen)
        self.visibility.mark(frame)
        self.shape.mark(frame, self.chosen)
        self.legend.show_entries(_SHAPE_LEGEND if self.stage.current == _SHAPE else LEGEND)
        self.stage.hint.setText(self._hint())
        self.details.setText(self._describe_chosen(frame))
        self.exclude.setVisible(self.chosen >= 0)
        self.exclude.setText("Include" if self.chosen in excluded else "Exclude")
        self.restore.setVisible(bool(excluded))
        self.restore.setText(f"Include all {len(excluded)}")

    def _hint(self) -> str:
        if self.stage.current == _SHAPE:
            nearer = " The cameras are farther away than drawn."
            return "Drag to turn." + (nearer if self.shape.cameras_drawn_nearer else "")
        if self.outcome and self._why_no_shape:
            return f"No 3D shape. {self._why_no_shape}"
        return self.after.omission if self.stage.current == _TRACKS else ""

    def _describe_chosen(self, frame: int) -> str:
        track = self.chosen
        if track < 0:
            return "Click a point to inspect its track."
        given = self.state.prepared.display
        shown = self.outcome.display[1] if self.outcome else given
        name = self.state.source.tracks.name(track)
        text = f"Track {name}: seen in {given.lengths[track]:,} frames"
        here = STATUS_NAMES[shown.status[frame, track]]
        x, y = shown.positions[frame, track]
        if not np.isnan(x):
            here += f" at ({x:.1f}, {y:.1f})"
        if self.outcome:
            uncertainty = self.outcome.result.uncertainty[frame, track]
            text += f", wrong in {self.outcome.result.outliers[:, track].sum():,}"
            here += f" ± {uncertainty:.2g}" if uncertainty > 0 else ""
        return f"{text}. Here: {here}."
