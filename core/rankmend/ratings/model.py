"""Ratings as a file lists them, and the fitted model that predicts more."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.errors import InputError
from rankmend.progress import StopReason


@dataclass(frozen=True)
class RatingList:
    users: Sequence[str]
    items: Sequence[str]
    values: Array  # NaN in a list of questions
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class RatingModel:
    """What `fit_ratings` returns: it predicts ratings, and recommends items.

    Attributes
    ----------
    users, items : tuple
        Their names, in order of first appearance.
    levels, thresholds : ndarray
        The steps of the scale, and the scores that part them.
    rank : int
    held_back_rmse : float
        On ratings that the choice of rank was tested on; NaN if there were too few.
    stop_reason : str
    """

    users: tuple[Hashable, ...]
    items: tuple[Hashable, ...]
    u: Array  # u[user] @ v[item] is a score, which `thresholds` cut into `levels`
    v: Array
    thresholds: Array
    levels: Array
    curve: Array  # (2, points): scores, and the mean rating seen at each
    user_means: Array  # shrunk towards the mean of all, which stands last
    item_means: Array
    held_back_rmse: float
    stop_reason: StopReason
    rated: Array | None = None  # (2, ratings): the user and the item of each known rating

    __repr__ = short_repr

    @property
    def rank(self) -> int:
        return int(self.u.shape[1])

    def predict(
        self, users: Sequence[Hashable], items: Sequence[Hashable], whole: bool = False
    ) -> Array:
        """The expected ratings, or with `whole` the levels that the thresholds give.

        An unknown user gets the item's mean, an unknown item the user's, and both the mean of all.
        """
        if len(users) != len(items):
            raise InputError("There must be as many users as items.")
        rows = _numbers(self.users, users)
        columns = _numbers(self.items, items)
        scores = np.zeros(len(rows))
        for left, right in zip(self.u.T, self.v.T, strict=True):
            scores += left[rows] * right[columns]
        fallback = np.where(rows < 0, self.item_means[columns], self.user_means[rows])
        if whole:
            midpoints = (self.levels[1:] + self.levels[:-1]) / 2
            fallback = self.levels[np.searchsorted(midpoints, fallback)]
            known = self.levels[np.searchsorted(self.thresholds, scores)]
        else:
            known = np.interp(scores, *self.curve)
        return np.where((rows < 0) | (columns < 0), fallback, known)

    def recommend(
        self, user: Hashable, count: int = 10, *, exclude: Iterable[Hashable] = ()
    ) -> list[tuple[Hashable, float]]:
        """The best items that `user` has not rated, best first, each with its expected rating.

        Items in `exclude` are passed over too. An unknown user gets those of the best mean rating.
        """
        if count < 0:
            raise InputError(f"The number of recommendations cannot be {count}.")
        row = _numbers(self.users, [user])[0]
        # Expected ratings level off at the top of the scale, where scores still tell items apart.
        scores = self.item_means[:-1] if row < 0 else self.v @ self.u[row]
        expected = scores if row < 0 else np.interp(scores, *self.curve)
        passed_over = _numbers(self.items, list(exclude))
        if self.rated is not None:
            passed_over = np.r_[passed_over, self.rated[1, self.rated[0] == row]]
        order = np.argsort(-scores, kind="stable")
        best = order[~np.isin(order, passed_over)][:count]
        return [(self.items[column], float(expected[column])) for column in best]


def _numbers(known: Sequence[Hashable], asked: Sequence[Hashable]) -> Array:
    index = {name: number for number, name in enumerate(known)}
    return np.array([index.get(name, -1) for name in asked], int)
