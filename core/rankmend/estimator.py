"""`factorize` as a scikit-learn transformer, without a dependency on scikit-learn.

A new row x is coded as the most probable z under x = z @ components + noise. The prior on z is the
Gaussian of the training rows' codes, and each column's noise is Student-t with a scale of its own.
"""

import inspect
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.randomness import stream
from rankmend.solvers import containers
from rankmend.solvers.factorize import factorize
from rankmend.solvers.options import FactorOptions

_SIGMA_PER_MEDIAN = 1.4826  # of absolute values, for a Gaussian
_MIN_NOISE = 1e-4  # of a column's spread
_DEGREES = 3  # of freedom, of the noise
_ANNEALING = 0.7  # the noise starts at a column's spread, and falls by this factor in each step
_STEPS = 30
_BLOCK_VALUES = 1_000_000
_NOISE_ROWS = 5000  # at most about so many training rows give the noise
_SCORE_FOLDS = 5
_MAX_SCORED = 2  # column spreads: an outlier counts as an error of this size


class NotFittedError(InputError, AttributeError):
    """Of the same two kinds as scikit-learn's."""


class RobustLowRank:
    """Like PCA, for a table with gaps (NaN) and gross errors.

    Parameters
    ----------
    n_components : int, optional
        The rank. By default, the one that best predicts unseen entries.
    method : str, default "auto"
        Any method of `FactorOptions`.
    random_state : int, default 0
        The seed; None is 0.

    Attributes
    ----------
    components_ : ndarray, (n_components_, n_features_in_)
        In the table's own units. There is no separate mean: offsets are among the components.
    noise_scale_ : ndarray, (n_features_in_,)
        The size of each column's ordinary residuals.
    n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the table had them.
    factorization_ : Factorization
        The fit to the training rows, with their `inlier_weights` and any `notes`.

    Examples
    --------
    >>> import numpy as np
    >>> table = np.outer(np.arange(1, 21), [1, 2, 3, 4, 5, 6])
    >>> model = RobustLowRank(n_components=1).fit(table)
    >>> codes = model.transform([[7, 14, np.nan, 28, 500, 42]])
    >>> model.inverse_transform(codes).round().tolist()
    [[7.0, 14.0, 21.0, 28.0, 35.0, 42.0]]
    """

    def __init__(
        self, n_components: int | None = None, *, method: str = "auto", random_state: int | None = 0
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from an array, a pandas table, or a sparse matrix whose empty places are gaps."""
        options = FactorOptions(method=self.method, seed=self.random_state or 0)
        fit = factorize(X, self.n_components, options)
        self.factorization_ = fit
        self.components_ = fit.v.T
        self.n_components_, self.n_features_in_ = self.components_.shape
        vars(self).pop("feature_names_in_", None)
        if fit.column_labels is not None and all(isinstance(n, str) for n in fit.column_labels):
            self.feature_names_in_ = np.array(fit.column_labels, object)
        placed = np.flatnonzero(np.isfinite(fit.u).all(1))
        self._code_mean = fit.u[placed].mean(0)
        offsets = fit.u[placed] - self._code_mean
        variances, axes = np.linalg.eigh(offsets.T @ offsets / len(placed))
        self._code_root = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T
        some = placed[:: 1 + len(placed) // _NOISE_ROWS]
        self._learn_noise(_by_rows(containers.unpack(X).values), some)
        return self

    def transform(self, X: Any) -> Any:
        """(rows, n_components_): each row's code, in which its gaps and outliers have no say."""
        values = self._checked(X)
        codes = np.vstack([self._encode(block) for block in self._blocks(values)])
        if getattr(self, "_sklearn_output_config", {}).get("transform") != "pandas":
            return codes
        import pandas

        index = X.index if isinstance(X, pandas.DataFrame) else None
        return pandas.DataFrame(codes, index=index, columns=self.get_feature_names_out())

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Any) -> Array:
        """(rows, n_features_in_): the rows that these codes stand for, whole and clean."""
        self._check_fitted()
        codes = real_array(X, "The codes")
        if codes.ndim != 2 or codes.shape[1] != self.n_components_:
            raise InputError(f"The codes must be (rows, {self.n_components_}), not {codes.shape}.")
        return codes @ self.components_

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the mean error, in column spreads, when entries are told from the rest of their row.

        Errors are capped at 2. Unlike a reconstruction's, they do not always fall with the rank.
        """
        rng = stream(self.random_state or 0)
        errors = []
        for block in self._blocks(self._checked(X)):
            folds = rng.integers(_SCORE_FOLDS, size=block.shape)
            for fold in range(_SCORE_FOLDS):
                hidden = folds == fold
                predicted = self._encode(np.where(hidden, np.nan, block)) @ self.components_
                sizes = (np.abs(predicted - block) / self._spreads)[hidden]
                errors.append(sizes[np.isfinite(sizes)])
        every = np.concatenate(errors)
        if not every.size:
            raise InputError("The table has no observed value.")
        return -float(np.minimum(every, _MAX_SCORED).mean())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        self._check_fitted()
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(self.n_components_)], object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        if unknown := params.keys() - known:
            raise InputError(f"There is no parameter {min(unknown)}, only {', '.join(known)}.")
        vars(self).update(params)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """With "pandas", `transform` returns a table with its input's index."""
        if transform not in (None, "default", "pandas"):
            raise InputError(f"The output can be default or pandas, not {transform}.")
        if transform:
            self._sklearn_output_config = {"transform": transform}  # the name that `clone` copies
        return self

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({given})"

    def __sklearn_tags__(self) -> Any:
        from sklearn import utils  # only scikit-learn calls this

        return utils.Tags(
            estimator_type=None,
            target_tags=utils.TargetTags(required=False),
            transformer_tags=utils.TransformerTags(),
            input_tags=utils.InputTags(allow_nan=True, sparse=True),
        )

    def _learn_noise(self, values: Any, rows: Array) -> None:
        sample = containers.dense(values[rows])
        residuals = sample - self.factorization_.u[rows] @ self.components_
        spreads = np.array([_spread(column) for column in sample.T])
        self._spreads = np.where(spreads > 0, spreads, spreads.max() or 1)
        sigmas = [_SIGMA_PER_MEDIAN * _median(sizes) for sizes in np.abs(residuals).T]
        self.noise_scale_ = np.maximum(sigmas, _MIN_NOISE * self._spreads)

    def _encode(self, rows: Array) -> Array:
        """Reweighted least squares, on codes whitened so that their prior is the unit Gaussian."""
        offsets = (rows - self._code_mean @ self.components_) / self._spreads
        known = np.isfinite(offsets)
        offsets[~known] = 0
        loadings = np.nan_to_num(self._code_root @ self.components_) / self._spreads
        rank = self.n_components_
        outer = (loadings[:, None] * loadings).reshape(rank * rank, -1).T
        whitened = np.zeros((len(rows), rank))
        for step in range(_STEPS):
            variances = np.maximum(self.noise_scale_ / self._spreads, _ANNEALING**step) ** 2
            residuals = offsets - whitened @ loadings
            weights = known * (_DEGREES + 1) / (_DEGREES * variances + residuals**2)
            precisions = (weights @ outer).reshape(-1, rank, rank) + np.eye(rank)
            information = (weights * offsets) @ loadings.T
            whitened = np.linalg.solve(precisions, information[..., None])[..., 0]
        return np.asarray(self._code_mean + whitened @ self._code_root)

    def _blocks(self, values: Any) -> Iterator[Array]:
        rows = max(_BLOCK_VALUES // max(self.n_features_in_, self.n_components_**2), 1)
        for first in range(0, values.shape[0], rows):
            block = containers.dense(values[first : first + rows]).astype(float)
            if np.isinf(block).any():
                raise InputError("The table has an infinite value; NaN marks a gap.")
            yield block

    def _check_fitted(self) -> None:
        if not hasattr(self, "components_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")

    def _checked(self, X: Any) -> Any:
        self._check_fitted()
        given = containers.unpack(X)
        rows, columns = given.values.shape
        if columns != self.n_features_in_ or not rows:
            raise InputError(
                f"X has {columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input, in one row or more."
            )
        named = hasattr(self, "feature_names_in_") and given.column_labels is not None
        if named and list(given.column_labels) != list(self.feature_names_in_):
            raise InputError("The columns must have the names and the order that they had in fit.")
        return _by_rows(given.values)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0


def _spread(column: Array) -> float:
    """A robust standard deviation; the plain one where most values are the same."""
    offsets = np.abs(column[np.isfinite(column)] - _median(column))
    return _SIGMA_PER_MEDIAN * _median(offsets) or float(np.sqrt(np.sum(offsets**2) / len(column)))


def _by_rows(values: Any) -> Any:
    return values.tocsr() if containers.is_sparse(values) else values
