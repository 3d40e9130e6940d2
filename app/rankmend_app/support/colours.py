"""Colours that stay apart for colour-blind people, on light and on dark."""

BLUE, ORANGE, MAGENTA = (42, 140, 210), (230, 145, 0), (214, 51, 132)
GREEN, GREY, PURPLE, BROWN, TEAL = (
    (0, 158, 115),
    (135, 135, 135),
    (130, 100, 220),
    (165, 95, 50),
    (60, 190, 200),
)
YELLOW = (255, 214, 64)
SERIES = (
    BLUE,
    ORANGE,
    GREEN,
    MAGENTA,
    PURPLE,
    BROWN,
    TEAL,
    GREY,
    (175, 175, 20),
    (235, 90, 60),
    BLUE,
)
_PAINTS = (MAGENTA, TEAL, ORANGE, GREEN, PURPLE, BLUE, BROWN)


def of_label(label: int) -> tuple[int, int, int]:
    """The colour of paint; labels start at 1."""
    return _PAINTS[(label - 1) % len(_PAINTS)]
