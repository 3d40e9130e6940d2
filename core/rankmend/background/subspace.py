"""The low-rank background of a sample of frames, with the foreground treated as missing.

    frame[t] = coefficients[t] @ basis + noise, wherever weights[t] > 0

The first coefficient is 1, the next say which look the frame has, and the rest follow the light.
Weights and basis are found in turn, starting from the stable scene of each look.
"""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import STABLE_SHARE, Looks, Subspace, Unseen
from rankmend.background.looks import find_looks
from rankmend.background.plate import first_plate, reconcile
from rankmend.background.unseen import always_covered, fill_in, unseen_places
from rankmend.progress import Monitor
from rankmend.solvers import dense

_LEAST_WEIGHT = np.float32(1e-5)  # so that a place that is always covered still has a value


@dataclass(frozen=True, kw_only=True)
class SubspaceFit:
    coefficients: Array  # (frames, rank)
    looks: Array  # (frames,)
    weights: Array  # (frames, height, width): 1 for the scene, 0 in and around outliers
    noise_weights: Array  # the same, but 0 only for the outliers that are objects
    contrast: float  # grey levels by which objects typically differ; 0 if there are none


def learn_subspace(
    values: Array, valid: Array, rank: int | None, guess: bool, monitor: Monitor
) -> SubspaceFit:
    """From (frames, height, width, 3) values, of which those that are `valid` were in view.

    With `guess`, the scene is also filled in behind large objects that never clear their place.
    """
    count = len(values)
    brightening = _brightening(values)
    if brightening > 1:
        values = values * np.float32(brightening)
    looks, gains = find_looks(values, min(rank or Looks.MOST, Looks.MOST))
    members = [np.flatnonzero(looks == look) for look in range(looks.max() + 1)]
    plates = _first_plates(values, gains, members, monitor)
    unseen = np.zeros(values.shape[1:3], bool)
    # With several looks, a steady change is more likely the light's.
    if not monitor.report(0.3) and len(members) == 1:
        evenly_lit = values / gains[:, None, None, None]
        unseen = unseen_places(evenly_lit, plates[0])
        if guess and not monitor.report(0.3):
            unseen |= always_covered(evenly_lit, plates[0])
        if not monitor.report(0.35):
            fill_in(plates[0], unseen, evenly_lit)
    fitted = plates[looks]
    fitted *= gains[:, None, None, None]
    indicators = np.c_[np.ones(count), looks[:, None] == np.arange(1, len(members))]
    coefficients = indicators = indicators.astype(np.float32)
    plate = plates[0]
    weights = None
    residuals = np.empty_like(values)
    for number in range(Subspace.ROUNDS):
        np.subtract(values, fitted, out=residuals)
        sizes = np.stack(threads.each(_size, list(residuals)))
        weights = _weights(sizes, weights, members, unseen) * valid + _LEAST_WEIGHT
        objective = float(np.abs(residuals[::8]).mean()) / brightening
        done = (number + 2) / (Subspace.ROUNDS + 2)
        if monitor.report(done, plate / brightening, objective=objective):
            break
        residuals *= weights[..., None]
        fitted += residuals  # the frames, with the model in place of their objects
        lights = _lights(fitted, members, rank, most=3 + 2 * number)
        coefficients = np.c_[indicators, lights]
        basis = fit_basis(values, weights, coefficients, len(members))
        if len(members) == 1 and not monitor.report(done):
            fill_in(basis[0], never_clear(weights), values)
        np.matmul(coefficients, basis.reshape(len(basis), -1), out=fitted.reshape(count, -1))
        plate = basis[0]
    assert weights is not None
    contrast = _contrast(sizes, weights)
    noise_weights = weights.copy()

    def readmit(ranges: tuple[Array, Array], frame: int) -> None:
        _readmit(noise_weights[frame], values[frame] - fitted[frame], ranges, contrast)

    for frames in members:
        ranges = _local_range(fitted[frames].mean(axis=0))
        threads.each(partial(readmit, ranges), frames.tolist())
    return SubspaceFit(
        coefficients=coefficients,
        looks=looks,
        weights=weights,
        noise_weights=noise_weights * valid + _LEAST_WEIGHT,
        contrast=contrast / brightening,
    )


def _brightening(values: Array) -> float:
    """The gain that gives a dim clip the usual range, for which the grey levels here are meant."""
    white = max(patches.quantile(values[::4, ::2, ::2, 0], 0.999), 1)
    return min(max(Subspace.DIMMEST_WHITE / white, 1), Subspace.MOST_GAIN)


def _first_plates(values: Array, gains: Array, members: list[Array], monitor: Monitor) -> Array:
    plates = []
    for frames in members:
        guess = patches.median if monitor.report(0.1) else first_plate
        plates.append(guess(values[frames] / gains[frames, None, None, None]))
    reconcile(plates)
    return np.stack(plates)


def fit_basis(values: Array, weights: Array, coefficients: Array, looks: int) -> Array:
    """(rank, height, width, 3). A light that few frames show at a pixel stays out of it."""
    ridges = np.full(coefficients.shape[1], Subspace.RIDGE_FRAMES)
    ridges[:looks] = 1e-6
    count = len(values)
    basis = dense.fit_basis(
        values.reshape(count, -1), weights.reshape(count, -1), coefficients, ridges
    )
    return basis.reshape(-1, *values.shape[1:])


