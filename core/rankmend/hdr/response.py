"""The camera curve and the exposures, from how values in one frame map to those in the next.

With g the log of the light that a value stands for, matching values x and y of two frames obey
g(y) - g(x) = the log of their exposures' ratio (Debevec and Malik, 1997). Values are matched by
rank (Grossberg and Nayar, 2003), and g is a power law plus a smooth departure for each channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.srgb import srgb_to_linear

GAMMA = 2.2
_KNOTS = 28
_TABLE_SIZE = 512
_MID_GREY_PLACE = 360  # in that table
_MIN_SAMPLES = 50
_MIN_MATCHES = 30  # for a step to count as measured
_BINS = 130
_USABLE = (0.012, 0.975)  # shares of the way from black to white
_NOISE_LIMITS = (0.5, 5.0)  # values
_REWEIGHTINGS = 5


@dataclass(frozen=True)
class _Priors:
    """Weights of the fit's penalties, beside data rows that have unit variance."""

    third_derivative: float = 200.0
    second_derivative: float = 20.0
    departure: float = 0.3
    channel_spread: float = 30.0
    power: float = 3.0
    one_stop: float = 1e-2  # steps that nothing measures
    fixed: float = 1e4


@dataclass(frozen=True, kw_only=True)
class Response:
    """Values are on the scale of 8 bits, whatever the frames' depth."""

    black: Array  # for each channel
    white: Array
    knots: Array  # (3, knots) log light, at even steps of the root of the share from black to white
    stops: Array
    noise: float  # in values

    @property
    def linear(self) -> bool:
        return bool(self.light(np.array([128.0]))[1, 0] > 0.42)

    def shares(self, values: Array) -> Array:
        """(3, len(values)): how far each value is from black to white."""
        return (values - self.black[:, None]) / (self.white - self.black)[:, None]

    def light(self, values: Array) -> Array:
        """(3, len(values)): from 0 at black to about 1 at white."""
        shares = np.clip(self.shares(values), 0, 1)
        grid = np.linspace(0, 1, self.knots.shape[1])
        logs = [
            np.interp(np.sqrt(share), grid, knots)
            for share, knots in zip(shares, self.knots, strict=True)
        ]
        return np.exp(logs) * (shares > 0)


@dataclass(frozen=True, kw_only=True)
class _Matches:
    """One channel's shares of equal rank in two neighbouring frames."""

    darker: Array
    lighter: Array
    weights: Array
    noise: float


class ResponseFitter:
    """`samples` are (pixels, 3) values of the same places, darkest frame first, NaN where unseen."""

    def __init__(self, samples: Sequence[Array]) -> None:
        self._black, self._white = _black_and_white(samples)
        shares = [(sample - self._black) / (self._white - self._black) for sample in samples]
        self._matches = [
            [_match_ranks(darker[:, c], lighter[:, c]) for c in range(3)]
            for darker, lighter in pairwise(shares)
        ]

    @property
    def measured(self) -> Array:
        """For each step between neighbours, whether they have enough tones in common."""
        counts = [sum(len(matches.darker) for matches in step) for step in self._matches]
        return np.array(counts) > _MIN_MATCHES

    def disproportion(self) -> float:
        """How far the log ratio of matching values varies with them: 0 under a pure power law."""
        spreads = []
        for step in self._matches:
            ratios = np.concatenate([np.log(m.lighter / m.darker) for m in step])
            if len(ratios) > _MIN_MATCHES and np.median(ratios) > 0.1:
                low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9])
                spreads.append((high - low) / middle)
        return float(np.median(spreads)) if spreads else np.inf

    def fit(self, curve: str, stops: Array | None = None, firmness: float = 0.0) -> Response:
        """`firmness` is one over the error allowed in the log of each given exposure ratio."""
        given = None if stops is None else np.diff(stops) * np.log(2)
        design, target, weights = self._equations(curve)
        prior, wanted = _penalties(len(self._matches), curve == "auto", given, firmness)
        robust = weights
        for _ in range(_REWEIGHTINGS):
            weighted = design * robust[:, None] ** 2
            solution = np.linalg.solve(
                weighted.T @ design + prior.T @ prior, weighted.T @ target + prior.T @ wanted
            )
            robust = weights / np.sqrt(1 + (weights * (design @ solution - target)) ** 2)
        noise = 255 * np.median([matches.noise for step in self._matches for matches in step])
        return Response(
            black=self._black,
            white=self._white,
            knots=_tabulated(solution, curve),
            stops=np.r_[0, np.cumsum(solution[3 * _KNOTS + 1 :])] / np.log(2),
            noise=float(np.clip(noise, *_NOISE_LIMITS)),
        )

    def _equations(self, curve: str) -> tuple[Array, Array, Array]:
        """The unknowns are each channel's departure, a change of power, and the log steps."""
        size = 3 * _KNOTS + 1 + len(self._matches)
        rows = []
        targets = []
        weights = []
        for step, channels in enumerate(self._matches):
            for channel, matches in enumerate(channels):
                x, y = matches.darker, matches.lighter
                rise = _base_curve(y, curve) - _base_curve(x, curve)
                block = np.zeros((len(x), size))
                block[:, channel * _KNOTS : (channel + 1) * _KNOTS] = _hats(y) - _hats(x)
                block[:, 3 * _KNOTS] = rise
                block[:, 3 * _KNOTS + 1 + step] = -1
                rows.append(block)
                targets.append(-rise)
                sigma = 0.02 + 0.003 / x + 0.002 / (1 - y)  # grows towards black and white
                weights.append(matches.weights / sigma)
        return np.vstack(rows), np.concatenate(targets), np.concatenate(weights)


