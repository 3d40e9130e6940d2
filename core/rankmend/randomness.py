"""The random numbers of every fit."""

import numpy as np

_OURS = 0x52414E4B


def stream(seed: int, number: int = 0) -> np.random.Generator:
    """Unrelated to `default_rng(seed)`: data planted with that would else be their own start."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_OURS, number)))
