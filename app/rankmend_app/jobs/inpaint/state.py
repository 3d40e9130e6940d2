"""The Inpaint tab's document, settings and job."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.result import InpaintResult
from rankmend.io import suffixes
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend_app.jobs.state import Export, Outcome, State, picture_export
from rankmend_app.support import colours
from rankmend_app.support.bundled import bundled
from rankmend_app.support.pyramid import Pyramid

_PHOTOS = {  # file, credit, the damage that the sample comes with
    "Astronaut under text": ("astronaut", "NASA, public domain", PhotoDamage(scratches=0)),
    "Scratched cat": (
        "cat",
        "Stéfan van der Walt, CC0",
        PhotoDamage(text=False, scratches=8, outliers=1, outlier_size=3),
    ),
    "Coffee, to paint on": ("coffee", "Rachel Michetti, CC0", None),
}
_LIVE_SSIM_PIXELS = 1_000_000


@dataclass(frozen=True)
class PhotoInput:
    picture: Picture
    pyramid: Pyramid
    truth: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class InpaintState(State):
    SAMPLES = tuple(_PHOTOS)
    SUFFIXES = suffixes.PICTURES
    CARRIED = ("options", "mask")
    BATCH_EXPORTS = ("repaired",)

    options: InpaintOptions = field(default_factory=InpaintOptions)
    mask: Array | None = None
    damage: PhotoDamage | None = None
    reference: Path | None = None
    pasted: Picture | None = None
    retouched: Array | None = None  # an earlier result, from which the user has gone on

    @property
    def title(self) -> str:
        return super().title or ("Pasted picture" if self.pasted else "")

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.files + ((self.reference,) if self.reference else ())

    @classmethod
    def accepts(cls, files: Any) -> bool:
        return super().accepts(files) and not files[0].is_dir()

    @classmethod
    def warm_up(cls) -> None:
        photo, mask = np.full((90, 90, 3), 99, np.uint8), np.zeros((90, 90), bool)
        photo[::7, ::9], mask[30:55, 30:55] = 255, True
        rankmend.inpaint(photo, mask)

    def opening(self, files: Any = (), sample: str = "") -> Self:
        return replace(
            super().opening(files, sample), damage=_PHOTOS[sample][2] if sample else None
        )

    def damaged(self, damage: Any) -> Self:
        return replace(self, damage=damage, mask=None, retouched=None)

    def read(self, on_progress: Callback | None) -> Picture:
        from rankmend.io.images import read_picture

        if self.sample:
            return read_picture(bundled("sample_data") / f"{_PHOTOS[self.sample][0]}.jpg")
        return self.pasted or read_picture(self.files[0])

    def refresh(self, on_progress: Callback | None = None) -> Self:
        pixels, truth, marked = (
            self.source.pixels,
            None,
            np.zeros(self.source.pixels.shape[:2], bool),
        )
        if self.damage:
            truth, (pixels, marked) = pixels, add_damage(pixels, self.damage)
        if self.reference:
            truth = self._read_reference(self.reference)
        if self.mask is not None and self.mask.shape != marked.shape:
            raise InputError(
                f"The mask is {self.mask.shape[1]}×{len(self.mask)}, but the photo is "
                f"{marked.shape[1]}×{len(marked)}."
            )
        picture = replace(self.source, pixels=pixels if self.retouched is None else self.retouched)
        mask = marked.view(np.uint8) if self.mask is None else self.mask
        return replace(self, mask=mask, prepared=PhotoInput(picture, _shown(picture), truth))

    def describe(self) -> str:
        height, width, channels = self.source.pixels.shape
        kind = {1: "grey", 4: "CMYK"}.get(channels, "colour")
        credit = f". Photo: {_PHOTOS[self.sample][1]}" if self.sample else ""
        return f"{width:,} × {height:,}, {kind}, {8 * self.source.pixels.itemsize} bits{credit}"

    def run(self, on_progress: Callback | None) -> InpaintResult:
        return rankmend.inpaint(
            self.prepared.picture.pixels, self.mask, self.options, on_progress=on_progress
        )

    def watch(self, preview: Array) -> tuple[Any, Mapping[str, float]]:
        figures = self._scores(preview, preview[..., 0].size <= _LIVE_SSIM_PIXELS)
        return (_shown(self.repaired(preview.copy())), None), figures

    def finish(self, result: InpaintResult) -> Outcome:
        scores, masked = self._scores(result.image, True), np.count_nonzero(np.asarray(self.mask))
        figures = {
            "Masked": f"{masked:,} pixels",
            "Outliers found": f"{result.outliers.sum():,} pixels",
        }
        if scores:
            against = "the reference" if self.reference else "the original"
            before = self._scores(self.prepared.picture.pixels, False)["psnr"]
            figures[f"PSNR against {against}"] = f"{scores['psnr']:.2f} dB (before: {before:.2f})"
            figures[f"SSIM against {against}"] = f"{scores['ssim']:.4f}"
        elif np.isfinite(result.held_back_psnr):
            figures["PSNR on held-back pixels"] = f"{result.held_back_psnr:.2f} dB"
        idle = not masked and not result.outliers.any() and result.stop_reason != "stopped"
        notes = ("No clear speck was found. Paint over what should go, and run again.",) * idle
        display = (
            _shown(self.repaired(result.image)),
            Pyramid.of_mask(result.outliers, colours.ORANGE, opacity=230),
        )
        return Outcome(result, display, figures, notes, scores)

    def repaired(self, pixels: Array) -> Picture:
        if self.prepared is None:  # the input is gone, and its profile and tags with it
            return Picture(pixels)
        return replace(self.prepared.picture, pixels=pixels)

    def exports(self, result: InpaintResult) -> list[Export]:
        input_suffix = self.files[0].suffix.lower() if self.files else ".png"
        kinds = sorted(suffixes.WRITTEN_PICTURES, key=lambda suffix: suffix != input_suffix)
        exports = [
            picture_export("Repaired photo", "repaired", lambda: self.repaired(result.image), kinds)
        ]
        if (mask := self.mask) is not None:
            exports.append(picture_export("Mask", "mask", lambda: Picture.of_mask(mask > 0)))
        exports.append(
            picture_export("Outlier map", "outliers", lambda: Picture.of_mask(result.outliers))
        )
        return exports

    def overview(self, result: InpaintResult) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            {"Input": self.prepared.picture.rgb8(), "Repaired": self.repaired(result.image).rgb8()}
        )

    def _read_reference(self, path: Path) -> Array:
        from rankmend.io.images import read_picture

        pixels = read_picture(path).pixels
        if pixels.shape != self.source.pixels.shape:
            raise FileError(path, "A reference must have the photo's size and number of channels.")
        return pixels

    def _scores(self, pixels: Array, with_ssim: bool) -> dict[str, float]:
        from rankmend.quality import psnr, ssim

        truth = self.prepared.truth
        if truth is None:
            return {}
        return {"psnr": psnr(pixels, truth)} | ({"ssim": ssim(pixels, truth)} if with_ssim else {})


def _shown(picture: Picture) -> Pyramid:
    return Pyramid.of(picture.for_screen())
