"""The options of `process_stack`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class StackOptions(Options):
    align: str = option(
        "none",
        "Align",
        "How the pictures may differ from the first in position.",
        choices={
            "none": "Not at all",
            "translation": "By shifts",
            "similarity": "Shifts, turns and size",
            "affine": "Also shear (affine)",
            "homography": "In perspective",
        },
    )
    clusters: int = option(
        0,
        "Groups",
        "Sort the pictures into this many groups; 0 for none.",
        limits=(0, 100),
        lowest="No grouping",
    )
    rank: int | None = option(
        None,
        "Rank",
        "The number of basis pictures that each clean one is mixed from.",
        limits=(1, 60),
        advanced=True,
    )
    seed: int = seed_option()
