"""The Inpaint tab."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtWidgets import QApplication

from rankmend.errors import InputError
from rankmend.inpainting.damage import PhotoDamage
from rankmend.io import suffixes
from rankmend.picture import Picture
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.state import Outcome
from rankmend_app.qt import file_dialogs
from rankmend_app.tabs.damage_button import DamageButton
from rankmend_app.tabs.view import JobTab
from rankmend_app.widgets.compare_view import CompareView
from rankmend_app.widgets.controls import action, button, check_box, column, row
from rankmend_app.widgets.convergence import Convergence
from rankmend_app.widgets.mask_painter import MaskPainter
from rankmend_app.widgets.picture_view import as_qimage


class InpaintTab(JobTab[InpaintState]):
    HINT = "Drop a photo here or paste one, then paint over what should go."

    def __init__(self, key: str, state: InpaintState) -> None:
        super().__init__(key, state)
        self.view, self._outliers = CompareView("Before", "After"), None
        self.painter = MaskPainter(self.view, lambda: self.state.inputs)
        self.painter.changed.connect(self._paint)
        self.track(self.painter.worker)
        self.show_mask = check_box("Mask", "Show the mask over the photo", self._show_layers, True)
        self.show_outliers = check_box(
            "Outliers", "Show the unmarked specks that were found", self._show_layers
        )
        self.go_on = button(
            "Go on from the result",
            "Make the result the photo, to paint more and run again",
            self._go_on,
        )
        self.reference = button(
            "Load a reference…",
            "Measure the repair against a clean version of the photo",
            self._toggle_reference,
        )
        self.damage = DamageButton(self, PhotoDamage())
        self.panel.add(self.go_on, self.damage, self.reference)
        self._copy = action(
            self, "&Copy the Picture", self._copy_picture, QKeySequence.StandardKey.Copy
        )
        paste = action(self, "&Paste a Picture", self._paste, QKeySequence.StandardKey.Paste)
        self.edit_actions = [*self.painter.edit_actions, self._copy, paste]
        self._copy.setEnabled(False)
        tools = row(self.painter, None, self.show_mask, self.show_outliers)
        curves = {"psnr": "against the truth", "held_back": "on held-back pixels"}
        plots = [
            Convergence("PSNR, dB", curves, log=False),
            Convergence("SSIM", {"ssim": "SSIM"}, log=False),
        ]
        self.arrange(column(tools, self.view, grow=self.view), plots)

    def show_input(self) -> None:
        self.view.show_picture(self.state.prepared.pyramid)
        self.view.show_after(None)
        self._outliers = None
        self.painter.edit(np.asarray(self.state.mask))
        self.plots[1].setVisible(self.state.prepared.truth is not None)
        self.reference.setText(
            "Forget the reference" if self.state.reference else "Load a reference…"
        )
        self._copy.setEnabled(True)
        self.show_mask.setChecked(True)
        self._show_layers()

    def show_preview(self, display: Any) -> None:
        self.view.show_after(display[0])
        self._outliers = display[1]
        self.show_mask.setChecked(False)
        self._show_layers()

    def show_outcome(self, outcome: Outcome) -> None:
        super().show_outcome(outcome)
        if self.ran and self.ran.mask is not self.state.mask:  # painted since the run
            self.show_mask.setChecked(True)

    def _show_layers(self) -> None:
        self.view.sheet.shows_mask = self.show_mask.isChecked()
        self.view.sheet.update()
        self.view.overlay.show_picture(self._outliers if self.show_outliers.isChecked() else None)
        for control in (self.show_outliers, self.go_on):
            control.setEnabled(self._outliers is not None)

    def _paint(self, mask: Any) -> None:
        self.show_mask.setChecked(True)
        self.change(mask=mask)

    def _go_on(self) -> None:
        if self.outcome and self.ran:
            # What was painted since the run has not been repaired yet, so it stays.
            state, done, image = self.state, np.asarray(self.ran.mask), self.outcome.result.image
            self.load(
                lambda _: replace(state, retouched=image, mask=state.mask * (done == 0)).refresh()
            )

    def _toggle_reference(self) -> None:
        if self.state.reference:
            self.load(replace(self.state, reference=None).refresh)
        elif paths := file_dialogs.ask_files(self, "Open a reference", suffixes.PICTURES):
            self.load(replace(self.state, reference=paths[0]).refresh)

    def _copy_picture(self) -> None:
        if shown := self.view.after.pyramid or self.view.picture.pyramid:
            QApplication.clipboard().setImage(as_qimage(shown.levels[0]).copy())

    def _paste(self) -> None:
        image, state = QApplication.clipboard().image(), self.state.opening()
        if image.isNull():
            self.show_failure(InputError("The clipboard holds no picture."))
        else:
            self.replace_document(lambda _: replace(state, pasted=_as_picture(image)).load())


def _as_picture(image: QImage) -> Picture:
    plain = image.convertToFormat(QImage.Format.Format_RGBA8888)
    layers = np.frombuffer(plain.constBits(), np.uint8).reshape(plain.height(), plain.width(), 4)
    return Picture(
        layers[..., :3].copy(), layers[..., 3].copy() if layers[..., 3].min() < 255 else None
    )
