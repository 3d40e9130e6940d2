"""The Matrix tab."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Comparison
from rankmend.errors import AmbiguityError
from rankmend.io import suffixes
from rankmend.samples.matrices import SyntheticProblem
from rankmend_app.jobs.matrix.display import COLUMNS, table_row
from rankmend_app.jobs.matrix.state import MatrixState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.tabs.matrix.map_view import MapView, line_name
from rankmend_app.tabs.matrix.recommendations import Recommendations
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import button, check_box, column, folding, named, styled
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.options_form import OptionsDialog

_FILLED = "Filled in"
_INPUT = "Input"
_ODD = "Odd values"
_RECOMMENDED = "Recommended"
_METHODS = "Methods"


class MatrixTab(JobTab[MatrixState]):
    HINT = "Drop a table with gaps here, or a list of person, item and rating."

    def __init__(self, key: str, state: MatrixState) -> None:
        super().__init__(key, state)
        self._opening = state
        self._run_shown = -1
        self._add_panes()
        self.methods = {
            name: check_box(words, "Run this method too", self._edit_methods)
            for name, words in LABELS.items()
            if name != "ratings"
        }
        method_list = column(*self.methods.values(), spacing=0)
        self.method_list = folding("Compare methods", method_list)
        self._comparing = column(self.method_list, method_list)
        tip = "Make a matrix whose truth is known"
        self.generate = styled(button("Generate a problem…", tip, self._ask_problem), "link")
        tip = "Say where the names are, or which decimal mark is used"
        self.reading = button(
            "How the file is read…", tip, lambda: self._ask_reading(self.state, "")
        )
        tip = "Choose a list of person and item, then Export its predictions"
        self.ask = button("Predict for a list…", tip, self._ask_list)
        self.panel.add_source(self.generate)
        self.panel.add(self.ask, self._comparing)
        self.panel.add_advanced(self.reading)
        self.arrange(plots=[Convergence("Held-back error", LABELS)])

    def open_files(self, files: Sequence[Path]) -> None:
        self._opening = self.state.opening(files)
        super().open_files(files)

    def show_failure(self, error: BaseException) -> None:
        if isinstance(error.__cause__, AmbiguityError) and self._opening.files:
            self._ask_reading(self._opening, str(error))
        else:
            super().show_failure(error)

    def show_input(self) -> None:
        shown = self.state.prepared[0]
        for view, scale in zip(self.views, shown.scales, strict=True):
            view.show_table(shown, scale)
        self._comparing.setVisible(not self.state.lists_ratings)
        self.panel.field("held_back").setEnabled(not self.state.lists_ratings)
        self.ask.setVisible(self.state.lists_ratings)
        self.reading.setVisible(bool(self.state.files))

    def show_settings(self) -> None:
        state = self.state
        for name, box in self.methods.items():
            box.blockSignals(True)
            box.setChecked(name in state.methods)
            box.blockSignals(False)
        scored = state.options.held_back or state.lists_ratings
        self.plots[0].title = "Held-back error" if scored else "Error of the fit"
        if self.outcome and self.ran and state.chosen != self._run_shown and not self.runner.busy:
            ran = self.ran
            result = self.outcome.result
            self._run_shown = state.chosen
            self._list_runs(result)
            self.viewer.start(lambda _: ran.maps(result, state.chosen), self._show_maps)

    def show_preview(self, display: Any) -> None:
        comparison, maps = display
        self._show_maps(maps)
        self._list_runs(comparison)
        for run in comparison.runs:
            self.plots[0].replace(run.method, run.curve.tolist())

    def show_outcome(self, outcome: Outcome | None) -> None:
        model = outcome.result.ratings if outcome else None
        self.stage.offer(_ODD, "" if outcome else "It appears after Run.")
        self.stage.offer(_RECOMMENDED, listed=model is not None)
        if model:
            self.recommendations.show_model(model, self.state.source.data)
        if outcome and self.ran:
            self._run_shown = self.ran.chosen
            self.show_preview(outcome.display)
        else:
            self.stage.offer(_METHODS, listed=False)
            self._show_maps(self.state.prepared[1])

    def show_best_view(self) -> None:
        self.stage.show_pane(_RECOMMENDED)
        self.stage.show_side_by_side(not self.state.lists_ratings)

    def live_curves(self) -> list[tuple[str, str, Sequence[Sequence[float]]]]:
        running = list(self.plots[0].points.items())[-1:] if self.previewing else []
        return [(f"Error of {LABELS[method]}", "{:.3g}", points) for method, points in running]

    def _add_panes(self) -> None:
        self.views = [MapView(name) for name in (_INPUT, _FILLED, _ODD)]
        link(*(view.canvas for view in self.views))
        for view in self.views:
            view.canvas.hovered.connect(self._read_cell)
        self.recommendations = Recommendations()
        self.table = named(
            QTableWidget(0, len(COLUMNS)),
            _METHODS,
            "The error on hidden values is a median, the others are means; all are RMS for "
            "ratings. The chosen row is shown and exported.",
        )
        self.table.setHorizontalHeaderLabels(COLUMNS)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setTabKeyNavigation(False)
        self.table.currentCellChanged.connect(self._choose_run)
        self.stage.add_pane(_FILLED, self.views[1], "What the low-rank model gives for each cell")
        self.stage.add_pane(_INPUT, self.views[0], "The table as it came")
        self.stage.add_pane(_ODD, self.views[2], "How far each given value is from the model")
        self.stage.add_pane(_RECOMMENDED, self.recommendations, "What each person may like")
        self.stage.add_pane(_METHODS, self.table, "The figures of each method that ran")
        self.stage.compare(before=_INPUT, together=(_INPUT, _FILLED))

    def _list_runs(self, comparison: Comparison) -> None:
        self.stage.offer(_METHODS)
        self.table.blockSignals(True)
        self.table.setRowCount(len(comparison.runs))
        for number, run in enumerate(comparison.runs):
            for place, text in enumerate(table_row(run)):
                self.table.setItem(number, place, QTableWidgetItem(text))
        self.table.selectRow(min(self.state.chosen, len(comparison.runs) - 1))
        self.table.blockSignals(False)

    def _show_maps(self, maps: list[Array]) -> None:
        """Before a run, the first view shows the input."""
        self.views[0].show_map(maps[0])
        self.views[1].show_map(maps[min(1, len(maps) - 1)])
        self.views[2].show_map(maps[2] if len(maps) > 2 else None)

    def _read_cell(self, place: QPointF) -> None:
        shown = self.state.prepared[0]
        rows, columns = shown.values.shape
        text = ""
        if 0 <= place.y() < rows and 0 <= place.x() < columns:
            cell = (int(place.y()), int(place.x()))
            names = [line_name(shown, axis, cell[axis] * shown.steps[axis]) for axis in (0, 1)]
            value = shown.values[cell]
            text = f"{names[0]}, {names[1]}: {'missing' if np.isnan(value) else f'{value:.5g}'}"
        self.stage.hint.setText(text)

    def _choose_run(self, number: int) -> None:
        if self.outcome and number >= 0 and not self.runner.busy:
            self.change("chosen", chosen=number)

    def _edit_methods(self) -> None:
        self.change(methods=tuple(name for name, box in self.methods.items() if box.isChecked()))

    def _ask_problem(self) -> None:
        def make(problem: SyntheticProblem) -> None:
            self.documents.open(replace(self.state.opening(), problem=problem).load)

        text = "A random matrix of this rank is made, then damaged."
        problem = self.state.problem or SyntheticProblem()
        OptionsDialog(self, "Generate a problem", text, problem, make).open()

    def _ask_reading(self, state: MatrixState, problem: str) -> None:
        def read(reading: Any) -> None:
            self._opening = replace(state, reading=reading)
            opening = self.load if state is self.state else self.documents.open
            opening(self._opening.load)

        text = problem or "Whatever is left automatic is worked out."
        OptionsDialog(self, "How the file is read", text, state.reading, read).open()

    def _ask_list(self) -> None:
        if paths := file_dialogs.ask_files(self, "Open a list of person and item", suffixes.TABLES):
            self.change(asked=paths[0])
            self.tell(["Export offers the predictions, once there is a result."])
