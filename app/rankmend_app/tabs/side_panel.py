"""The left side of every tab: Open, a few choices, the look, Advanced, notes, Run and Export."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QVBoxLayout, QWidget

from rankmend.options import Options, specs
from rankmend_app.qt.theme import icon
from rankmend_app.widgets.controls import button, column, folding, menu_button, padded, row, styled
from rankmend_app.widgets.labels import ElidedLabel, Notes, plain_label, scrolling
from rankmend_app.widgets.options_form import OptionsForm

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab

_LETTERS = 35  # across
_MARGIN = 10


class SidePanel(QWidget):
    def __init__(self, tab: "JobTab[Any]") -> None:
        super().__init__()
        styled(self, "panel")
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("n") * _LETTERS)
        self.open = button(
            "Open…", "Open your own data (Ctrl+O)", tab.documents.ask_files, "folder-outline"
        )
        self.samples = menu_button(
            "Samples", "Open an example", tab.documents.fill_samples, "flask-outline"
        )
        self.folder = styled(
            button("Open a folder…", "Ctrl+Shift+O", tab.documents.ask_folder), "link"
        )
        self.run = styled(button("Run", "Start the repair (Ctrl+R)", tab.run), "primary")
        self.run.setIcon(icon("play", "white"))
        self.export = menu_button(
            "Export", "Save the result (Ctrl+E)", tab.exporter.fill_menu, "export-variant"
        )
        # Here, and not above the view, which would jump under the brush.
        self.notes = Notes()
        self._title = styled(ElidedLabel(), "title")
        self._size = plain_label(wrap=True, quiet=True)
        self.forms = [self._form(tab, advanced) for advanced in (False, True)]
        self._choices = column()
        self._tools = column()
        self._remedies = column()
        advanced = column(self.forms[1], self._tools)
        self.advanced = folding("Advanced", advanced)
        choices = column(self.forms[0], self._choices, self.advanced, advanced, None)
        self._sources = column(row(self.open, self.samples), self.folder, spacing=2)
        top = column(self._sources, self._title, self._size)
        self.folder.setVisible(tab.OPENS_FOLDERS)
        bottom = column(self.notes, self._remedies, self.run, self.export)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, _MARGIN, 1, _MARGIN)
        layout.addWidget(padded(top, _MARGIN, 0))
        layout.addWidget(scrolling(padded(choices, _MARGIN, 2)), 1)
        layout.addWidget(padded(bottom, _MARGIN, 0))

    def add(self, *widgets: QWidget, heading: str = "") -> None:
        """Controls of the tab's own, which work once a document is open."""
        title = styled(plain_label(heading), "heading")
        title.setContentsMargins(0, 6, 0, 0)
        _extend(self._choices, (title, *widgets) if heading else widgets)

    def add_source(self, widget: QWidget) -> None:
        """A further way to get a document."""
        _extend(self._sources, [widget])

    def add_advanced(self, *widgets: QWidget) -> None:
        _extend(self._tools, widgets)

    def add_remedy(self, remedy: QWidget) -> None:
        """A button under the notes, which the tab shows along with one of them."""
        _extend(self._remedies, [remedy])
        remedy.hide()

    def field(self, name: str) -> Any:
        return (self.forms[0].fields | self.forms[1].fields)[name]

    def show_options(self, options: Options) -> None:
        for form in self.forms:
            form.show_options(options)

    def show_document(self, title: str, size: str) -> None:
        self._title.setText(title or "Nothing is open")
        self._size.setText(size)
        self._choices.setEnabled(bool(size))
        self._tools.setEnabled(bool(size))

    @staticmethod
    def _form(tab: "JobTab[Any]", advanced: bool) -> OptionsForm:
        def edit(name: str, value: Any) -> None:
            tab.change(name, options=replace(tab.state.options, **{name: value}))

        declared = specs(type(tab.state.options))
        names = [name for name, spec in declared.items() if spec.advanced == advanced]
        form = OptionsForm(tab.state.options, names)
        form.edited.connect(edit)
        return form


def _extend(holder: QWidget, widgets: Any) -> None:
    for widget in widgets:
        holder.layout().addWidget(widget)  # type: ignore[union-attr]
