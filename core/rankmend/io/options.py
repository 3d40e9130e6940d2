"""What users can say about a file where the readers would otherwise work it out."""

from dataclasses import dataclass

from rankmend.options import Options, option

USUAL_LIKELIHOOD = 0.6  # DeepLabCut's own cut-off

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
    """How a text file was saved.

    Examples
    --------
    >>> TextOptions(decimal="comma").decimal
    'comma'
    """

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
    """How to read a text file, or a file of named arrays.

    Examples
    --------
    >>> ArrayOptions(variable="study.M").variable
    'study.M'
    """

    variable: str | None = option(None, "Variable", "The array to read from a .mat or .npz file.")


@dataclass(frozen=True, kw_only=True)
class MatrixFileOptions(ArrayOptions):
    """What a file of a matrix leaves open.

    Examples
    --------
    >>> MatrixFileOptions(names="header").names
    'header'
    """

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
    """What a track file leaves open.

    Examples
    --------
    >>> TrackFileOptions(layout="track-rows", missing="-1").layout
    'track-rows'
    """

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
    likelihood: float | None = option(
        None,
        "Lowest likelihood",
        f"Positions with a lower likelihood count as not seen. Automatic is {USUAL_LIKELIHOOD}, "
        "or 0 for programs such as SLEAP that leave out what they doubt.",
        limits=(0.0, 1.0),
    )
    dimensions: str | None = option(
        None,
        "Coordinates",
        "Whether a bare matrix holds x and y, or x, y and z. With 2, the z of any file is left out.",
        choices={"2": "x and y", "3": "x, y and z"},
    )
    video: int | None = option(
        None,
        "Video",
        "The video to read from a SLEAP project, counted from 1.",
        limits=(1, 100_000),
    )
    same_start: bool = option(
        False,
        "Trajectories begin together",
        "Older Kinovea files time each trajectory from its own start; this says that all "
        "begin in the same frame.",
    )
