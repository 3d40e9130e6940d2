"""What users can say about a file where the readers would otherwise work it out."""

from dataclasses import dataclass

from rankmend.options import Options, option

LAYOUTS = {
    "track-rows": "A row for each track: x, y, x, y, …",
    "track-columns": "A column for each track: x, y, x, y, …",
    "frame-rows": "A row for each frame: x, y, x, y, …",
    "frame-columns": "A column for each frame: x, y, x, y, …",
    "stacked-columns": "A column for each track: all x, then all y",
    "stacked-rows": "A row for each track: all x, then all y",
}


@dataclass(frozen=True, kw_only=True)
class TextOptions(Options):
    decimal: str | None = option(
        None,
        "Decimal mark",
        "The decimal mark of a text file.",
        choices={"point": "Point (1.5)", "comma": "Comma (1,5)"},
    )
    encoding: str | None = option(
        None, "Encoding", "The encoding of a text file that is not Unicode, such as cp1251."
    )


@dataclass(frozen=True, kw_only=True)
class ArrayOptions(TextOptions):
    variable: str | None = option(None, "Variable", "The array to read from a .mat or .npz file.")


@dataclass(frozen=True, kw_only=True)
class MatrixFileOptions(ArrayOptions):
    names: str | None = option(
        None,
        "Names",
        "Where a text file has names. Needed only if the names are numbers.",
        choices={
            "none": "None",
            "header": "In the first row",
            "column": "In the first column",
            "both": "In the first row and column",
        },
    )


@dataclass(frozen=True, kw_only=True)
class TrackFileOptions(ArrayOptions):
    layout: str | None = option(None, "Layout", "How a matrix holds its tracks.", choices=LAYOUTS)
    missing: str | None = option(
        None,
        "Gaps are marked by",
        "The value that stands for a position that was not seen. Blanks and NaN always do.",
        choices={
            "nan": "Blanks or NaN only",
            "-1": "-1",
            "0": "0",
            "-999": "-999",
            "-9999": "-9999",
        },
    )
    likelihood: float = option(
        0.6,
        "Lowest likelihood",
        "DeepLabCut positions with a lower likelihood count as not seen.",
        limits=(0.0, 1.0),
    )