def _black_and_white(samples: Sequence[Array]) -> tuple[Array, Array]:
    """Film fog and some cameras keep black above 0 and white below 255, at any exposure."""
    black = np.zeros(3)
    white = np.full(3, 255.0)
    seen = [sample[~np.isnan(sample[:, 0])] for sample in samples]
    if min(map(len, seen)) < _MIN_SAMPLES or seen[-1].mean() < seen[0].mean() + 20:
        return black, white
    darkest, second = (np.quantile(sample, 0.1, axis=0) for sample in seen[:2])
    if (np.abs(second - darkest) < 0.06 * darkest).all() and 3 < min(darkest) <= max(darkest) < 50:
        black = darkest - 0.5
    lightest = np.quantile(seen[-1], 0.975, axis=0)
    if (np.abs(lightest - np.quantile(seen[-2], 0.995, axis=0)) < 0.6).all() and min(
        lightest
    ) > 200:
        white = lightest
    return black, white


def _match_ranks(darker: Array, lighter: Array) -> _Matches:
    """Unlike a regression, ranks are not biased by noise."""
    both = ~np.isnan(darker + lighter)
    a, b = darker[both], lighter[both]
    noise = 0.005
    still = np.ones(len(a), bool)
    for sigmas in (3, 4, 4):
        if still.sum() < _MIN_SAMPLES:
            return _Matches(darker=a[:0], lighter=a[:0], weights=a[:0], noise=noise)
        ranked_a, ranked_b = np.sort(a[still]), np.sort(b[still])
        starts = np.searchsorted(ranked_a + ranked_b, np.linspace(0, 2, _BINS))
        starts = np.unique(starts.clip(0, len(ranked_a) - 1))
        counts = np.diff(starts, append=len(ranked_a))
        x = np.add.reduceat(ranked_a, starts) / counts
        y = np.add.reduceat(ranked_b, starts) / counts
        # Pixels far from the curve have moved. Distance is measured across it, to favour no frame.
        across = np.abs(b - a - np.interp(a + b, x + y, y - x))
        lit = (a > 0.02) & (b < 0.96)
        if lit.sum() > _MIN_SAMPLES:
            noise = float(np.median(across[lit]))
        still = across < sigmas * noise + 0.012
    good = (np.minimum(x, y) > _USABLE[0]) & (np.maximum(x, y) < _USABLE[1]) & (counts >= 5)
    return _Matches(
        darker=x[good],
        lighter=y[good],
        weights=np.sqrt(np.minimum(counts[good] / 100, 1)),
        noise=1.3 * noise,
    )


def _base_curve(shares: Array, curve: str) -> Array:
    if curve == "linear":
        light = shares
    elif curve == "srgb":
        light = srgb_to_linear(shares)
    else:
        light = (shares + 0.004) ** GAMMA
    return np.log(np.maximum(light, 1e-9))


def _hats(shares: Array) -> Array:
    distances = np.abs(np.sqrt(shares)[:, None] - np.linspace(0, 1, _KNOTS))
    return np.maximum(1 - distances * (_KNOTS - 1), 0)


def _penalties(
    steps: int, free_curve: bool, given: Array | None, firmness: float
) -> tuple[Array, Array]:
    priors = _Priors()
    size = 3 * _KNOTS + 1 + steps
    unit = np.eye(size)
    departures = unit[: 3 * _KNOTS].reshape(3, _KNOTS, size)
    power = unit[3 * _KNOTS]
    if not free_curve:
        blocks = [priors.fixed * departures, priors.fixed * power]
    else:
        blocks = [
            priors.third_derivative * np.diff(departures, 3, axis=1),
            priors.second_derivative * np.diff(departures, 2, axis=1),
            priors.departure * departures[:, _KNOTS // 3 :],
            priors.channel_spread * (departures - departures.mean(0)),
            priors.power * power,
        ]
    if given is None:
        # A flatter curve would always fit better, so the mid-tones keep their contrast.
        mid_tones = (departures[:, -2] - departures[:, _KNOTS * 2 // 5]).mean(0)
        blocks += [priors.fixed * mid_tones, priors.fixed * power]
        given = np.full(steps, np.log(2))
        firmness = priors.one_stop
    prior = np.vstack([block.reshape(-1, size) for block in (*blocks, firmness * unit[-steps:])])
    return prior, np.r_[np.zeros(len(prior) - steps), firmness * given]


def _tabulated(solution: Array, curve: str) -> Array:
    if curve != "auto":
        return np.tile(_base_curve(np.linspace(0, 1, 8 * _TABLE_SIZE) ** 2, curve), (3, 1))
    roots = np.linspace(0, 1, _TABLE_SIZE)
    departures = solution[: 3 * _KNOTS].reshape(3, -1)
    knots = np.array([np.interp(roots, np.linspace(0, 1, _KNOTS), row) for row in departures])
    knots += (1 + solution[3 * _KNOTS]) * _base_curve(roots**2, curve)
    knots = np.cumsum(np.maximum(np.diff(knots, prepend=knots[:, :1]), 1e-4), axis=1)
    knots -= knots[:, [_MID_GREY_PLACE]]  # so that grey stays grey
    return knots - knots[:, -1].mean()
