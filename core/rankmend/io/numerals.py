"""Numbers as people write them: decimal commas, grouped digits, and words for a gap."""

import re
import unicodedata
from collections.abc import Iterable

from rankmend.errors import AmbiguityError

GAPS = frozenset(
    [
        "",
        "nan",
        "-nan",
        "na",
        "n/a",
        "#n/a",
        "#nv",
        "<na>",
        "null",
        "none",
        "?",
        "-",
        "--",
        ".",
        "–",
        "—",
    ]
)

_SHAPE = re.compile(
    r"[-+]?((\d{1,3}([ ,.']\d{3})+|\d+)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLED = {
    ".": re.compile(r"[-+]?(\d{1,3}([ ,']\d{3})+|\d*)(\.\d*)?(e[-+]?\d+)?|[-+]?inf(inity)?"),
    ",": re.compile(r"[-+]?(\d{1,3}([ .']\d{3})+|\d*)(,\d*)?(e[-+]?\d+)?|[-+]?inf(inity)?"),
}
_LOOKALIKES = str.maketrans("−\u2019", "-'")


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    cell = cell.strip().lower().removeprefix("'")
    negative = cell.endswith((")", "-")) and re.fullmatch(r"\(([\d.,]+)\)|([\d.,]*\d)-", cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS


def is_number(cell: str) -> bool:
    return _SHAPE.fullmatch(_plain(cell)) is not None


def is_error(cell: str) -> bool:
    """What a spreadsheet shows for a failed formula, or for a column that is too narrow."""
    return re.fullmatch(r"#[A-Z/0]+[!?]|#{3,}", cell) is not None


def is_word(cell: str) -> bool:
    return not (is_gap(cell) or is_number(cell))


def are_units(cells: list[str]) -> bool:
    """Whether a row holds nothing but units, or a rule, as under some headers."""
    unit = r"[(\[]\D.*[)\]]|px|pixels?|[cmµ]m|-+"
    return any(cells[1:]) and all(re.fullmatch(unit, cell) for cell in cells if cell)


def number(cell: str, decimal: str) -> float:
    """The cell's value, NaN for a gap. Raises ValueError if it is not a number."""
    if is_gap(cell):
        return float("nan")
    plain = _plain(cell)
    if not _SPELLED[decimal].fullmatch(plain):
        raise ValueError(cell)
    return float(re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", plain).replace(",", "."))


def decimal_mark(cells: Iterable[str], separator: str | None) -> str:
    """The mark that these cells use. Refuses where 1,234 or 1.234 could mean either number."""
    either: dict[str, str] = {}
    bare = False
    for cell in map(_plain, cells):
        marks = re.findall("[.,]", cell)
        if not _SHAPE.fullmatch(cell):
            continue
        if not marks:
            bare |= bool(re.fullmatch(r"-?[1-9]\d{1,2}", cell))
        elif _EITHER.fullmatch(cell):
            either.setdefault(marks[0], cell)
        elif len(marks) > 1 and len(set(marks)) == 1:
            return "," if marks[0] == "." else "."
        else:
            return marks[-1]
    if len(either) == 1 and ("," in either) == (separator == ";"):
        return next(iter(either))
    if not either or ("," not in either and not bare):
        return "."
    raise AmbiguityError(
        f"The mark in {max(either.values(), key=lambda cell: ',' in cell)} could be a decimal mark "
        "or group thousands; set the decimal mark (--decimal)."
    )
