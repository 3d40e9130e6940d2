"""The Inpaint tab."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtWidgets import QApplication

from rankmend.arrays import Array
from rankmend.errors import InputError, Stopped
from rankmend.inpainting.damage import PhotoDamage
from rankmend.io import suffixes
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.state import Export, Outcome
from rankmend_app.jobs.work import Work
from rankmend_app.qt import file_dialogs
from rankmend_app.tabs.inpaint.dust_finder import DustFinder
from rankmend_app.tabs.measuring import DamageButton, ReferenceButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.canvas import link
from rankmend_app.widgets.controls import action, button
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.paint_view import PaintView
from rankmend_app.widgets.picture_view import PictureView, as_qimage

_PHOTO = "Photo"
_ORIGINAL = "Original"
_SPECKS = "Specks"
_INVERTED = "The mask covers most of the photo, so it may be the wrong way round."


class InpaintTab(JobTab[InpaintState]):
    HINT = "Drop a photo here or paste one, then paint over what should go."
    LIVE: ClassVar = {
        "psnr": ("Match with the original", "{:.1f} dB"),
        "held_back": ("Match on hidden pixels", "{:.1f} dB"),
    }

    def __init__(self, key: str, state: InpaintState) -> None:
        super().__init__(key, state)
        self._inverted = False
        self._checked_mask: Array | None = None
        self.view = PaintView(_PHOTO)
        self.original = PictureView(_ORIGINAL)
        self.specks = PictureView(_SPECKS)
        link(self.view, self.original, self.specks)
        self.stage.add_pane(_PHOTO, self.view, "The photo with its repairs; paint here")
        self.stage.add_pane(_ORIGINAL, self.original, "The photo as it came")
        self.stage.add_pane(_SPECKS, self.specks, "The unmarked outliers that were repaired")
        self.stage.compare(before=_ORIGINAL, together=(_ORIGINAL, _PHOTO))
        self.painter = MaskPainter(
            self.view, lambda: self.state.inputs, read=lambda path, _: self.state.read_mask(path)
        )
        self.painter.changed.connect(self._paint)
        self.stage.add_tools(self.painter.options)
        self.dust = DustFinder(self)
        self.dust.worker.failed.connect(self.show_failure)
        for worker in (self.painter.worker, self.dust.worker):
            self.track(worker)
        self._add_choices()
        self._copy = action(
            self, "&Copy the Picture", self._copy_picture, QKeySequence.StandardKey.Copy
        )
        paste = action(self, "&Paste a Picture", self._paste, QKeySequence.StandardKey.Paste)
        self.edit_actions = [*self.painter.edit_actions, self._copy, paste]
        curves = {"psnr": "against the truth", "held_back": "on held-back pixels"}
        plots = [
            Convergence("PSNR, dB", curves, log=False),
            Convergence("SSIM", {"ssim": ""}, log=False),
        ]
        self.arrange(plots=plots, rail=self.painter)

    def show_input(self) -> None:
        self.original.show_picture(self.state.prepared.pyramid)
        self.plots[1].setVisible(self.state.prepared.truth is not None)
        self.dust.close_proposal()

    def show_preview(self, display: Any) -> None:
        self.view.show_picture(display[0])
        self.specks.show_picture(self.state.prepared.pyramid, display[1])
        if not self.work.result_due:
            self.painter.show_paint(False)

    def show_outcome(self, outcome: Outcome | None) -> None:
        self.stage.offer(_SPECKS, "" if outcome else "It appears after Run.")
        self.show_preview(outcome.display if outcome else (self.state.prepared.pyramid, None))
        if not self.work.result_due:
            self.painter.show_paint(not self._mask_is_repaired())
            self.view.forget_strokes()

    def show_settings(self) -> None:
        mask = np.asarray(self.state.mask)
        self.painter.edit(mask)
        if mask is not self._checked_mask:
            self._checked_mask = mask
            state = self.state
            self.viewer.start(lambda _: state.mask_looks_inverted(), self._show_inverted)

    def own_notes(self) -> list[str]:
        return [_INVERTED] if self._inverted and not self._mask_is_repaired() else []

    def next_step(self) -> str:
        if not self.loaded or self.work.trouble:
            return super().next_step()
        if self.dust.proposing:
            return "Erase what should stay, then press Run."
        if self.outcome is None:
            return "Paint over what should go, or press Run to repair what is marked."
        return super().next_step() if self.work.out_of_date else "Paint more, or Export."

    def run(self, then: Callable[[], None] | None = None) -> None:
        self.dust.close_proposal()
        self.runner.cancel()
        self.work = replace(self.work, result_due=False)
        super().run(then)

    def undo(self) -> None:
        self._step(super().undo)

    def redo(self) -> None:
        self._step(super().redo)

    def can_export(self) -> bool:
        return self.loaded or super().can_export()

    def exports(self) -> list[Export]:
        """A photo that is behind its paint catches up as it is saved."""
        work = self.work
        if not self.loaded or (self.outcome and not work.out_of_date):
            return super().exports()
        no_result: Any = None  # listing them looks at none
        listed = self.state.exports(no_result)

        def caught_up(number: int) -> Export:
            def write(path: Path, report: Callback | None) -> Any:
                result = _repair_changes(work, report)
                if result.stop_reason == "stopped":
                    raise Stopped
                return work.state.exports(result)[number].write(path, report)

            return replace(listed[number], write=write, picture=None)

        return [caught_up(number) for number in range(len(listed))]

    def _add_choices(self) -> None:
        self.reference = ReferenceButton(
            self,
            "reference",
            "reference",
            "Measure the repair against a clean version of the photo",
            lambda: file_dialogs.ask_files(self, "Open a reference", suffixes.PICTURES),
        )
        self.damage = DamageButton(self, PhotoDamage())
        self.invert = button(
            "Invert the mask", "Swap what is kept and repaired", self.painter.invert
        )
        self.panel.add(self.dust)
        self.panel.add_advanced(self.damage, self.reference)
        self.panel.add_remedy(self.invert)

    def _mask_is_repaired(self) -> bool:
        return self.ran is not None and self.ran.mask is self.state.mask

    def _show_inverted(self, inverted: bool) -> None:
        self._inverted = inverted
        self.invert.setVisible(inverted)
        self.refresh()

    def _step(self, step: Callable[[], None]) -> None:
        self.runner.cancel()
        self.dust.close_proposal()
        step()
        if self.work.result_due and self.loaded:
            self._repair_strokes()
        elif self.loaded:
            self.painter.show_paint(not self._mask_is_repaired())

    def _paint(self, mask: Array, stroke: bool) -> None:
        """A stroke is repaired at once. Larger changes wait for Run, so that they can be checked."""
        at_once = stroke and not self.dust.proposing
        self.message = ""
        self.commit(replace(self.work, state=replace(self.state, mask=mask), result_due=at_once))
        if at_once:
            self._repair_strokes()
        else:
            self.runner.cancel()

    def _repair_strokes(self) -> None:
        work = self.work
        state = self.state

        def repair(report: Callback) -> Outcome:
            return state.finish(_repair_changes(work, report), quick=True)

        def done(outcome: Outcome) -> None:
            self.message = "Stopped." if outcome.stopped else "Repaired."
            repaired = {} if outcome.stopped else {"ran": state, "outcome": outcome}
            self.take(replace(self.work, result_due=False, **repaired))  # type: ignore[arg-type]

        self.runner.cancel()
        self.message = "Repairing…"
        self.runner.start(repair, done)

    def _copy_picture(self) -> None:
        if self.loaded and (shown := self.view.picture.pyramid):
            QApplication.clipboard().setImage(as_qimage(shown.levels[0]).copy())

    def _paste(self) -> None:
        image = QApplication.clipboard().image()
        state = self.state.opening()
        if image.isNull():
            self.show_failure(InputError("The clipboard holds no picture."))
        else:
            self.documents.open(lambda _: replace(state, pasted=_as_picture(image)).load())


def _repair_changes(work: Work, report: Callback | None) -> Any:
    state: Any = work.state
    ran: Any = work.ran
    if work.outcome and ran.options == state.options:
        return state.run_changes(work.outcome.result, ran.mask, report)
    return state.run_changes(None, None, report)


def _as_picture(image: QImage) -> Picture:
    plain = image.convertToFormat(QImage.Format.Format_RGBA8888)
    layers = np.frombuffer(plain.constBits(), np.uint8).reshape(plain.height(), plain.width(), 4)
    alpha = layers[..., 3]
    return Picture(layers[..., :3].copy(), alpha.copy() if alpha.min() < 255 else None)
