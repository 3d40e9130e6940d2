"""The automatic method at the working size: a model of a sample, checked by its own masks."""

from dataclasses import dataclass, replace

import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import appearance, checks, colour, noise, shadows
from rankmend.background.constants import SUBSPACE_PIXELS, Unseen
from rankmend.background.ghosts import Outlines, judge_outlines
from rankmend.background.model import BackgroundModel, work_shape
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.background.residuals import ResidualScorer
from rankmend.background.sample import Sample
from rankmend.background.segmentation import Segmenter
from rankmend.background.subspace import SubspaceFit, fit_basis, learn_subspace, never_clear
from rankmend.background.unseen import fill_in
from rankmend.clip import Frame
from rankmend.progress import Monitor

_OBJECT_FRAMES = 25  # from which shadows and colours are learned
_HURRIED_FRAMES = 16  # from which the noise is learned after Stop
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
    fit = _subspace(sample, options, monitor.part(0, 0.5), guess=False)
    first = _modelled(sample, options, fit, monitor.part(0.5, 0.8))
    if first.outlines is None or sample.camera_travels:
        return first
    if not first.outlines.show_a_ghost:
        is_large = never_clear(first.weights).mean() > Unseen.NOTED_SHARE
        return first.noting(checks.PLATE_GUESSED) if is_large else first
    second = _guessed(sample, options, monitor.part(0.8, 1)) if first.model.looks == 1 else None
    if second and second.outlines and second.outlines.mend(first.outlines):
        return second.noting(checks.PLATE_GUESSED)
    return first.noting(checks.GHOST_REMAINS)


def _guessed(sample: Sample, options: BackgroundOptions, monitor: Monitor) -> Learned | None:
    """None after Stop, since there is a whole model already."""
    if monitor.report(0):
        return None
    fit = _subspace(sample, options, monitor.part(0, 0.6), guess=True)
    return None if monitor.stopped else _modelled(sample, options, fit, monitor.part(0.6, 1))


def _subspace(
    sample: Sample, options: BackgroundOptions, monitor: Monitor, guess: bool
) -> SubspaceFit:
    shape = work_shape(sample.values.shape[1:3], SUBSPACE_PIXELS)
    values = _resized(sample.values, shape)
    return learn_subspace(values, sample.valid(shape), options.rank, guess, monitor)


def _modelled(
    sample: Sample, options: BackgroundOptions, fit: SubspaceFit, monitor: Monitor
) -> Learned:
    values = sample.values
    shape = values.shape[1:3]
    looks = int(fit.looks.max()) + 1
    weights = _resized(fit.weights, shape)
    monitor.report(0.1)
    basis = fit_basis(values, weights, fit.coefficients, looks)
    if looks == 1 and not monitor.report(0.2):
        fill_in(basis[0], never_clear(weights), values)
    step = -(-len(values) // _HURRIED_FRAMES) if monitor.report(0.3) else 1
    precisions = noise.learn_precisions(values, basis, fit, step)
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
    return learned if monitor.report(0.5) else _with_objects(learned, sample, monitor.part(0.5, 1))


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
