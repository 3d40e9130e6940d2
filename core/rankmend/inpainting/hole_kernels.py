"""Nearest patches for a hole by PatchMatch (Barnes et al. 2009), and the vote among them.

Features are (height, width, channels) bytes, padded so that no patch leaves them. `targets` are
flat pixel indices in scan order, and `nearest` holds a source for each target pixel.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import inline, kernel

RADIUS = 4  # pixels from a patch's centre to its side
_MULTIPLIER = np.uint64(6364136223846793005)  # Knuth's linear congruential generator
_INCREMENT = np.uint64(1442695040888963407)


@inline
def _distance(features: Array, a: int, b: int, width: int, channels: int, enough: float) -> int:
    total = 0
    for line in range(-RADIUS, RADIUS + 1):
        left = (a + line * width - RADIUS) * channels
        right = (b + line * width - RADIUS) * channels
        row = np.int32(0)
        for k in range((2 * RADIUS + 1) * channels):
            difference = np.int32(features[np.uint64(left + k)]) - np.int32(
                features[np.uint64(right + k)]
            )
            row = np.int32(row + np.int32(difference * difference))
        total += int(row)
        if total > enough:
            break
    return total


@kernel
def search(
    features: Array,
    width: int,
    channels: int,
    usable: Array,
    targets: Array,
    backwards: bool,
    reach: int,
    seed: int,
    nearest: Array,
    distances: Array,
) -> None:
    state = np.uint64(seed)
    for turn in range(len(targets)):
        k = len(targets) - 1 - turn if backwards else turn
        target = targets[k]
        step = -1 if backwards else 1
        best = nearest[target] + 0
        least = _distance(features, target, best, width, channels, np.inf)
        spread = 2 * reach
        for attempt in range(32):
            if attempt < 2:
                shift = step * (width if attempt else 1)
                source = nearest[target - shift] + shift if nearest[target - shift] else 0
            else:
                spread //= 2
                if spread < 1:
                    break
                state = state * _MULTIPLIER + _INCREMENT
                down = np.int64(state >> np.uint64(48))
                across = np.int64(state >> np.uint64(24))
                source = (
                    best
                    + (down % (2 * spread + 1) - spread) * width
                    + across % (2 * spread + 1)
                    - spread
                )
            if source != best and 0 <= source < len(usable) and usable[source]:
                distance = _distance(features, target, source, width, channels, least)
                if distance < least:
                    best = source
                    least = distance
        nearest[target] = best
        distances[k] = least


@kernel
def vote(
    first: int,
    last: int,
    values: Array,
    width: int,
    places: Array,
    nearest: Array,
    weights: Array,
    radius: int,
    voted: Array,
) -> None:
    """Each place takes the weighted mean of what the patches over it hold there."""
    for k in range(first, last):
        total = 0.0
        for down in range(-radius, radius + 1):
            for shift in range(down * width - radius, down * width + radius + 1):
                weight = weights[places[k] + shift]
                if weight > 0:
                    source = nearest[places[k] + shift] - shift
                    total += weight
                    for channel in range(values.shape[1]):
                        voted[k, channel] += weight * values[source, channel]
        for channel in range(values.shape[1]):
            voted[k, channel] /= total
