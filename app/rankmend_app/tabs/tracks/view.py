"""The Tracks tab."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QMenu, QSpinBox, QTabWidget

from rankmend.errors import AmbiguityError
from rankmend.io import suffixes
from rankmend.tracks.damage import TrackDamage
from rankmend.tracks.result import STATUS_NAMES
from rankmend_app.jobs.state import Export, Outcome
from rankmend_app.jobs.tracks.display import TrackDisplay
from rankmend_app.jobs.tracks.state import TracksState
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.damage_button import DamageButton
from rankmend_app.tabs.tracks.reading_dialog import ReadingDialog
from rankmend_app.tabs.tracks.shape_view import ShapeView
from rankmend_app.tabs.tracks.track_view import TrackView
from rankmend_app.tabs.tracks.visibility_view import VisibilityView
from rankmend_app.tabs.view import JobTab
from rankmend_app.tabs.view_export import view_export
from rankmend_app.widgets.canvas import Canvas
from rankmend_app.widgets.controls import action, button, column, menu_button, row, tipped
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import ElidedLabel, plain_label
from rankmend_app.widgets.picture_view import link
from rankmend_app.widgets.timeline import Timeline


class TracksTab(JobTab[TracksState]):
    HINT = "Drop a track file, a COLMAP model, a video or a folder of frames here."
    OPENS_FOLDERS = True

    def __init__(self, key: str, state: TracksState) -> None:
        super().__init__(key, state)
        self.chosen, self._opening = -1, state
        self._shown: Sequence[TrackDisplay | None] = (None, None)  # input, recovered
        self.before, self.after = TrackView("Input"), TrackView("Recovered", legend=True)
        self.visibility, self.shape, self.views = VisibilityView(), ShapeView(), QTabWidget()
        link(self.before, self.after)
        for view in (self.before, self.after):
            view.picked.connect(self.choose)
        self.visibility.picked.connect(self._go_to)
        self.views.addTab(row(self.before, self.after), "Trails")
        self.views.addTab(self.visibility, "Visibility")
        self.views.addTab(self.shape, "3D shape")
        self.timeline, self.details = Timeline(), ElidedLabel()
        self.timeline.moved.connect(self._show_frame)
        self.trail = tipped(
            QSpinBox(maximum=5000, prefix="± ", suffix=" frames"), "How much of each trail is drawn"
        )
        self.trail.valueChanged.connect(self._draw)
        self.exclude = button(
            "Exclude", "Leave this track out of the fit, or take it back in (Delete)", self._toggle
        )
        self.restore = button(
            "Include all", "Take every excluded track back in", lambda: self.change(excluded=())
        )
        self.edit_actions = [
            action(self, "&Exclude or Include the Chosen Track", self._toggle, "Del")
        ]
        self.reading = button(
            "How the file is read…",
            "Correct the layout or the marker of gaps",
            lambda: self._ask_reading(self.state),
        )
        self.backdrop = menu_button(
            "Show over frames",
            "Show the video that the tracks came from",
            self._fill_backdrop,
            "filmstrip",
        )
        self.damage = DamageButton(self, TrackDamage())
        self.panel.add(self.reading, self.backdrop, self.damage)
        centre = column(
            self.views,
            row(self.timeline, plain_label("Trails"), self.trail, grow=self.timeline),
            row(self.details, self.exclude, self.restore, grow=self.details),
            grow=self.views,
        )
        errors = Convergence("Error, median px", {"held_back": "held back", "true": "true"})
        self.arrange(centre, [Convergence("Misfit, px", {"objective": "misfit"}), errors])

    def open_files(self, files: Sequence[Path]) -> None:
        def check() -> None:
            settings.add_recent(self.key, files)
            if self.state.source.doubts and self.reading.isEnabled():
                self._ask_reading(self.state)

        if len(files) != 1:
            super().open_files(files)
        else:
            self._opening = self.state.opening(files)
            self.replace_document(self._opening.load, check)

    def show_failure(self, error: BaseException) -> None:
        if isinstance(error.__cause__, AmbiguityError):
            self._ask_reading(self._opening)
        else:
            super().show_failure(error)

    def show_input(self) -> None:
        given, clip = self.state.prepared, self.state.source.clip
        frames = len(given.display.status)
        self.chosen, self._shown = -1, (given.display, None)
        for view in (self.before, self.after):
            view.set_bounds(given.bounds)
            view.show_picture(None)
        self.timeline.set_length(frames, clip.rate if clip else 25 if frames > 60 else 10)
        self.timeline.seek(0)
        self.trail.setValue(frames if frames <= 60 and not clip else 8)
        self.visibility.show_tracks(given.display)
        self.shape.show_structure(None)
        from_file = bool(self.state.files) and (not clip or self.state.backdrop is not None)
        self.reading.setEnabled(from_file)
        self.backdrop.setEnabled(from_file)
        self._show_frame()

    def show_preview(self, display: Any) -> None:
        self._shown = display
        self._draw()

    def show_outcome(self, outcome: Outcome) -> None:
        self.visibility.show_tracks(outcome.display[1])
        self.shape.show_structure(outcome.result.structure, ran=True)
        self.show_preview(outcome.display)

    def show_settings(self) -> None:
        self._draw()

    def fit_views(self) -> None:
        super().fit_views()
        self.visibility.view.autoRange(padding=0)
        self.shape.fit()

    def exports(self) -> list[Export]:
        shown: list[list[Canvas]] = [[self.before, self.after], [self.visibility], [self.shape]]
        return [*super().exports(), view_export(shown[self.views.currentIndex()])]

    def choose(self, track: int) -> None:
        self.chosen = track
        self._draw()

    def _go_to(self, frame: int, track: int) -> None:
        self.timeline.seek(frame)
        self.choose(track)

    def _toggle(self) -> None:
        if self.chosen >= 0:
            self.change(excluded=tuple(sorted(set(self.state.excluded) ^ {self.chosen})))

    def _ask_reading(self, state: TracksState) -> None:
        ReadingDialog(
            self, state, lambda read: None if read is self.state else self.load(lambda _: read)
        ).open()

    def _fill_backdrop(self, menu: QMenu) -> None:
        def use(paths: list[Path]) -> None:
            if paths:
                self.load(replace(self.state, backdrop=paths[0]).load)

        menu.clear()
        menu.addAction(
            action(
                menu,
                "A video…",
                lambda: use(file_dialogs.ask_files(self, "Open a video", suffixes.CLIPS)),
            )
        )
        menu.addAction(
            action(
                menu,
                "A folder of frames…",
                lambda: use(file_dialogs.ask_folder(self, "Open frames")),
            )
        )

    def _show_frame(self) -> None:
        clip, index = self.state.source.clip, self.timeline.frame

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
        given: TrackDisplay = self.state.prepared.display
        frame, excluded = min(self.timeline.frame, len(given.status) - 1), self.state.excluded
        wanted = given.lengths >= self.state.options.min_length
        wanted[list(excluded)] = False
        for view, display in zip((self.before, self.after), self._shown, strict=True):
            view.draw(display, frame, self.trail.value(), wanted, self.chosen)
        self.visibility.mark(frame)
        self.details.setText(self._describe_chosen(frame))
        self.exclude.setEnabled(self.chosen >= 0)
        self.exclude.setText("Include" if self.chosen in excluded else "Exclude")
        self.restore.setVisible(bool(excluded))
        self.restore.setText(f"Include all {len(excluded)}")

    def _describe_chosen(self, frame: int) -> str:
        track, given = self.chosen, self.state.prepared.display
        if track < 0:
            return "Click a point or a trail to inspect its track."
        shown = self.outcome.display[1] if self.outcome else given
        x, y = shown.positions[frame, track]
        text = (
            f"Track {self.state.source.tracks.name(track)}: seen in {given.lengths[track]:,} frames"
        )
        here = STATUS_NAMES[shown.status[frame, track]] + (
            "" if np.isnan(x) else f" at ({x:.1f}, {y:.1f})"
        )
        if self.outcome:
            doubt = self.outcome.result.uncertainty[frame, track]
            text += f", {self.outcome.result.outliers[:, track].sum():,} of them outliers"
            here += f" ± {doubt:.2g} px" if doubt > 0 else ""
        return f"{text}. In this frame: {here}."
