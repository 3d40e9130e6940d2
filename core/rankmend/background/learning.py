"""The automatic method at the working size: a model of a sample, checked by its own masks."""

from dataclasses import dataclass, replace

import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import appearance, checks, colour, noise, shadows
from rankmend.background.constants import SUBSPACE_PIXELS, Subspace, Unseen
from rankmend.background.ghosts import Outlines, judge_outlines
from rankmend.background.model import BackgroundModel, work_shape
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.background.residuals import ResidualScorer
from rankmend.background.sample import Sample
from rankmend.background.segmentation import Segmenter
from rankmend.background.subspace import fit_basis, learn_subspace
from rankmend.clip import Frame
from rankmend.progress import Monitor

_OBJECT_FRAMES = 25  # from which shadows and colours are learned
_STRICT = MaskOptions(sensitivity=0.2)


@dataclass(frozen=True)
class Learned:
    model: BackgroundModel
    coefficients: Array  # (frames, rank)
    weights: Array  # (frames, height, width): each pixel's, as scene
    outlines: Outlines | None = None  # of its masks, unless the fit was stopped

    def noting(self, note: str) -> "Learned":
        return replace(self, model=replace(self.model, notes=(*self.model.notes, note)))


def learn(sample: Sample, options: BackgroundOptions, monitor: Monitor) -> Learned:
    """If an object has stayed in the plate, a second attempt guesses the scene behind it."""
    first = _attempt(sample, options, monitor.part(0, 0.8), guess=False)
    if first.outlines is None or sample.camera_travels:
        return first
    if not first.outlines.show_a_ghost:
        never_clear = first.weights.sum(axis=0) < Subspace.RIDGE_FRAMES
        is_large = never_clear.mean() > Unseen.NOTED_SHARE
        return first.noting(checks.PLATE_GUESSED) if is_large else first
    if first.model.looks == 1:
        second = _attempt(sample, options, monitor.part(0.8, 1), guess=True)
        if second.outlines and second.outlines.mend(first.outlines):
            return second.noting(checks.PLATE_GUESSED)
    return first.noting(checks.GHOST_REMAINS)


def _attempt(sample: Sample, options: BackgroundOptions, monitor: Monitor, guess: bool) -> Learned:
    values = sample.values
    shape = values.shape[1:3]
    smaller = work_shape(shape, SUBSPACE_PIXELS)
    fit = learn_subspace(
        _resized(values, smaller), sample.valid(smaller), options.rank, guess, monitor.part(0, 0.6)
    )
    looks = int(fit.looks.max()) + 1
    weights = _resized(fit.weights, shape)
    monitor.report(0.6)
    basis = fit_basis(values, weights, fit.coefficients, looks)
    monitor.report(0.7)
    precisions = noise.learn_precisions(values, basis, fit)
    changes = np.flatnonzero(np.diff(fit.looks)) + 1
    model = BackgroundModel(
        plate=colour.as_rgb(basis[0]),
        basis=basis,
        precisions=precisions[0],
        other_precisions=precisions[1:] if looks > 1 else None,
        look_changes=tuple(sample.indices[k] for k in changes),
        shaky=sample.warps is not None,
        contrast=fit.contrast,
        seed=options.seed,
    )
    learned = Learned(model, fit.coefficients, weights)
    return learned if monitor.report(0.8) else _with_objects(learned, sample, monitor.part(0.8, 1))


def _resized(frames: Array, shape: tuple[int, ...]) -> Array:
    return np.stack(threads.each(lambda frame: warps.resized(frame, shape), list(frames)))


def _with_objects(learned: Learned, sample: Sample, monitor: Monitor) -> Learned:
    """With what a first pass shows of this clip's shadows and objects, and of the model's faults."""
    model = learned.model
    scorer = ResidualScorer(model)
    smalls = sample.smalls[:: -(-len(sample.smalls) // _OBJECT_FRAMES)]
    scored = threads.each(lambda small: scorer.score_small(Frame(0, 0, small), small, None), smalls)
    if monitor.report(0.3):
        return learned
    model = replace(model, shadow_shares=shadows.learn_shadow_shares(scored))
    if monitor.report(0.6):
        return replace(learned, model=model)
    masks = threads.each(Segmenter(model, _STRICT).mask, scored)
    model = replace(
        model,
        object_colours=appearance.learn_object_colours(scored, masks, model.contrast),
        notes=checks.coverage_notes(np.mean(masks, axis=(1, 2))) or checks.noise_notes(model),
    )
    if monitor.report(0.8):
        return replace(learned, model=model)
    return replace(learned, model=model, outlines=judge_outlines(model, scored))
