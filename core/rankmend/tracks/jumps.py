"""Tracker jumps in a moving subject, found without a model of its motion.

Less the motion that it shares with its neighbours, a point makes a random walk with Student-t
steps, whose size is measured along the track. An outlier run starts with a far wider step, and
afterwards the point is back where the walk would have taken it. Dynamic programming finds the
most likely runs. A limb can really move out and back, so a long run must also be out of place.
"""

import numpy as np
from scipy.special import gammaincinv

from rankmend.arrays import Array
from rankmend.jit import inline, kernel
from rankmend.progress import Monitor
from rankmend.tracks.neighbours import Neighbourhood
from rankmend.tracks.observations import Observations
from rankmend.tracks.running import running_quantile

MIN_STEP_SIGMA = 0.012  # of the subject's size
_STEP_DOF = 4.0
_GROWTH = 0.7  # over n frames, a walk goes n to this power times as far
_REACH = 8  # observations on either side, over which the size of steps is measured
_JUMP_SIGMA = 0.5  # of the subject's size
_JUMP_OVER_STEP = 3.0  # at least
_SHORT_RUN = 4  # observations
_LONGEST_RUN = 120
_LONGEST_AT_AN_END = 3  # there only one jump is seen, and either side of it may be the wrong one
_STAY_COSTS = (0.7, 0.1)  # for each further observation of a short run, and of a long one
_MISPLACED_SIGMAS = 3.0
_MISPLACED_SHARE = 0.6  # of a long run
_MAX_PLACE_COST = 2.0
_OFF_PATH_SIGMAS = 2.5
_SMALLEST_OF_SIZE = 0.15
_SMALLEST_OF_SPACING = 0.35
_FEWEST_TO_LEARN = 20  # jumps
_RATES = (1e-3, 0.1)  # the limits of the chance that a run starts at an observation
_QUANTILES = (0.3, 0.6, 0.6)  # of step sizes, in each round: at first, most steps may be jumps


def step_sigmas(
    observations: Observations, steps: Array, counted: Array, share: float = 0.6
) -> Array:
    """The sigma, on each axis, of one frame's step around each observation, from a quantile."""
    apart = observations.frames - observations.frames[observations.previous]
    sizes = np.linalg.norm(steps, axis=1) / np.maximum(apart, 1) ** _GROWTH
    sizes = np.where(counted & (apart > 0), sizes, np.nan)
    gaussian = np.sqrt(2 * gammaincinv(observations.axes / 2, share))
    typical = running_quantile(observations.starts, sizes, _REACH, share) / gaussian
    return np.hypot(typical, MIN_STEP_SIGMA * observations.spread + 1e-9)


def smallest_jump(neighbourhood: Neighbourhood) -> float:
    """Anything less is the tracker's jitter."""
    return min(
        _SMALLEST_OF_SIZE * neighbourhood.observations.spread,
        _SMALLEST_OF_SPACING * neighbourhood.spacing,
    )


def find_jumps(neighbourhood: Neighbourhood, monitor: Monitor) -> Array:
    """A mask of the observations at which the tracker had clearly left its point."""
    observations = neighbourhood.observations
    previous = observations.previous
    steps = observations.positions - observations.positions[previous]
    apart = np.maximum(observations.frames - observations.frames[previous], 1)
    jumps = np.zeros(len(observations), bool)
    rate = 0.02
    jump_sigma = _JUMP_SIGMA * observations.spread
    smallest = smallest_jump(neighbourhood)
    for share in _QUANTILES:
        if monitor.report():
            break
        common, scatter = neighbourhood.common_steps(~jumps)
        counted = ~jumps & ~jumps[previous]
        # A foot that rests while the body goes on is steadier by itself.
        alone = step_sigmas(observations, steps, counted, share)
        along = step_sigmas(observations, steps - common, counted, share)
        sigmas = np.hypot(np.minimum(alone, along), 0.5 * scatter / apart**_GROWTH)
        paths = np.stack([observations.positions, np.cumsum(steps - common, axis=0)])
        misplacement = neighbourhood.misplacement(~jumps)
        jumps = _most_likely_runs(
            (observations.starts, observations.frames),
            paths,
            sigmas,
            misplacement,
            (jump_sigma, -np.log(rate), smallest),
        )
        onsets = jumps & ~jumps[previous]
        rate = float(np.clip(onsets.mean(), *_RATES))
        if onsets.sum() >= _FEWEST_TO_LEARN:
            jump_sigma = 0.8 * float(np.median(np.linalg.norm((steps - common)[onsets], axis=1)))
    return jumps


