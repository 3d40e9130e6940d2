"""The HDR tab's document, settings and job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.hdr.options import HdrExportOptions, HdrOptions, ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.io import suffixes
from rankmend.picture import Picture, check_same_size, to_depth
from rankmend.progress import Callback
from rankmend_app.jobs import photo_samples
from rankmend_app.jobs.state import Export, Outcome, State
from rankmend_app.support.pyramid import Pyramid

if TYPE_CHECKING:
    from rankmend.io.brackets import Bracket
    from rankmend.samples.bracket import BracketSample

_LIVE_PSNR_PIXELS = 200_000
_LEFT_OUT = 200  # in a ghost mask
_SHOWN_PIXELS = 2e6
_THUMBNAIL_PIXELS = 20_000


@dataclass(frozen=True)
class BracketInput:
    frames: tuple[Pyramid, ...]  # reduced, but standing for the full size
    thumbnails: tuple[Array, ...]
    truth: Array | None


@dataclass(frozen=True, eq=False, kw_only=True)
class HdrState(State):
    SAMPLES = (photo_samples.ROCKET, "Village square with walkers")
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
        made = _sample(self.sample)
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
        if self.choices is not None and self.choices.shape != self.shape:
            raise InputError("The painted choices were made on frames of another size.")
        smalls = [shrunk(picture.pixels, _SHOWN_PIXELS) for picture in self.source.pictures]
        shown = [
            Picture(to_depth(x, np.float32) ** 0.45 if self.source.linear else x).rgb8()
            for x in smalls
        ]
        truth = _sample(self.sample).empty if self.sample else None
        if self.truth_file:
            truth = read_radiance(self.truth_file)
            if truth.shape[:2] != self.shape:
                raise FileError(self.truth_file, "A reference map must have the frames' size.")
        return BracketInput(
            frames=tuple(Pyramid.of(x, self.shape) for x in shown),
            thumbnails=tuple(shrunk(x, _THUMBNAIL_PIXELS) for x in shown),
            truth=truth,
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
        from rankmend.alignment.warps import resized, shrunk
        from rankmend.quality import psnr_mu
        from rankmend_app.jobs.hdr.display import rough_look

        figures = {}
        if self.prepared.truth is not None:
            small = shrunk(preview, _LIVE_PSNR_PIXELS)
            figures["psnr"] = psnr_mu(small, resized(self.prepared.truth, small.shape))
        return rough_look(preview, self.shape, self.tone), figures

    def finish(self, result: HdrResult) -> Outcome:
        from rankmend.alignment.warps import largest_shift
        from rankmend_app.jobs.hdr.display import MergeDisplay

        height, width = result.radiance.shape[:2]
        shift = max(largest_shift(warp, self.shape) for warp in result.warps)
        moved = (result.ghosts > _LEFT_OUT).any(0).mean()
        fate = "removed" if result.moving == "remove" else "kept"
        display = MergeDisplay(result, self.shape, self.tone)
        figures = {
            "Moving things": f"{fate}, in {moved:.0%} of the picture",
            "Range of light": f"{display.stops:.1f} stops",
            "Reference": Path(self.source.names[self.used[result.reference]]).name,
            "Alignment": f"by up to {shift:.1f} px" if shift else "none needed",
            "Size": f"{width:,} × {height:,}",
        }
        last_points = {}
        if self.prepared.truth is not None:
            last_points["psnr"] = self._psnr(result)
            figures["PSNR-µ against the map"] = f"{last_points['psnr']:.2f} dB"
        return Outcome(
            result=result,
            display=display,
            figures=figures,
            notes=result.notes,
            last_points=last_points,
        )

    def _psnr(self, result: HdrResult) -> float:
        from rankmend.alignment.warps import warp_image
        from rankmend.quality import psnr_mu

        truth = self.prepared.truth
        if not self.truth_file:  # a sample's truth lies as its unshaken frame does
            sample = _sample(self.sample)
            steady = sample.stops.index(0)
            if steady in self.used:
                place = self.used.index(steady)
                kept = result.moving == "keep" and result.reference == place
                truth = sample.peopled if kept else sample.empty
                truth = warp_image(truth, result.warps[place], self.shape, sharp=True)
        top, left = result.origin
        height, width = result.radiance.shape[:2]
        return psnr_mu(result.radiance, truth[top : top + height, left : left + width])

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


@lru_cache(1)
def _sample(name: str) -> "BracketSample":
    from rankmend.samples.bracket import bracket

    return photo_samples.rocket() if name == photo_samples.ROCKET else bracket()
