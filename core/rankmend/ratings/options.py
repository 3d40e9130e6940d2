"""The options of `fit_ratings`."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class RatingOptions(Options):
    """The options of `fit_ratings`.

    Examples
    --------
    >>> RatingOptions(rank=5).rank
    5
    """

    rank: int | None = option(
        None, "Rank", "The number of tastes. By default it is found.", limits=(1, 100)
    )
    seed: int = seed_option()
