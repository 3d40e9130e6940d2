"""Heat maps and the table of a comparison. They are made on a worker."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Run
from rankmend.ratings.model import RatingList

COLUMNS = (
    "Method",
    "Rank",
    "Fit error",
    "Held-back error",
    "True error",
    "Steps",
    "Seconds",
    "Ending",
)
_SIDE = 700


@dataclass(frozen=True)
class Shown:
    """Evenly spaced rows and columns of the input, and the range of its colours."""

    values: Array
    steps: tuple[int, int]
    shape: tuple[int, ...]
    limits: Array

    @classmethod
    def of(cls, matrix: Array) -> "Shown":
        down, across = (1 + size // _SIDE for size in matrix.shape)
        values = matrix[::down, ::across]
        return cls(
            values,
            (down, across),
            matrix.shape,
            np.nanquantile(matrix if np.isnan(values).all() else values, [0.02, 0.98]),
        )

    @classmethod
    def of_ratings(cls, ratings: RatingList) -> "Shown":
        indices = [
            {name: k for k, name in enumerate(dict.fromkeys(names))}
            for names in (ratings.users, ratings.items)
        ]
        rows, columns = (
            np.array([index[name] for name in names])
            for index, names in zip(indices, (ratings.users, ratings.items), strict=True)
        )
        down, across = (1 + len(index) // _SIDE for index in indices)
        values, kept = (
            np.full((rows.max() // down + 1, columns.max() // across + 1), np.nan),
            (rows % down == 0) & (columns % across == 0),
        )
        values[rows[kept] // down, columns[kept] // across] = ratings.values[kept]
        return cls(
            values, (down, across), tuple(map(len, indices)), np.quantile(ratings.values, [0, 1])
        )

    def maps(self, run: Run | None, curve: Array | None = None) -> list[Array]:
        """RGB for the input and, with a run, for its low-rank part and what that leaves."""
        if run is None:
            return [_coloured(self.values, *self.limits)]
        fitted = run.u[:: self.steps[0]] @ run.v[:: self.steps[1]].T
        fitted = fitted if curve is None else np.interp(fitted, *curve)
        misses = _coloured(np.abs(self.values - fitted), 0, np.ptp(self.limits) / 2, hot=True)
        return [_coloured(self.values, *self.limits), _coloured(fitted, *self.limits), misses]


def table_row(run: Run) -> list[str]:
    errors = (
        "" if np.isnan(error) else f"{error:.4g}"
        for error in (run.fit_error, run.held_back_error, run.true_error)
    )
    return [
        LABELS[run.method],
        str(run.u.shape[1]),
        *errors,
        str(run.steps or ""),
        f"{run.seconds:.2f}",
        run.ending if run.steps else "running",
    ]


def _coloured(values: Array, low: float, high: float, hot: bool = False) -> Array:
    import cv2

    levels = np.clip(np.nan_to_num((values - low) / (high - low or 1)) * 255, 0, 255).astype(
        np.uint8
    )
    pixels: Array = cv2.applyColorMap(
        levels, cv2.COLORMAP_INFERNO if hot else cv2.COLORMAP_VIRIDIS
    )[..., ::-1].copy()
    pixels[np.isnan(values)] = 0 if hot else 200
    return pixels
