"""The perspective fit of a rigid scene: the better of a distant start and two-view starts."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.distant_start import from_affine
from rankmend.tracks.holdout import score
from rankmend.tracks.lens_choice import LensHints
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.model import residuals_of
from rankmend.tracks.perspective import PLENTY_OF_POINTS, Perspective, better
from rankmend.tracks.scene import K1, MAX_SQUARE, PIXEL_SHAPE, PRINCIPAL_POINT, LensModel

# Focal lengths to start from, in half diagonals of the picture, and whether the lens may zoom.
_GUESSES = ((1.6, False), (4.0, False), (2.2, True), (0.9, False))
_GUESS_PRECISION = 0.5
_AGREEMENT = 0.05  # two starts whose errors differ by less have found the same minimum
_ERROR_CAP = 0.02  # of the scene's size
_COHERENT = 0.12  # the correlation of residuals at neighbouring points
_COHERENCE_SAMPLE = 20_000
_LENS_STEPS = 10


def fit_perspective(
    affine: LowRank, hints: LensHints, rng: np.random.Generator, monitor: Monitor, attempts: int = 4
) -> Perspective:
    """`affine` is the fit under distant cameras; `attempts` limits the two-view starts."""
    model = from_affine(affine, hints.unknown, rng, monitor.part(0, 0.5))
    model.bundle.scene = model.scene.facing_forward()
    if monitor.stopped or leaves_only_noise(model):
        return model
    rest = monitor.part(0.5, 1, state=False)
    model = model.under(hints.unknown.freeing(K1), _LENS_STEPS, rest)
    rival = _from_two_views(model, hints, rng, rest, attempts)
    return better(model.refine(4, rest), rival) if rival else model


def leaves_only_noise(model: Perspective) -> bool:
    """A wrong scene or lens moves neighbouring points alike, where a tracker's errors differ."""
    seen = model.observations
    if np.median(seen.per_frame) < PLENTY_OF_POINTS or not model.converged or model.turns_back:
        return False
    sample = seen.select(seen.frames % (1 + len(seen) // _COHERENCE_SAMPLE) == 0)
    places = np.c_[sample.positions, 1e3 * sample.frames]
    nearest = KDTree(places).query(places, k=3)[1][:, 2]  # the very nearest may be a duplicate
    signs = np.sign(residuals_of(model, sample))
    return bool(np.mean(signs * signs[nearest]) < _COHERENT)


def _from_two_views(
    first: Perspective, hints: LensHints, rng: np.random.Generator, monitor: Monitor, attempts: int
) -> Perspective | None:
    """Incremental reconstructions, until two starts agree. None if `first` is as good."""
    # Most scenes never come here, and OpenCV is slow to import.
    from rankmend.tracks.incremental import Reconstruction
    from rankmend.tracks.two_view import key_frames, seed_pairs

    observations = first.observations
    keys = key_frames(observations)
    if keys.sum() < 2 or monitor.stopped:
        return None
    views = observations.within(frames=keys)
    pairs = seed_pairs(views, rng)
    if not pairs:
        return None
    errors = [_error(residuals_of(first, observations)[keys[observations.frames]])]
    best = None
    for number, (guess, zooms) in enumerate(_GUESSES[:attempts]):
        reconstruction = Reconstruction(views, _guessed(hints, guess, zooms), rng)
        part = monitor.part(number / attempts, (number + 1) / attempts)
        if not reconstruction.grow(pairs[number % len(pairs)], part):
            continue
        error = _error(reconstruction.residuals())
        if error < min(errors):
            best = reconstruction
        errors.append(error)
        if sorted(errors)[1] < (1 + _AGREEMENT) * min(errors):
            break
    if best is None or monitor.stopped:
        return None
    last = monitor.part(1, 1)
    return Perspective.around(best.extended(observations, keys, last), rng).refine(12, last)


def _error(residuals: Array) -> float:
    return score(np.minimum(np.abs(residuals), _ERROR_CAP))


def _guessed(hints: LensHints, guess: float, zooms: bool) -> LensModel:
    plain = hints.unknown.fixing(*PIXEL_SHAPE, *PRINCIPAL_POINT).freeing(K1)
    plain = replace(plain, zooms=zooms and not hints.exact)
    if hints.focal_length:
        return hints.applied(plain)
    return plain.near(guess * np.sqrt(plain.usual[MAX_SQUARE]), _GUESS_PRECISION)
