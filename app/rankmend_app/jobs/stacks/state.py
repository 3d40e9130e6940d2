"""The Stacks tab's document, settings and job."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.io import suffixes
from rankmend.io.files import files_in, filling
from rankmend.picture import Picture, full_scale
from rankmend.progress import Callback, Monitor
from rankmend.stacks.options import StackOptions
from rankmend.stacks.result import Stack
from rankmend_app.jobs import photo_samples
from rankmend_app.jobs.stacks.source import StackSource, distinct_names, read_stack
from rankmend_app.jobs.state import Export, Outcome, State, picture_export

_SCORED = 24  # pictures, at most
_THUMBNAIL_PIXELS = 6000
_ALIGNMENTS = {
    "none": "Left as they lie",
    "translation": "By shifts",
    "similarity": "By shifts, turns and size",
    "affine": "By shifts, turns, size and shear",
    "homography": "In perspective",
}


@dataclass(frozen=True, kw_only=True)
class StackInput:
    pictures: tuple[Picture, ...]
    masks: tuple[Array | None, ...]
    truths: tuple[Picture | None, ...]
    thumbnails: tuple[Array, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class StacksState(State):
    SAMPLES = (photo_samples.GALAXIES, "Tourists on a square")
    SUFFIXES = suffixes.PICTURES
    BATCH_EXPORTS = ("combined", "transforms", "clusters")

    options: StackOptions = field(default_factory=StackOptions)
    left_out: tuple[int, ...] = ()
    damage: PhotoDamage | None = None
    mask_folder: Path | None = None
    reference_folder: Path | None = None

    @property
    def inputs(self) -> tuple[Path, ...]:
        folders = [f for f in (self.mask_folder, self.reference_folder) if f and f.is_dir()]
        return (
            *(self.source.paths if self.source else self.members or self.files),
            *(p for f in folders for p in files_in(f, self.SUFFIXES)),
        )

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(self.source.paths) if self.files else ()

    @property
    def notes(self) -> tuple[str, ...]:
        left_out = [f"Left out {Path(e.path).name}: {e.cause}" for e in self.source.failures]
        first_with: dict[str, str] = {}  # a note that all pictures share is given once
        for name, picture in zip(self.source.names, self.source.pictures, strict=True):
            for note in picture.notes:
                first_with.setdefault(note, name)
        return (*left_out, *(f"{name}: {note}" for note, name in first_with.items()))

    @property
    def used(self) -> list[int]:
        return [k for k in range(len(self.source.paths)) if k not in self.left_out]

    @classmethod
    def accepts(cls, files: Sequence[Path]) -> bool:
        return files[0].is_dir() or (
            len(files) > 1 and any(path.suffix.lower() in cls.SUFFIXES for path in files)
        )

    @classmethod
    def warm_up(cls) -> None:
        rankmend.process_stack(
            list(np.random.default_rng(0).integers(0, 255, (4, 12, 12), np.uint8)),
            StackOptions(clusters=2),
        )

    def read(self, on_progress: Callback | None) -> StackSource:
        from rankmend.samples.stack import tourists

        if self.sample:
            made = photo_samples.galaxies() if self.sample == photo_samples.GALAXIES else tourists()
            return StackSource(
                tuple(map(Picture, made.pictures)),
                tuple(Path(f"shot{k + 1}.png") for k in range(len(made.pictures))),
                truth=made.empty,
            )
        return read_stack(self.members or self.files, on_progress)

    def prepare(self) -> StackInput:
        from rankmend.alignment.warps import shrunk
        from rankmend.io.masks import read_mask

        mask_files = self._partners(self.mask_folder)
        reference_files = self._partners(self.reference_folder)
        pictures = []
        masks = []
        truths = []
        for k, picture in enumerate(self.source.pictures):
            gaps = []
            if picture.alpha is not None:
                gaps.append(picture.alpha < full_scale(picture.alpha.dtype) / 2)
            if mask_file := mask_files[k]:
                gaps.append(read_mask(mask_file, picture.pixels.shape))
            truths.append(self._truth(k, reference_files[k]))
            if self.damage:
                damage = replace(self.damage, seed=(self.damage.seed + k) % 2**31)
                pixels, marked = add_damage(picture.pixels, damage)
                pictures.append(replace(picture, pixels=pixels))
                gaps.append(marked)
            else:
                pictures.append(picture)
            masks.append(np.any(gaps, axis=0) if gaps else None)
        return StackInput(
            pictures=tuple(pictures),
            masks=tuple(masks),
            truths=tuple(truths),
            thumbnails=tuple(Picture(shrunk(p.pixels, _THUMBNAIL_PIXELS)).rgb8() for p in pictures),
        )

    def describe(self) -> str:
        height, width = self.source.pictures[0].pixels.shape[:2]
        return f"{len(self.used):,} pictures, the first of {width:,} × {height:,}"

    def run(self, on_progress: Callback | None) -> Stack:
        given = self.prepared
        used = self.used
        return rankmend.process_stack(
            [given.pictures[k].pixels for k in used],
            self.options,
            masks=[given.masks[k] for k in used],
            names=[str(self.source.paths[k]) for k in used],
            on_progress=on_progress,
        )

    def watch(self, preview: Stack) -> tuple[Any, Mapping[str, float]]:
        return (self, preview), self._scores(preview)

    def finish(self, result: Stack) -> Outcome:
        scores = self._scores(result)
        figures = {"Lined up": _ALIGNMENTS[result.alignment]} if result.alignment else {}
        figures |= {
            "Taken out": f"{np.mean(result.outliers[:, ::3, ::3] > 127):.1%} of all pixels",
            "Basis pictures": str(len(result.basis)),
        }
        if scores:
            against = "the sample's truth" if self.sample else "the originals"
            if self.reference_folder:
                against = "the references"
            figures[f"PSNR against {against}"] = f"{scores['psnr']:.2f} dB"
        return Outcome(result, (self, result), figures, result.notes, scores)

    def write_all(
        self, folder: Path, result: Stack, on_progress: Callback | None, with_aligned: bool = False
    ) -> None:
        with filling(folder, self.inputs) as place:
            for export in self.exports(result):
                if with_aligned or export.name != "aligned":
                    export.write(place / export.file_name, on_progress)

    def exports(self, result: Stack) -> list[Export]:
        from rankmend_app.jobs.stacks import outputs

        names = self._result_names(result)
        pictures = [self.prepared.pictures[k] for k in self.used] if self.prepared else None
        profile = pictures[0].icc if pictures else None

        def folder_of(label: str, name: str, make: Callable[[int], Array]) -> Export:
            def write(folder: Path, on_progress: Callback | None) -> None:
                monitor = Monitor(on_progress, "Saving")
                with filling(folder, self.inputs) as place:
                    outputs.write_pictures(place, names, pictures, make, monitor)

            return Export(f"{label} (a folder)", name, (), write)

        def write_transforms(path: Path, _: Callback | None) -> None:
            outputs.write_transforms(path, names, result)

        def write_groups(path: Path, _: Callback | None) -> None:
            outputs.write_groups(path, names, result)

        def combined() -> Picture:
            return Picture(result.combined(), icc=profile)

        exports = [
            picture_export("One combined clean picture", "combined", combined),
            folder_of("Clean pictures", "clean", result.clean),
        ]
        if pictures:

            def aligned(k: int) -> Array:
                return outputs.aligned(pictures[k], result.transforms[k], result.basis.shape[1:])

            exports.append(folder_of("Aligned pictures", "aligned", aligned))
        exports.append(Export("Transforms (JSON)", "transforms", (".json",), write_transforms))
        if result.groups is not None:
            exports.append(Export("Groups (CSV)", "clusters", (".csv",), write_groups))
        return exports

    def _result_names(self, result: Stack) -> list[str]:
        """A file name for each picture of `result`: its input's, if that can still be told."""
        paths = self.source.paths if self.source else self.members or self.files
        names = [name for k, name in enumerate(distinct_names(paths)) if k not in self.left_out]
        count = len(result.transforms)
        return names if len(names) == count else [f"picture{k + 1}.png" for k in range(count)]

    def overview(self, result: Stack) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            {
                "First picture": self.prepared.pictures[self.used[0]].rgb8(),
                "Clean": Picture(result.clean(0)).rgb8(),
            }
        )

    def _truth(self, k: int, reference_file: Path | None) -> Picture | None:
        """What picture k should come out as, if that is known."""
        from rankmend.io.images import read_picture

        picture: Picture = self.source.pictures[k]
        if reference_file:
            truth = read_picture(reference_file).without_inks()
            if truth.pixels.shape != picture.pixels.shape:
                raise FileError(
                    reference_file,
                    "A reference must have its picture's size and number of channels.",
                )
            return truth
        if self.sample:
            return Picture(self.source.truth) if k == 0 else None
        return picture if self.damage else None

    def _partners(self, folder: Path | None) -> list[Path | None]:
        """For each picture, the file of the same name in `folder`, whatever its ending."""
        if folder is None:
            return [None] * len(self.source.paths)
        by_stem = {path.stem.casefold(): path for path in files_in(folder, self.SUFFIXES)}
        partners = [by_stem.get(path.stem.casefold()) for path in self.source.paths]
        if not any(partners):
            raise FileError(folder, "No picture here is named like one of the stack's.")
        return partners

    def _scores(self, stack: Stack) -> dict[str, float]:
        from rankmend.alignment import warps
        from rankmend.quality import psnr

        width = self.prepared.pictures[self.used[0]].pixels.shape[1]
        truths = [self.prepared.truths[k] for k in self.used]
        scores = []
        for place in [place for place, truth in enumerate(truths) if truth][:_SCORED]:
            clean = stack.clean(place)
            truth = truths[place].pixels
            step = round(width / clean.shape[1])  # a preview has every few pixels only
            warp = np.linalg.inv(stack.transforms[place]) @ np.diag([step, step, 1.0])
            inside = warps.valid_mask(warp, truth.shape, clean.shape)
            truth = warps.warp_image(truth, warp, clean.shape, sharp=True)
            if inside.any():
                scores.append(psnr(clean[inside], np.broadcast_to(truth, clean.shape)[inside]))
        return {"psnr": float(np.mean(scores))} if scores else {}
