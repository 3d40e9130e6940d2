"""What the names over a table's columns mean: which are positions, and which label the rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from rankmend.errors import InputError
from rankmend.io import numerals
from rankmend.io.table import HEADER_ROWS, Table, from_text

# Each role's names in lower case without punctuation, the most telling first.
_ROLES = {
    "frame": "frame frameid frameidx frameno framenumber frameindex framenum fnum frames image "
    "view slice slicen sliceno",
    "time": "time t positiont timestamp times timems",
    "track": "track trackid trackno trackn trackname particle trajectory trajectoryid point pointid "
    "object objectid id",
    "part": "bodypart bodyparts node keypoint keypoints marker joint landmark",
    "individual": "individual individuals animal",
    "picture": "picture",
}
_POSITION_WORDS = ("", "position", "pos", "px")  # beside x, they name no point
_CENTRE_WORDS = ("centre", "center", "centroid")
_LIKELIHOOD_WORDS = ("likelihood", "score", "confidence", "conf")
_DERIVED_WORDS = "v a p d f pixel vel velocity acc acceleration size ep err error std sd"
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_AXIS = re.compile(r"^x|x$|(?<![^\W\d_])x(?![^\W\d_])")  # at either end, or as a word of its own
_MOST_UNIT_ROWS = 3  # TrackMate writes that many under its header


@dataclass(frozen=True, kw_only=True)
class Point:
    name: str  # empty for plain x and y
    axes: tuple[int, ...]  # the columns of x, y and perhaps z
    likelihood: int | None


@dataclass(frozen=True, kw_only=True)
class Header:
    cells: list[str]
    points: list[Point]
    roles: dict[str, int]  # the column of each role that the table has
    body: Table
    units: str
    program: str  # whose table it is, if its columns tell
    doubts: tuple[str, ...]


def plain(cell: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def find_header(table: Table) -> Header | None:
    """None if no row near the top pairs an x with a y."""
    for row in range(min(len(table), HEADER_ROWS)):
        cells = list(map(from_text, table.cells(row)))
        if len(cells) > 1 and not any(map(numerals.is_word, cells)):
            continue
        words = list(map(plain, cells))
        roles = _roles(words)
        names = [_UNIT.sub("", cell) for cell in cells]
        above = table.cells(row - 1) if row else []
        if words.count("x") > 1 and "y" in words:
            names = _named_from_above(names, above)
        points = _points(names) or _u_and_v(words, roles)
        if not points:
            _refuse_half_a_header(words, roles)
            continue
        for role, column in roles.items():
            # trackpy writes the frame twice; the reader checks that such copies agree.
            if words.count(words[column]) > 1 and role not in ("frame", "time"):
                raise InputError(f"Line {table.line(row)} names the column {cells[column]} twice.")
        if {"width", "height"} <= set(words):  # beside these, plain x and y are a box's corner
            centres = [point for point in points if plain(point.name) in _CENTRE_WORDS]
            points = [replace(centres[0], name="")] if centres else points
        program = _program(words, above)
        points, doubts = _positions_only(points, labelled=bool({"track", "part"} & set(roles)))
        if program == "Tracker" and len(points) == 1 and sum(map(bool, above)) == 1:
            points = [replace(points[0], name=max(above))]
        has_clock = "frame" in roles or "time" in roles
        body, units = _below_units(table.after(row), cells, points[0].axes[0], has_clock)
        if not len(body):
            raise InputError("There are no rows under the header.")
        return Header(
            cells=cells,
            points=points,
            roles=roles,
            body=body.without_total(),
            units=units,
            program=program,
            doubts=doubts,
        )
    return None


def _roles(words: list[str]) -> dict[str, int]:
    known = {role: [w for w in names.split() if w in words] for role, names in _ROLES.items()}
    return {role: words.index(names[0]) for role, names in known.items() if names}


def _program(words: list[str], above: list[str]) -> str:
    if {"positionx", "quality"} <= set(words):
        return "TrackMate"
    if "frameidx" in words:
        return "SLEAP"
    if "fnum" in words:
        return "Anipose"
    if {"status", "uncertainty"} <= set(words):
        return "Rankmend"
    return "Tracker" if words[0] == "t" and any(above) and "x" in words else ""


def _refuse_half_a_header(words: list[str], roles: dict[str, int]) -> None:
    """Such a table would otherwise be taken for a bare matrix."""
    if ("x" in words or "y" in words) and ("frame" in roles or "time" in roles):
        raise InputError(f"There is no column {'y' if 'x' in words else 'x'}; x and y are needed.")


def _named_from_above(names: list[str], above: list[str]) -> list[str]:
    """Tracker and Vicon repeat x and y, and write each point's name once in the row above."""
    starts = [column for column, name in enumerate(names) if plain(name) == "x"]
    if "w" in map(plain, names):
        raise InputError("The columns mix rotations with positions; export positions alone.")
    if [word for word in map(plain, names) if word in ("x", "y")] != ["x", "y"] * len(starts):
        raise InputError("The columns x and y repeat, but not as x, y, x, y.")
    owners = [cell for cell in above if cell]
    if len(owners) > len(starts):  # a name over every column, or more in the row than names
        owners = [above[column] if column < len(above) else "" for column in starts]
    if len(set(owners)) != len(starts) or not all(owners):
        if len(owners) >= len(starts):
            raise InputError(
                "The columns x and y repeat, but the row above does not name each pair."
            )
        owners = [str(number) for number in range(len(starts))]
    renamed = [""] * len(names)
    for owner, start, stop in zip(owners, starts, [*starts[1:], len(names)], strict=True):
        for column in range(start, stop):
            if plain(names[column]) in ("x", "y", "z", *_LIKELIHOOD_WORDS):
                renamed[column] = f"{from_text(owner)} {plain(names[column])}"
    return renamed


