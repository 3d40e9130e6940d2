"""The Background tab's document, settings and job."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.background.model import BackgroundModel, ClipSummary
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.clip import Clip
from rankmend.errors import InputError, Stopped
from rankmend.io import suffixes
from rankmend.picture import Picture
from rankmend.progress import Callback, Monitor
from rankmend_app.jobs.state import Export, Outcome, State, picture_export
from rankmend_app.support.pyramid import Pyramid

_VIDEOS = (".mp4", ".mkv", ".avi")


@dataclass(frozen=True)
class ClipInput:
    truth: Callable[[int], Array | None] | None
    model: BackgroundModel | None


@dataclass(frozen=True, eq=False, kw_only=True)
class BackgroundState(State):
    SAMPLES = ("People on a square",)
    SUFFIXES = suffixes.CLIPS
    CARRIED = ("options", "masking", "ignore", "model_file")
    BATCH_EXPORTS = ("masks", "plate", "boxes")
    VIEW_ONLY = ("masking", "ignore")

    options: BackgroundOptions = field(default_factory=BackgroundOptions)
    masking: MaskOptions = field(default_factory=MaskOptions)
    span: tuple[int, int] | None = None
    ignore: Array | None = None
    truth_folder: Path | None = None
    model_file: Path | None = None

    @property
    def inputs(self) -> tuple[Path, ...]:
        frames = self.source.files if self.source else ()
        truths = getattr(self.prepared and self.prepared.truth, "files", ())
        return (*self.files, *frames, *truths, *filter(None, [self.model_file]))

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(self.source.files)

    @classmethod
    def warm_up(cls) -> None:
        frames = np.random.default_rng(0).integers(0, 255, (8, 32, 32), np.uint8)
        list(rankmend.find_foreground(rankmend.fit_background(frames), frames))

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        return replace(super().opening(files, sample), masking=self.masking)

    def read(self, on_progress: Callback | None) -> Clip:
        from rankmend.io.clips import open_clip, open_frames
        from rankmend.samples.clip import SquareClip

        if self.sample:
            return SquareClip()
        return open_frames(self.members) if self.members else open_clip(self.files[0])

    def prepare(self) -> ClipInput:
        from rankmend.io.background_files import TrueMasks, load_background

        truth: Any = (lambda index: self.source.drawn(index)[1]) if self.sample else None
        model = load_background(self.model_file) if self.model_file else None
        if model and model.plate.shape[:2] != self.source.shape:
            raise InputError(f"The model {self.model_file} is for frames of another size.")
        return ClipInput(
            TrueMasks(self.truth_folder, self.source) if self.truth_folder else truth, model
        )

    def describe(self) -> str:
        clip = self.source
        return f"{clip.count:,} frames of {clip.shape[1]} × {clip.shape[0]}" + (
            ", with a saved model" if self.model_file else ""
        )

    def fit(self, monitor: Monitor) -> BackgroundModel:
        return self.prepared.model or rankmend.fit_background(
            self.source, self.options, span=self.span, on_progress=monitor.relay
        )

    def stream(self, model: BackgroundModel) -> Iterator[Any]:
        return rankmend.find_foreground(
            model, self.source, self.masking, span=self.span, ignore=self.ignore
        )

    def run(
        self, on_progress: Callback | None, each: Callable[[Any], None] | None = None
    ) -> ClipSummary:
        from rankmend.background.scoring import ConfusionCounts

        monitor, (first, end) = Monitor(on_progress), self.span or (0, self.source.count)
        survey, tally = (
            ClipSummary(
                self.fit(monitor.part(0, 0.25)), np.full(self.source.count, np.nan, np.float32)
            ),
            ConfusionCounts(),
        )
        streaming = monitor.part(0.25, 1, "Finding what moves", lambda _: ({}, lambda: survey))
        for found in () if monitor.stopped else self.stream(survey.model):
            survey.add(found.index, np.count_nonzero(found.mask) / found.mask.size, found.drift)
            if self.prepared.truth and (truth := self.prepared.truth(found.index)) is not None:
                tally.add(found.mask, truth)
            if each:
                each(found)
            if streaming.report((found.index - first) / (end - first), survey, **tally.figures):
                break
        return replace(
            survey,
            scores=tally.figures,
            stop_reason=monitor.ending,
            notes=survey.model.notes + self.source.warnings,
        )

    def watch(self, preview: ClipSummary | Array) -> tuple[Any, Mapping[str, float]]:
        if isinstance(preview, ClipSummary):
            return replace(
                preview, activity=preview.activity.copy(), drifts=dict(preview.drifts)
            ), {}
        return Pyramid.of(preview, self.source.shape), {}

    def finish(self, result: ClipSummary) -> Outcome:
        done = result.activity[~np.isnan(result.activity)]
        first, end = self.span or (0, len(result.activity))
        stopped = result.stop_reason == "stopped"
        whole = f" of {end - first:,}" * stopped
        notes = (
            result.notes
            + ("The other frames get their masks as you view or export them.",) * stopped
        )
        figures = {
            "Frames": f"{len(done):,}{whole}, with movement in {np.count_nonzero(done):,}",
            "Background": f"rank {result.model.rank}" + ", camera steadied" * result.model.shaky,
        }
        for name, words in (("f_measure", "F-measure"), ("iou", "IoU")):
            if name in result.scores:
                figures[f"{words} against true masks"] = f"{result.scores[name]:.3f}"
        return Outcome(result, result, figures, notes, result.scores)

    def write(
        self, model: BackgroundModel, kind: str, path: Path, on_progress: Callback | None
    ) -> None:
        from rankmend_app.jobs.background.outputs import writing

        monitor, (first, end) = Monitor(on_progress, "Saving"), self.span or (0, self.source.count)
        with writing({kind: path}, self.source, self.inputs) as write:
            for found in self.stream(model):
                write(found)
                if monitor.report((found.index - first) / (end - first)):
                    raise Stopped

    def exports(self, result: ClipSummary) -> list[Export]:
        plate = picture_export("Clean plate", "plate", lambda: Picture(result.model.plate))
        model = Export(
            "The model, for other clips",
            "model",
            (".npz",),
            lambda path, _: rankmend.save_background(path, result.model),
        )
        if self.source is None:  # masks are not stored, but found again from the frames
            return [plate, model]
        write = partial(self.write, result.model)
        return [
            Export("Masks (a folder of PNG files)", "masks", (), partial(write, "masks")),
            Export("Masks (a video)", "masks", _VIDEOS, partial(write, "masks")),
            Export(
                "Cut-out foreground with alpha (a folder)", "cutouts", (), partial(write, "cutouts")
            ),
            Export("The video without its movers", "emptied", _VIDEOS, partial(write, "emptied")),
            plate,
            Export("Boxes with frame and time (CSV)", "boxes", (".csv",), partial(write, "boxes")),
            model,
        ]

    def overview(self, result: ClipSummary) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        middle = self.source.count // 2
        found = next(replace(self, span=(middle, middle + 2)).stream(result.model))
        return side_by_side(
            {
                "Frame": found.pixels,
                "Background": found.background,
                "Mask": Picture.of_mask(found.mask).rgb8(),
            }
        )
