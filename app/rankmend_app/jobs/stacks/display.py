"""The pictures that the Stacks tab shows. They are made on a worker."""

import numpy as np

from rankmend.arrays import Array
from rankmend.picture import Picture
from rankmend.stacks.result import Stack
from rankmend_app.jobs.stacks.state import StacksState
from rankmend_app.support.pyramid import Pyramid


def views_of(state: StacksState, stack: Stack | None, number: int) -> list[Pyramid | None]:
    """Input, aligned, clean and outliers. `state` is the one that `stack` came from."""
    from rankmend_app.jobs.stacks.outputs import aligned

    picture = state.prepared.pictures[number]
    shown: list[Pyramid | None] = [Pyramid.of(picture.for_screen()), None, None, None]
    if stack is not None and number in state.used:
        place, shape = state.used.index(number), state.prepared.pictures[state.used[0]].pixels.shape
        layers = (
            aligned(picture, stack.transforms[place], shape),
            stack.clean(place),
            stack.outliers[place, ..., None],
        )
        shown[1:] = [Pyramid.of(Picture(pixels).rgb8(), shape) for pixels in layers]
    return shown


def basis_sheet(stack: Stack) -> Pyramid:
    from rankmend.alignment.warps import shrunk

    def tile(component: Array, signed: bool) -> Array:
        small = shrunk(component, 2e6 / len(stack.basis))
        small = small / (np.quantile(np.abs(small), 0.995) + 1e-9)
        return np.pad(
            Picture(0.5 + small / 2 if signed else small).rgb8(),
            ((2, 2), (2, 2), (0, 0)),
            constant_values=128,
        )

    tiles = [tile(component, signed=number > 0) for number, component in enumerate(stack.basis)]
    across = min(
        int(np.ceil(np.sqrt(2 * len(tiles) * tiles[0].shape[0] / tiles[0].shape[1]))), len(tiles)
    )
    tiles += [np.full_like(tiles[0], 128)] * (-len(tiles) % across)
    return Pyramid.of(
        np.vstack([np.hstack(tiles[k : k + across]) for k in range(0, len(tiles), across)])
    )
