"""Batch alignment with outliers (Yan et al., 2020, section 6.3, equation 31).

The warps are linearised and refined in turn with a robust low-rank fit to all the pictures, from
coarse to fine. Only pixels on edges are sampled: the others say nothing about position.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers import dense

_FINEST, _COARSEST = 2_200_000, 4000  # pixels
_POINTS, _ROW = 40_000, 100
_ROUNDS = 10
_ANCHORS = 6  # pictures that a lost one is matched with


def align_all(
    greys: Sequence[Array], kind: str, rank: int, monitor: Monitor
) -> tuple[Array, Array]:
    """From 8-bit pictures: warps from the first to each, and the mask of those that were aligned."""
    features = threads.each(
        lambda k: None if monitor.report(0.3 * k / len(greys)) else matching.Features(greys[k]),
        range(len(greys)),
    )
    smalls = [warps.shrunk(grey, 60_000) for grey in greys]

    def through(anchor: int, k: int) -> Array | None:
        """The warp to picture k by way of one that is already placed."""
        pair = features[anchor], features[k]
        warp = (
            matching.match(pair[0], pair[1], kind)
            if pair[0] and pair[1] and not monitor.report()
            else None
        )
        return None if warp is None else warp @ found[anchor]

    def seen(k: int, warp: Array) -> Array:
        between = (
            warps.scaling(greys[k].shape, smalls[k].shape)
            @ warp
            @ warps.scaling(smalls[0].shape, greys[0].shape)
        )
        return warps.warp_image(smalls[k], between, smalls[0].shape)

    def second_chance(k: int) -> Array:
        anchors = sorted(np.flatnonzero(aligned).tolist(), key=lambda anchor: abs(anchor - k))[
            :_ANCHORS
        ]
        starts = [warp for anchor in anchors if (warp := through(anchor, k)) is not None]
        return max([*starts, found[k]], key=lambda warp: _agreement(usual, seen(k, warp)))

    found = np.tile(np.eye(3), (len(greys), 1, 1))
    found[:, :2, 2] = [np.subtract(grey.shape[::-1], greys[0].shape[::-1]) / 2 for grey in greys]
    monitor.report(0.3, found)
    starts = [found[0], *threads.each(lambda k: through(0, k), range(1, len(greys)))]
    found = np.array(
        [own if warp is None else warp for warp, own in zip(starts, found, strict=True)]
    )
    sizes = [
        size
        for size in (greys[0].size / 4**k for k in range(9, -1, -1))
        if _COARSEST <= size <= _FINEST
    ] or [greys[0].size]
    # Matched features are already closer than the coarsest levels can tell.
    rough = sizes[-3:-1] if all(warp is not None for warp in starts) else sizes[:-1]
    for attempt, levels in enumerate((rough or sizes, sizes[-3:])):
        for size in levels:
            if not monitor.report(0.4 + 0.3 * attempt + 0.3 * size / sizes[-1], found):
                found = _at_size(
                    greys, found, size, kind, rank if size == sizes[-1] else 1, monitor
                )
        views = [seen(k, warp) for k, warp in enumerate(found)]
        usual = np.median(views[:: 1 + len(views) // 24], axis=0)
        alike = np.array([_agreement(usual, view) for view in views])
        aligned = (alike > max(0.55 * np.quantile(alike, 0.75), 0.15)) | (
            np.arange(len(greys)) == 0
        )
        lost = np.flatnonzero(~aligned).tolist()
        for k, warp in zip(
            lost,
            threads.each(
                second_chance
                if attempt == 0
                else lambda k: warps.scaling(greys[0].shape, greys[k].shape),
                lost,
            ),
            strict=True,
        ):
            found[k] = warp
    return found / found[:, 2:, 2:], aligned


def _agreement(a: Array, b: Array) -> float:
    """The correlation of two pictures' edges, in which a strong one counts no more than a weak one."""
    edges = np.array(
        [
            cv2.Laplacian(cv2.GaussianBlur(p.astype(np.float32), (0, 0), 1.5), -1).ravel()
            for p in (a, b)
        ]
    )
    first, second = np.tanh(edges / (np.mean(np.abs(edges), axis=1, keepdims=True) + 1e-9))
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))


