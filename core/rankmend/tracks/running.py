"""Running statistics along tracks, for one value an observation."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.tracks.observations import Observations


@kernel
def running_quantile(starts: Array, values: Array, reach: int, share: float) -> Array:
    """Over a window of 2 `reach` + 1 observations, without NaN. 0 where there is nothing."""
    quantiles = np.zeros(len(values))
    window = np.empty(2 * reach + 1)
    for track in range(len(starts) - 1):
        begin = starts[track]
        end = starts[track + 1]
        for view in range(begin, end):
            first = max(min(view - reach, end - len(window)), begin)
            count = 0
            for other in range(first, min(first + len(window), end)):
                if not np.isnan(values[other]):
                    place = count
                    while place and window[place - 1] > values[other]:
                        window[place] = window[place - 1]
                        place -= 1
                    window[place] = values[other]
                    count += 1
            if count:
                quantiles[view] = window[int(share * (count - 1) + 0.5)]
    return quantiles


def running_quantiles(observations: Observations, values: Array, reach: int, share: float) -> Array:
    """`running_quantile` for each axis of (observations, axes) `values`."""
    by_axis = [running_quantile(observations.starts, x.copy(), reach, share) for x in values.T]
    return np.stack(by_axis, axis=1)


def running_mean(observations: Observations, values: Array, reach: int) -> Array:
    views = np.arange(len(values))
    first = np.maximum(views - reach, observations.starts[observations.tracks])
    end = np.minimum(views + reach + 1, observations.starts[observations.tracks + 1])
    sums = np.concatenate([[0], np.cumsum(values)])
    return (sums[end] - sums[first]) / (end - first)


def median_of_rows(values: Array) -> Array:
    """The median along axis 1, without NaN; NaN where there is nothing."""
    ordered = np.sort(values, axis=1)
    counts = np.sum(~np.isnan(values), axis=1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(counts - 1, 0) // 2, axis=1)
    upper = np.take_along_axis(ordered, counts // 2, axis=1)
    return (lower + upper)[:, 0] / 2


def median_by(labels: Array, values: Array, size: int) -> Array:
    """The median of the values of each label from 0 to `size`; 0 where there is none."""
    if not len(values):
        return np.zeros(size)
    counts = np.bincount(labels, minlength=size)
    middles = np.minimum(np.cumsum(counts) - counts + counts // 2, len(values) - 1)
    return np.where(counts > 0, values[np.lexsort((values, labels))[middles]], 0.0)
