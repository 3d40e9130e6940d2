"""The Stacks tab."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QSplitter,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
)

from rankmend.inpainting.damage import PhotoDamage
from rankmend.stacks.result import Stack
from rankmend_app.jobs.stacks.display import basis_sheet, views_of
from rankmend_app.jobs.stacks.state import StacksState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.tabs.damage_button import DamageButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.controls import button, column, row, tipped
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.picture_view import PictureView, as_qimage, link

_NUMBER = Qt.ItemDataRole.UserRole


class StacksTab(JobTab[StacksState]):
    HINT = "Drop several pictures of one thing here, or their folder."
    OPENS_SEVERAL = OPENS_FOLDERS = True

    def __init__(self, key: str, state: StacksState) -> None:
        super().__init__(key, state)
        self._fit: tuple[StacksState, Stack] | None = None
        self.grid = tipped(QListWidget(), "Click a picture to see it; untick it to leave it out")
        self.grid.setViewMode(QListWidget.ViewMode.IconMode)
        self.grid.setMovement(QListWidget.Movement.Static)
        self.grid.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.grid.setIconSize(QSize(84, 62))
        self.grid.setGridSize(QSize(118, 92))
        self.grid.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.grid.currentRowChanged.connect(self._show_chosen)
        self.grid.itemChanged.connect(self._edit_left_out)
        self.views = [PictureView(title) for title in ("Input", "Aligned", "Clean", "Outliers")]
        link(*self.views)
        self.basis, self.groups, pages = PictureView(), QTreeWidget(), QTabWidget()
        self.groups.setHeaderHidden(True)
        self.groups.setIconSize(QSize(56, 42))
        self.groups.currentItemChanged.connect(self._choose_member)
        pages.addTab(column(row(*self.views[:2]), row(*self.views[2:])), "Picture")
        pages.addTab(self.basis, "Basis pictures")
        pages.addTab(self.groups, "Groups")
        self._pages_shown = pages
        self.leave_out = button(
            "Leave out the unaligned",
            "Untick the pictures that could not be aligned",
            self._leave_out_unaligned,
        )
        self.damage = DamageButton(self, PhotoDamage(text=False, scratches=0, outliers=20))
        masks = button(
            "Load masks…",
            "A folder of masks, named like the pictures and white where they are missing",
            lambda: self._load("mask_folder"),
        )
        references = button(
            "Load references…",
            "A folder of clean versions, named like the pictures",
            lambda: self._load("reference_folder"),
        )
        self.panel.add(self.damage, masks, references, self.leave_out)
        split = QSplitter(childrenCollapsible=False)
        split.addWidget(self.grid)
        split.addWidget(pages)
        split.setStretchFactor(1, 1)
        split.setSizes([262, 700])
        self.arrange(
            split,
            [
                Convergence("Misfit", {"objective": "misfit"}),
                Convergence("PSNR, dB", {"psnr": "PSNR"}, log=False),
            ],
        )

    def show_input(self) -> None:
        self._fit = None
        self.grid.blockSignals(True)
        self.grid.clear()
        for name, thumbnail in zip(
            self.state.source.names, self.state.prepared.thumbnails, strict=True
        ):
            picture = QPixmap.fromImage(as_qimage(thumbnail))
            icon = QIcon(picture)
            icon.addPixmap(picture, QIcon.Mode.Selected)  # or Qt tints it
            self.grid.addItem(QListWidgetItem(icon, name))
        self.grid.setCurrentRow(0)
        self.grid.blockSignals(False)
        self.groups.clear()
        self.leave_out.hide()
        self._pages_shown.setTabEnabled(2, False)
        self.plots[1].setVisible(any(self.state.prepared.truths))
        self._show_chosen()

    def show_settings(self) -> None:
        self.grid.blockSignals(True)
        for number in range(self.grid.count()):
            self.grid.item(number).setCheckState(
                Qt.CheckState.Unchecked if number in self.state.left_out else Qt.CheckState.Checked
            )
        self.grid.blockSignals(False)

    def show_preview(self, display: Any) -> None:
        self._fit = display
        self._show_chosen()

    def show_outcome(self, outcome: Outcome) -> None:
        (state, stack), heads = outcome.display, dict[int, QTreeWidgetItem]()
        self.groups.clear()
        for number, group in zip(
            state.used, () if stack.groups is None else stack.groups.tolist(), strict=False
        ):
            if group not in heads:
                heads[group] = QTreeWidgetItem(
                    self.groups, [f"Group {group + 1}: {(stack.groups == group).sum()} pictures"]
                )
            member = QTreeWidgetItem(heads[group], [self.grid.item(number).text()])
            member.setIcon(0, self.grid.item(number).icon())
            member.setData(0, _NUMBER, number)
        self.groups.expandAll()
        self._pages_shown.setTabEnabled(2, bool(heads))
        self.leave_out.setVisible(bool(stack.unaligned))
        self.show_preview(outcome.display)

    def _show_chosen(self) -> None:
        (state, stack), number = self._fit or (self.state, None), max(self.grid.currentRow(), 0)

        def show(pictures: list[Any]) -> None:
            for view, picture in zip([*self.views, self.basis], pictures, strict=True):
                view.show_picture(picture)

        self.viewer.start(
            lambda _: [*views_of(state, stack, number), stack and basis_sheet(stack)], show
        )

    def _choose_member(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and item.parent() is not None:
            self.grid.setCurrentRow(item.data(0, _NUMBER))

    def _edit_left_out(self) -> None:
        self.change(
            left_out=tuple(
                k
                for k in range(self.grid.count())
                if self.grid.item(k).checkState() == Qt.CheckState.Unchecked
            )
        )

    def _leave_out_unaligned(self) -> None:
        if self._fit:
            state, stack = self._fit
            self.change(
                left_out=tuple(
                    sorted({*self.state.left_out, *(state.used[k] for k in stack.unaligned)})
                )
            )
            self.leave_out.hide()

    def _load(self, name: str) -> None:
        if folders := file_dialogs.ask_folder(self, "Open a folder"):
            changes: dict[str, Any] = {name: folders[0]}
            self.load(replace(self.state, **changes).refresh)