def _at_size(
    greys: Sequence[Array], found: Array, size: float, kind: str, rank: int, monitor: Monitor
) -> Array:
    levels = [warps.shrunk(grey, size * max(grey.size / greys[0].size, 0.25)) for grey in greys]
    down = np.array(
        [warps.scaling(grey.shape, level.shape) for grey, level in zip(greys, levels, strict=True)]
    )
    refined: Array = (
        np.linalg.inv(down)
        @ _refine(levels, down @ found @ np.linalg.inv(down[0]), kind, rank, monitor)
        @ down[0]
    )
    return refined @ np.linalg.inv(refined[0])


def _refine(levels: list[Array], found: Array, kind: str, rank: int, monitor: Monitor) -> Array:
    shape, count = levels[0].shape, len(levels)
    smooth = [cv2.GaussianBlur(level.astype(np.float32), (0, 0), 0.8) for level in levels]
    some = range(0, count, 1 + count // 24)
    usual = np.median(
        [warps.warp_image(smooth[k], found[k], shape) / (smooth[k].mean() + 1) for k in some],
        axis=0,
    )
    gradient = np.dstack(np.gradient(usual)[::-1]).reshape(-1, 2)
    steepness = np.hypot(*gradient.T)
    places = np.flatnonzero(steepness >= np.quantile(steepness[::3], 0.55))
    places = np.resize(
        places[:: 1 + len(places) // _POINTS], -(-min(len(places), _POINTS) // _ROW) * _ROW
    )
    points = np.c_[places % shape[1], places // shape[1]].astype(np.float32)
    size = max(shape) / 2
    frame = np.array([[size, 0, shape[1] / 2], [0, size, shape[0] / 2], [0, 0, 1]])
    pulls = size * np.einsum(
        "pa,pak->pk", gradient[places], warps.warp_jacobian((points - frame[:2, 2]) / size, kind)
    )
    template = usual.ravel()[places]
    columns = np.c_[pulls, np.ones(len(places)), template].astype(np.float32)
    basis, weights = template[None].astype(np.float32), np.ones((count, len(places)), np.float32)

    def sample(k: int) -> Array:
        where = cv2.perspectiveTransform(points.reshape(-1, _ROW, 2), found[k])
        values: Array = cv2.remap(
            smooth[k], where, None, cv2.INTER_CUBIC, borderValue=np.nan
        ).ravel()
        return values

    def move(k: int) -> float:
        weighted = columns * weights[k, :, None]
        step = (
            np.linalg.lstsq(
                (weighted.T @ columns).astype(float), weighted.T @ misses[k], rcond=1e-7
            )[0][:-2]
            / gains[k]
        )
        step /= max(1.0, np.abs(step).max() * size / 3)
        found[k] = (
            found[k]
            @ frame
            @ (np.eye(3) - np.tensordot(step, warps.GENERATORS[kind], 1))
            @ np.linalg.inv(frame)
        )
        return float(np.abs(step).max() * size)

    for turn in range(_ROUNDS if len(places) > 20_000 else 3 * _ROUNDS):
        values = np.stack(threads.each(sample, range(count)))
        inside = ~np.isnan(values)
        values[~inside] = 0
        weights = weights * inside + np.float32(1e-6) * inside
        for _ in range(2 if turn else 4):
            amounts = dense.fit_coefficients(values, weights, basis, 1e-6)
            misses = (values - amounts @ basis) * inside
            scales = np.array(
                [
                    np.median(np.abs(miss[seen][::5])) if seen.any() else 1
                    for miss, seen in zip(misses, inside, strict=True)
                ],
                np.float32,
            )
            weights = inside / (1 + (misses / (3 * scales[:, None] + 1)) ** 2) ** 2
        if (
            turn == _ROUNDS // 2 and rank > 1
        ):  # earlier, more components would explain the misalignment
            amounts = np.c_[amounts, dense.leading_coefficients(weights * misses, rank - 1)[0]]
        basis = dense.fit_basis(values, weights + np.float32(1e-6), amounts, 1e-3)
        gains = np.maximum((weights * values) @ template / (weights @ template**2 + 1e-9), 1e-3)
        if max(threads.each(move, range(count))) < 0.01 or monitor.report():
            break
    return found
