"""Which of a model's doubts are clear enough to call a coordinate an outlier."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.model import Model
from rankmend.tracks.observations import Observations
from rankmend.tracks.running import median_by, running_quantiles

SMALLEST_OUTLIER = 0.008  # of the scene's size; a smaller residual is not worth a flag
_GRADUAL_SIGMAS = 3.0  # the change of a residual, in one frame, that is still no jump
_GRADUAL_OF_SPEED = 0.5  # a bending subject may add this share of its speed
_LONGEST_LINK = 6  # frames
_LOCAL_MEDIANS = 12.0  # a bending model's residual must be this many times those around it
_SPIKE_OVER_SMALLEST = 4.0
_LOCAL_REACH = 10  # observations


def smoothed(model: Model, smallest: float = 0.0) -> ResidualSmoother:
    """The model with its outliers decided and its drift added."""
    return ResidualSmoother(model, model_outliers(model, smallest))


def model_outliers(model: Model, smallest: float = 0.0) -> Array:
    """(observations, axes): doubted by the model, not tiny, and reached by a jump."""
    seen = model.observations
    fitted = model.predict(seen.frames, seen.tracks)[0]
    residuals = seen.positions - fitted
    slack = _GRADUAL_SIGMAS * model.sigma + SMALLEST_OUTLIER / 2

    def abrupt(errors: Array, of_speed: float, least: float) -> Array:
        outliers = (model.inlier_probability < 0.5) & (np.abs(errors) > SMALLEST_OUTLIER)
        outliers &= np.linalg.norm(errors, axis=1, keepdims=True) > least
        _excuse_gradual(seen.starts, seen.frames, fitted, errors, slack, of_speed, outliers)
        return outliers

    if model.kind != "nonrigid":
        return abrupt(residuals, 0.0, smallest)
    # Where the model misses a whole stretch of a track, a jump still stands out from that stretch.
    spikes = residuals - running_quantiles(seen, residuals, _LOCAL_REACH, 0.5)
    lasting = abrupt(residuals, _GRADUAL_OF_SPEED, smallest) & _stand_out(seen, residuals)
    brief = abrupt(spikes, _GRADUAL_OF_SPEED, _SPIKE_OVER_SMALLEST * smallest) & _stand_out(
        seen, spikes
    )
    return lasting | brief


def _stand_out(seen: Observations, residuals: Array) -> Array:
    """One sigma serves a rigid scene. An animal's differs by limb, and from rest to a run."""
    sizes = np.abs(residuals)
    along = running_quantiles(seen, sizes, _LOCAL_REACH, 0.4).mean(1)
    across = median_by(np.repeat(seen.frames, seen.axes), sizes.ravel(), seen.shape[0])
    return sizes > _LOCAL_MEDIANS * np.maximum(along, across[seen.frames])[:, None]


@kernel
def _excuse_gradual(
    starts: Array,
    frames: Array,
    fitted: Array,
    residuals: Array,
    slack: float,
    of_speed: float,
    outliers: Array,
) -> None:
    """A point that leaves the model gradually is moving in its own way, not mistracked."""
    axes = residuals.shape[1]
    for track in range(len(starts) - 1):
        for axis in range(axes):
            for way in range(2):
                good = -1
                slope = 0.0
                for k in range(starts[track + 1] - starts[track]):
                    view = starts[track + 1] - 1 - k if way else starts[track] + k
                    if good >= 0:
                        apart = abs(frames[view] - frames[good])
                        change = residuals[view, axis] - residuals[good, axis]
                        if outliers[view, axis] and apart <= _LONGEST_LINK:
                            square = 0.0
                            for other in range(axes):
                                square += (fitted[view, other] - fitted[good, other]) ** 2
                            allowed = slack * np.sqrt(apart) + of_speed * np.sqrt(square) / apart
                            surprise = min(abs(change), abs(change - slope * apart))
                            outliers[view, axis] = surprise > allowed
                        if not outliers[view, axis]:
                            slope = 0.5 * (slope + change / apart)
                    if not outliers[view, axis]:
                        good = view
