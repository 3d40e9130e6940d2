"""The options of `merge_hdr` and `tone_map`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option

_OUR_METHOD = ("method", ("auto",))


@dataclass(frozen=True, kw_only=True)
class HdrOptions(Options):
    """How `merge_hdr` merges a bracket.

    Examples
    --------
    >>> HdrOptions(moving="keep", crop=False).curve
    'auto'
    """

    moving: str | None = option(
        None,
        "Moving things",
        "Remove them, or keep them as they are in the reference frame. By default they are "
        "removed from four frames or more; fewer cannot outvote them.",
        choices={"remove": "Remove them", "keep": "Keep as in reference"},
        when=_OUR_METHOD,
    )
    strength: float = option(
        0.5,
        "Deghosting",
        "Higher finds fainter ghosts, and averages less noise away.",
        limits=(0.0, 1.0),
        slider=True,
        when=_OUR_METHOD,
    )
    crop: bool = option(
        True, "Crop to the common area", "Cut off the edges that only some frames show."
    )
    curve: str = option(
        "auto",
        "Camera curve",
        "How pixel values follow from light. By default it is recovered from the frames.",
        choices={"auto": "Recover it", "srgb": "sRGB", "linear": "Linear"},
        advanced=True,
    )
    align: bool = option(
        True,
        "Align the frames",
        "Frames from a tripod are left as they are either way.",
        advanced=True,
    )
    method: str = option(
        "auto",
        "Method",
        "Rankmend's own deghosting, or the published rank-1 fit under the L1 loss (Yan et al., "
        "2020, section 6.2), which always removes moving things and needs four frames or more.",
        choices={"auto": "Rankmend's best", "riemannian-alm": "Riemannian ALM (Yan 2020)"},
        advanced=True,
    )
    seed: int = seed_option()


@dataclass(frozen=True, kw_only=True)
class ToneOptions(Options):
    """How `tone_map` fits radiance to a screen.

    Examples
    --------
    >>> ToneOptions(shadows=0.5, warmth=0.2).tone
    'local'
    """

    tone: str = option(
        "local",
        "Look",
        "How the range of light is fitted to a screen.",
        choices={
            "local": "Natural (local)",
            "global": "Plain (global)",
            "fusion": "Exposure fusion",
        },
    )
    exposure: float = option(
        0.0, "Exposure", "Lighter or darker, in stops.", limits=(-3.0, 3.0), slider=True
    )
    contrast: float = option(1.0, "Contrast", "1 is neutral.", limits=(0.5, 1.5), slider=True)
    highlights: float = option(
        0.0,
        "Highlights",
        "Below 0 darkens the bright areas, above 0 lightens them.",
        limits=(-1.0, 1.0),
        slider=True,
    )
    shadows: float = option(
        0.0,
        "Shadows",
        "Above 0 lightens the dark areas, below 0 deepens them.",
        limits=(-1.0, 1.0),
        slider=True,
    )
    detail: float = option(
        0.0, "Detail", "Local contrast; below 0 is softer.", limits=(-1.0, 1.0), slider=True
    )
    warmth: float = option(
        0.0, "Warmth", "White balance, from blue to amber.", limits=(-1.0, 1.0), slider=True
    )
    tint: float = option(
        0.0, "Tint", "White balance, from green to magenta.", limits=(-1.0, 1.0), slider=True
    )
    saturation: float = option(
        1.0, "Saturation", "1 is neutral, and 0 is grey.", limits=(0.0, 2.0), slider=True
    )


@dataclass(frozen=True, kw_only=True)
class HdrExportOptions(Options):
    """How a merge is written to files."""

    quality: int = option(
        96, "JPEG quality", "Lower makes a smaller file.", limits=(1, 100), advanced=True
    )
    size: int = option(
        0,
        "Longest side",
        "Pictures are reduced to this size; 0 keeps every pixel. Radiance is never reduced.",
        limits=(0, 65_000),
        unit="px",
        lowest="Full size",
        advanced=True,
    )
    absolute: bool = option(
        False,
        "Absolute radiance",
        "Write radiance on one scale, about cd/m², so that the brackets of a panorama match. "
        "It needs the frames' exposures.",
        advanced=True,
    )
