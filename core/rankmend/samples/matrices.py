"""Low-rank matrices with gaps, noise and outliers, and lists of ratings."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.options import Options, option, seed_option
from rankmend.ratings.model import RatingList


@dataclass(frozen=True, kw_only=True)
class SyntheticProblem(Options):
    """A random matrix of low rank, and the damage done to it."""

    rows: int = option(200, "Rows", "The matrix's height.", limits=(2, 5000))
    columns: int = option(300, "Columns", "The matrix's width.", limits=(2, 5000))
    rank: int = option(4, "Rank", "The rank of the truth.", limits=(1, 100))
    missing: int = option(60, "Missing", "The share of gaps.", limits=(0, 99), unit="%")
    pattern: str = option(
        "random",
        "Gaps lie",
        "Where the gaps are.",
        choices={"random": "At random", "band": "Outside a diagonal band"},
    )
    noise: float = option(
        0.1, "Noise", "The standard deviation of the noise on every value.", limits=(0.0, 10.0)
    )
    outliers: int = option(20, "Outliers", "The share of outliers.", limits=(0, 90), unit="%")
    size: float = option(
        9.0, "Outlier size", "Outliers are uniform up to this size.", limits=(0.0, 1000.0)
    )
    nonnegative: bool = option(False, "Non-negative", "Factors and outliers are 0 or more.")
    seed: int = seed_option()


def planted(problem: SyntheticProblem) -> tuple[Array, Array]:
    """The damaged matrix, and the truth."""
    rng = np.random.default_rng(problem.seed)
    shape = (problem.rows, problem.columns)
    if problem.rank > min(shape):
        raise InputError(f"The rank can be at most {min(shape)} at this size.")
    draw = rng.uniform if problem.nonnegative else rng.normal
    truth = draw(size=(shape[0], problem.rank)) @ draw(size=(problem.rank, shape[1]))
    matrix = truth + rng.normal(0, problem.noise, shape)
    matrix += (rng.random(shape) < problem.outliers / 100) * rng.uniform(
        0 if problem.nonnegative else -problem.size, problem.size, shape
    )
    apart = (
        rng.random(shape)
        if problem.pattern == "random"
        else np.abs(np.subtract.outer(*(np.linspace(0, 1, size) for size in shape)))
    )
    matrix = np.maximum(matrix, 0) if problem.nonnegative else matrix
    return np.where(apart > np.quantile(apart, 1 - problem.missing / 100), np.nan, matrix), truth


def ratings(
    users: int = 300, items: int = 200, rank: int = 4, count: int = 15_000, seed: int = 0
) -> RatingList:
    """One to five stars, cut from tastes of this rank."""
    rng = np.random.default_rng(seed)
    rows, columns = np.divmod(rng.choice(users * items, count, replace=False), items)
    tastes = np.einsum(
        "ka,ka->k", rng.normal(size=(users, rank))[rows], rng.normal(size=(items, rank))[columns]
    )
    stars = 1.0 + np.digitize(tastes, np.quantile(tastes, [0.1, 0.25, 0.5, 0.8]))
    return RatingList([f"user{k}" for k in rows], [f"item{k}" for k in columns], stars)
