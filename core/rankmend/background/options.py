"""The options of `fit_background` and `find_foreground`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class BackgroundOptions(Options):
    stabilise: bool = option(
        True,
        "Steady a shaking camera",
        "A still camera is left as it is either way.",
        advanced=True,
    )
    rank: int | None = option(
        None,
        "Rank",
        "The number of pictures that the background is mixed from.",
        limits=(1, 16),
        advanced=True,
    )
    seed: int = seed_option()


@dataclass(frozen=True, kw_only=True)
class MaskOptions(Options):
    sensitivity: float = option(
        0.5,
        "Sensitivity",
        "Higher finds fainter objects, and more noise.",
        limits=(0.0, 1.0),
        slider=True,
    )
    smallest: int | None = option(
        None,
        "Smallest object",
        "Objects of fewer pixels are dropped.",
        limits=(1, 1_000_000),
        unit="px",
    )
    shadows: bool = option(
        False, "Count shadows as foreground", "Cast shadows are left out by default."
    )
