"""The button that adds test damage to a tab's document, or takes it away again."""

from typing import Any

from PySide6.QtWidgets import QPushButton

from rankmend.options import Options
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.options_form import OptionsDialog

_PURPOSE = (
    "Damage a copy of your data, then press Run to see how near the repair comes to the original."
)


class DamageButton(QPushButton):
    """For a tab whose state has a field `damage`."""

    def __init__(self, tab: JobTab[Any], usual: Options) -> None:
        super().__init__("Add test damage…")
        self.setToolTip(f"<p>{_PURPOSE}</p>")
        self._tab, self._last = tab, usual
        self.clicked.connect(self._toggle)
        tab.activity_changed.connect(self._rename)

    def _rename(self) -> None:
        self.setText("Remove test damage" if self._tab.state.damage else "Add test damage…")

    def _toggle(self) -> None:
        if self._tab.state.damage:
            self._apply(None)
        else:
            OptionsDialog(self._tab, "Add test damage", _PURPOSE, self._last, self._apply).open()

    def _apply(self, damage: Options | None) -> None:
        self._last = damage or self._last
        self._tab.load(self._tab.state.damaged(damage).refresh)
