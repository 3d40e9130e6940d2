"""Track tables whose header pairs up columns, such as nose_x and nose_y, or x1 and y1."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.table import Table, from_text
from rankmend.io.track_tables import HEADER_ROWS, below_units, role_columns

_AXIS = re.compile(r"(?i)(.*?)[\W_]*([xy])|([xy])[\W_]*(.*)")


@dataclass(frozen=True)
class WideTable:
    values: Array  # x, y, x, y, ... in each row
    pair_names: tuple[str, ...]
    row_names: tuple[str, ...]
    layouts: tuple[str, ...]  # those that the header allows


def read_wide(table: Table, likelihood: float) -> WideTable | None:
    """None if no row pairs up its names. Columns that are in no pair are left out."""
    for row in range(min(len(table), HEADER_ROWS)):
        header = [re.sub(r"\s*[(\[].*[)\]]$", "", cell) for cell in table.cells(row)]
        if pairs := _pairs(header):
            break
    else:
        return None
    body = below_units(table.after(row), next(iter(pairs.values()))[0])
    if not len(body):
        raise InputError("There are no rows under the header.")
    roles, used = role_columns(header), [column for pair in pairs.values() for column in pair]
    label = roles["frame"] if roles["frame"] >= 0 else roles["track"]
    labels, spilled = body.columns(
        [max(label, 0), len(header)], least=max(used) + 1 if body.ends_abruptly else 0
    )
    if any(spilled):
        raise InputError("Some rows have more cells than the header; are decimal commas unquoted?")
    # A coarse clock may repeat; frame numbers may not.
    counted = roles["frame"] >= 0 and header[label].lower() not in ("t", "time")
    numbers = Counter(text for text in labels if counted and text.isdecimal())
    if repeated := [number for number, count in numbers.items() if count > 1]:
        raise InputError(
            f"The column {header[label]} has {repeated[0]} twice; a table with a row for each "
            "point needs the columns frame, track, x and y."
        )
    values, plain = body.numbers(used), [re.sub(r"[\W_]", "", name.lower()) for name in header]
    for number, name in enumerate(pairs):
        scores = [
            re.sub(r"[\W_]", "", name.lower()) + word
            for word in ("likelihood", "score", "confidence")
        ]
        for column in (plain.index(score) for score in scores if score in plain):
            values[body.numbers([column])[:, 0] < likelihood, 2 * number : 2 * number + 2] = np.nan
    by_frame = roles["frame"] >= 0 or not all(map(numerals.is_number, pairs))
    layouts = (
        ("frame-rows",)
        if by_frame and (roles["frame"] >= 0 or roles["track"] < 0)
        else ("track-rows",)
        if label >= 0
        else ("frame-rows", "track-rows")
    )
    return WideTable(
        values, tuple(pairs), tuple(map(from_text, labels)) if label >= 0 else (), layouts
    )


def _pairs(header: list[str]) -> dict[str, tuple[int, int]]:
    places: dict[tuple[str, str], int] = {}
    for column, cell in enumerate(header):
        if found := _AXIS.fullmatch(cell):
            name, axis = (found[1], found[2]) if found[2] else (found[4], found[3])
            if places.setdefault((name, axis.lower()), column) != column:
                return {}
    return {
        name: (x, places[name, "y"])
        for (name, axis), x in places.items()
        if axis == "x" and (name, "y") in places
    }
