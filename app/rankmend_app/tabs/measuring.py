"""The buttons that measure a repair: test damage, and a reference."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QPushButton

from rankmend.options import Options
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import tipped
from rankmend_app.widgets.options_form import OptionsDialog

_PURPOSE = (
    "Damage a copy of your data, then press Run to see how near the repair comes to the original."
)


class DamageButton(QPushButton):
    """For a tab whose state has a field `damage`."""

    def __init__(self, tab: JobTab[Any], usual: Options) -> None:
        super().__init__("Add test damage…")
        tipped(self, _PURPOSE)
        self._tab = tab
        self._last = usual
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


class ReferenceButton(QPushButton):
    """Sets or clears the state's `field`, which names `what` a result is scored against."""

    def __init__(
        self, tab: JobTab[Any], field: str, what: str, tip: str, ask: Callable[[], list[Path]]
    ) -> None:
        super().__init__()
        tipped(self, tip)
        self._tab = tab
        self._field = field
        self._what = what
        self._ask = ask
        self.clicked.connect(self._toggle)
        tab.activity_changed.connect(self._rename)

    def _rename(self) -> None:
        chosen = getattr(self._tab.state, self._field)
        self.setText(f"Forget the {self._what}" if chosen else f"Load {self._what}…")

    def _toggle(self) -> None:
        if getattr(self._tab.state, self._field):
            self._tab.measure_against(**{self._field: None})
        elif paths := self._ask():
            self._tab.measure_against(**{self._field: paths[0]})
