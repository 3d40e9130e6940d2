"""The options of `fit_background` and `find_foreground`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class BackgroundOptions(Options):
    """How `fit_background` learns the scene.

    Examples
    --------
    >>> BackgroundOptions(method="vb-l1", rank=5).stabilise
    True
    """

    method: str = option(
        "auto",
        "Method",
        "The variational methods are those of Zhao et al. 2015, section IV-E: a factorization of "
        "rank 10 under the L1 loss, then one threshold. They are slower, and keep shadows.",
        choices={
            "auto": "Automatic",
            "vb-l1": "Variational Bayes I (Zhao 2015)",
            "vb-l1-ii": "Variational Bayes II (Zhao 2015)",
        },
        advanced=True,
    )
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
    """What `find_foreground` counts as an object.

    Examples
    --------
    >>> MaskOptions(sensitivity=0.7, smallest=20).shadows
    False
    """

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
