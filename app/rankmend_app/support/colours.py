"""Colours that stay apart for colour-blind people, on light and on dark."""

BLUE = (42, 140, 210)
ORANGE = (230, 145, 0)
MAGENTA = (214, 51, 132)
GREEN = (0, 158, 115)
GREY = (135, 135, 135)
PURPLE = (130, 100, 220)
BROWN = (165, 95, 50)
TEAL = (60, 190, 200)
YELLOW = (255, 214, 64)
OLIVE = (175, 175, 20)
RED = (235, 90, 60)
SERIES = (BLUE, ORANGE, GREEN, MAGENTA, PURPLE, BROWN, TEAL, GREY, OLIVE, RED)
_PAINTS = (MAGENTA, TEAL, ORANGE, GREEN, PURPLE, BLUE, BROWN)


def of_label(label: int) -> tuple[int, int, int]:
    """The colour of paint; labels start at 1."""
    return _PAINTS[(label - 1) % len(_PAINTS)]
