"""An axis that names the rows or columns of a map, as many as fit."""

import math
from collections.abc import Callable
from typing import Any

_LONGEST = 16  # letters
_ROW_PIXELS = 20
_LETTER_PIXELS = 8


def name_ticks(axis: Any, count: int, name: Callable[[int], str], step: int = 1) -> None:
    """Cell k spans k to k + 1 on the axis, and stands for line `step * k` of `count`."""
    cells = -(-count // step)

    def label(cell: int) -> str:
        text = name(step * cell)
        return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"

    letters = max((len(label(cell)) for cell in range(0, cells, 1 + cells // 50)), default=1)
    room = _ROW_PIXELS if axis.orientation == "left" else _LETTER_PIXELS * (letters + 2)

    def tick_values(low: float, high: float, pixels: float) -> list[tuple[int, list[float]]]:
        low, high = sorted((low, high))
        needed = max(1, (high - low) * room / max(pixels, 1))
        unit = 10 ** math.floor(math.log10(needed))
        spacing = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= needed)
        first = max(math.ceil(low / spacing), 0) * spacing
        return [
            (spacing, [cell + 0.5 for cell in range(first, min(cells, int(high) + 1), spacing)])
        ]

    axis.tickValues = tick_values
    axis.tickStrings = lambda values, *_: [label(int(value)) for value in values]
    if axis.orientation == "left":
        axis.setWidth(_LETTER_PIXELS * letters + (34 if axis.labelText else 14))
    axis.picture = None
    axis.update()
