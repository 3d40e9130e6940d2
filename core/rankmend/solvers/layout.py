"""From a caller's matrix to the one that solvers take, and from their factors back.

Solvers get the shorter side as rows, no empty line, and a typical size of 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.solvers import containers
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block, Storage, suits_block

_LARGEST = 1e30
_CHUNK = 1_000_000  # cells that are checked at a time
_SCALE_SAMPLE = 200_000  # entries


@dataclass(frozen=True, kw_only=True)
class Layout:
    data: Storage
    weights: Array  # of the entries of `data`, with a mean of 1
    scale: float
    flipped: bool
    counts: tuple[Array, Array]  # the entries in each line of either side, the empty ones too
    sparse: bool = False

    @classmethod
    def of_dense(
        cls, values: Array, known: Array, weights: Array | None, block_from: float
    ) -> "Layout":
        """A well-filled matrix of at least `block_from` entries is stored as a `Block`."""
        flipped = values.shape[0] > values.shape[1]
        if flipped:
            values, known = values.T, known.T
            weights = None if weights is None else weights.T
        counts = np.count_nonzero(known, axis=1), np.count_nonzero(known, axis=0)
        rows, columns = (np.flatnonzero(count) for count in counts)
        shape = (len(rows), len(columns))
        total = int(counts[0].sum())
        if total < block_from or not suits_block(shape, total):
            columns, rows = (np.ascontiguousarray(index) for index in np.nonzero(known.T))
            seen = Observed(values.shape, rows, columns, values[rows, columns].astype(float))
            return cls._of_entries(
                seen, None if weights is None else weights[rows, columns], flipped
            )

        def gathered(matrix: Array, unit: float) -> Block:
            def read(span: slice) -> Array:
                place: Any = np.s_[:, span] if shape == known.shape else np.ix_(rows, columns[span])
                return np.where(known[place], matrix[place] / unit, np.nan)

            return Block.gather(shape, read)

        sample = columns[:: 1 + total // _SCALE_SAMPLE]
        scale = typical_size(values[:, sample][known[:, sample]].astype(float))
        data = gathered(values, scale)
        if weights is None:
            weights = data.known
        else:
            weights = gathered(weights, float(weights.mean(where=known))).values
        return cls(data=data, weights=weights, scale=scale, flipped=flipped, counts=counts)

    @classmethod
    def of_sparse(cls, entries: Any, weights: Array | None) -> "Layout":
        """`weights` are those of the stored entries."""
        flipped = entries.shape[0] > entries.shape[1]
        if flipped:
            entries = entries.T
        order = np.lexsort((entries.row, entries.col))
        order = order[~np.isnan(entries.data[order])]
        rows, columns = (index[order].astype(np.int64) for index in (entries.row, entries.col))
        seen = Observed(entries.shape, rows, columns, entries.data[order].astype(float))
        return cls._of_entries(seen, None if weights is None else weights[order], flipped, True)

    @classmethod
    def _of_entries(
        cls, seen: Observed, weights: Array | None, flipped: bool, sparse: bool = False
    ) -> "Layout":
        if not len(seen):
            raise InputError("The matrix has no observed value.")
        row_counts = np.bincount(seen.rows, minlength=seen.shape[0])
        column_counts = np.bincount(seen.columns, minlength=seen.shape[1])
        scale = typical_size(seen.values)
        return cls(
            data=seen.within(row_counts > 0, column_counts > 0).with_values(seen.values / scale),
            weights=np.ones(len(seen)) if weights is None else weights / weights.mean(dtype=float),
            scale=scale,
            flipped=flipped,
            counts=(row_counts, column_counts),
            sparse=sparse,
        )

    def callers_order(self, rows: Any, columns: Any) -> tuple[Any, Any]:
        """Its own inverse."""
        return (columns, rows) if self.flipped else (rows, columns)

    def factors(
        self, pair: tuple[Array, Array], unit: float, empty: float = np.nan, dtype: Any = float
    ) -> tuple[Array, Array]:
        """The caller's U and V times `unit`, with `empty` for the lines that have no entry."""
        whole = [np.full((len(count), pair[0].shape[1]), empty, dtype) for count in self.counts]
        for target, part, count in zip(whole, pair, self.counts, strict=True):
            target[count > 0 if len(part) < len(count) else slice(None)] = unit * part
        return self.callers_order(*whole)

    def matrix_of(self, entries: Array) -> Any:
        """A float32 matrix like the caller's, from a value for each entry of `data`."""
        data = self.data
        shape = (len(self.counts[0]), len(self.counts[1]))
        rows, columns = (np.flatnonzero(count) for count in self.counts)
        if isinstance(data, Observed) and self.sparse:
            places = self.callers_order(rows[data.rows], columns[data.columns])
            return containers.sparse(entries.astype(np.float32), places, self.callers_order(*shape))
        matrix = np.full(self.callers_order(*shape), np.nan, np.float32)
        target = matrix.T if self.flipped else matrix
        if isinstance(data, Observed):
            target[rows[data.rows], columns[data.columns]] = entries
            return matrix
        for panel in data.panels:
            part = np.where(data.known[panel.places], entries[panel.places], np.nan)
            place: Any = np.s_[:, panel.span]
            if shape != data.shape:
                place = np.ix_(rows, columns[panel.span])
            target[place] = part.reshape(panel.shape)
        return matrix


