"""Tracks in a matrix that says nothing about itself.

Its layout follows from two facts: the coordinates of a point go missing together, and points move
smoothly. Where those do not single out one layout, the user is asked.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import AmbiguityError, InputError
from rankmend.io.grid import counts_up, read_grid
from rankmend.io.options import LAYOUTS, TrackFileOptions
from rankmend.io.table import Table
from rankmend.io.track_formats import gaps
from rankmend.io.track_formats.assembly import TrackFile, frames_labelled, is_whole
from rankmend.tracks.trackset import TrackSet, check_size

_SAMPLE = 400_000  # positions
_LARGEST = 1e100  # so that sums of squares stay finite
_CLEARLY_SMOOTHER = 0.7  # the best layout's cost over the next one's
_FAR_SMOOTHER = 0.35  # the same, where even the best layout jumps about
_MEAN_STEP_SHARE = 0.1  # stands in for the median step where most points are still
_RANDOM_STEP = 0.9  # of the scene's size: points that jump this far do not move like tracks
_SMOOTH_STEP = 0.25
_FEWEST_JUDGED = 100  # values; fewer may jump about by chance
_TWO_FRAMES_COST = 20.0  # two frames are more often two points
_SEAMLESS_COST = 5.0
_UNPAIRED_SHARE = 0.1  # of the gaps, and then of the positions seen, that may lack one coordinate
_UNPAIRED_SLIPS = 0.002
_TRIPLE_CONTRAST = 0.5  # how much more alike every third column is than every second, in 3D
_ASK = "if they are tracks, give the layout (--layout)."


@dataclass(frozen=True, kw_only=True)
class _Fit:
    """How well a layout explains the matrix."""

    layout: str
    step: float  # between frames, as a share of the scene's size
    cost: float
    seamless: bool  # y goes on from where x ends, as if they were one coordinate at two times


def read_bare_table(table: Table, options: TrackFileOptions) -> TrackFile:
    """Text with no names of x and y; its rows may have names."""
    grid = read_grid(table, tracks=True)
    rows = grid.row_names
    if rows and grid.column_names and len(set(rows)) < len(rows) / 2:
        raise InputError("The first column repeats; columns frame, track, x and y are needed.")
    if not options.layout and _lists_observations(grid.values):
        raise InputError("If the columns are frame, track, x and y, add a first row that says so.")
    if not options.layout and grid.column_names and not rows:
        named = [name for name in grid.column_names if not any(map(str.isdigit, name))]
        if len(named) > len(grid.column_names) / 2 and len(set(named)) == len(named):
            raise AmbiguityError(f"No columns are named x and y; {_ASK}")
    file, layout = _read(grid.values, options, grid.doubts, search=True)
    if not rows or not layout.endswith("rows"):
        return file
    if layout != "frame-rows":
        return file.changed(names=rows)
    frames = frames_labelled(rows if grid.corner.lower() != "time" else [""] * len(rows))
    return file.changed(
        positions=frames.spread(file.tracks.positions),
        frame_names=frames.names,
        frame_numbers=frames.numbers,
    )


def read_bare_array(
    matrix: Array, options: TrackFileOptions, doubts: tuple[str, ...], has_mask: bool
) -> TrackFile:
    """A 2D array; with a mask, no number stands for a gap."""
    return _read(matrix, options, doubts, search=not has_mask)[0]


def layout_of_rows(rows: Array, layouts: Collection[str], options: TrackFileOptions) -> str:
    """Whether the first axis of positions (n, m, 2 or 3) counts frames or tracks."""
    if options.layout in ("frame-rows", "track-rows"):
        return options.layout
    if options.layout:
        raise InputError(
            "With x and y named in the header, the layout is frame-rows or track-rows."
        )
    if len(layouts) == 1:
        return next(iter(layouts))
    return _clear_layout(rows.reshape(len(rows), -1), None, layouts, rows.shape[2])


def form_of(layout: str, dimensions: int) -> str:
    return LAYOUTS[layout] + (", with z" if dimensions == 3 else "")


def roughness(positions: Array) -> float:
    """The typical step from one frame to the next."""
    return _steps(positions, None)[0]


def _read(
    matrix: Array, options: TrackFileOptions, doubts: tuple[str, ...], search: bool
) -> tuple[TrackFile, str]:
    check_size(matrix.shape[0], matrix.shape[1] // 2)
    marker, marker_doubts = gaps.choose_marker(matrix, options, search)
    dimensions = int(options.dimensions or 2)
    layout = options.layout
    if not layout:
        if len(matrix) > 4 and counts_up(matrix[:, 0]):
            raise AmbiguityError(f"The first column counts 1, 2, 3; name the columns or, {_ASK}")
        if not options.dimensions and _holds_triples(matrix, marker):
            raise AmbiguityError(
                "The numbers seem to come in threes; name the columns, or say whether the "
                "points are 2D or 3D (--dimensions)."
            )
        layout = _clear_layout(matrix, marker, LAYOUTS, dimensions)
    positions = _arrange(matrix, layout, dimensions)
    if positions is None:
        rows, columns = matrix.shape
        raise InputError(
            f"In the layout {layout}, {rows} rows of {columns} leave a point without its last "
            "coordinate."
        )
    file = TrackFile(TrackSet(positions), form_of(layout, dimensions), doubts + marker_doubts)
    return gaps.without_gaps(file, marker), layout


def _lists_observations(values: Array) -> bool:
    """Two columns of whole numbers that name each row, as in the MOT format."""
    keys = values[:, :2]
    if not 4 <= values.shape[1] <= 12 or len(values) < 5 or not is_whole(keys).all():
        return False
    repeats = min(len(np.unique(column)) for column in keys.T) <= len(keys) / 2
    return bool(keys.min() in (0, 1) and repeats and len(np.unique(keys, axis=0)) == len(keys))


def _arrange(matrix: Array, layout: str, dimensions: int) -> Array | None:
    """(frames, tracks, dimensions), if the matrix divides as this layout needs."""
    lines = matrix.T if layout.endswith("rows") else matrix
    if len(lines) % dimensions:
        return None
    if layout.startswith("stacked"):
        return lines.reshape(dimensions, -1, lines.shape[1]).transpose(1, 2, 0)
    split = lines.reshape(-1, dimensions, lines.shape[1])
    return split.transpose(0, 2, 1) if layout.startswith("track") else split.transpose(2, 0, 1)


def _fits(
    matrix: Array, marker: float | None, layouts: Collection[str], dimensions: int
) -> list[_Fit]:
    """The layouts in which gaps pair up, the best first."""
    fits = []
    for layout in layouts:
        positions = _arrange(matrix, layout, dimensions)
        if positions is None or len(positions) < 2:
            continue
        step, share = _steps(positions, marker)
        if step == np.inf:
            continue
        is_stacked = layout.startswith("stacked")
        end_of_x = positions[-1 if is_stacked else 0, :, :1]
        seam = np.stack([end_of_x, positions[0, :, 1:2]]).repeat(dimensions, 2)
        seamless = _steps(seam, marker)[0] <= (3 * step if is_stacked else step)
        factor = _TWO_FRAMES_COST if len(positions) == 2 else _SEAMLESS_COST if seamless else 1.0
        fits.append(_Fit(layout=layout, step=share, cost=step * factor, seamless=seamless))
    return sorted(fits, key=lambda fit: fit.cost)


def _clear_layout(
    matrix: Array, marker: float | None, layouts: Collection[str], dimensions: int
) -> str:
    fits = _fits(matrix, marker, layouts, dimensions)
    if not fits:
        raise InputError("These numbers are not tracks: they do not pair up into x and y.")
    best = fits[0]
    has_gaps = marker is not None or bool(np.isnan(matrix).any())
    jumps = best.step > _RANDOM_STEP and matrix.size > _FEWEST_JUDGED
    # Photos far apart jump about, but then the pairing of their gaps is evidence enough.
    if ((jumps or best.seamless) and not has_gaps) or (best.seamless and best.step < _SMOOTH_STEP):
        raise AmbiguityError(f"These numbers do not move like tracks in any layout; {_ASK}")
    if len(fits) == 1:
        return best.layout
    margin = _CLEARLY_SMOOTHER if best.step < _SMOOTH_STEP or fits[1].seamless else _FAR_SMOOTHER
    if best.cost >= margin * fits[1].cost:
        raise AmbiguityError(
            f"The layouts {best.layout} and {fits[1].layout} fit these numbers about equally "
            "well; give the layout (--layout)."
        )
    return best.layout


def _holds_triples(matrix: Array, marker: float | None) -> bool:
    """Whether x, y and a third value explain the matrix better than pairs do."""
    triples = _fits(matrix, marker, LAYOUTS, 3)
    if not triples or triples[0].seamless or triples[0].step > _SMOOTH_STEP:
        return False
    pairs = _fits(matrix, marker, LAYOUTS, 2)
    if not pairs or pairs[0].seamless or triples[0].cost < _CLEARLY_SMOOTHER * pairs[0].cost:
        return True
    if not pairs[0].layout.startswith("frame"):
        return False
    # Any grouping of a frame's values moves smoothly, but each axis has a range of its own.
    frames = matrix if pairs[0].layout == "frame-rows" else matrix.T
    frames = frames[:: 1 + frames.size // _SAMPLE]
    frames = np.where(frames == marker, np.nan, frames)
    if frames.shape[1] % 3:
        return False
    second, third = (np.abs(frames[:, lag:] - frames[:, :-lag]) for lag in (2, 3))
    if np.isnan(second).all() or np.isnan(third).all():
        return False
    return bool(np.nanmean(third) < _TRIPLE_CONTRAST * np.nanmean(second))


def _steps(positions: Array, marker: float | None) -> tuple[float, float]:
    """The step between frames, and its share of the scene's size; infinite if gaps don't pair up."""
    positions = positions[:, :: 1 + positions.size // 2 // _SAMPLE]
    is_gap = np.isnan(positions) if marker is None else np.isnan(positions) | (positions == marker)
    absent = np.add.reduce(
        [axis.view(np.uint8) for axis in np.moveaxis(is_gap, 2, 0)], dtype=np.uint8
    )
    seen = absent == 0
    unpaired = np.count_nonzero(~seen & (absent < positions.shape[2]))
    allowed = _UNPAIRED_SHARE * np.count_nonzero(~seen) + _UNPAIRED_SLIPS * seen.sum()
    if not seen.any() or unpaired > allowed:
        return np.inf, np.inf
    positions = np.where(is_gap, np.nan, positions).astype(float, copy=False)
    np.clip(positions, -_LARGEST, _LARGEST, out=positions)
    steps = np.sort(np.linalg.norm(np.diff(positions, axis=0), axis=2), axis=1)
    counts = np.count_nonzero(~np.isnan(steps), axis=1)
    if not counts.any():  # no point is seen in two frames running
        return 1e300, np.inf
    medians = steps[counts > 0, counts[counts > 0] // 2]
    step = float(max(np.sqrt(np.mean(medians**2)), _MEAN_STEP_SHARE * np.nanmean(steps)))
    return step, step / float(np.linalg.norm(positions[seen].std(0)) + 1e-300)
