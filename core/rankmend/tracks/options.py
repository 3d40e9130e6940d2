"""The options of `complete_tracks`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option
from rankmend.solvers.options import METHODS

MODEL_NAMES = {
    "auto": "Choose for me",
    "perspective": "Rigid, perspective camera",
    "affine": "Rigid, distant camera",
    "nonrigid": "Moving or bending",
    "interpolation": "Straight lines",
}
_PUBLISHED = ("wiberg", "rmf-mm", "rmf-lmmm", "rmf-gmmm", "vb-l1", "vb-l1-ii", "riemannian-alm")
METHOD_NAMES = {"auto": "Automatic"} | {method: METHODS[method] for method in _PUBLISHED}
_AUTOMATIC = ("method", ("auto",))


@dataclass(frozen=True, kw_only=True)
class TrackOptions(Options):
    """How `complete_tracks` fills and mends.

    Examples
    --------
    >>> TrackOptions(model="perspective", focal_length=1200.0).longest_gap is None
    True
    """

    model: str = option(
        "auto",
        "Scene",
        "How the points move. By default a scene is rigid if that explains the tracks.",
        choices=MODEL_NAMES,
        when=_AUTOMATIC,
    )
    min_length: int = option(
        2,
        "Shortest track",
        "Tracks seen in fewer frames than this are left as they are.",
        limits=(2, 100_000),
        unit="frames",
    )
    outliers: str = option(
        "replace",
        "Outliers",
        "What to do with positions that the tracker got wrong. They are flagged either way.",
        choices={"replace": "Replace them", "keep": "Only flag them"},
    )
    longest_gap: int | None = option(
        None,
        "Longest gap to fill",
        "Longer gaps in a track are left empty. By default all are filled.",
        limits=(0, 1_000_000),
        unit="frames",
    )
    focal_length: float | None = option(
        None,
        "Focal length",
        "The camera's focal length, if you know it: that in mm, times the picture's width in "
        "pixels, over the sensor's width in mm. It helps where depth is weakly fixed.",
        limits=(1.0, 1e6),
        unit="px",
        advanced=True,
        when=_AUTOMATIC,
    )
    method: str = option(
        "auto",
        "Method",
        "Automatic is the best estimate. The others are the published factorizations of the "
        "measurement matrix, at the rank given, or else at rank 4.",
        choices=METHOD_NAMES,
        advanced=True,
    )
    rank: int | None = option(
        None,
        "Rank",
        "The rank of a published method. With the automatic one, it selects the model for "
        "moving or bending scenes, and sets its rank.",
        limits=(1, 60),
        advanced=True,
    )
    seed: int = seed_option()