def checked_layout(values: Any, weights: Any, nonnegative: bool, block_from: float) -> Layout:
    """The layout of what `containers.unpack` gave, or a refusal that names the fault."""
    if weights is not None:
        weights = containers.unpack(weights, "The weights").values
        stored = weights.data if containers.is_sparse(weights) else weights
        if weights.shape != values.shape or not np.all(np.isfinite(stored) & (stored >= 0)):
            raise InputError(
                "The weights must be finite, not negative, and shaped like the matrix."
            )
    if containers.is_sparse(values):
        if weights is not None:
            weights = weights.tocsr() if containers.is_sparse(weights) else weights
            weights = np.asarray(weights[values.row, values.col]).ravel()
            values.data[weights == 0] = np.nan
        if fault := _first_fault(values.data, nonnegative):
            raise _refusal(values.row[fault[0]], values.col[fault[0]], fault[1])
        return Layout.of_sparse(values, weights)
    known = ~np.isnan(values)
    if weights is not None:
        weights = weights.toarray() if containers.is_sparse(weights) else weights
        known &= weights > 0
    step = 1 + _CHUNK // max(values.shape[1], 1)
    for top in range(0, len(values), step):
        chunk = np.where(known[top : top + step], values[top : top + step], 0)
        if fault := _first_fault(chunk.ravel(), nonnegative):
            row, column = divmod(fault[0], values.shape[1])
            raise _refusal(top + row, column, fault[1])
    return Layout.of_dense(values, known, weights, block_from)


def typical_size(values: Array) -> float:
    """The RMS, with values far past the rest capped so that one outlier cannot set it."""
    sizes = np.abs(values)
    cap = 5 * float(np.quantile(sizes, 0.8)) or float(sizes.max()) or 1.0
    return cap * float(np.sqrt(np.mean(np.minimum(sizes / cap, 1) ** 2))) or 1.0


def _first_fault(values: Array, nonnegative: bool) -> tuple[int, str] | None:
    wrong = np.abs(values) > _LARGEST
    if nonnegative:
        wrong |= values < 0
    if not wrong.any():
        return None
    place = int(wrong.argmax())
    if np.isinf(values[place]):
        return place, "infinite"
    if abs(values[place]) > _LARGEST:
        return place, "past 1e30; if it marks a gap, blank it"
    return place, "negative, which l1-nmf does not allow"


def _refusal(row: int, column: int, fault: str) -> InputError:
    return InputError(f"The value in row {row + 1}, column {column + 1} is {fault}.")