def _points(names: list[str]) -> list[Point]:
    """Each name with an x for which the same name with a y is there too."""
    lower = ["".join(c.lower() if c.isascii() else c for c in name) for name in names]
    columns = {name: column for column, name in enumerate(lower)}
    by_plain = {plain(name): column for column, name in enumerate(names)}
    counts = Counter(lower)
    points = []
    for column, name in enumerate(lower):
        for start in reversed([match.start() for match in _AXIS.finditer(name)]):
            siblings = [f"{name[:start]}{axis}{name[start + 1 :]}" for axis in "xyz"]
            if siblings[1] not in columns:
                continue
            if twice := [sibling for sibling in siblings if counts[sibling] > 1]:
                raise InputError(f"The header names the column {twice[0]} twice.")
            before = names[column][:start].rstrip(" _./:-")
            after = names[column][start + 1 :]
            label = before + after if before else after.lstrip(" _./:-")
            label = re.sub(r"_?[{}]", "", label).strip()  # Tracker's subscripts
            label = "" if plain(label) in _POSITION_WORDS else label
            scores = [plain(label) + word for word in _LIKELIHOOD_WORDS]
            scores += [word + plain(label) for word in _LIKELIHOOD_WORDS]
            points.append(
                Point(
                    name=label,
                    axes=tuple(columns[sibling] for sibling in siblings if sibling in columns),
                    likelihood=next((by_plain[s] for s in scores if s in by_plain), None),
                )
            )
            break
    return points


def _u_and_v(words: list[str], roles: dict[str, int]) -> list[Point]:
    if not (roles and "u" in words and "v" in words):
        return []
    return [Point(name="", axes=(words.index("u"), words.index("v")), likelihood=None)]


def _positions_only(points: list[Point], labelled: bool) -> tuple[list[Point], tuple[str, ...]]:
    """Without velocities and the like, which pair up just as positions do."""
    unnamed = [point for point in points if not point.name]
    if unnamed and labelled:
        return unnamed[:1], ()
    owners = {plain(point.name) for point in points}
    derived = {
        name for owner in owners for w in _DERIVED_WORDS.split() for name in (owner + w, w + owner)
    }
    kept = [p for p in points if plain(p.name) not in derived and p not in unnamed[1:]]
    left = [point.name for point in points if point.name and plain(point.name) in derived]
    doubt = (
        f"Pairs of columns that seem derived from the positions were left out: {', '.join(left)}."
    )
    return kept, (doubt,) if left else ()


def _below_units(body: Table, header: list[str], x: int, has_clock: bool) -> tuple[Table, str]:
    """The rows under any further rows of words, and the unit that is given for column `x`."""
    unit = _UNIT.search(header[x])
    units = unit[1] if unit else ""
    for _ in range(_MOST_UNIT_ROWS):
        cells = body.cells(0) if len(body) > 1 else []
        if len(cells) <= x or any(map(numerals.is_number, cells)):
            break
        # Dashes alone are a frame with nothing seen, unless the frames have numbers.
        is_units = numerals.are_units(cells) and (has_clock or any(map(numerals.is_word, cells)))
        if not (is_units or numerals.is_word(cells[x])):
            break
        unit = _UNIT.fullmatch(cells[x]) or re.fullmatch("([cmµ]?m|px)", cells[x])
        units = unit[1] if unit else units
        body = body.after(0)
    return body, units
