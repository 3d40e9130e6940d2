"""A robust low-rank fit to aligned pictures (Zhao et al., 2015, section IV-D), with learned noise."""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers import dense

_RANKS = (1, 2, 3, 4, 6, 9, 13, 20, 30, 40)
_FLOOR = 1.5 / 255  # no picture is fitted better than this


class RobustSubspace:
    """`values` are (pictures, height, width, channels) from 0 to 1; `known` drops the last axis."""

    def __init__(self, values: Array, known: Array, trust: Array | None = None) -> None:
        self.values, self.known, self._flat = (
            values,
            known.astype(np.float32),
            values.reshape(len(values), -1),
        )
        self.trust = self.known.copy() if trust is None else trust * self.known
        self.amounts, self.basis = np.ones((len(values), 1), np.float32), self._flat[:1]
        self.levels = np.ones(len(values), np.float32)
        self.coherent = False  # outliers come only in patches, as occluders do
        self.speckled = False  # many lone pixels are outliers
        self._sizes = np.zeros(known.shape, np.float32)

    def start(self, rank: int | None) -> None:
        """From what most pictures agree on, in each picture's own light."""
        lights = (
            np.array(
                [
                    picture[seen > 0].mean() if seen.any() else 1
                    for picture, seen in zip(self.values, self.known, strict=True)
                ]
            )
            + 1e-3
        )
        self.amounts = (lights / lights.mean())[:, None].astype(np.float32)
        some = slice(None, None, 1 + len(lights) // 25)
        for _ in range(2):
            self.basis = _consensus(
                self.values[some] / self.amounts[some, None, None], self.known[some]
            ).reshape(1, -1)
            bright = self.basis[0] >= np.median(self.basis)
            ratios = (own[bright][::5] / (self.basis[0, bright][::5] + 1e-3) for own in self._flat)
            self.amounts = np.array(
                [[max(np.median(own[own > 0]) if (own > 0).any() else 0, 0.02)] for own in ratios],
                np.float32,
            )
        lone = [
            np.mean(_size(p - cv2.medianBlur(p, 3).reshape(p.shape)) > 0.2)
            for p in self.values[some]
        ]
        self.speckled = bool(np.mean(lone) >= 0.025)
        self.coherent = not self.speckled and (rank == 1 or self._one_scene(some))
        self.judge(first=True)

    def _one_scene(self, some: slice) -> bool:
        """Whether most pixels match the consensus. Faces don't, and what differs is no occluder."""
        misses = (self._flat[some] / self.amounts[some] - self.basis).reshape(
            -1, *self.values.shape[1:]
        )
        sizes = np.stack([_size(np.atleast_3d(cv2.blur(miss, (3, 3)))) for miss in misses])
        known = sizes[self.known[some] > 0]
        return not known.size or bool(np.median(known) < 0.14 * max(self.basis.std(), 0.15))

    def grow(self, rank: int | None, rng: np.random.Generator, monitor: Monitor) -> None:
        """Raise the rank in steps, to `rank` or while held-back pixels are predicted better."""
        whole = self.known
        held = (rng.random(whole.shape, np.float32) < 0.03 * (rank is None)) & (whole > 0)
        self.known = whole * ~held
        ranks = [
            r for r in _RANKS if r < (rank or 0) or (not rank and r <= max(len(whole) // 4, 1))
        ] + [rank] * bool(rank)
        best = np.inf, self.amounts, self.basis, self.trust
        for number, size in enumerate(ranks):
            self._widen(size or 1)
            for _ in range(3):
                self.sweep()
                if monitor.report(
                    0.8 * number / len(ranks), self, objective=float(np.median(self.levels))
                ):
                    return
            error = float(np.mean(np.sqrt(self._sizes[held] + _FLOOR))) ** 2 if held.any() else 0.0
            if not rank and error > 0.95 * best[0]:
                _, self.amounts, self.basis, self.trust = best
                break
            best = error, self.amounts, self.basis, self.trust
        self.known = whole
        for turn in range(4):
            self.sweep()
            if monitor.report(0.8 + turn / 30, self, objective=float(np.median(self.levels))):
                return

    def sweep(self, amounts_too: bool = True) -> None:
        weights = (self.trust * self.known).reshape(len(self._flat), -1) + np.float32(
            1e-7
        ) * self.known.reshape(len(self._flat), -1)
        # Each component's own size is its prior.
        ridge = (
            np.median(self.levels) ** 2 / (np.mean(self.basis[:, ::7] ** 2, axis=1) + 1e-8)
            if len(self.basis) == self.amounts.shape[1]
            else 0.1
        )
        self.basis = dense.fit_basis(
            self._flat, weights, self.amounts, ridge * (np.arange(self.amounts.shape[1]) > 0)
        )
        if amounts_too:
            self.amounts = dense.fit_amounts(
                self._flat, self._lenient().reshape(weights.shape), self.basis, 1e-6
            )
            self._tidy()
        self.judge(learn=amounts_too)

    def judge(self, first: bool = False, learn: bool = True) -> None:
        """Each miss is split into a broad part, such as an occluder or a shadow, and a speckle."""
        count = len(self._flat)
        speckles = np.empty_like(self._sizes)

        def measure(k: int) -> None:
            misses = (self._flat[k] - self.amounts[k] @ self.basis).reshape(self.values.shape[1:])
            misses *= self.known[k][..., None]
            broad = misses if self.coherent else cv2.medianBlur(misses, 5).reshape(misses.shape)
            self._sizes[k], speckles[k] = (
                _size(broad),
                _size(misses if self.coherent else misses - broad),
            )
            if learn and (seen := self.known[k] > 0).any():
                own, believed = speckles[k][seen], self.trust[k][seen]
                self.levels[k] = _FLOOR + 1.25 * (
                    np.median(own) if first else own @ believed / (believed.sum() + 1e-6)
                )

        threads.each(measure, range(count))
        self.levels = np.maximum(self.levels, np.float32(0.7) * np.median(self.levels))
        believed = self.trust * self.known
        # Edges and fine texture are fitted less well in every picture.
        relative = np.einsum("kyx,kyx,k->yx", speckles, believed, 1.25 / self.levels) / (
            believed.sum(0) + 1
        )
        unrest = np.ones_like(relative) if first else np.clip(cv2.blur(relative, (3, 3)), 0.6, 3)

        broad_level = np.float32(11 * np.mean(self._sizes[:, ::3, ::3] ** 0.5) ** 2 + 2 * _FLOOR)

        def weigh(k: int) -> Array:
            level = self.levels[k] * unrest
            if self.coherent:
                ratios = cv2.dilate(
                    cv2.blur(np.minimum(speckles[k] / level, 10), (3, 3)), np.ones((3, 3), np.uint8)
                )
                tail = further = 1 + ratios * ratios / 5
            else:
                level = level + np.float32(0.3) * self._sizes[k]
                tail, broad = 1 + (speckles[k] / level) ** 2 / 6, self._sizes[k] / broad_level
                further = 1 + broad**4
                if not self.speckled:  # as in L1, so that an occluder wins no component
                    further *= np.sqrt(1 + (5 * broad) ** 2)
            # Student-t inliers against outliers that are uniform from black to white.
            trust: Array = 1 / (1 + 2.5 * level * tail * tail * tail) / further
            return trust

        self.trust = np.stack(threads.each(weigh, range(count)))

    def _widen(self, rank: int) -> None:
        if rank > len(self.basis):
            misses = (self._flat - self.amounts @ self.basis).reshape(
                self.values.shape
            ) * self._lenient()[..., None]
            self.amounts = np.c_[
                self.amounts,
                dense.leading_amounts(misses.reshape(len(misses), -1), rank - len(self.basis))[0],
            ]

    def _lenient(self) -> Array:
        """Weights as in L1: a picture in a light of its own must not be written off as one outlier."""
        levels = self.levels[:, None, None]
        return self.known * (
            np.maximum(self.trust, levels / (self._sizes + 2 * levels))
            if self.coherent
            else self.trust
        )

    def _tidy(self) -> None:
        """Amounts of unit size and orthogonal components, strongest first."""
        left, rest = np.linalg.qr(self.amounts.astype(float))
        turn = np.linalg.eigh(rest @ (self.basis @ self.basis.T) @ rest.T)[1][:, ::-1]
        turn = turn * np.where((left @ turn).sum(0) < 0, -1, 1)
        root = np.sqrt(len(left))
        self.amounts, self.basis = (
            (left @ turn * root).astype(np.float32),
            (turn.T @ rest / root).astype(np.float32) @ self.basis,
        )


def _size(misses: Array) -> Array:
    channels = misses.shape[2]
    sizes: Array = (
        np.abs(misses[..., 0])
        if channels == 1
        else np.sqrt(cv2.transform(misses * misses, np.full((1, channels), 1 / channels)))
    )
    return sizes


def _consensus(values: Array, known: Array) -> Array:
    """Each pixel from the pictures that most others agree with around it.

    Unlike a median, this holds where occluders, each different, cover most of the pictures.
    """
    greys = values.mean(3)
    spread = 2 * float(np.median(np.abs(np.diff(greys[:, ::3, ::3], axis=0)))) + _FLOOR

    def support(k: int) -> Array:
        votes = np.sum(known * np.maximum(1 - np.abs(greys - greys[k]) / spread, 0), axis=0)
        return np.where(known[k] > 0, (votes + 2 * cv2.blur(votes, (11, 11))) ** 2, 0)

    weights = np.stack(threads.each(support, range(len(values))))
    weights *= weights >= 0.85 * weights.max(0)
    return np.einsum("kyx,kyxc->yxc", weights, values) / (
        weights.sum(0)[..., None] + np.float32(1e-9)
    )
