"""Work out how an array holds tracks: x and y go missing together, and points move smoothly."""

from collections.abc import Collection

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import AmbiguityError, InputError

_MARKERS = (-1.0, 0.0, -999.0, -9999.0)
_SAMPLE = 400_000  # positions


def arrange(matrix: Array, layout: str) -> Array | None:
    """(frames, tracks, 2) if the matrix has an even size where this layout needs one."""
    pairs = matrix.T if layout.endswith("rows") else matrix
    if len(pairs) % 2:
        return None
    if layout.startswith("stacked"):
        return pairs.reshape(2, -1, pairs.shape[1]).transpose(1, 2, 0)
    split = pairs.reshape(-1, 2, pairs.shape[1])
    return split.transpose(0, 2, 1) if layout.startswith("track") else split.transpose(2, 0, 1)


def find_marker(values: Array) -> tuple[float | None, tuple[str, ...]]:
    """The number that stands for a gap, if any, and any doubt about it."""
    counts = {marker: int(np.count_nonzero(values == marker)) for marker in _MARKERS}
    found = [marker for marker in _MARKERS if counts[marker] >= 2]
    for marker in sorted(found, key=lambda marker: -counts[marker]):
        rest = values[(values != marker) & ~np.isnan(values)]
        near = int(np.count_nonzero(np.abs(rest - marker) <= 3))
        if rest.size and (rest.min() > marker or rest.max() < marker) and near <= counts[marker]:
            return marker, ()
        if counts[marker] > max(near, 0.01 * values.size) or counts[marker] > 0.2 * values.size:
            doubt = f"Positions at ({marker:g}, {marker:g}) were taken as gaps, but could be real."
            return marker, () if np.count_nonzero(rest < marker) < 0.01 * rest.size else (doubt,)
    return None, ()


def without_gaps(positions: Array, marker: float | None) -> Array:
    """The positions with both coordinates NaN wherever either is, or both are the marker."""
    x, y = positions[..., 0], positions[..., 1]
    gaps = np.isnan(x) | np.isnan(y)
    if marker is not None:
        gaps |= (x == marker) & (y == marker)
    positions = np.require(positions, requirements=["C", "W"])
    positions[gaps] = np.nan
    return positions


def guess_layout(
    matrix: Array, marker: float | None, layouts: Collection[str]
) -> tuple[str, tuple[str, ...]]:
    scores, shares = {}, {}
    for layout in layouts:
        positions = arrange(matrix, layout)
        if positions is not None and len(positions) > 1:
            step, shares[layout] = _steps(positions, marker)
            scores[layout] = step * _oddness(positions, layout, step, marker)
    ranked = sorted(
        (layout for layout in scores if scores[layout] < np.inf), key=scores.__getitem__
    )
    if not ranked:
        raise InputError("These numbers are not tracks: they do not pair up into x and y.")
    best = scores[ranked[0]]
    if (
        shares[ranked[0]] > 0.9
        and len(layouts) > 1
        and matrix.size > 100
        and not (marker is not None or np.isnan(matrix).any())
    ):
        raise AmbiguityError(
            "These numbers do not move like tracks in any layout; if they are tracks, "
            "give the layout (--layout)."
        )
    if len(ranked) > 1 and best > 0.7 * scores[ranked[1]]:
        return ranked[0], (
            f"The layout was read as {ranked[0]}, but {ranked[1]} fits nearly as well.",
        )
    return ranked[0], ()


def roughness(positions: Array) -> float:
    return _steps(positions, None)[0]


def _oddness(positions: Array, layout: str, step: float, marker: float | None) -> float:
    """A penalty for the marks that a wrong layout leaves, however smooth its tracks look."""
    if len(positions) == 2:  # more often two points
        return 20.0
    # Where x and y are one coordinate at two times, y goes on from where x was, with no jump.
    last = -1 if layout.startswith("stacked") else 0
    seam = np.stack([positions[last, :, :1], positions[0, :, 1:]]).repeat(2, 2)
    return 1.0 if _steps(seam, marker)[0] > (3 if last else 1) * step else 5.0


def _steps(positions: Array, marker: float | None) -> tuple[float, float]:
    """The step between frames, and its share of the scene's size; infinite if gaps don't pair up."""
    positions = np.array(positions[:, :: 1 + positions.size // 2 // _SAMPLE], float)
    positions[positions == marker] = np.nan
    x, y = np.isnan(positions).transpose(2, 0, 1)
    seen = ~(x | y)
    if (
        not seen.any()
        or np.count_nonzero(x ^ y) > 0.1 * np.count_nonzero(x | y) + 0.002 * seen.sum()
    ):
        return np.inf, np.inf
    steps = np.sort(np.linalg.norm(np.diff(positions, axis=0), axis=2), axis=1)
    counts = np.count_nonzero(~np.isnan(steps), axis=1)
    if not counts.any():
        return 1e300, 10.0
    typical = steps[counts > 0, counts[counts > 0] // 2]
    step = float(np.sqrt(np.mean(typical**2)))
    return step, step / float(np.linalg.norm(positions[seen].std(0)) + 1e-300)
