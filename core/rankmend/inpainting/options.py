"""The options of `inpaint`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option
from rankmend.solvers.options import METHODS


@dataclass(frozen=True, kw_only=True)
class InpaintOptions(Options):
    outliers: str = option(
        "auto",
        "Unmarked specks",
        "Whether to find and repair dust and noise outside the mask. auto leaves fine detail "
        "alone, on takes whatever looks like a speck, and off changes the mask only.",
        choices={"auto": "Repair clear ones", "on": "Repair all", "off": "Leave them"},
    )
    speck_size: int = option(
        5, "Largest speck", "The width of the largest speck to look for.", limits=(1, 40), unit="px"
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
    )
    solver: str = option(
        "rmf-mm",
        "Whole-image solver",
        "The solver of the whole-image method.",
        choices={name: words for name, words in METHODS.items() if name != "l1-nmf"},
        advanced=True,
    )
    seed: int = seed_option()
