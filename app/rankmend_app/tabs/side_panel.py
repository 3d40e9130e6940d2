"""The left side of every tab: Open, samples, choices, Run and Export."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from rankmend.options import Options, specs
from rankmend_app.qt.theme import icon
from rankmend_app.widgets.controls import button, collapsed, column, menu_button, row
from rankmend_app.widgets.labels import Banner, ElidedLabel, plain_label
from rankmend_app.widgets.options_form import OptionsForm

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab

_RUN_STYLE = """
QPushButton { background: #1b6fb5; color: white; font-weight: bold; padding: 7px;
              border: 2px solid #1b6fb5; border-radius: 4px }
QPushButton:hover { background: #2680cc }
QPushButton:focus { border-color: #e69100 }
QPushButton:disabled { background: #30808890; border-color: transparent; color: #888f98 }
"""


class SidePanel(QWidget):
    def __init__(self, tab: "JobTab[Any]") -> None:
        super().__init__()
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("n") * 37)
        self.open = button("Open…", "Open your own data (Ctrl+O)", tab.ask_files, "file-outline")
        folder = (
            [button("Folder…", "Open a folder (Ctrl+Shift+O)", tab.ask_folder, "folder-outline")]
            if tab.OPENS_FOLDERS
            else []
        )
        self.samples = menu_button(
            "Try a sample", "Open an example", tab.fill_samples, "flask-outline"
        )
        self.run = button("Run", "Start the repair (Ctrl+R)", tab.run)
        self.run.setIcon(icon("play", "white"))
        self.run.setStyleSheet(_RUN_STYLE)
        self.export = menu_button(
            "Export", "Save the result (Ctrl+E)", tab.fill_exports, "export-variant"
        )
        # Here, and not above the views, which would jump under the brush.
        self.out_of_date = Banner()
        self.out_of_date.setText("The result is out of date. Run again to apply your changes.")
        self._title, self._size = ElidedLabel(), plain_label(wrap=True, quiet=True)
        font = self._title.font()
        font.setBold(True)
        self._title.setFont(font)

        declared = specs(type(tab.state.options))
        self.forms = [
            OptionsForm(
                tab.state.options,
                [name for name, spec in declared.items() if spec.advanced == part],
            )
            for part in (False, True)
        ]
        for form in self.forms:
            form.edited.connect(
                lambda name, value: tab.change(options=replace(tab.state.options, **{name: value}))
            )
        self._extras = column()
        self._extras.setEnabled(False)
        choices = QScrollArea(widgetResizable=True)
        choices.setFrameShape(QFrame.Shape.NoFrame)
        choices.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        choices.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        choices.setWidget(
            column(self.forms[0], self._extras, collapsed("Advanced", self.forms[1]), None)
        )
        self._parts = layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 4)
        for part in (
            row(self.open, *folder),
            self.samples,
            self._title,
            self._size,
            choices,
            self.out_of_date,
            self.run,
            self.export,
        ):
            layout.addWidget(part)

    def add(self, *widgets: QWidget) -> None:
        """Controls of the tab's own, which work once a document is open."""
        for widget in widgets:
            self._extras.layout().addWidget(widget)  # type: ignore[union-attr]

    def add_source(self, widget: QWidget) -> None:
        """A further way to get a document."""
        self._parts.insertWidget(2, widget)

    def field(self, name: str) -> Any:
        return (self.forms[0].fields | self.forms[1].fields)[name]

    def show_options(self, options: Options) -> None:
        for form in self.forms:
            form.show_options(options)

    def show_document(self, title: str, size: str) -> None:
        self._title.setText(title or "Nothing is open")
        self._size.setText(size)
        self._extras.setEnabled(bool(size))
