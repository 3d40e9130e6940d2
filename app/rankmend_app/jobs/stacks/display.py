"""The pictures that the Stacks tab shows. They are made on a worker."""

import numpy as np

from rankmend.arrays import Array
from rankmend.picture import Picture
from rankmend.stacks.result import Stack
from rankmend_app.jobs.stacks.state import StacksState
from rankmend_app.support.pyramid import Pyramid

_SHEET_PIXELS = 2e6
_GUTTER_GREY = 128


def views_of(state: StacksState, stack: Stack | None, number: int) -> list[Pyramid | None]:
    """Input, aligned, clean and outliers. `state` is the one that `stack` came from."""
    from rankmend_app.jobs.stacks.outputs import aligned

    picture = state.prepared.pictures[number]
    given = Pyramid.of(picture.for_screen())
    if stack is None or number not in state.used:
        return [given, None, None, None]
    place = state.used.index(number)
    shape = state.prepared.pictures[state.used[0]].pixels.shape
    layers = (
        aligned(picture, stack.transforms[place], shape),
        stack.clean(place),
        stack.outliers[place, ..., None],
    )
    return [given, *(Pyramid.of(Picture(pixels).rgb8(), shape) for pixels in layers)]


def combined_view(stack: Stack, shape: tuple[int, ...] | None = None) -> Pyramid:
    """The one clean picture. A preview is small, so give the `shape` that it stands for."""
    pixels = Picture(stack.combined()).rgb8()
    return Pyramid.of(pixels, shape or pixels.shape)


def basis_sheet(stack: Stack) -> Pyramid:
    """The basis pictures on a sheet about twice as wide as high."""
    from rankmend.alignment.warps import shrunk

    def tile(component: Array, signed: bool) -> Array:
        small = shrunk(component, _SHEET_PIXELS / len(stack.basis))
        small = small / (np.quantile(np.abs(small), 0.995) + 1e-9)
        pixels = Picture(0.5 + small / 2 if signed else small).rgb8()
        return np.pad(pixels, ((2, 2), (2, 2), (0, 0)), constant_values=_GUTTER_GREY)

    tiles = [tile(component, signed=number > 0) for number, component in enumerate(stack.basis)]
    height, width = tiles[0].shape[:2]
    across = min(int(np.ceil(np.sqrt(2 * len(tiles) * height / width))), len(tiles))
    tiles += [np.full_like(tiles[0], _GUTTER_GREY)] * (-len(tiles) % across)
    rows = [np.hstack(tiles[k : k + across]) for k in range(0, len(tiles), across)]
    return Pyramid.of(np.vstack(rows))
