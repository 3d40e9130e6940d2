"""The Matrix tab."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS
from rankmend.errors import AmbiguityError
from rankmend.io import suffixes
from rankmend.samples.matrices import SyntheticProblem
from rankmend_app.jobs.matrix.display import COLUMNS, table_row
from rankmend_app.jobs.matrix.state import MatrixState
from rankmend_app.qt import file_dialogs
from rankmend_app.support.pyramid import Pyramid
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import button, check_box, column, row, tipped
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.labels import plain_label
from rankmend_app.widgets.options_form import OptionsDialog
from rankmend_app.widgets.picture_view import PictureView, link


class MatrixTab(JobTab[MatrixState]):
    HINT = "Drop a matrix with gaps here, or a list of user, item and rating."

    def __init__(self, key: str, state: MatrixState) -> None:
        super().__init__(key, state)
        self._opening = state
        self.views = [
            PictureView(title) for title in ("Input; gaps are grey", "Low-rank part", "Outliers")
        ]
        link(*self.views)
        for view in self.views:
            view.view.setAspectLocked(False)
        self.table = tipped(
            QTableWidget(0, len(COLUMNS)),
            "The held-back error is a median, the others are means; all are RMS for ratings. "
            "The chosen row is shown and exported.",
        )
        self.table.setHorizontalHeaderLabels(COLUMNS)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setSectionResizeMode(
            0, QHeaderView.ResizeMode.ResizeToContents
        )
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setTabKeyNavigation(False)
        self.table.setMaximumHeight(7 * (self.fontMetrics().height() + 7))
        self.table.currentCellChanged.connect(self._choose_run)
        self.methods = {
            name: check_box(words, "Run this method too", self._edit_methods)
            for name, words in LABELS.items()
            if name != "ratings"
        }
        self._method_list = column(plain_label("Methods to compare"), *self.methods.values())
        self.generate = button(
            "Generate a problem…", "Make a matrix whose truth is known", self._ask_problem
        )
        self.reading = button(
            "How the file is read…",
            "Say where the names are, or which decimal mark is used",
            lambda: self._ask_reading(self.state, ""),
        )
        self.ask = button(
            "Predict for a list…",
            "Choose a list of user and item, then Export its predictions",
            self._ask_list,
        )
        self.panel.add_source(self.generate)
        self.panel.add(self._method_list, self.reading, self.ask)
        maps = row(*self.views)
        self.arrange(column(maps, self.table, grow=maps), [Convergence("Held-back error", LABELS)])

    def open_files(self, files: Sequence[Path]) -> None:
        self._opening = self.state.opening(files)
        super().open_files(files)

    def show_failure(self, error: BaseException) -> None:
        if isinstance(error.__cause__, AmbiguityError) and self._opening.files:
            self._ask_reading(self._opening, str(error))
        else:
            super().show_failure(error)

    def show_input(self) -> None:
        self.table.setRowCount(0)
        self._show_maps(self.state.prepared[1])
        self._method_list.setVisible(not self.state.lists_ratings)
        self.panel.field("held_back").setEnabled(not self.state.lists_ratings)
        self.ask.setVisible(self.state.lists_ratings)
        self.reading.setVisible(bool(self.state.files))

    def show_settings(self) -> None:
        for name, box in self.methods.items():
            box.blockSignals(True)
            box.setChecked(name in self.state.methods)
            box.blockSignals(False)
        self.plots[0].show_title(
            "Held-back error"
            if self.state.options.held_back or self.state.lists_ratings
            else "Fit error"
        )

    def show_preview(self, display: Any) -> None:
        comparison, maps = display
        self._show_maps(maps)
        self.table.blockSignals(True)
        self.table.setRowCount(len(comparison.runs))
        for number, run in enumerate(comparison.runs):
            for place, text in enumerate(table_row(run)):
                self.table.setItem(number, place, QTableWidgetItem(text))
            self.plots[0].replace(run.method, run.curve.tolist())
        self.table.selectRow(min(self.state.chosen, len(comparison.runs) - 1))
        self.table.blockSignals(False)

    def _show_maps(self, maps: list[Array]) -> None:
        for number, view in enumerate(self.views):
            view.show_picture(
                Pyramid((maps[number],), maps[number].shape[:2]) if number < len(maps) else None
            )

    def _choose_run(self, number: int) -> None:
        if self.outcome and self.ran and number >= 0 and not self.runner.busy:
            ran, result = self.ran, self.outcome.result
            self.change(chosen=number)
            self.viewer.start(lambda _: ran.maps(result, number), self._show_maps)

    def _edit_methods(self) -> None:
        self.change(methods=tuple(name for name, box in self.methods.items() if box.isChecked()))

    def _ask_problem(self) -> None:
        def make(problem: SyntheticProblem) -> None:
            self.replace_document(replace(self.state.opening(), problem=problem).load)

        text = "A random matrix of this rank is made, then damaged."
        OptionsDialog(
            self, "Generate a problem", text, self.state.problem or SyntheticProblem(), make
        ).open()

    def _ask_reading(self, state: MatrixState, problem: str) -> None:
        def read(reading: Any) -> None:
            self._opening = replace(state, reading=reading)
            self.load(self._opening.load)

        OptionsDialog(
            self,
            "How the file is read",
            problem or "Whatever is left automatic is worked out.",
            state.reading,
            read,
        ).open()

    def _ask_list(self) -> None:
        if paths := file_dialogs.ask_files(self, "Open a list of user and item", suffixes.TABLES):
            self.message = (
                "Export now offers the predictions."
                if self.outcome
                else "Run, then export the predictions."
            )
            self.change(asked=paths[0])
