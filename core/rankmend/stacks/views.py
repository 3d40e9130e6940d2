"""A stack's pictures, checked, and sampled as the first one sees them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.filling import smooth_fill
from rankmend.picture import check_same_size, checked_pixels, to_depth
from rankmend.progress import StopReason
from rankmend.solvers import dense
from rankmend.stacks.options import StackOptions
from rankmend.stacks.result import MAX_PICTURES, MAX_PIXELS, Stack

_MAX_BASIS_VALUES = 5e8


class WarpedImages:
    def __init__(
        self,
        pictures: Sequence[ArrayLike],
        masks: Sequence[ArrayLike | None] | None,
        names: list[str],
        options: StackOptions,
    ) -> None:
        if len(names) == 1:
            raise FileError(names[0], "One picture is not a stack; at least two are needed.")
        if not 2 <= len(names) <= MAX_PICTURES or len(masks or names) != len(names):
            raise InputError(
                f"A stack has 2 to {MAX_PICTURES:,} pictures, and as many masks if any."
            )
        if max(options.rank or 0, options.clusters) > len(names):
            raise InputError(
                f"Neither the rank nor the groups can be more than the {len(names)} pictures."
            )
        self.pictures = [
            checked_pixels(picture, name) for picture, name in zip(pictures, names, strict=True)
        ]
        if options.align == "none":
            check_same_size(self.pictures, names, "; sizes may differ only when aligning")
        self.names, self.masks = (
            names,
            [
                None if mask is None else np.asarray(mask) != 0
                for mask in masks or [None] * len(names)
            ],
        )
        for picture, mask, name in zip(self.pictures, self.masks, names, strict=True):
            if (
                picture.shape[2] not in (1, 3)
                or min(picture.shape[:2]) < 8
                or (mask is not None and mask.shape != picture.shape[:2])
            ):
                raise FileError(
                    name,
                    "A picture must be grey or RGB, at least 8 pixels wide and high, and of "
                    "its mask's size.",
                )
        self.shape = (
            *self.pictures[0].shape[:2],
            max(picture.shape[2] for picture in self.pictures),
        )
        if (
            len(names) * self.shape[0] * self.shape[1] > MAX_PIXELS
            or (options.rank or 1) * np.prod(self.shape) > _MAX_BASIS_VALUES
        ):
            raise InputError(
                f"The stack is past the limit of {MAX_PIXELS // 10**6} MP in all, or too "
                "large for this rank."
            )
        # Floats may have any white, but the noise model has it at 1.
        floats = [
            np.abs(p[::4, ::4][np.isfinite(p[::4, ::4])])
            for p in self.pictures
            if p.dtype.kind == "f"
        ]
        self._unit = max([1.0, *(float(np.quantile(own, 0.99)) for own in floats if own.size)])
        self.warps, self.aligned = np.tile(np.eye(3), (len(names), 1, 1)), np.ones(len(names), bool)

    def part(self, top: int, bottom: int, step: int = 1) -> tuple[Array, Array]:
        """Every `step`th pixel of these rows (a mean would spread outliers), and the known ones."""
        shape = (-(-(bottom - top) // step), -(-self.shape[1] // step))
        window = np.array([[step, 0, 0], [0, step, top], [0, 0, 1.0]])
        values, known = (
            np.empty((len(self.names), *shape, self.shape[2]), np.float32),
            np.ones((len(self.names), *shape), bool),
        )

        def fetch(k: int) -> None:
            picture, mask, warp = self.pictures[k], self.masks[k], self.warps[k] @ window
            if (
                np.allclose(self.warps[k], np.eye(3), atol=1e-9)
                and picture.shape[:2] == self.shape[:2]
            ):
                pixels = picture[top:bottom:step, ::step]
                known[k] = True if mask is None else ~mask[top:bottom:step, ::step]
            else:
                pixels, known[k] = (
                    warps.warp_image(picture, warp, shape, sharp=True),
                    warps.valid_mask(warp, picture.shape, shape),
                )
                known[k] &= (
                    True
                    if mask is None
                    else warps.warp_image(mask * np.uint8(255), warp, shape) == 0
                )
            values[k] = to_depth(pixels, np.float32) / np.float32(self._unit)
            if picture.dtype.kind == "f":
                known[k] &= np.isfinite(values[k]).all(2)
                values[k][~known[k]] = 0

        threads.each(fetch, range(len(self.names)))
        return values, known

    def overlaid(self, found: Array) -> Stack:
        """The median under these warps, to show while they are still being refined."""
        self.warps = found.copy()
        values, known = self.part(
            0, self.shape[0], 1 + int(np.sqrt(len(found) * np.prod(self.shape) / 3e6))
        )
        amounts, doubts = np.ones((len(found), 1), np.float32), np.zeros(known.shape, np.uint8)
        return self.result(
            amounts, np.median(values, axis=0)[None], doubts, (values, known), None, "stopped"
        )

    def spread(self, own: Array) -> Array:
        """Rows for the aligned pictures, among zeros for the others."""
        if self.aligned.all():
            return own
        whole = np.zeros((len(self.names), *own.shape[1:]), own.dtype)
        whole[self.aligned] = own
        return whole

    def result(
        self,
        amounts: Array,
        basis: Array,
        doubts: Array,
        seen: tuple[Array, Array],
        groups: Array | None,
        reason: StopReason,
    ) -> Stack:
        amounts, lost = self.spread(amounts).copy(), np.flatnonzero(~self.aligned)
        if len(lost):
            values, known = (part[lost].reshape(len(lost), -1).astype(np.float32) for part in seen)
            amounts[lost] = dense.fit_coefficients(
                values, known, basis.reshape(len(basis), -1), 1e-6
            )
        notes = tuple(
            f"{self.names[k]} could not be aligned, and did not shape the result." for k in lost
        )
        depth = str(np.result_type(*{picture.dtype for picture in self.pictures}))
        basis = without_holes(basis, seen[1][self.aligned].sum(0) == 0)
        return Stack(
            np.linalg.inv(self.warps),
            basis,
            amounts * np.float32(self._unit),
            self.spread(doubts),
            groups,
            tuple(lost.tolist()),
            depth,
            reason,
            notes,
        )


def without_holes(basis: Array, unseen: Array) -> Array:
    return np.stack([smooth_fill(picture, unseen) for picture in basis]) if unseen.any() else basis
