"""Learn a clip's background: its looks and lights, its noise, its shadows and its objects' colours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background import checks, colour, published
from rankmend.background.constants import SAMPLE_FRAMES, Published
from rankmend.background.detail import with_full_plate, with_specks
from rankmend.background.learning import Learned, learn
from rankmend.background.model import BackgroundModel, work_shape
from rankmend.background.options import BackgroundOptions
from rankmend.background.sample import Sample, read_sample
from rankmend.clip import Clip, as_clip
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor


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
        learned = (_learn_published if is_published else learn)(sample, options, learning)
        finishing = monitor.part(0.85, 1, "Making the plate")
        model, shown = with_full_plate(learned, clip, sample, finishing)
        if not is_published and not finishing.report(1):
            model = with_specks(model, shown, finishing)
    if sample.camera_travels:
        return replace(model, notes=(checks.CAMERA_MOVES,))
    return model


def _learn_published(sample: Sample, options: BackgroundOptions, monitor: Monitor) -> Learned:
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
    return Learned(model, coefficients, weights)
