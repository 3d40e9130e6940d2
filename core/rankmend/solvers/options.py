"""The options of `factorize`, apart from the solvers so that reading them loads no compiler."""

from dataclasses import dataclass

from rankmend.options import Options, option, seed_option


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Options):
    method: str = option(
        "auto",
        "Method",
        "auto is the best estimate of the truth; wiberg is the lowest fit.",
        choices={"auto": "Automatic (Bayesian)", "wiberg": "Damped Wiberg"},
    )
    loss: str | None = option(
        None,
        "Loss",
        "Ask for the lowest fit error in this norm, with no regularisation.",
        choices={"l1": "Absolute error (L1)", "l2": "Squared error (L2)"},
    )
    seed: int = seed_option()
