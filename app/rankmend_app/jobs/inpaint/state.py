"""The Inpaint tab's document, settings and job."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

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

if TYPE_CHECKING:
    from rankmend.inpainting.defects import DefectMap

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
_OUTLIER_OPACITY = 230
_DISPLAY_TILE = 512  # pixels
_NOTHING_CHANGED = "Nothing was changed. Paint over what should go, or find dust and scratches."
_LOOKS_INVERTED = "The mask covers most of the photo. If that was not meant, invert it."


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
    retouched: Array | None = None  # in released projects: a result that took the photo's place

    @property
    def title(self) -> str:
        return super().title or ("Pasted picture" if self.pasted else "")

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.files + ((self.reference,) if self.reference else ())

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.source.notes) if self.source else ()

    @classmethod
    def accepts(cls, files: Any) -> bool:
        return super().accepts(files) and not files[0].is_dir()

    @classmethod
    def warm_up(cls) -> None:
        photo = np.full((90, 90, 3), np.arange(60, 150)[:, None], np.uint8)
        photo[::3, ::5] = 255
        mask = np.zeros((90, 90), bool)
        mask[30:60, 30:60] = True
        rankmend.inpaint(photo, mask, InpaintOptions(outliers="on"))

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
        pixels = self.source.pixels
        truth = None
        marked = np.zeros(pixels.shape[:2], bool)
        if self.damage:
            truth = pixels
            pixels, marked = add_damage(pixels, self.damage)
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
        picture = self.prepared.picture
        return rankmend.inpaint(
            picture.pixels,
            self.mask,
            self.options,
            infrared=picture.infrared,
            on_progress=on_progress,
        )

    def run_changes(
        self,
        previous: InpaintResult | None,
        previous_mask: Array | None,
        on_progress: Callback | None = None,
    ) -> InpaintResult:
        """The result for `mask`, from the one that the same options gave for `previous_mask`."""
        from rankmend.inpainting.strokes import repair_changes

        if (
            previous is None
            or previous_mask is None
            or previous.stop_reason == "stopped"
            or self.options.method != "patches"
        ):
            return self.run(on_progress)
        return repair_changes(
            self.prepared.picture.pixels,
            np.asarray(self.mask),
            self.options,
            previous=previous,
            previous_mask=previous_mask,
            on_progress=on_progress,
        )

    def find_defects(self, on_progress: Callback | None = None) -> "DefectMap":
        """Slow; the map's `mask(sensitivity)` is quick."""
        from rankmend.inpainting.defects import find_defects

        picture = self.prepared.picture
        return find_defects(
            picture.pixels,
            infrared=picture.infrared,
            speck_size=self.options.speck_size,
            on_progress=on_progress,
        )

    def read_mask(self, path: Path) -> Array:
        from rankmend.io.masks import read_mask

        return read_mask(path, None, self.prepared.picture)

    def mask_looks_inverted(self) -> bool:
        from rankmend.io.masks import looks_inverted

        return self.mask is not None and looks_inverted(self.mask)

    def watch(self, preview: Array) -> tuple[Any, Mapping[str, float]]:
        figures = self._scores(preview, with_ssim=preview[..., 0].size <= _LIVE_SSIM_PIXELS)
        return (self._shown_repaired(preview), None), figures

    def finish(self, result: InpaintResult, *, quick: bool = False) -> Outcome:
        """With `quick`, a large photo gets no SSIM, which would take seconds."""
        small = result.outliers.size <= _LIVE_SSIM_PIXELS
        scores = self._scores(result.image, with_ssim=small or not quick)
        masked = np.count_nonzero(np.asarray(self.mask))
        outliers = np.count_nonzero(result.outliers)
        figures = {"Masked": f"{masked:,} pixels", "Damage found": f"{outliers:,} pixels"}
        if scores:
            against = "the reference" if self.reference else "the original"
            before = self._scores(self.prepared.picture.pixels, with_ssim=False)["psnr"]
            figures[f"PSNR against {against}"] = f"{scores['psnr']:.2f} dB (before: {before:.2f})"
            if "ssim" in scores:
                figures[f"SSIM against {against}"] = f"{scores['ssim']:.4f}"
        elif np.isfinite(result.held_back_psnr):
            figures["Estimated accuracy (PSNR)"] = f"{result.held_back_psnr:.2f} dB"
        notes = result.notes
        if not masked and not outliers and result.stop_reason != "stopped":
            notes += (_NOTHING_CHANGED,)
        if self.mask_looks_inverted():
            notes += (_LOOKS_INVERTED,)
        display = (
            self._shown_repaired(result.image),
            _shown_outliers(result.outliers),
        )
        return Outcome(result, display, figures, notes, last_points=scores)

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

    def _shown_repaired(self, pixels: Array) -> Pyramid:
        """The input's display, redrawn only where `pixels` differ from the input."""
        from rankmend.inpainting import boxes

        picture = self.prepared.picture
        if pixels.dtype.kind == "f":  # these are shown by the range of the whole picture
            return _shown(self.repaired(pixels.copy()))
        screen = self.prepared.pyramid.levels[0].copy()
        for box in boxes.tiles(boxes.whole(pixels.shape), _DISPLAY_TILE):
            if not np.array_equal(pixels[box], picture.pixels[box]):
                screen[box][..., :3] = replace(picture, pixels=pixels[box], alpha=None).rgb8()
        return Pyramid.of(screen)

    def _read_reference(self, path: Path) -> Array:
        from rankmend.io.images import read_picture

        pixels = read_picture(path).pixels
        if pixels.shape != self.source.pixels.shape:
            raise FileError(path, "A reference must have the photo's size and number of channels.")
        return pixels

    def _scores(self, pixels: Array, *, with_ssim: bool) -> dict[str, float]:
        from rankmend.quality import psnr, ssim

        truth = self.prepared.truth
        if truth is None:
            return {}
        return {"psnr": psnr(pixels, truth)} | ({"ssim": ssim(pixels, truth)} if with_ssim else {})


def _shown_outliers(outliers: Array) -> Pyramid:
    """Drawn only where there are any, which after a stroke is a tiny part of the photo."""
    from rankmend.inpainting import boxes

    layer = np.zeros((*outliers.shape, 4), np.uint8)
    for box in boxes.clusters(outliers, 1):
        layer[box][..., :3] = colours.ORANGE
        layer[box][..., 3] = outliers[box] * np.uint8(_OUTLIER_OPACITY)
    return Pyramid.of(layer)


def _shown(picture: Picture) -> Pyramid:
    return Pyramid.of(picture.for_screen())
