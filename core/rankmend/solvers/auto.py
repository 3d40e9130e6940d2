"""The method `auto`."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankmend.progress import Monitor
from rankmend.solvers import rank
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.shared_noise import fit_bayes

STREAMED_FROM = np.inf


def fit_auto(problem: Problem[Any], monitor: Monitor) -> Fit:
    return fit_bayes(problem, monitor)


def find_rank(problem: Problem[Any], monitor: Monitor) -> int:
    data = problem.data
    if isinstance(data, Block):
        data = Observed.from_dense(data.as_matrix(data.values, np.arange(data.shape[1])))
    return rank.find_rank(data, problem.seed, monitor)


def fit_auto_rank(problem: Problem[Any], monitor: Monitor) -> Fit:
    return fit_auto(
        replace(problem, rank=find_rank(problem, monitor.part(0, 0.5, "Finding the rank"))),
        monitor.part(0.5, 1),
    )
