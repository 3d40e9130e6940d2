"""Kinovea's trajectory text: a block of lines `time x y` for each trajectory."""

import re
from dataclasses import dataclass, field

import numpy as np

from rankmend.errors import AmbiguityError, InputError
from rankmend.io import numerals
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_formats.assembly import Frames, TrackFile
from rankmend.tracks.trackset import TrackSet, check_size

_CLOCK = re.compile(r"(-?)(\d+):(\d+):(\d+)[:.,](\d+)|(-?)(?:(\d+):)?(\d+):(\d+)[.,](\d+)")


@dataclass
class _Block:
    name: str
    rows: list[list[float]] = field(default_factory=list)


def is_kinovea(text: str) -> bool:
    return re.search(r"(?im)^\W*kinovea\strajectory\sdata\sexport", text[:1000]) is not None


def read_kinovea(text: str, options: TrackFileOptions) -> TrackFile:
    """A drawing with several points, such as an angle, has several pairs on each line."""
    blocks = _blocks(text)
    if not blocks:
        raise InputError("The Kinovea file holds no trajectory.")
    arrays = [np.array(block.rows) for block in blocks]
    doubts = _check_common_clock(blocks, options)
    frames = Frames.timed(np.concatenate([array[:, 0] for array in arrays]))
    if frames is None:
        raise InputError("The times do not rise in even steps; export frame numbers from Kinovea.")
    check_size(frames.count, sum(array.shape[1] // 2 for array in arrays))

    names: list[str] = []
    parts = []
    ends = np.cumsum([len(array) for array in arrays])
    for number, (block, array, end) in enumerate(zip(blocks, arrays, ends, strict=True)):
        name = block.name or str(number)
        rows = Frames(indices=frames.indices[end - len(array) : end], count=frames.count)
        if rows.repeat:
            raise InputError(f"Trajectory {name} has two positions at one time.")
        pairs = array[:, 1:].reshape(len(array), -1, 2)
        parts.append(rows.spread(pairs))
        names += [f"{name} {k}" for k in range(pairs.shape[1])] if pairs.shape[1] > 1 else [name]
    tracks = TrackSet(np.concatenate(parts, axis=1), tuple(names), frame_numbers=frames.numbers)
    return TrackFile(tracks, "Kinovea trajectories", doubts)


def _check_common_clock(blocks: list[_Block], options: TrackFileOptions) -> tuple[str, ...]:
    """Old versions, which write no names, count each trajectory's time from its own start."""
    if len(blocks) < 2 or any(block.name or block.rows[0][0] for block in blocks):
        return ()
    doubts: tuple[str, ...] = ()
    if not options.same_start:
        if len({len(block.rows) for block in blocks}) > 1:
            raise AmbiguityError(
                "Older Kinovea times each trajectory from its own start; if these "
                "begin in the same frame, say so (--same-start)."
            )
        doubts = ("The trajectories were taken to begin in the same frame.",)
    if not any(any(block.rows[0]) for block in blocks):
        doubts += (
            "Each trajectory is measured from its own first point; set an origin in Kinovea.",
        )
    return doubts


def _blocks(text: str) -> list[_Block]:
    """A block ends at a name or at an empty line."""
    lines = [line.strip(' \t,;"') for line in text.split("\n")]
    start = next(number for number, line in enumerate(lines) if is_kinovea(line))
    # A file whose line ends were doubled has an empty line after every one.
    filled = [number for number, line in enumerate(lines) if line]
    spacing = min(np.diff(filled), default=1)
    blocks = [_Block("")]
    previous = start
    for number in filled[filled.index(start) + 1 :]:
        line = lines[number]
        is_apart = number - previous > spacing
        previous = number
        if line.startswith("#"):
            name = line.lstrip("# ")
            blocks.append(_Block("" if re.fullmatch(r"(?i)t\W+x\W+y", name) else name))
            continue
        row = _row(line, number + 1)
        if is_apart and blocks[-1].rows:
            blocks.append(_Block(""))
        if len(row) < 3 or len(row) % 2 == 0 or len(row) != len((blocks[-1].rows or [row])[0]):
            raise InputError(f"Line {number + 1} is not a time followed by pairs of x and y.")
        blocks[-1].rows.append(row)
    return [block for block in blocks if block.rows]


def _row(line: str, number: int) -> list[float]:
    time, *cells = re.split(r"[\s;]+", line)
    try:
        # Kinovea never groups digits, so a comma is a decimal mark.
        values = [numerals.number(cell.replace(",", "."), ".") for cell in cells]
        return [_time(time), *values]
    except ValueError:
        raise InputError(f"Line {number} is not a time followed by pairs of x and y.") from None


def _time(cell: str) -> float:
    """A plain number, or h:mm:ss:hundredths, or [h:]mm:ss.fraction."""
    match = _CLOCK.fullmatch(cell)
    if not match:
        return numerals.number(cell.replace(",", "."), ".")
    sign, hours, minutes, seconds, fraction = match.groups()[:5] if match[2] else match.groups()[5:]
    total = 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction}")
    return -total if sign else total
