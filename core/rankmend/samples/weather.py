"""A generated table with names: temperatures by the hour over a year, as a faulty logger keeps them."""

from datetime import date, timedelta

import numpy as np

from rankmend.arrays import Array

_READINGS = 48  # a day
_DAYS = np.arange(0, 365, 2)
_NOISE = 0.15  # degrees
_LOST = 0.35  # of all readings, singly
_OUTAGES = 60
_WILD = 0.04  # of all readings


def temperatures(seed: int = 0) -> tuple[Array, Array, tuple[str, ...], tuple[str, ...]]:
    """The logged table, its truth of rank 3, and the names of its rows and columns."""
    rng = np.random.default_rng(seed)
    hours = np.arange(_READINGS) * 24 / _READINGS
    summer = -np.cos(2 * np.pi * (_DAYS - 20) / 365)
    weather = np.convolve(rng.normal(0, 1, len(_DAYS)), np.hanning(9), "same")
    afternoon = np.exp(-(((hours - 14.5) / 4) ** 2))
    evening = np.exp(-(((hours - 20) / 3) ** 2))
    truth = (
        (7 + 7 * summer + 0.8 * weather)
        + np.outer(afternoon, 8 + 4 * summer + rng.normal(0, 0.7, len(_DAYS)))
        + np.outer(evening, 2 + 2 * summer + rng.normal(0, 0.7, len(_DAYS)))
    )
    logged = truth + rng.normal(0, _NOISE, truth.shape)
    wild = rng.random(truth.shape) < _WILD
    logged[wild] = rng.uniform(-15, 45, wild.sum())
    logged[rng.random(truth.shape) < _LOST] = np.nan
    for row, column in rng.integers(0, truth.shape, (_OUTAGES, 2)):
        logged[row : row + 6, column : column + 3] = np.nan
    times = tuple(f"{int(hour):02}:{int(hour % 1 * 60):02}" for hour in hours)
    days = (date(2025, 1, 1) + timedelta(int(day)) for day in _DAYS)
    return logged, truth, times, tuple(f"{day.day} {day:%b}" for day in days)
