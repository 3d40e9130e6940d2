"""The HDR tab's document, settings and job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.hdr.options import HdrExportOptions, HdrOptions, ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.io import suffixes
from rankmend.picture import Picture, check_same_size, to_depth
from rankmend.progress import Callback
from rankmend_app.jobs.state import Export, Outcome, State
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
    VIEW_ONLY = ("tone", "quality", "size", "absolute")
    CARRIED = ("options", *VIEW_ONLY)
    BATCH_EXPORTS = ("hdr", "radiance")

    options: HdrOptions = field(default_factory=HdrOptions)
    tone: ToneOptions = field(default_factory=ToneOptions)
    stops: tuple[float, ...] | None = None  # given by hand
    left_out: tuple[int, ...] = ()
    reference: int | None = None
    choices: Array | None = None  # painted: one more than the frame to use
    truth_file: Path | None = None
    # The fields of `HdrExportOptions`:
    quality: int = HdrExportOptions.quality
    size: int = HdrExportOptions.size
    absolute: bool = HdrExportOptions.absolute

    @property
    def export_options(self) -> HdrExportOptions:
        return HdrExportOptions(quality=self.quality, size=self.size, absolute=self.absolute)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.source.notes) if self.source else ()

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
        kept = {name: getattr(self, name) for name in self.VIEW_ONLY}
        return replace(super().opening(files, sample), **kept)

    def read(self, on_progress: Callback | None) -> "Bracket":
        from rankmend.io.brackets import Bracket, read_bracket

        if not self.sample:
            return read_bracket(self.members or self.files)
        from rankmend.samples.bracket import bracket

        made = bracket()
        return Bracket(
            pictures=tuple(map(Picture, made.frames)),
            names=tuple(f"frame{k + 1}" for k in range(len(made.frames))),
            stops=made.stops,
            linear=False,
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
        bracket = self.source
        used = self.used
        stops = self.stops or bracket.stops
        renumbered = np.zeros(256, np.uint8)
        renumbered[np.add(used, 1, dtype=int, casting="unsafe")] = np.arange(1, len(used) + 1)
        linear = bracket.linear and self.options.curve == "auto"
        result = rankmend.merge_hdr(
            [bracket.pictures[k].pixels for k in used],
            replace(self.options, curve="linear") if linear else self.options,
            stops=stops and [stops[k] for k in used],
            trust_stops=self.stops is not None,
            reference=used.index(self.reference) if self.reference in used else None,
            choices=None if self.choices is None else renumbered[self.choices],
            names=[bracket.names[k] for k in used],
            on_progress=on_progress,
        )
        frame = bracket.pictures[used[result.reference]]
        return replace(result, icc=frame.icc if frame.pixels.shape[2] == 3 else None)

    def watch(self, preview: Array) -> tuple[Any, Mapping[str, float]]:
        from rankmend_app.jobs.hdr.display import rough_look

        return rough_look(preview, self.shape, self.tone), {}

    def finish(self, result: HdrResult) -> Outcome:
        from rankmend.alignment.warps import largest_shift
        from rankmend.quality import psnr_mu
        from rankmend_app.jobs.hdr.display import MergeDisplay

        top, left = result.origin
        height, width = result.radiance.shape[:2]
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
        from rankmend_app.jobs.hdr.outputs import finished_picture

        return finished_picture(self, result, deep)

    def exports(self, result: HdrResult) -> list[Export]:
        from rankmend_app.jobs.hdr.outputs import exports

        return exports(self, result)

    def overview(self, result: HdrResult) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        return side_by_side(
            {
                "Plain merge": rankmend.tone_map(result.plain, self.tone),
                "Deghosted": self.picture(result).pixels,
            }
        )
