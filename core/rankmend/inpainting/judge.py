"""Which pixels are outliers: a mixture whose parts are learned from the tile itself.

A true pixel misses its prediction about as far as its neighbours do, and mostly in brightness, not
in hue. Outliers have a spread and a colour of their own.
"""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel

_FREEDOM = 3.5  # of the inliers' Student t
_FLOOR = 0.8  # grey levels; rounding alone misses this far


class OutlierMixture:
    def __init__(self, places: Array, trust: Array, channels: int) -> None:
        """`trust` is the image of each pixel's chance of being true; `places` index it, flat."""
        self._places, self.trust = places, trust
        self._outliers = 70.0**2 * np.eye(channels)
        self._lengths = np.zeros(trust.shape, np.float32)

    def update(self, misses: Array, judged: Array, odds: Array) -> None:
        """`misses` are those of `places`. The `judged` get a new trust; `odds` are for an outlier."""
        trust = self.trust.ravel()[self._places]
        step = 1 + len(misses) // 20_000
        sample, believed = misses[::step].astype(float), trust[::step, None]
        unit = np.eye(misses.shape[1])
        tame = sample * believed / np.sqrt(4 + np.sum(sample**2, axis=1, keepdims=True))
        colour = tame.T @ tame + 1e-6 * unit
        colour = colour / np.trace(colour) * len(unit) + 0.01 * unit
        wild = sample * (1 - believed) * judged[::step, None]
        count = float(np.sum((1 - believed) ** 2 * judged[::step, None]))
        self._outliers = (wild.T @ wild + 5 * self._outliers) / (count + 5)
        spread = self._outliers + (100 + 0.02 * np.trace(self._outliers)) * unit
        inverses = np.linalg.inv(np.stack([colour, spread])).astype(np.float32)
        ratio = 0.5 * (np.linalg.slogdet(colour)[1] - np.linalg.slogdet(spread)[1])
        share = min((count + 0.5) / (np.count_nonzero(judged[::step]) + 1), 0.6)
        squares = np.empty((2, len(misses)), np.float32)
        threads.spread(_squares, len(misses), 30 * len(misses), misses, inverses, squares)
        self._lengths.ravel()[self._places] = np.sqrt(squares[0])
        threads.spread(
            _weigh, len(misses), 150 * len(misses), self._places, judged, odds, self.trust,
            self._lengths, squares[1], len(unit), ratio + np.log(share / (1 - share)), trust,
        )  # fmt: skip
        self.trust.ravel()[self._places] = trust


@kernel
def _squares(first: int, last: int, misses: Array, inverses: Array, squares: Array) -> None:
    for k in range(first, last):
        inlier = outlier = np.float32(0)
        for a in range(misses.shape[1]):
            for b in range(misses.shape[1]):
                inlier += misses[k, a] * misses[k, b] * inverses[0, a, b]
                outlier += misses[k, a] * misses[k, b] * inverses[1, a, b]
        squares[0, k], squares[1, k] = inlier, outlier


@kernel
def _weigh(
    first: int, last: int, places: Array, judged: Array, odds: Array, trust: Array, lengths: Array,
    wild_squares: Array, channels: int, log_odds: float, renewed: Array,
) -> None:  # fmt: skip
    height, width = trust.shape
    for k in range(first, last):
        if not judged[k]:
            continue
        y, x = divmod(places[k], width)
        total = weight = np.float32(0)
        for row in range(max(y - 2, 0), min(y + 3, height)):
            for column in range(max(x - 2, 0), min(x + 3, width)):
                near = (row != y or column != x) * (3 if abs(row - y) < 2 > abs(column - x) else 1)
                share = np.float32(near) * trust[np.uint64(row), np.uint64(column)] ** 2
                total, weight = (
                    total + share * lengths[np.uint64(row), np.uint64(column)],
                    weight + share,
                )
        variance = ((total + 2.4) / (weight + 0.3)) ** 2 / channels + _FLOOR**2
        # A pixel that was left out is predicted less well than those that helped.
        variance *= 1 + 0.6 * (1 - trust[y, x])
        inlier = channels * np.log(variance) + (_FREEDOM + channels) * np.log1p(
            lengths[y, x] ** 2 / variance / _FREEDOM
        )
        outlier = (8.0 + channels) * np.log1p(wild_squares[k] / 8.0)
        renewed[k] = 1 / (1 + odds[k] * np.exp(min(log_odds + 0.5 * (inlier - outlier), 50.0)))
