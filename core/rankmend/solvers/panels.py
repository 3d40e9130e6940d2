"""A well-filled matrix stored whole, as float32 panels of columns that fit in the cache.

`Block` offers the operations of `Observed`, and `Panel` those that `Observed` has as its own one
panel, so a method is written once. An array of entries is flat, panel after panel, and has a
place for each gap too; there the value and the weight are 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.solvers.observed import Observed

MIN_FILL = 0.3  # from this share of known cells, matrix products beat a walk over the entries
MIN_CELLS = 60_000  # a smaller matrix is quick either way, and keeps double precision
_PANEL_CELLS = 50_000
_MIN_PANEL_WIDTH = 256
_PANELS_A_TASK = 4
_MAX_SAMPLE = 200_000  # entries that a quantile is taken from


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Some columns of a `Block`. Its operations take only its own entries and rows of V."""

    shape: tuple[int, int]
    span: slice  # its columns
    places: slice  # its part of an array of entries

    def products(self, u: Array, v: Array) -> Array:
        if u.shape[1] == 1:  # BLAS is slow at an outer product
            return np.multiply(_single(u), _single(v).T).ravel()
        products: Array = np.dot(_single(u), _single(v).T)
        return products.ravel()

    def row_sums(self, entries: Array, v: Array) -> Array:
        sums: Array = np.dot(_single(entries).reshape(self.shape), _single(v))
        return sums

    def column_sums(self, entries: Array, u: Array) -> Array:
        sums: Array = np.dot(_single(u).T, _single(entries).reshape(self.shape))
        return sums.T


@dataclass(frozen=True, kw_only=True)
class Block:
    shape: tuple[int, int]
    panels: tuple[Panel, ...]
    values: Array
    known: Array

    @classmethod
    def gather(cls, shape: tuple[int, int], read: Callable[[slice], Array]) -> "Block":
        """`read` gives the columns of a span, with NaN in the gaps."""
        height, width = shape
        count = -(-width // max(_PANEL_CELLS // height, _MIN_PANEL_WIDTH))
        panels = tuple(
            Panel(
                shape=(height, last - first),
                span=slice(first, last),
                places=slice(height * first, height * last),
            )
            for first, last in pairwise(width * k // count for k in range(count + 1))
        )
        values = np.empty(height * width, np.float32)
        known = np.empty(height * width, bool)

        def fill(panel: Panel) -> None:
            values[panel.places].reshape(panel.shape)[:] = read(panel.span)
            gaps = np.isnan(values[panel.places])
            np.logical_not(gaps, out=known[panel.places])
            np.copyto(values[panel.places], 0, where=gaps)

        threads.each(fill, panels)
        return cls(shape=shape, panels=panels, values=values, known=known)

    @classmethod
    def of(cls, data: Observed, values: Array) -> "Block":
        """The block that has `values` at the observed places."""
        matrix = np.full(data.shape, np.nan, np.float32)
        matrix[data.rows, data.columns] = values
        return cls.gather(data.shape, lambda span: matrix[:, span])

    @cached_property
    def _count(self) -> int:
        return int(np.count_nonzero(self.known))

    def __len__(self) -> int:
        return self._count

    def products(self, u: Array, v: Array) -> Array:
        products = np.empty_like(self.values)

        def fill(panel: Panel) -> None:
            products[panel.places] = panel.products(u, v[panel.span])

        threads.each(fill, self.panels)
        return products

    def residuals(self, u: Array, v: Array) -> Array:
        """They mean nothing in the gaps."""
        products = self.products(u, v)
        residuals: Array = np.subtract(self.values, products, out=products)
        return residuals

    def row_sums(self, entries: Array, v: Array) -> Array:
        sums: Array = total_over_panels(
            self, lambda panel: [panel.row_sums(entries[panel.places], v[panel.span])]
        )[0]
        return sums

    def column_sums(self, entries: Array, u: Array) -> Array:
        sums = np.empty((self.shape[1], u.shape[1]))

        def fill(panel: Panel) -> None:
            sums[panel.span] = panel.column_sums(entries[panel.places], u)

        threads.each(fill, self.panels)
        return sums

    def sampled(self, entries: Array) -> Array:
        """Enough of the known ones among `entries` to take a quantile from."""
        return entries[self._sample]

    @cached_property
    def _sample(self) -> Array:
        if len(self.known) <= _MAX_SAMPLE:
            return np.flatnonzero(self.known)
        places = np.sort(np.random.default_rng(0).integers(len(self.known), size=_MAX_SAMPLE))
        return places[self.known[places]]

    def as_matrix(self, entries: Array, columns: Array) -> Array:
        """These columns, in ascending order, of an array of entries; NaN in the gaps."""
        parts = []
        for panel in self.panels:
            first, last = np.searchsorted(columns, [panel.span.start, panel.span.stop])
            inside = columns[first:last] - panel.span.start
            known = self.known[panel.places].reshape(panel.shape)[:, inside]
            part = entries[panel.places].reshape(panel.shape)[:, inside]
            parts.append(np.where(known, part, np.nan))
        return np.hstack(parts)


Storage = Observed | Block


def suits_block(shape: tuple[int, ...], entries: int) -> bool:
    cells = shape[0] * shape[1]
    return cells >= MIN_CELLS and entries >= MIN_FILL * cells


def total_over_panels(data: Storage, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
    """The sums of what `terms` gives for each panel, in an order that threads cannot change."""
    panels = data.panels

    def add_up(rows: Sequence[Sequence[Any]]) -> list[Any]:
        if len(rows) == 1:
            return list(rows[0])
        return [np.sum(column, axis=0, dtype=float) for column in zip(*rows, strict=True)]

    def task(first: int) -> list[Any]:
        return add_up([terms(panel) for panel in panels[first : first + step]])

    step = _PANELS_A_TASK if len(panels) > 4 * _PANELS_A_TASK else 1
    return add_up(threads.each(task, range(0, len(panels), step)))


@kernel
def weighted_l1(entries: Array, weights: Array) -> float:
    total = 0.0
    for e in range(len(entries)):
        total += weights[e] * abs(entries[e])
    return total


def _single(array: Array) -> Array:
    return array.astype(np.float32, copy=False)
