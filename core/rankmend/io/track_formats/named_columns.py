"""Tables with a header. A row is a frame, or one individual or point in a frame.

This covers SLEAP's, TrackMate's, Anipose's, Tracker's and Kinovea's CSV, and tables made by hand.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.files import natural_key
from rankmend.io.options import USUAL_LIKELIHOOD, TrackFileOptions
from rankmend.io.table import Table, from_text
from rankmend.io.text import lookalike_doubts
from rankmend.io.track_formats import bare_matrix, gaps
from rankmend.io.track_formats.assembly import Frames, TrackFile, is_whole, listed, without_unlikely
from rankmend.io.track_formats.header import Header, plain
from rankmend.tracks.trackset import TrackSet

_LABELS = ("individual", "track", "part")
_NEEDED = "a table with a row for each point needs the columns frame, track, x and y."
UNTRACKED = "Several animals in one frame belong to no track; run tracking in SLEAP first."


def read_named_columns(header: Header, options: TrackFileOptions) -> TrackFile:
    """The tracks under this header."""
    _check_rows(header)
    has_clock = "frame" in header.roles or "time" in header.roles
    is_numbered = all(numerals.is_number(point.name) for point in header.points)
    has_labels = any(role in header.roles for role in _LABELS)
    if not has_clock and has_labels and len(header.points) == 1:
        raise InputError(f"There is no column frame; {_NEEDED}")
    if not has_clock and (is_numbered or has_labels or options.layout):
        return _of_either_layout(header, options)

    header, doubts = _tracked_rows(header)
    labels = _labels(header)
    file = _by_label(header, labels) if any(map(any, labels)) else _by_frame(header)
    file = file.changed(*header.body.doubts, *header.doubts, *doubts, units=header.units)
    if header.program:
        file = replace(file, form=f"{header.program} table")
    file = gaps.marked(file, options, search=not header.program)
    # The programs have already left out what they doubt, and a score by each row can be anything.
    usual = None if header.program or has_labels else USUAL_LIKELIHOOD
    return without_unlikely(file, usual if options.likelihood is None else options.likelihood)


def _check_rows(header: Header) -> None:
    body = header.body
    width = len(header.cells)
    lengths = body.lengths()
    needed = max(max(point.axes) for point in header.points) + 1
    has_clock = "frame" in header.roles or "time" in header.roles
    # Between spaces an empty cell leaves no trace, so the cells after it would shift.
    if has_clock and (body.separator is None or len(header.points) == 1):
        short = np.flatnonzero(lengths < needed).tolist()
    else:
        short = [len(body) - 1] if body.ends_abruptly else []
    body.only(short).columns([], least=needed)
    for row in np.flatnonzero(lengths > width).tolist():
        if any(body.cells(row)[width:]):
            raise InputError(
                f"Line {body.line(row)} has more cells than the header; are decimal commas unquoted?"
            )
    for clock in (header.roles[role] for role in ("frame", "time") if role in header.roles):
        copies = [k for k, cell in enumerate(header.cells) if cell == header.cells[clock]]
        rows = zip(*body.columns(copies), strict=True) if len(copies) > 1 else ()
        if any(len(set(cells) - {""}) > 1 for cells in rows):
            raise InputError(f"The columns called {header.cells[clock]} disagree; {_NEEDED}")
    slots = [column for column, cell in enumerate(header.cells) if cell.endswith(".track")]
    if slots and any(len(set(cells) - {""}) > 1 for cells in body.columns(slots)):
        raise InputError("The animals change columns from row to row; export SLEAP's Analysis CSV.")


def _tracked_rows(header: Header) -> tuple[Header, tuple[str, ...]]:
    """Without the detections that their program linked to no track."""
    if header.program not in ("TrackMate", "SLEAP") or "track" not in header.roles:
        return header, ()
    body = header.body
    labels = body.columns([header.roles["track"]])[0]
    tracked = [row for row, label in enumerate(labels) if not numerals.is_gap(label)]
    if not tracked and header.program == "TrackMate":
        raise InputError("No spot belongs to a track; run a tracker in TrackMate first.")
    if len(tracked) in (0, len(body)):
        return header, ()
    doubt = f"Rows that belong to no track were left out: {len(body) - len(tracked):,}."
    return replace(header, body=body.only(tracked)), (doubt,)


def _labels(header: Header) -> list[tuple[str, ...]]:
    """For each row, its cells in the columns that say whose position it holds."""
    columns = [header.roles[role] for role in _LABELS if role in header.roles]
    if not columns:
        return []
    cells = header.body.columns(columns)
    spelled = {c: re.sub(r"^(\d+)[.,]0*$", r"\1", from_text(c)) for c in set().union(*cells)}
    labels = [tuple(spelled[cell] for cell in row) for row in zip(*cells, strict=True)]
    counts_rows = plain(header.cells[columns[0]]) == "id" and len(set(labels)) == len(labels)
    return [] if counts_rows else labels


def _values(header: Header) -> tuple[Array, Array | None]:
    """Positions (rows, points, 2 or 3), and likelihoods (rows, points) if there are any."""
    points = header.points
    dimensions = max(len(point.axes) for point in points)
    if flat := [point.name for point in points if len(point.axes) < dimensions]:
        raise InputError(f"Some points have a column z, but these have none: {listed(flat)}.")
    scored = {k: point.likelihood for k, point in enumerate(points) if point.likelihood is not None}
    axes = [column for point in points for column in point.axes]
    values = header.body.numbers([*axes, *scored.values()])
    positions = values[:, : len(axes)].reshape(len(values), len(points), dimensions)
    if dimensions == 3 and not np.nan_to_num(positions[..., 2]).any():
        positions = positions[..., :2]  # programs that can work in 3D write 0 for flat pictures
    if not scored:
        return positions, None
    likelihoods = np.full(positions.shape[:2], np.nan)
    likelihoods[:, list(scored)] = values[:, len(axes) :]
    return positions, likelihoods


def _frames(header: Header) -> Frames | None:
    """None if the rows have no frame numbers, and no clock that ticks evenly."""
    body = header.body
    roles = header.roles
    is_repeated = "frame" in roles and header.cells.count(header.cells[roles["frame"]]) > 1
    if "frame" in roles and not (is_repeated and "time" in roles):
        if all(map(numerals.is_word, body.before(1).columns([roles["frame"]])[0])):
            cells = body.columns([roles["frame"]])[0]
            if all(map(numerals.is_word, cells)):
                return _pictures(list(map(from_text, cells)))
        numbers = _numbers(body, roles["frame"], header)
        if is_whole(numbers).all():
            return _with_pictures(Frames.numbered(numbers), header)
        if header.program != "Tracker":  # which leaves it blank where nothing was marked
            line = body.line(int(is_whole(numbers).argmin()))
            raise InputError(f"Line {line} has no whole frame number.")
    if "time" in roles:
        cells = body.columns([roles["time"]])[0]
        if not any(map(numerals.is_word, cells)):
            frames = Frames.timed(_numbers(body, roles["time"], header))
            return frames and _as_tracker_counts(frames, header)
    elif not header.cells[0]:  # the index of a pandas table
        cells = body.columns([0])[0]
        if all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells):
            return Frames.numbered(body.numbers([0])[:, 0])
    return None


def _numbers(body: Table, column: int, header: Header) -> Array:
    """A column by itself may not show which decimal mark the table uses."""
    axes = [axis for point in header.points for axis in point.axes]
    return body.with_decimal_of([column, *axes]).numbers([column])[:, 0]


def _as_tracker_counts(frames: Frames, header: Header) -> Frames:
    """Tracker gives each mass a column of frame numbers, filled only where it was marked."""
    columns = [column for column, cell in enumerate(header.cells) if plain(cell) == "frame"]
    if not columns:
        return frames
    numbers = np.fmax.reduce([_numbers(header.body, column, header) for column in columns])
    known = is_whole(numbers)
    if np.count_nonzero(known) < 2 or not np.ptp(frames.indices[known]):
        return frames
    line = np.polyfit(frames.indices[known], numbers[known], 1)
    return Frames.numbered(np.where(known, numbers, np.polyval(line, frames.indices).round()))


def _pictures(cells: list[str]) -> Frames:
    names = list(dict.fromkeys(cells))
    if len(names) < len(cells):  # rows may be sorted by track, so their order says nothing
        names.sort(key=lambda name: (Path(name).parent, natural_key(Path(name))))
    index = {name: number for number, name in enumerate(names)}
    return Frames(indices=np.array([index[c] for c in cells]), count=len(names), names=tuple(names))


def _with_pictures(frames: Frames, header: Header) -> Frames:
    if "picture" not in header.roles:
        return frames
    cells = header.body.columns([header.roles["picture"]])[0]
    names = dict(zip(frames.indices.tolist(), cells, strict=True))
    if len(names) < frames.count:
        return frames
    return replace(frames, names=tuple(from_text(names[k]) for k in range(frames.count)))


def _by_frame(header: Header) -> TrackFile:
    body = header.body
    frames = _frames(header)
    doubts: tuple[str, ...] = ()
    if frames and frames.repeat and "frame" in header.roles:
        if header.program == "SLEAP":
            raise InputError(UNTRACKED)
        row = _repeated_rows(frames.indices)[0]
        name = header.cells[header.roles["frame"]]
        cell = body.cells(row)[header.roles["frame"]]
        raise InputError(f"The column {name} has {cell} twice; {_NEEDED}")
    if frames is None or frames.repeat:
        if frames and len(header.points) == 1:
            raise InputError(f"Some times come twice; {_NEEDED}")
        if "time" in header.roles:
            doubts = ("The times do not rise in even steps, so each row was taken as one frame.",)
        frames = Frames.in_order(len(body))
    positions, likelihoods = _values(header)
    names = tuple(point.name or str(number) for number, point in enumerate(header.points))
    tracks = TrackSet(
        frames.spread(positions),
        names=names,
        frame_names=frames.names,
        frame_numbers=frames.numbers,
        likelihoods=None if likelihoods is None else frames.spread(likelihoods),
    )
    return TrackFile(tracks, "A row for each frame, with named columns", doubts)


def _by_label(header: Header, labels: list[tuple[str, ...]]) -> TrackFile:
    body = header.body
    frames = _frames(header)
    if frames is None:
        raise InputError("The times do not rise in even steps; add a column of frame numbers.")
    if (
        blank := next((row for row, label in enumerate(labels) if not label[-1]), None)
    ) is not None:
        raise InputError(f"Line {body.line(blank)} names no track.")
    distinct = list(dict.fromkeys(labels))
    if all(cell.isdecimal() and len(cell) < 30 for label in distinct for cell in label):
        distinct.sort(key=lambda label: [int(cell) for cell in label])
    index = {label: number for number, label in enumerate(distinct)}
    groups = np.array([index[label] for label in labels])
    positions, likelihoods = _values(header)

    spread = frames.spread(positions, groups, len(distinct))
    stored = spread.reshape(frames.count, len(distinct), *positions.shape[1:])[
        frames.indices, groups
    ]
    clashes = np.flatnonzero(((stored != positions) & ~np.isnan(positions)).any((1, 2)))
    if len(clashes):
        return _without_branches(header, labels, clashes, frames)

    # In our own export, a track's name already holds its individual's.
    skipped = 1 if header.program == "Rankmend" and "individual" in header.roles else 0
    owned = [(label, point.name) for label in distinct for point in header.points]
    owners = tuple(label[0] if part or len(label) > 1 else "" for label, part in owned)
    doubts = lookalike_doubts(map(_joined, distinct))
    tracks = TrackSet(
        spread,
        names=tuple(_joined([*label[skipped:], part]) for label, part in owned),
        frame_names=frames.names,
        frame_numbers=frames.numbers,
        individuals=owners if any(owners) else (),
        likelihoods=None if likelihoods is None else frames.spread(likelihoods, groups, len(index)),
    )
    return TrackFile(tracks, "A row for each frame and track", doubts)


def _without_branches(
    header: Header, labels: list[tuple[str, ...]], clashes: Array, frames: Frames
) -> TrackFile:
    """TrackMate gives both halves of a dividing cell one track, and does not say which is which."""
    branched = dict.fromkeys(labels[row] for row in clashes)
    rows = [row for row, label in enumerate(labels) if label not in branched]
    if header.program == "TrackMate" and rows:
        file = _by_label(replace(header, body=header.body.only(rows)), [labels[k] for k in rows])
        names = listed([_joined(label) for label in branched])
        return file.changed(f"Tracks that split or merge were left out: {names}.")
    row = int(clashes[0])
    index = int(frames.indices[row])
    raise InputError(
        f"Track {_joined(labels[row])} has two positions in frame "
        f"{frames.names[index] if frames.names else frames.first + index}, one of them on "
        f"line {header.body.line(row)}."
    )


def _of_either_layout(header: Header, options: TrackFileOptions) -> TrackFile:
    """Under x1, y1, x2, y2, the numbers may count points or frames."""
    positions, likelihoods = _values(header)
    labels = [_joined(label) for label in _labels(header)]
    if len(set(labels)) < len(labels):
        raise InputError(f"There is no column frame; {_NEEDED}")
    rows = TrackSet(positions, likelihoods=likelihoods, units=header.units)
    file = gaps.marked(TrackFile(rows, "", header.body.doubts + header.doubts), options)
    lowest = USUAL_LIKELIHOOD if options.likelihood is None else options.likelihood
    file = without_unlikely(file, lowest)
    has_label = "track" in header.roles or "part" in header.roles
    if has_label and not labels:
        labels = header.body.columns([header.roles["track"]])[0]
    names_points = has_label and plain(header.cells[header.roles.get("track", 0)]) != "id"
    layouts = ("track-rows",) if names_points else ("frame-rows", "track-rows")
    layout = bare_matrix.layout_of_rows(file.tracks.positions, layouts, options)
    file = replace(file, form=bare_matrix.form_of(layout, positions.shape[2]))
    if layout == "frame-rows":
        return file.changed(names=tuple(point.name for point in header.points))
    return file.changed(
        positions=np.ascontiguousarray(file.tracks.positions.transpose(1, 0, 2)),
        likelihoods=None if likelihoods is None else likelihoods.T,
        names=tuple(labels),
    )


def _repeated_rows(keys: Array) -> Array:
    return np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])


def _joined(words: Iterable[str]) -> str:
    return " ".join(filter(None, words))
