"""Learn a clip's background: its looks and lights, its noise, its shadows and its objects' colours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import appearance, checks, colour, noise, published, shadows
from rankmend.background.constants import SAMPLE_FRAMES, SUBSPACE_PIXELS, Published
from rankmend.background.detail import with_full_plate, with_specks
from rankmend.background.model import BackgroundModel, work_shape
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.background.residuals import ResidualScorer
from rankmend.background.sample import Sample, read_sample
from rankmend.background.segmentation import segment
from rankmend.background.subspace import fit_basis, learn_subspace
from rankmend.clip import Clip, Frame, as_clip
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor

_OBJECT_FRAMES = 25  # from which shadows and colours are learned
_STRICT = MaskOptions(sensitivity=0.2)


def fit_background(
    frames: Clip | Sequence[ArrayLike] | Array,
    options: BackgroundOptions | None = None,
    *,
    span: tuple[int, int] | None = None,
    on_progress: Callback | None = None,
) -> BackgroundModel:
    """Learn the empty scene of a fixed camera.

    Parameters
    ----------
    frames : Clip or sequence of (height, width) or (height, width, 3) arrays
        What `open_clip` gives, or grey or RGB frames of uint8, uint16 or floats.
    options : BackgroundOptions, optional
    span : (int, int), optional
        The first frame to use, and the one after the last.
    on_progress : callable, optional
        Gets each `Progress`, whose preview is the plate so far. Return True to stop early.

    Returns
    -------
    BackgroundModel
        For `find_foreground`, on this clip or another from the same camera.

    Examples
    --------
    >>> import numpy as np
    >>> clip = np.full((12, 40, 60), 80, np.uint8)
    >>> for time, frame in enumerate(clip):
    ...     frame[10:20, 5 * time : 5 * time + 8] = 220
    >>> int(fit_background(clip).plate.max())
    80
    """
    options = or_default(options, BackgroundOptions)
    clip = as_clip(frames)
    monitor = Monitor(on_progress)
    is_published = options.method != "auto"
    height, width = work_shape(clip.shape)
    with threads.single_blas():
        sample = read_sample(
            clip,
            span,
            Published.MOST_ENTRIES // (height * width) if is_published else SAMPLE_FRAMES,
            seed=options.seed,
            stabilise=options.stabilise and not is_published,
            monitor=monitor.part(0, 0.3, "Reading frames"),
        )
        learning = monitor.part(
            0.3, 0.85, "Learning the background", lambda plate: ({}, lambda: colour.as_rgb(plate))
        )
        learn = _learn_published if is_published else _learn
        model, coefficients, weights = learn(sample, options, learning)
        finishing = monitor.part(0.85, 1, "Making the plate")
        model, shown = with_full_plate(model, clip, sample, coefficients, weights, finishing)
        if not is_published and not finishing.report(1):
            model = with_specks(model, shown, finishing)
    if sample.camera_travels:
        return replace(model, notes=(checks.CAMERA_MOVES,))
    return model


def _learn(
    sample: Sample, options: BackgroundOptions, monitor: Monitor
) -> tuple[BackgroundModel, Array, Array]:
    """The model at the working size, each frame's coefficients, and each pixel's weight as scene."""
    values = sample.values
    shape = values.shape[1:3]
    smaller = work_shape(shape, SUBSPACE_PIXELS)
    fit = learn_subspace(
        _resized(values, smaller), sample.valid(smaller), options.rank, monitor.part(0, 0.6)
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
    if not monitor.report(0.8):
        model = _with_objects(model, sample, monitor.part(0.8, 1))
    return model, fit.coefficients, weights


def _resized(frames: Array, shape: tuple[int, ...]) -> Array:
    return np.stack(threads.each(lambda frame: warps.resized(frame, shape), list(frames)))


def _with_objects(model: BackgroundModel, sample: Sample, monitor: Monitor) -> BackgroundModel:
    """The model with what a first pass shows of this clip's shadows and objects."""
    scorer = ResidualScorer(model)
    smalls = sample.smalls[:: -(-len(sample.smalls) // _OBJECT_FRAMES)]
    scored = threads.each(lambda small: scorer.score_small(Frame(0, 0, small), small, None), smalls)
    if monitor.report(0.3):
        return model
    model = replace(model, shadow_shares=shadows.learn_shadow_shares(scored))
    if monitor.report(0.6):
        return model
    masks = threads.each(lambda frame: segment(model, frame, _STRICT), scored)
    return replace(
        model,
        object_colours=appearance.learn_object_colours(scored, masks, model.contrast),
        notes=checks.coverage_notes(np.mean(masks, axis=(1, 2))),
    )


def _learn_published(
    sample: Sample, options: BackgroundOptions, monitor: Monitor
) -> tuple[BackgroundModel, Array, Array]:
    basis, coefficients, weights, threshold = published.factorize_sample(sample, options, monitor)
    model = BackgroundModel(
        plate=colour.as_rgb(basis[0]),
        basis=basis,
        precisions=np.zeros((2, *basis.shape[1:3], 6), np.float32),
        shaky=False,
        method=options.method,
        threshold=threshold,
        seed=options.seed,
    )
    return model, coefficients, weights