def never_clear(weights: Array) -> Array:
    """(height, width) bool: the places at which no frame counts as scene."""
    places: Array = weights.sum(axis=0) < Subspace.RIDGE_FRAMES
    return places


def _lights(filled: Array, members: list[Array], rank: int | None, most: int) -> Array:
    """(frames, components): the courses in time of the changes that stand out from the noise."""
    count = len(filled)
    changes = filled.reshape(count, -1)
    for frames in members:
        mean = np.isin(np.arange(count), frames).astype(np.float32) @ changes / len(frames)
        for frame in frames:
            changes[frame] -= mean
    wanted = min(rank or Subspace.MOST_RANK, count) - len(members)
    courses, powers = dense.leading_coefficients(changes, wanted)
    if not rank:
        least = 3 * np.median(powers) + Subspace.FAINTEST_LIGHT**2 * changes.size
        strong = np.count_nonzero(powers > least)
        courses = courses[:, : min(int(strong), count // Subspace.FRAMES_PER_LIGHT, most)]
    for frames in members:
        courses[frames] -= np.median(courses[frames], axis=0)
    return courses


def _size(residual: Array) -> Array:
    return patches.magnitude(cv2.blur(residual, (3, 3)))


def _weights(sizes: Array, previous: Array | None, members: list[Array], unseen: Array) -> Array:
    """0 in and around whatever differs from the background far more than is usual there."""
    weights = np.empty_like(sizes)
    for frames in members:
        usual = _usual_size(sizes[frames], None if previous is None else previous[frames])
        if unseen.any():
            calmest = cv2.erode(usual, np.ones((Unseen.WIDEST,) * 2, np.uint8))
            usual[unseen] = np.minimum(usual, 1.5 * np.minimum(calmest, np.median(usual)))[unseen]
        weights[frames] = threads.each(_frame_weights, list(sizes[frames] / usual))
    return weights


def _frame_weights(ratios: Array) -> Array:
    """From each residual's size over the usual one."""
    # In a blurred frame, or in a light not yet learned, everything is a little off.
    ratios = ratios / patches.damping(ratios[::3, ::3], 0.7, Subspace.OUTLIER_RATIO)
    nearby = cv2.blur(np.minimum(ratios, 8), (3, 3))
    nearby = cv2.dilate(nearby, np.ones((5, 5), np.uint8))
    weights: Array = np.clip((Subspace.OUTLIER_RATIO - nearby) / np.float32(1.5), 0, 1)
    return weights


def _usual_size(sizes: Array, weights: Array | None) -> Array:
    """The size of the scene's own residuals at each pixel.

    It starts from the calmest frames. Each round takes in those that are a little worse, so it
    climbs through the even spread of water or leaves, and halts at the gap below an object.
    """
    if weights is None:
        pooled = np.sort([cv2.blur(size, (7, 7)) for size in sizes], axis=0)
        calm = pooled[max(round(STABLE_SHARE * len(sizes)), 1)]
        # Where the scene shows for even less of the clip, that is already an object.
        alive = pooled[-1] >= min(Subspace.LEAST_RESIDUAL, pooled[-1].max())  # unlike black bars
        typical = min(np.median(calm[alive]), 3 * np.median(pooled[0, alive]))
        usual = 1.3 * np.minimum(calm, 2 * np.maximum(pooled[0], typical))
    else:
        # Amid a large object, a match is chance.
        weights = np.stack([weight * cv2.blur(weight, (21, 21)) ** 2 for weight in weights])
        usual = np.einsum("tyx,tyx->yx", sizes, weights) / (weights.sum(axis=0) + 1e-2)
    smooth: Array = cv2.blur(usual, (5, 5)) + np.float32(Subspace.LEAST_RESIDUAL)
    return smooth


def _contrast(sizes: Array, weights: Array) -> float:
    """The size that halves the outliers' energy, on which shadows and ripples have little say."""
    outliers = np.sort(sizes[::2][weights[::2] < 0.01])
    if len(outliers) < 50:
        return 0.0
    energy = np.cumsum(outliers.astype(float) ** 2)
    return float(outliers[np.searchsorted(energy, energy[-1] / 2)])


def _local_range(scene: Array) -> tuple[Array, Array]:
    """The least and the most residual that a shift of one pixel can cause."""
    square = np.ones((3, 3), np.uint8)
    return cv2.erode(scene, square) - scene, cv2.dilate(scene, square) - scene


def _readmit(weight: Array, residual: Array, ranges: tuple[Array, Array], contrast: float) -> None:
    """Give back to the scene each outlying region that has nothing like an object in it.

    A gust or a wave is rare enough to be an outlier. But it is faint beside the clip's objects, or
    only moves colours about that the scene has close by.
    """
    outlying = weight < 0.5
    novelty = patches.magnitude(residual - np.minimum(np.maximum(residual, ranges[0]), ranges[1]))
    cores = (novelty > Subspace.CORE_CONTRAST * contrast) & outlying
    cores = cv2.blur(cores.astype(np.float32), (3, 3)) > 0.3
    count, labels = cv2.connectedComponents((weight < 1).view(np.uint8))
    areas = np.bincount(labels[outlying], minlength=count)
    objects = np.bincount(labels[cores], minlength=count) > Subspace.CORE_SHARE * areas
    weight[~objects[labels]] = 1
