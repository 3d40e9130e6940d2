"""The options of `factorize`, apart from the solvers so that reading them loads no compiler."""

from dataclasses import dataclass

from rankmend.errors import InputError
from rankmend.options import Options, option, seed_option

METHODS = {
    "auto": "Automatic (Bayesian)",
    "wiberg": "Damped Wiberg",
    "rmf-mm": "RMF-MM",
    "rmf-lmmm": "RMF-LMMM",
    "rmf-gmmm": "RMF-GMMM",
    "l1-nmf": "L1 non-negative",
    "vb-l1": "VB-L1, model I",
    "vb-l1-ii": "VB-L1, model II",
    "riemannian-alm": "Riemannian ALM",
}
METHODS_WITH_RIDGE = ("wiberg", "rmf-mm", "rmf-lmmm", "rmf-gmmm", "l1-nmf")


@dataclass(frozen=True, kw_only=True)
class Controls(Options):
    """The papers' own controls. None leaves each to the method."""

    ridge: float | None = option(
        None,
        "Ridge",
        "The penalty on the squared factors, for wiberg, the rmf methods and l1-nmf.",
        limits=(0.0, 1e9),
        advanced=True,
    )
    iterations: int | None = option(
        None,
        "Most steps",
        "The most iterations of each start.",
        limits=(1, 1_000_000),
        advanced=True,
    )
    tolerance: float | None = option(
        None,
        "Tolerance",
        "A start ends once its relative change is less than this.",
        limits=(0.0, 1.0),
        advanced=True,
    )
    start: str | None = option(
        None,
        "Start from",
        "Random factors, or the truncated SVD. Starts after the first are always random.",
        choices={"random": "Random numbers", "svd": "The strongest patterns (SVD)"},
        advanced=True,
    )
    starts: int | None = option(
        None,
        "Starts",
        "How many starts to run; the best is kept.",
        limits=(1, 1000),
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Controls):
    """How `factorize` fits a matrix.

    Examples
    --------
    >>> FactorOptions(method="wiberg", start="random", starts=1).starts
    1
    """

    method: str = option(
        "auto",
        "Method",
        "auto is the best estimate of the truth; the others are the published algorithms.",
        choices=METHODS,
    )
    loss: str | None = option(
        None,
        "Loss",
        "Ask for the lowest fit error in this norm, with no regularisation.",
        choices={"l1": "Absolute error (L1)", "l2": "Squared error (L2)"},
        when=("method", ("auto", "wiberg")),
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss and self.method not in ("auto", "wiberg"):
            raise InputError(f"The method {self.method} has a loss of its own, so give no loss.")
