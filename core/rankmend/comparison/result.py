"""The settings and the outcome of a comparison."""

from dataclasses import dataclass

from rankmend.arrays import Array
from rankmend.options import option, seed_option
from rankmend.progress import StopReason
from rankmend.ratings.model import RatingModel
from rankmend.solvers.options import METHODS, Controls

LABELS = {**METHODS, "l1": "Lowest L1 fit", "ratings": "Max-margin ratings"}


@dataclass(frozen=True, kw_only=True)
class ComparisonOptions(Controls):
    """What every method of a comparison is given."""

    rank: int | None = option(
        None, "Patterns", "How many patterns the matrix is a mix of: its rank.", limits=(1, 200)
    )
    held_back: int = option(
        5,
        "Hide for testing",
        "The share of values held back from every method, to score it on.",
        limits=(0, 50),
        unit="%",
        advanced=True,
    )
    seed: int = seed_option()


@dataclass(frozen=True, kw_only=True)
class Run:
    """Absolute errors: the held-back one is a median, the others are means. NaN where unknown."""

    method: str
    u: Array
    v: Array
    outliers: Array  # (count, 2): the row and column of each
    fit_error: float
    held_back_error: float
    true_error: float
    steps: int
    seconds: float
    curve: Array  # (points, 2): seconds, and the held-back error or else that of the fit
    ending: StopReason


@dataclass(frozen=True, kw_only=True)
class Comparison:
    runs: tuple[Run, ...]
    stop_reason: StopReason
    notes: tuple[str, ...] = ()
    ratings: RatingModel | None = None  # if the data were a list of ratings, whose errors are RMS
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
