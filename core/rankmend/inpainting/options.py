"""The options of `inpaint`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option
from rankmend.solvers.options import METHODS

_PATCHES = ("method", ("patches",))
_WHOLE_IMAGE = ("method", ("whole-image",))


@dataclass(frozen=True, kw_only=True)
class InpaintOptions(Options):
    """How `inpaint` repairs a photo.

    Examples
    --------
    >>> InpaintOptions(outliers="on").method
    'patches'
    """

    outliers: str = option(
        "auto",
        "Unmarked damage",
        "What to repair outside the mask. auto takes what is beyond doubt: a stain's rim that the "
        "mask missed, noise all over, and what an infrared channel shows. on also finds dust, "
        "hairs, scratches and cracks. off changes the mask only.",
        choices={"auto": "Only if certain", "on": "Dust and scratches", "off": "Leave it"},
    )
    grain: bool = option(
        True,
        "Match the grain",
        "Give repairs the grain of their surroundings, so that they do not show as smooth patches.",
        when=_PATCHES,
    )
    speck_size: int = option(
        5,
        "Largest speck",
        "The width of the largest speck to look for. In scans over 1,500 pixels long, it grows "
        "with the scan.",
        limits=(1, 40),
        unit="px",
        advanced=True,
        when=_PATCHES,
    )
    method: str = option(
        "patches",
        "Method",
        "patches is low rank on groups of similar patches; whole-image is the L1 factorization "
        "of Lin 2018, for regular patterns and for comparison.",
        choices={"patches": "Similar patches", "whole-image": "Whole image (Lin 2018)"},
        advanced=True,
    )
    rank: int = option(
        20,
        "Whole-image rank",
        "The rank of the whole-image method.",
        limits=(1, 200),
        advanced=True,
        when=_WHOLE_IMAGE,
    )
    solver: str = option(
        "rmf-mm",
        "Whole-image solver",
        "The solver of the whole-image method.",
        choices={name: words for name, words in METHODS.items() if name != "l1-nmf"},
        advanced=True,
        when=_WHOLE_IMAGE,
    )
    seed: int = seed_option()
