"""The camera curve and the exposures, from how values in one frame map to those in the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankmend.arrays import Array

_KNOTS = 28
_LN2 = np.log(2)


@dataclass(frozen=True)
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

    def light(self, values: Array) -> Array:
        """(3, len(values)): from 0 at black to about 1 at white."""
        shares = np.clip((values - self.black[:, None]) / (self.white - self.black)[:, None], 0, 1)
        grid = np.linspace(0, 1, self.knots.shape[1])
        logs = [
            np.interp(np.sqrt(share), grid, knots)
            for share, knots in zip(shares, self.knots, strict=True)
        ]
        return np.exp(logs) * (shares > 0)


def srgb_light(shares: Array) -> Array:
    return np.where(shares < 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)


def recover(
    samples: Sequence[Array], stops: Array | None, trusted: bool, curve: str
) -> tuple[Response, tuple[str, ...]]:
    """`samples` are (pixels, 3) values of the same places, darkest frame first, NaN where unseen."""
    black, white = _ends(samples)
    shares = [(sample - black) / (white - black) for sample in samples]
    pairs = [[_quantile_pairs(a[:, c], b[:, c]) for c in range(3)] for a, b in pairwise(shares)]
    free_knots, free_steps = _fit(pairs, None, 0.0, curve)
    notes: tuple[str, ...] = ()
    knots, steps = free_knots, free_steps
    if stops is None:
        notes = ("The files do not give their exposures, so these were estimated from the pixels.",)
    else:
        given = np.diff(stops) * _LN2
        # The pixels fix the ratios only up to a common power, unless the curve is known.
        power = np.clip(
            given.sum() / max(free_steps.sum(), 1e-6),
            *((0.45, 2.4) if curve == "auto" else (0.7, 1.4)),
        )
        measured = np.array([sum(len(pair[0]) for pair in step) > 30 for step in pairs])
        wrong = (measured & (np.abs(given - power * free_steps) > 0.5 + 0.15 * np.abs(given))).any()
        if wrong:
            ending = "they were used all the same" if trusted else "estimates were used instead"
            notes = (
                f"The {'given' if trusted else 'recorded'} exposures do not match "
                f"the pixels; {ending}.",
            )
        if trusted or not wrong:
            knots, steps = _fit(pairs, given, 3000.0 if trusted else 300.0, curve)
    if curve != "auto":
        knots = np.tile(_fixed_curve(np.linspace(0, 1, 4096) ** 2, curve), (3, 1))
    noise = float(np.median([pair[3] for step in pairs for pair in step])) * 255
    return Response(
        black, white, knots, np.r_[0, np.cumsum(steps)] / _LN2, float(np.clip(noise, 0.5, 5))
    ), notes


def _ends(samples: Sequence[Array]) -> tuple[Array, Array]:
    """Film fog and some cameras keep black above 0 and white below 255, at any exposure."""
    lows = [np.nanquantile(sample, 0.1, axis=0) for sample in samples[:2]]
    highs = [np.nanquantile(sample, [0.975, 0.995], axis=0) for sample in samples[-2:]]
    apart = np.nanmean(samples[-1]) > np.nanmean(samples[0]) + 20
    fogged = (
        apart
        and (np.abs(lows[1] - lows[0]) < 0.06 * lows[0]).all()
        and lows[0].min() > 3
        and lows[0].max() < 50
    )
    capped = apart and (np.abs(highs[1][0] - highs[0][1]) < 0.6).all() and highs[1][0].min() > 200
    return lows[0] - 0.5 if fogged else np.zeros(3), highs[1][0] if capped else np.full(3, 255.0)


def _quantile_pairs(darker: Array, lighter: Array) -> tuple[Array, Array, Array, float]:
    """Matching values, their weights, and the noise. Unlike a regression, ranks are unbiased by it."""
    both = ~np.isnan(darker + lighter)
    a, b, noise = darker[both], lighter[both], 0.005
    usable = np.ones(len(a), bool)
    for turn in range(3):
        if usable.sum() < 50:
            return np.empty(0), np.empty(0), np.empty(0), noise
        ranked_a, ranked_b = np.sort(a[usable]), np.sort(b[usable])
        picks = np.unique(
            np.searchsorted(ranked_a + ranked_b, np.linspace(0, 2, 130)).clip(0, len(ranked_a) - 1)
        )
        x, y, counts = (
            *(
                np.add.reduceat(r, picks) / np.diff(picks, append=len(r))
                for r in (ranked_a, ranked_b)
            ),
            np.diff(picks, append=len(ranked_a)),
        )
        # Pixels far from the curve have moved. Distance is measured across it, to favour no frame.
        across = np.abs(b - a - np.interp(a + b, x + y, y - x))
        lit = (a > 0.02) & (b < 0.96)
        noise = float(np.median(across[lit])) if lit.sum() > 50 else noise
        usable = across < (3 if turn == 0 else 4) * noise + 0.012
    good = (x > 0.012) & (y < 0.975) & (counts >= 5)
    return x[good], y[good], np.sqrt(np.minimum(counts[good] / 100, 1)), 1.3 * noise


def _fixed_curve(shares: Array, curve: str) -> Array:
    light = (
        shares
        if curve == "linear"
        else srgb_light(shares)
        if curve == "srgb"
        else (shares + 0.004) ** 2.2
    )
    return np.log(np.maximum(light, 1e-9))


def _fit(
    pairs: list[list[tuple[Array, Array, Array, float]]],
    given: Array | None,
    firmness: float,
    curve: str,
) -> tuple[Array, Array]:
    """Robust least squares for a smooth departure from a power law, and the log exposure steps."""
    grid, steps = np.linspace(0, 1, _KNOTS), len(pairs)
    size = 3 * _KNOTS + 1 + steps  # each channel's departure, a change of power, the steps
    unit = np.eye(size)

    def hats(shares: Array) -> Array:
        return np.maximum(1 - np.abs(np.sqrt(shares)[:, None] - grid) * (_KNOTS - 1), 0)

    rows, targets, weights = [np.zeros((0, size))], [np.zeros(0)], [np.zeros(0)]
    for step, channels in enumerate(pairs):
        for channel, (x, y, weight, _) in enumerate(channels):
            block, rise = np.zeros((len(x), size)), _fixed_curve(y, curve) - _fixed_curve(x, curve)
            block[:, channel * _KNOTS : (channel + 1) * _KNOTS] = hats(y) - hats(x)
            block[:, 3 * _KNOTS], block[:, 3 * _KNOTS + 1 + step] = rise, -1
            rows.append(block)
            targets.append(-rise)
            weights.append(weight / (0.02 + 0.003 / x + 0.002 / (1 - y)))
    departures = unit[: 3 * _KNOTS].reshape(3, _KNOTS, size)
    loose = 1.0 if curve == "auto" else 1e4
    priors = [
        loose * 200.0 * np.diff(departures, 3, axis=1).reshape(-1, size),
        loose * 20.0 * np.diff(departures, 2, axis=1).reshape(-1, size),
        loose * 0.3 * departures[:, _KNOTS // 3 :].reshape(-1, size),
        # Without exposures a flatter curve always fits better, so the mid-tones keep their contrast.
        1e4
        * (given is None)
        * (departures[:, -2] - departures[:, _KNOTS * 2 // 5]).mean(0, keepdims=True),
        30.0 * (departures - departures.mean(0)).reshape(-1, size),
        loose * (3.0 if given is not None else 1e4) * unit[[3 * _KNOTS]],
        (firmness or 1e-2) * unit[-steps:],
    ]
    prior = np.vstack(priors)
    wanted = np.r_[
        np.zeros(len(prior) - steps),
        (firmness or 1e-2) * (np.full(steps, _LN2) if given is None else given),
    ]
    design, target, weight = np.vstack(rows), np.concatenate(targets), np.concatenate(weights)
    robust = weight
    for _ in range(5):
        weighted = design * robust[:, None] ** 2
        found = np.linalg.solve(
            weighted.T @ design + prior.T @ prior, weighted.T @ target + prior.T @ wanted
        )
        robust = weight / np.sqrt(1 + (weight * (design @ found - target)) ** 2)
    fine = np.linspace(0, 1, 512)
    knots = np.array([np.interp(fine, grid, own) for own in found[: 3 * _KNOTS].reshape(3, -1)])
    knots += (1 + found[3 * _KNOTS]) * _fixed_curve(fine**2, curve)
    knots = np.cumsum(np.maximum(np.diff(knots, prepend=knots[:, :1]), 1e-4), axis=1)
    knots -= knots[:, [360]]  # channels agree at mid-grey, so that grey stays grey
    return knots - knots[:, -1].mean(), found[-steps:]
