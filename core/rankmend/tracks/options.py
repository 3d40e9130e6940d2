"""The options of `complete_tracks`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option

MODEL_NAMES = {
    "auto": "Choose for me",
    "perspective": "Rigid, perspective camera",
    "affine": "Rigid, distant camera",
    "nonrigid": "Moving or bending",
    "interpolation": "Straight lines",
}


@dataclass(frozen=True, kw_only=True)
class TrackOptions(Options):
    model: str = option(
        "auto",
        "Scene",
        "How the points move. By default, the model that best predicts held-back points is used.",
        choices=MODEL_NAMES,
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
    rank: int | None = option(
        None,
        "Rank",
        "The rank of the model for moving or bending scenes. Giving one selects that model.",
        limits=(1, 60),
        advanced=True,
    )
    seed: int = seed_option()
