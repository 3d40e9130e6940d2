"""Two points whose labels the tracker has exchanged for a while, such as left and right.

At each frame a pair either carries on, or each takes over the other's path. A two-state Viterbi
search finds the stretches in which exchanging them back removes two jumps at either end.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.tracks.jumps import step_sigmas
from rankmend.tracks.observations import Observations
from rankmend.tracks.running import running_quantiles

_MOST_TRACKS = 200  # labelled body parts are few
_STEP_DOF = 4.0
_SWITCH_COST = 5.0  # in nats
_FRAME_COST = 0.2  # so that the shorter of two readings is taken as the exchanged one
_MIN_GAIN = 4.0  # of a stretch, beyond those costs
_SHORTEST = 3  # frames; two unrelated jumps can look like a shorter exchange
_ABRUPT_SIGMAS = 3.5
_LANDING = 0.6  # of its own step: how near to the other's last place a point must come


def find_swaps(observations: Observations, monitor: Monitor) -> Array:
    """For each observation, the index of the one that holds its true position."""
    sources = np.arange(len(observations))
    if observations.shape[1] > _MOST_TRACKS:
        return sources
    steps = observations.positions - observations.positions[observations.previous]
    sigmas = step_sigmas(observations, steps, np.ones(len(steps), bool))
    # A median keeps the edges of a lasting exchange, and drops stray jumps that look like one.
    steady = running_quantiles(observations, observations.positions, _SHORTEST - 1, 0.5)
    stretches = []
    for pair in _suspect_pairs(observations, steps, sigmas):
        if monitor.report():
            break
        stretches += _exchanged_stretches(observations, pair, sigmas, steady)
    for _, one, other in sorted(stretches, key=lambda stretch: -stretch[0]):
        if np.array_equal(sources[one], one) and np.array_equal(sources[other], other):
            sources[one] = other
            sources[other] = one
    return sources


def _suspect_pairs(observations: Observations, steps: Array, sigmas: Array) -> Array:
    """The pairs of tracks that, in some frame, each jump to where the other was."""
    lengths = np.linalg.norm(steps, axis=1)
    abrupt = np.flatnonzero(lengths > _ABRUPT_SIGMAS * sigmas)
    abrupt = abrupt[np.argsort(observations.frames[abrupt], kind="stable")]
    suspect = np.zeros((observations.shape[1],) * 2, bool)
    for views in np.split(abrupt, np.flatnonzero(np.diff(observations.frames[abrupt])) + 1):
        if len(views) > 1:
            now = observations.positions[views]
            distances = np.linalg.norm(now[:, None] - (now - steps[views]), axis=2)
            lands = distances < _LANDING * lengths[views, None]
            suspect[np.ix_(observations.tracks[views], observations.tracks[views])] |= (
                lands & lands.T
            )
    return np.argwhere(np.triu(suspect, 1))


def _exchanged_stretches(
    observations: Observations, pair: Array, sigmas: Array, steady: Array
) -> list[tuple[float, Array, Array]]:
    """The gain of each stretch, and the two tracks' observations in it."""
    one = np.arange(*observations.starts[pair[0] : pair[0] + 2])
    other = observations.find(observations.frames[one], pair[1])
    one = one[other >= 0]
    other = other[other >= 0]
    sigma = np.hypot(sigmas[one], sigmas[other])[1:] * np.sqrt(
        np.diff(observations.frames[one]) / 2
    )

    def cost(positions: Array, before: Array, after: Array) -> Array:
        steps = positions[after[1:]] - positions[before[:-1]]
        squares = np.sum(steps**2, axis=1) / sigma**2
        return 0.5 * (_STEP_DOF + observations.axes) * np.log1p(squares / _STEP_DOF)

    def gain_in(positions: Array) -> Array:
        straight = cost(positions, one, one) + cost(positions, other, other)
        return straight - cost(positions, one, other) - cost(positions, other, one)

    gains = np.pad(np.minimum(gain_in(observations.positions), gain_in(steady)), 1) - _SWITCH_COST
    edges = np.flatnonzero(np.diff(_exchanged(gains), prepend=False, append=False))
    stretches = []
    for begin, end in edges.reshape(-1, 2):
        gain = gains[begin] + gains[end] - _FRAME_COST * (end - begin)
        if gain > _MIN_GAIN and end - begin >= _SHORTEST:
            stretches.append((float(gain), one[begin:end], other[begin:end]))
    return stretches


@kernel
def _exchanged(gains: Array) -> Array:
    """The best state of each frame, if a change of state just before frame k gains `gains[k]`."""
    switched = np.zeros((len(gains), 2), np.bool_)
    straight = 0.0
    crossed = -np.inf
    for k in range(len(gains)):
        switched[k, 0] = crossed + gains[k] > straight
        switched[k, 1] = straight + gains[k] > crossed
        entered = max(crossed, straight + gains[k])
        straight = max(straight, crossed + gains[k])
        crossed = entered - _FRAME_COST
    states = np.zeros(len(gains) - 1, np.bool_)
    state = 0
    for k in range(len(gains) - 1, 0, -1):
        if switched[k, state]:
            state = 1 - state
        states[k - 1] = state == 1
    return states
