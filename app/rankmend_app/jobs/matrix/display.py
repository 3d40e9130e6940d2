"""Heat maps and the table of a comparison. They are made on a worker."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.comparison.result import LABELS, Run
from rankmend.io.grid import Grid
from rankmend.ratings.model import RatingList

COLUMNS = (
    "Method",
    "Patterns",
    "Error on given values",
    "Error on hidden values",
    "True error",
    "Steps",
    "Seconds",
    "Ending",
)
_ENDINGS = {"converged": "finished", "out of budget": "step limit", "stopped": "stopped"}
_MAX_SIDE = 700  # cells of a map
_COLOURED_QUANTILES = (0.02, 0.98)
_UNLIKE_RANGES = 10  # columns whose ranges differ by more than this each get their own scale
_GAP_GREY = 200


@dataclass(frozen=True, kw_only=True)
class ColourScale:
    """What a map's colours mean. With a `unit`, `low` and `high` are in it, not in the table's."""

    low: float
    high: float
    colours: Array  # (256, 3) uint8 RGB, from low to high
    gap_colour: int
    unit: str = ""

    def paint(self, values: Array) -> Array:
        shares = np.nan_to_num((values - self.low) / (self.high - self.low or 1))
        pixels: Array = self.colours[np.clip(shares * 255, 0, 255).astype(np.uint8)]
        pixels[np.isnan(values)] = self.gap_colour
        return pixels


@dataclass(frozen=True, kw_only=True)
class Shown:
    """Evenly spaced rows and columns of the input. The names are those of all rows and columns."""

    values: Array
    steps: tuple[int, int]
    shape: tuple[int, ...]
    limits: Array  # (2,), or (2, columns shown) where the columns have their own units
    row_names: tuple[str, ...]
    column_names: tuple[str, ...]

    @classmethod
    def of(cls, grid: Grid) -> "Shown":
        down, across = (1 + size // _MAX_SIDE for size in grid.values.shape)
        values = grid.values[::down, ::across]
        return cls(
            values=values,
            steps=(down, across),
            shape=grid.values.shape,
            limits=_limits(grid.values if np.isnan(values).all() else values, values.shape),
            row_names=grid.row_names,
            column_names=grid.column_names,
        )

    @classmethod
    def of_ratings(cls, ratings: RatingList) -> "Shown":
        users, rows = _numbered(ratings.users)
        items, columns = _numbered(ratings.items)
        down, across = (1 + len(names) // _MAX_SIDE for names in (users, items))
        values = np.full((rows.max() // down + 1, columns.max() // across + 1), np.nan)
        kept = (rows % down == 0) & (columns % across == 0)
        values[rows[kept] // down, columns[kept] // across] = ratings.values[kept]
        return cls(
            values=values,
            steps=(down, across),
            shape=(len(users), len(items)),
            limits=np.quantile(ratings.values, [0, 1]),
            row_names=users,
            column_names=items,
        )

    @property
    def scales(self) -> list[ColourScale]:
        """The scale of each of the three maps."""
        import cv2

        by_column = self.limits.ndim == 2
        low, high = (0.0, 100.0) if by_column else map(float, self.limits)
        unit = "% of each column's range" if by_column else ""
        ramp = np.arange(256, dtype=np.uint8)[None]
        viridis = cv2.applyColorMap(ramp, cv2.COLORMAP_VIRIDIS)[0, :, ::-1]
        inferno = cv2.applyColorMap(ramp, cv2.COLORMAP_INFERNO)[0, :, ::-1]
        values = ColourScale(low=low, high=high, colours=viridis, gap_colour=_GAP_GREY, unit=unit)
        sizes = ColourScale(low=0, high=(high - low) / 2, colours=inferno, gap_colour=0, unit=unit)
        return [values, values, sizes]

    def maps(self, run: Run | None, curve: Array | None = None) -> list[Array]:
        """RGB for the input and, with a run, for its low-rank part and the residuals' sizes."""
        layers = [self._in_scale_units(self.values)]
        if run is not None:
            fitted = run.u[:: self.steps[0]] @ run.v[:: self.steps[1]].T
            fitted = self._in_scale_units(fitted if curve is None else np.interp(fitted, *curve))
            layers += [fitted, np.abs(layers[0] - fitted)]
        return [scale.paint(layer) for scale, layer in zip(self.scales, layers, strict=False)]

    def _in_scale_units(self, values: Array) -> Array:
        if self.limits.ndim == 1:
            return values
        low, high = self.limits
        percent: Array = 100 * (values - low) / np.where(high > low, high - low, 1)
        return percent


def table_row(run: Run) -> list[str]:
    errors = (run.fit_error, run.held_back_error, run.true_error)
    return [
        LABELS[run.method],
        str(run.u.shape[1]),
        *("" if np.isnan(error) else f"{error:.4g}" for error in errors),
        str(run.steps or ""),
        f"{run.seconds:.2f}",
        _ENDINGS[run.ending] if run.steps else "running",
    ]


def _limits(values: Array, shown: tuple[int, ...]) -> Array:
    limits: Array = np.nanquantile(values, _COLOURED_QUANTILES)
    if values.shape != shown or len(values) < values.shape[1] or np.isnan(values).all(0).any():
        return limits
    by_column: Array = np.nanquantile(values, _COLOURED_QUANTILES, axis=0)
    unlike = np.ptp(limits) > _UNLIKE_RANGES * np.median(np.ptp(by_column, axis=0)) > 0
    return by_column if unlike else limits


def _numbered(names: Sequence[Hashable]) -> tuple[tuple[str, ...], Array]:
    """The distinct names in order of first appearance, and each name's number among them."""
    index = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return tuple(map(str, index)), np.array([index[name] for name in names])
