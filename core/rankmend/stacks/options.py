"""The options of `process_stack`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option

METHODS = {
    "auto": "Automatic",
    "riemannian-alm": "Riemannian ALM (Yan 2020)",
    "vb-l1": "VB-L1, model I (Zhao 2015)",
    "vb-l1-ii": "VB-L1, model II (Zhao 2015)",
}


@dataclass(frozen=True, kw_only=True)
class StackOptions(Options):
    """The options of `process_stack`.

    Examples
    --------
    >>> StackOptions(align="affine", method="riemannian-alm", rank=1).rank
    1
    """

    align: str = option(
        "auto",
        "Align",
        "How the pictures may differ from the first in position. auto aligns shots of one scene, "
        "and leaves alone pictures that are in place or unrelated.",
        choices={
            "auto": "If needed",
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
    method: str = option(
        "auto",
        "Method",
        "auto gives the cleanest pictures; the others are the published systems.",
        choices=METHODS,
        advanced=True,
    )
    rank: int | None = option(
        None,
        "Rank",
        "The number of basis pictures that each clean one is mixed from.",
        limits=(1, 60),
        advanced=True,
    )
    seed: int = seed_option()
