"""The HDR tab's document, settings and job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.hdr.options import HdrOptions, ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.io import suffixes
from rankmend.io.files import filling, unfolded
from rankmend.picture import Picture, check_same_size, to_depth
from rankmend.progress import Callback
from rankmend_app.jobs.state import Export, Outcome, State, picture_export, unique_stems
from rankmend_app.support.pyramid import Pyramid

if TYPE_CHECKING:
    from rankmend.io.brackets import Bracket


@dataclass(frozen=True)
class BracketInput:
    frames: tuple[Pyramid, ...]  # reduced, but standing for the full size
    thumbnails: tuple[Array, ...]
    truth: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class HdrState(State):
    SAMPLES = ("Village square with walkers",)
    SUFFIXES = suffixes.PICTURES + suffixes.RAW
    CARRIED = ("options", "tone")
    BATCH_EXPORTS = ("hdr", "radiance")
    VIEW_ONLY = ("tone",)

    options: HdrOptions = field(default_factory=HdrOptions)
    tone: ToneOptions = field(default_factory=ToneOptions)
    stops: tuple[float, ...] | None = None  # given by hand
    left_out: tuple[int, ...] = ()
    reference: int | None = None
    choices: Array | None = None  # painted: one more than the frame to use
    truth_file: Path | None = None

    @property
    def inputs(self) -> tuple[Path, ...]:
        return (*(self.members or self.files), *filter(None, [self.truth_file]))

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(map(Path, self.source.names)) if self.files else ()

    @property
    def used(self) -> list[int]:
        return [k for k in range(len(self.source.names)) if k not in self.left_out]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.pictures[0].pixels.shape[:2])

    @classmethod
    def accepts(cls, files: Sequence[Path]) -> bool:
        return files[0].is_dir() or (
            1 < len(files) <= 16 and all(path.suffix.lower() in cls.SUFFIXES for path in files)
        )

    @classmethod
    def warm_up(cls) -> None:
        ramp = np.tile(np.arange(120, dtype=np.uint8), (40, 1))
        rankmend.tone_map(rankmend.merge_hdr([ramp, 2 * ramp]).radiance)

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        return replace(super().opening(files, sample), tone=self.tone)

    def read(self, on_progress: Callback | None) -> "Bracket":
        from rankmend.io.brackets import Bracket, read_bracket

        if not self.sample:
            return read_bracket(unfolded(self.members or self.files, self.SUFFIXES))
        from rankmend.samples.bracket import bracket

        made = bracket()
        return Bracket(
            tuple(map(Picture, made.frames)),
            tuple(f"frame{k + 1}" for k in range(5)),
            made.stops,
            False,
        )

    def prepare(self) -> BracketInput:
        from rankmend.alignment.warps import shrunk
        from rankmend.io.radiance import read_radiance

        check_same_size([picture.pixels for picture in self.source.pictures], self.source.names)
        smalls = [shrunk(picture.pixels, 2e6) for picture in self.source.pictures]
        shown = [
            Picture(to_depth(x, np.float32) ** 0.45 if self.source.linear else x).rgb8()
            for x in smalls
        ]
        truth = read_radiance(self.truth_file) if self.truth_file else None
        if self.truth_file and truth is not None and truth.shape[:2] != self.shape:
            raise FileError(self.truth_file, "A reference map must have the size of the frames.")
        return BracketInput(
            tuple(Pyramid.of(x, self.shape) for x in shown),
            tuple(shrunk(x, 20_000) for x in shown),
            truth,
        )

    def describe(self) -> str:
        return f"{len(self.used)} frames of {self.shape[1]:,} × {self.shape[0]:,}"

    def run(self, on_progress: Callback | None) -> HdrResult:
        bracket, used = self.source, self.used
        stops, renumbered = self.stops or bracket.stops, np.zeros(256, np.uint8)
        renumbered[np.add(used, 1, dtype=int, casting="unsafe")] = np.arange(1, len(used) + 1)
        linear = bracket.linear and self.options.curve == "auto"
        return rankmend.merge_hdr(
            [bracket.pictures[k].pixels for k in used],
            replace(self.options, curve="linear") if linear else self.options,
            stops=stops and [stops[k] for k in used],
            trust_stops=self.stops is not None,
            reference=used.index(self.reference) if self.reference in used else None,
            choices=None if self.choices is None else renumbered[self.choices],
            names=[bracket.names[k] for k in used],
            on_progress=on_progress,
        )

    def watch(self, preview: Array) -> tuple[Any, Mapping[str, float]]:
        from rankmend_app.jobs.hdr.display import rough_look

        return rough_look(preview, self.shape, self.tone), {}

    def finish(self, result: HdrResult) -> Outcome:
        from rankmend.alignment.warps import largest_shift
        from rankmend.quality import psnr_mu
        from rankmend_app.jobs.hdr.display import MergeDisplay

        (top, left), (height, width) = result.origin, result.radiance.shape[:2]
        shift = max(largest_shift(warp, self.shape) for warp in result.warps)
        moved = (result.ghosts > 200).any(0).mean()
        figures = {
            "Reference": Path(self.source.names[self.used[result.reference]]).name,
            "Moving things": (
                f"{'removed' if result.moving == 'remove' else 'kept'}, in {moved:.0%} "
                "of the picture"
            ),
            "Alignment": f"by up to {shift:.1f} px" if shift else "not resampled",
            "Size": f"{width:,} × {height:,}",
        }
        if self.prepared.truth is not None:
            truth = self.prepared.truth[top : top + height, left : left + width]
            figures["PSNR-µ against the map"] = f"{psnr_mu(result.radiance, truth):.2f} dB"
        return Outcome(result, MergeDisplay(result, self.shape, self.tone), figures, result.notes)

    def picture(self, result: HdrResult, deep: bool = False) -> Picture:
        """Tone-mapped, with the reference frame's colour profile and EXIF."""
        from PIL import ImageCms

        frame = self.source.pictures[self.used[result.reference]]
        own = frame.icc if frame.pixels.shape[2] == 3 and not self.source.linear else None
        profile = own or ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
        return Picture(
            rankmend.tone_map(result.radiance, self.tone, deep=deep), icc=profile, exif=frame.exif
        )

    def write_masks(self, folder: Path, result: HdrResult) -> None:
        from rankmend.alignment.warps import resized
        from rankmend.io.image_writer import write_picture

        (top, left), (height, width) = result.origin, result.radiance.shape[:2]
        with filling(folder, self.inputs) as place:
            for stem, ghost in zip(
                unique_stems([self.source.names[k] for k in self.used]), result.ghosts, strict=True
            ):
                mask = resized(ghost, self.shape)[top : top + height, left : left + width, None]
                write_picture(place / f"{stem}-ghosts.png", Picture(mask))

    def exports(self, result: HdrResult) -> list[Export]:
        def radiance(path: Path, _: Callback | None, half: bool = True) -> None:
            from rankmend.io.radiance import write_radiance

            write_radiance(path, result.radiance, half)

        return [
            picture_export(
                "Picture (JPEG, PNG)",
                "hdr",
                lambda: self.picture(result),
                (".jpg", ".png", ".jpeg"),
            ),
            picture_export(
                "Picture, 16 bits (TIFF)",
                "hdr-16",
                lambda: self.picture(result, True),
                (".tif", ".tiff", ".png"),
            ),
            Export(
                "Radiance (OpenEXR half, Radiance HDR, float TIFF)",
                "radiance",
                suffixes.RADIANCE,
                radiance,
            ),
            Export(
                "Radiance (OpenEXR float)",
                "radiance-float",
                (".exr",),
                partial(radiance, half=False),
            ),
            Export(
                "Ghost masks (a folder)",
                "masks",
                (),
                lambda path, _: self.write_masks(path, result),
            ),
        ]

    def overview(self, result: HdrResult) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            {
                "Plain merge": rankmend.tone_map(result.plain, self.tone),
                "Deghosted": self.picture(result).pixels,
            }
        )
