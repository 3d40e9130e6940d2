"""The Stacks tab."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QCheckBox, QTreeWidget, QTreeWidgetItem

from rankmend.inpainting.damage import PhotoDamage
from rankmend.stacks.result import Stack
from rankmend_app.jobs.stacks.display import basis_sheet, combined_view, views_of
from rankmend_app.jobs.stacks.state import StacksState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.qt.worker import Worker
from rankmend_app.tabs.measuring import DamageButton, ReferenceButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import button, column, named, row, styled, tipped
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.film_strip import FilmStrip, Marking
from rankmend_app.widgets.labels import ElidedLabel
from rankmend_app.widgets.picture_view import PictureView

_NUMBER = Qt.ItemDataRole.UserRole
_COMBINED = "Combined"
_PATTERNS = "Patterns"
_GROUPS = "Groups"
_OF_ONE_SHOT = {  # in the order of `views_of`
    "Shot": "The picture that is chosen below",
    "Aligned": "That picture, moved onto the first",
    "Cleaned": "That picture without what does not belong",
    "Removed": "What was taken out of that picture: its outliers",
}


class StacksTab(JobTab[StacksState]):
    HINT = "Drop several pictures of one thing here, or their folder."
    OPENS_SEVERAL = OPENS_FOLDERS = True
    LIVE: ClassVar = {
        "psnr": ("Match with the truth", "{:.1f} dB"),
        "objective": ("Distance from the shots", "{:.3g}"),
    }

    def __init__(self, key: str, state: StacksState) -> None:
        super().__init__(key, state)
        self._fit: tuple[StacksState, Stack] | None = None
        self._combined_of: Stack | None = None
        self._combiner = Worker(self)
        self._add_panes()
        self.strip = FilmStrip("Shots")
        self.strip.currentRowChanged.connect(self._choose)
        self._name = styled(ElidedLabel(), "title")
        self._name.setMinimumWidth(130)
        self.included = tipped(QCheckBox("Use this shot"), "Untick it to leave it out")
        self.included.clicked.connect(self._toggle_chosen)
        tip = "Untick the pictures that could not be aligned"
        self.leave_out = button("Leave out the unaligned", tip, self._leave_out_unaligned)
        self.damage = DamageButton(self, PhotoDamage(text=False, scratches=0, outliers=20))
        tip = "A folder of masks, named like the pictures and white where they are missing"
        self.masks = button("Load masks…", tip, self._load_masks)
        self.references = ReferenceButton(
            self,
            "reference_folder",
            "references",
            "A folder of clean versions, named like the pictures",
            partial(file_dialogs.ask_folder, self, "Open a folder of references"),
        )
        self.panel.add_remedy(self.leave_out)
        self.panel.add_advanced(self.masks, self.damage, self.references)
        chosen = column(None, self._name, self.included, None, spacing=2)
        self.arrange(
            plots=[
                Convergence("Residual of the fit", {"objective": ""}),
                Convergence("PSNR, dB", {"psnr": ""}, log=False),
            ],
            below=row(self.strip, chosen, grow=self.strip, spacing=12),
        )

    @property
    def chosen(self) -> int:
        return max(self.strip.currentRow(), 0)

    def show_input(self) -> None:
        self.strip.show_pictures(self.state.source.names, self.state.prepared.thumbnails, 0)
        self.plots[1].setVisible(any(self.state.prepared.truths))

    def show_settings(self) -> None:
        left_out = self.state.left_out
        names = self.state.source.names
        self.strip.show_markings(
            [Marking(Path(name).stem, number in left_out) for number, name in enumerate(names)]
        )
        self._name.setText(names[self.chosen])
        self.included.setChecked(self.chosen not in left_out)
        self.leave_out.setVisible(not self._unaligned() <= set(left_out))

    def show_preview(self, display: Any) -> None:
        self._fit = display
        self._show_pictures()

    def show_outcome(self, outcome: Outcome | None) -> None:
        self._fit = outcome.display if outcome else None
        for name in (*list(_OF_ONE_SHOT)[1:], _PATTERNS):
            self.stage.offer(name, "" if outcome else "It appears after Run.")
        self._list_groups()
        self._show_pictures()

    def _add_panes(self) -> None:
        self.combined = PictureView(_COMBINED)
        self.views = [PictureView(name) for name in _OF_ONE_SHOT]
        self.basis = PictureView(_PATTERNS)
        self.groups = named(QTreeWidget(), _GROUPS)
        self.groups.setHeaderHidden(True)
        self.groups.setIconSize(QSize(56, 42))
        self.groups.currentItemChanged.connect(self._choose_member)
        link(self.combined, *self.views)
        self.stage.add_pane(_COMBINED, self.combined, "One clean picture from all the shots")
        for (name, tip), view in zip(_OF_ONE_SHOT.items(), self.views, strict=True):
            self.stage.add_pane(name, view, tip)
        self.stage.add_pane(
            _PATTERNS, self.basis, "The basis pictures, of which each shot is a mix"
        )
        self.stage.add_pane(_GROUPS, self.groups, "Which pictures belong together")
        self.stage.compare(before="Shot", together=("Shot", _COMBINED))
        self.stage.changed.connect(self._show_pictures)

    def _list_groups(self) -> None:
        self.groups.clear()
        heads: dict[int, QTreeWidgetItem] = {}
        state, stack = self._fit or (self.state, None)
        groups = [] if stack is None or stack.groups is None else stack.groups.tolist()
        for number, group in zip(state.used, groups, strict=False):
            if group not in heads:
                title = f"Group {group + 1}: {groups.count(group)} pictures"
                heads[group] = QTreeWidgetItem(self.groups, [title])
            member = QTreeWidgetItem(heads[group], [state.source.names[number]])
            member.setIcon(0, QIcon(self.strip.pictures[number]))
            member.setData(0, _NUMBER, number)
        self.groups.expandAll()
        self.stage.offer(_GROUPS, listed=bool(heads))

    def _choose(self) -> None:
        if self.stage.shown == [_COMBINED] and self._fit:
            self.stage.show_pane("Shot")
        self.show_settings()
        self._show_pictures()

    def _show_pictures(self) -> None:
        """Only what is in sight is worked out; the chosen shot always is, for Before."""
        if not self.loaded:
            return
        state, stack = self._fit or (self.state, None)
        number = self.chosen
        shown = set(self.stage.shown)
        layered = stack if shown & set(list(_OF_ONE_SHOT)[1:]) else None

        def draw(_: object) -> list[Any]:
            sheet = basis_sheet(stack) if stack and _PATTERNS in shown else None
            return [*views_of(state, layered, number), sheet]

        def show(pictures: list[Any]) -> None:
            for view, picture in zip([*self.views, self.basis], pictures, strict=True):
                view.show_picture(picture)
            if self._fit is None:
                self.combined.show_picture(pictures[0])

        self.viewer.start(draw, show)
        if stack is not self._combined_of:
            self._combined_of = stack
            if stack is None:
                self._combiner.cancel()
            else:
                shape = state.prepared.pictures[state.used[0]].pixels.shape
                self._combiner.start(
                    lambda _: combined_view(stack, shape), self.combined.show_picture
                )

    def _choose_member(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and item.parent() is not None:
            self.strip.setCurrentRow(item.data(0, _NUMBER))

    def _toggle_chosen(self) -> None:
        self.change(left_out=tuple(sorted(set(self.state.left_out) ^ {self.chosen})))

    def _unaligned(self) -> set[int]:
        if not (self.ran and self.outcome):
            return set()
        return {self.ran.used[place] for place in self.outcome.result.unaligned}

    def _leave_out_unaligned(self) -> None:
        self.change(left_out=tuple(sorted({*self.state.left_out, *self._unaligned()})))

    def _load_masks(self) -> None:
        if folders := file_dialogs.ask_folder(self, "Open a folder of masks"):
            self.load(replace(self.state, mask_folder=folders[0]).refresh)
