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


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Options):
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
    )
    seed: int = seed_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss and self.method not in ("auto", "wiberg"):
            raise InputError(f"The method {self.method} has a loss of its own, so give no loss.")