@inline
def _distance(paths: Array, kind: int, one: int, other: int) -> float:
    square = 0.0
    for axis in range(paths.shape[2]):
        square += (paths[kind, one, axis] - paths[kind, other, axis]) ** 2
    return np.sqrt(square)


@inline
def _step_cost(paths: Array, one: int, other: int, sigma: float) -> float:
    """Minus the log density of a step, taken by itself or with the neighbours."""
    axes = paths.shape[2]
    length = min(_distance(paths, 0, one, other), _distance(paths, 1, one, other)) / sigma
    return axes * np.log(sigma) + 0.5 * (_STEP_DOF + axes) * np.log1p(length**2 / _STEP_DOF)


@inline
def _off_path(paths: Array, before: int, view: int, after: int) -> float:
    """How much a visit to `view` takes the point out of its way, as a distance."""
    least = np.inf
    for kind in range(2):
        detour = _distance(paths, kind, before, view) + _distance(paths, kind, view, after)
        direct = _distance(paths, kind, before, after)
        least = min(least, 0.5 * np.sqrt(max(detour**2 - direct**2, 0.0)))
    return least


@inline
def _clearly_off(
    paths: Array, frames: Array, run: tuple[int, int, int, int], sigma: float, smallest: float
) -> bool:
    """Both ends of the run are far from the path between the good observations `first` and `last`."""
    first, begin, end, last = run
    for view in (begin, end):
        # Next to a gap, the point had time to go further.
        apart = min(abs(frames[view] - frames[first]), abs(frames[last] - frames[view]))
        apart = max(apart - (end - begin), 1)
        least = max(_OFF_PATH_SIGMAS * sigma * apart**_GROWTH, smallest)
        if _off_path(paths, first, view, last) < least:
            return False
    return True


@kernel
def _most_likely_runs(
    tracks: tuple[Array, Array],
    paths: Array,
    sigmas: Array,
    misplacement: Array,
    model: tuple[float, float, float],
) -> Array:
    """`paths` is (2, observations, axes): the positions, and those less the common motion."""
    starts, frames = tracks
    jump_sigma, onset_cost, smallest = model
    jumps = np.zeros(len(frames), np.bool_)
    costs = np.empty(len(frames) + 1)  # of the best path on which this observation is good
    origins = np.empty(len(frames) + 1, np.int64)
    walks = np.zeros(len(frames))
    for track in range(len(starts) - 1):
        begin = starts[track]
        end = starts[track + 1]
        for view in range(begin + 1, end):
            sigma = sigmas[view] * (frames[view] - frames[view - 1]) ** _GROWTH
            walks[view] = _step_cost(paths, view - 1, view, sigma)
        for view in range(begin, end + 1):
            costs[view] = np.inf
        # Good observations `before` and `after` enclose each run; begin - 1 and end stand for none.
        for before in range(begin - 1, end):
            opens = before < begin
            cost = 0.0 if opens else costs[before]
            misplaced = 0
            for after in range(before + 1, min(before + _LONGEST_RUN + 1, end - opens) + 1):
                length = after - before - 1
                first = after if opens else before
                last = after if after < end else before
                sigma = 0.5 * (sigmas[first] + sigmas[last])
                wide = max(jump_sigma, _JUMP_OVER_STEP * sigma)
                view = after - 1
                if first == last and length > _LONGEST_AT_AN_END:
                    break
                if length:
                    short = length <= _SHORT_RUN
                    stay = walks[view] + (_STAY_COSTS[0] if short else _STAY_COSTS[1])
                    if opens:
                        cost += stay if length > 1 else 0.0
                    else:
                        leap = onset_cost + _step_cost(paths, before, view, wide)
                        cost += min(leap, stay) if length > 1 else leap
                    excess = misplacement[view] - _MISPLACED_SIGMAS
                    misplaced += excess > 0
                    if short:
                        cost -= min(max(excess, 0.0), _MAX_PLACE_COST)
                    elif misplaced < _MISPLACED_SHARE * length:
                        if length > 3 * _SHORT_RUN:
                            break
                        continue
                total = cost
                if opens and length:
                    total += onset_cost + _step_cost(paths, view, after, wide)
                elif first != last:
                    apart = (frames[last] - frames[first]) ** _GROWTH
                    total += (
                        _step_cost(paths, first, last, sigma * apart) if length else walks[last]
                    )
                run = (first, before + 1, view, last)
                if total < costs[after] and (
                    not length or _clearly_off(paths, frames, run, sigma, smallest)
                ):
                    costs[after] = total
                    origins[after] = before
        after = end
        while after >= begin and end > begin:
            for view in range(origins[after] + 1, after):
                jumps[view] = True
            after = origins[after]
    return jumps
