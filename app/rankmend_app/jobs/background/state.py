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
from rankmend_app.jobs import photo_samples
from rankmend_app.jobs.state import Export, Outcome, State, picture_export
from rankmend_app.support.pyramid import Pyramid


def _plate_picture(model: BackgroundModel, suffix: str) -> Picture:
    """The plate at the clip's own depth, or as the window shows it if the format cannot hold that."""
    deep = model.deep_plate
    if deep is None:
        return Picture(model.plate)
    if deep.dtype == np.uint16:
        return Picture(deep if suffix.lower() in (".png", ".tif", ".tiff") else model.plate)
    return Picture(deep.astype(np.float32) if suffix.lower() in (".tif", ".tiff") else model.plate)


def write_plate(model: BackgroundModel, path: Path, _: Callback | None = None) -> tuple[str, ...]:
    from rankmend.io.image_writer import write_picture

    picture = _plate_picture(model, path.suffix)
    losses = write_picture(path, picture)
    if model.deep_plate is not None and picture.pixels is model.plate:
        return (*losses, f"{path.name} holds 8 bits; a TIFF file keeps the clip's own values.")
    return losses


def describe_model(model: BackgroundModel) -> str:
    """What the fit found, in a few words."""
    words = ["one look" if model.looks == 1 else f"{model.looks} looks"]
    if model.look_changes:
        words.append(f"first changed by frame {model.look_changes[0] + 1:,}")
    if model.shaky:
        words.append("camera steadied")
    if model.specks:
        words.append("tiny objects sought at full size")
    return ", ".join(words)


@dataclass(frozen=True)
class ClipInput:
    truth: Callable[[int], Array | None] | None
    model: BackgroundModel | None


@dataclass(frozen=True, eq=False, kw_only=True)
class BackgroundState(State):
    SAMPLES = (photo_samples.COINS, "People on a square")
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

    @property
    def frame_count(self) -> int:
        """Of the chosen range."""
        first, end = self.span or (0, self.source.count)
        return int(min(end, self.source.count) - first)

    @classmethod
    def warm_up(cls) -> None:
        frames = np.random.default_rng(0).integers(80, 90, (8, 32, 32), np.uint8)
        frames[3, 8:20, 8:20] = 250
        list(rankmend.find_foreground(rankmend.fit_background(frames), frames))

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        return replace(super().opening(files, sample), masking=self.masking)

    def read(self, on_progress: Callback | None) -> Clip:
        from rankmend.io.clips import open_clip, open_frames
        from rankmend.samples.clip import SquareClip

        if self.sample:
            return photo_samples.coins() if self.sample == photo_samples.COINS else SquareClip()
        return open_frames(self.members) if self.members else open_clip(self.files[0])

    def prepare(self) -> ClipInput:
        from rankmend.io.background_files import TrueMasks, load_background

        if self.ignore is not None and self.ignore.shape != self.source.shape:
            raise InputError("The painted regions are for frames of another size.")
        truth: Any = (lambda index: self.source.drawn(index)[1]) if self.sample else None
        model = load_background(self.model_file) if self.model_file else None
        if model and model.plate.shape[:2] != self.source.shape:
            raise InputError(f"The model {self.model_file} is for frames of another size.")
        return ClipInput(
            TrueMasks(self.truth_folder, self.source) if self.truth_folder else truth, model
        )

    def describe(self) -> str:
        height, width = self.source.shape
        size = f"{self.source.count:,} frames of {width} × {height}"
        return f"{size}, with a saved model" if self.model_file else size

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
        from rankmend.background.checks import pass_notes
        from rankmend.background.scoring import ConfusionCounts

        monitor = Monitor(on_progress)
        model = self.fit(monitor.part(0, 0.25))
        summary = ClipSummary(model, np.full(self.source.count, np.nan, np.float32))
        counts = ConfusionCounts()
        streaming = monitor.part(0.25, 1, "Finding what moves", lambda _: ({}, lambda: summary))
        for foreground in () if monitor.stopped else self.stream(model):
            index = foreground.index
            share = np.count_nonzero(foreground.mask) / foreground.mask.size
            summary.add(index, share, foreground.drift)
            if self.prepared.truth and (truth := self.prepared.truth(index)) is not None:
                counts.add(foreground.mask, truth)
            if each:
                each(foreground)
            if streaming.report(self._fraction(index), summary, **counts.figures):
                break
        notes = model.notes if monitor.stopped else pass_notes(model, summary.activity)
        return replace(
            summary,
            scores=counts.figures,
            stop_reason=monitor.ending,
            notes=notes + self.source.warnings,
        )

    def _fraction(self, index: int) -> float:
        first, end = self.span or (0, self.source.count)
        return float((index - first) / (end - first))

    def watch(self, preview: ClipSummary | Array) -> tuple[Any, Mapping[str, float]]:
        """The plate while it is learned; then a summary, which says what frame it has `reached`."""
        if isinstance(preview, ClipSummary):
            copy = replace(preview, activity=preview.activity.copy(), drifts=dict(preview.drifts))
            return copy, {}
        return Pyramid.of(preview, self.source.shape), {}

    def finish(self, result: ClipSummary) -> Outcome:
        seen = result.activity[~np.isnan(result.activity)]
        frames = f"{len(seen):,}"
        notes = result.notes
        if result.stop_reason == "stopped":
            first, end = self.span or (0, len(result.activity))
            frames += f" of {end - first:,}"
            notes += ("The other frames get their masks as you view or export them.",)
        figures = {
            "Frames": f"{frames}, with movement in {np.count_nonzero(seen):,}",
            "Background": describe_model(result.model),
        }
        for name, words in (("f_measure", "F-measure"), ("iou", "IoU")):
            if name in result.scores:
                figures[f"{words} against true masks"] = f"{result.scores[name]:.3f}"
        figures["Rank"] = str(result.model.rank)
        return Outcome(
            result=result, display=result, figures=figures, notes=notes, last_points=result.scores
        )

    def write(
        self, model: BackgroundModel, kind: str, path: Path, on_progress: Callback | None
    ) -> None:
        from rankmend_app.jobs.background.outputs import writing

        monitor = Monitor(on_progress, "Saving")
        with writing({kind: path}, self.source, self.inputs, self.frame_count) as write:
            for foreground in self.stream(model):
                write(foreground)
                if monitor.report(self._fraction(foreground.index)):
                    raise Stopped

    def exports(self, result: ClipSummary) -> list[Export]:
        plate = picture_export("Clean plate", "plate", lambda: Picture(result.model.plate))
        plate = replace(plate, write=partial(write_plate, result.model))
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
            Export("Masks (a video)", "masks", suffixes.WRITTEN_CLIPS, partial(write, "masks")),
            Export(
                "Cut-out foreground with alpha (a folder)", "cutouts", (), partial(write, "cutouts")
            ),
            Export(
                "The video without its movers",
                "emptied",
                suffixes.WRITTEN_CLIPS,
                partial(write, "emptied"),
            ),
            plate,
            Export(
                "Boxes and paths of the objects (CSV)", "boxes", (".csv",), partial(write, "boxes")
            ),
            model,
        ]

    def overview(self, result: ClipSummary) -> Picture:
        from rankmend_app.jobs.overview import side_by_side

        middle = self.source.count // 2
        foreground = next(replace(self, span=(middle, middle + 2)).stream(result.model))
        return side_by_side(
            {
                "Frame": foreground.pixels,
                "Background": foreground.background,
                "Mask": Picture.of_mask(foreground.mask).rgb8(),
            }
        )
