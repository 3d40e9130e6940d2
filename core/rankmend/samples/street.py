"""A village square in linear light, and the people who walk across it."""

from functools import cache

import cv2
import numpy as np

from rankmend.arrays import Array

HEIGHT = 600
WIDTH = 900
_COATS = [
    (0.5, 0.04, 0.03),
    (0.03, 0.12, 0.45),
    (0.6, 0.42, 0.03),
    (0.03, 0.3, 0.12),
    (0.3, 0.05, 0.35),
]


def _noise(rng: np.random.Generator, *cells: tuple[int, int]) -> Array:
    layers = (
        rng.normal(size=(HEIGHT // down + 2, WIDTH // across + 2)).astype(np.float32)
        for down, across in cells
    )
    return np.mean(
        [cv2.resize(layer, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC) for layer in layers],
        axis=0,
    )[..., None]


@cache
def square(seed: int = 0) -> Array:
    """Sunlit houses under a bright sky, seen from a dark arcade on the left. Not to be changed."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)
    ground = np.zeros((HEIGHT, WIDTH, 3), np.float32)
    for skyline, colour in ((215, (0.3, 0.42, 0.5)), (265, (0.13, 0.24, 0.12))):
        hills = 45 * _noise(rng, (9999, 260), (9999, 70), (9999, 200))[0, :, 0]
        ground[y > skyline + hills] = colour
    left = 150
    while left < WIDTH:
        width = int(rng.integers(105, 150))
        top = int(rng.integers(215, 290))
        cv2.rectangle(
            ground,
            (left, top),
            (left + width, 420),
            (np.array([0.62, 0.45, 0.28]) * rng.uniform(0.6, 1.25, 3) ** 0.7).tolist(),
            -1,
        )
        roof = np.array([[left - 7, top], [left + width // 2, top - 52], [left + width + 7, top]])
        cv2.fillPoly(ground, [roof], (0.3 * rng.uniform(0.7, 1.2), 0.08, 0.05))
        for row in range(top + 16, 385, 50):
            for column in range(left + 14, left + width - 26, 36):
                cv2.rectangle(ground, (column, row), (column + 20, row + 30), (0.8, 0.78, 0.7), -1)
                for down, across in np.ndindex(2, 2):
                    corner = np.array([column + 2 + 9 * across, row + 2 + 14 * down])
                    cv2.rectangle(
                        ground,
                        corner,
                        corner + [7, 12],
                        (rng.uniform(0.5, 2) * np.array([0.03, 0.05, 0.08])).tolist(),
                        -1,
                    )
        left += width + int(rng.integers(0, 30))
    depth = 2600 / np.maximum(y - 330, 1)
    along = (x - 450) * depth / 420 + 0.5 * (np.floor(depth) % 2)
    stones = rng.uniform(0.75, 1.2, (64, 64))[
        depth.astype(int) % 64, np.floor(along).astype(int) % 64
    ]
    paving = stones * np.where((depth % 1 < 0.16) | (along % 1 < 0.08), 0.6, 1)
    ground[420:] = paving[420:, :, None] * [0.3, 0.27, 0.23]
    glow = np.hypot(x - 700, y - 80)[..., None]
    clouds = np.clip(1.8 * _noise(rng, (50, 190), (40, 120), (18, 50), (7, 14)), 0, 1)
    sky = np.array([0.55, 1.0, 2.0]) + (y[..., None] / 300 + 2.2 * clouds) * [1, 0.85, 0.4]
    sky = sky + (7 * np.exp(-glow / 45) + 30 * (glow < 15)) * [1, 0.9, 0.65]
    scene = np.where(
        ground.any(2, keepdims=True),
        ground * (1 + 0.13 * _noise(rng, (2, 2), (5, 5), (30, 30))),
        sky,
    )
    arcade = (x < 110) | ((x < 330) & (y < 230) & (np.hypot(x - 330, y - 230) > 220))
    courses = (y % 26 < 2) | ((x + 27 * (y // 26)) % 54 < 2)
    wall = (
        np.where(courses, 0.45, 1)[..., None]
        * (1 + 0.4 * _noise(rng, (3, 3), (26, 54)))
        * [0.03, 0.022, 0.016]
    )
    blurred: Array = cv2.GaussianBlur(
        np.where(arcade[..., None], wall, scene).astype(np.float32), (0, 0), 0.7
    )
    return blurred


def add_person(
    scene: Array, x: float, feet: float, height: float, stride: float, number: int
) -> Array:
    """Draw a walker and a shadow into `scene`. Returns the walker's mask."""
    top = max(int(feet - 1.1 * height), 0)
    left = int(np.clip(x - 0.6 * height, 0, scene.shape[1] - 1))
    box = np.s_[top : int(feet + 0.2 * height), left : max(int(x + 0.3 * height), left + 1)]
    body = np.zeros(scene.shape[:2], bool)
    layer = np.zeros((*body[box].shape, 4), np.float32)
    swing = 0.15 * np.sin(stride)
    coat = (*_COATS[number % len(_COATS)], 1)
    trousers = (0.015, 0.02, 0.04, 1)

    def at(across: float, up: float) -> tuple[int, int]:
        return round(x + across * height) - left, round(feet - up * height) - top

    cv2.line(layer, at(0, 0), at(-0.45, -0.07), (0, 0, 0, 0.35), round(0.09 * height))
    for start, end, width, colour in (
        ((0, 0.5), (swing, 0.03), 0.085, trousers),
        ((0, 0.5), (-swing, 0.03), 0.085, trousers),
        ((0, 0.74), (0, 0.52), 0.19, coat),
        ((0, 0.76), (0.9 * swing, 0.47), 0.06, coat),
        ((0, 0.76), (-0.9 * swing, 0.47), 0.06, coat),
        ((-0.008, 0.93), (-0.008, 0.92), 0.135, (0.04, 0.02, 0.01, 1)),
        ((0.012, 0.91), (0.012, 0.895), 0.11, (0.55, 0.3, 0.2, 1)),
    ):
        cv2.line(layer, at(*start), at(*end), colour, max(round(width * height), 1))
    body[box] = layer[..., 3] == 1
    layer = cv2.GaussianBlur(layer, (3, 3), 0.5)
    scene[box] = scene[box] * (1 - layer[..., 3:]) + layer[..., :3]
    return body


def photograph(light: Array, rng: np.random.Generator) -> Array:
    """8 bits, with shot noise and a camera's gamma."""
    noisy = light + np.sqrt(np.maximum(light, 0) / 9000 + 1e-7) * rng.standard_normal(
        light.shape, np.float32
    )
    return np.rint(255 * np.clip(noisy, 0, 1) ** (1 / 2.2)).astype(np.uint8)


def shaken(image: Array, pixels: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The image as a hand-held camera would shift it, and the warp to it."""
    height, width = image.shape[:2]
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    moves = rng.uniform(-0.7, 0.7, 2) + rng.uniform(-0.3, 0.3, (4, 2))
    warp = cv2.getPerspectiveTransform(corners, (corners + pixels * moves).astype(np.float32))
    moved = cv2.warpPerspective(
        image, warp, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    return moved, warp
