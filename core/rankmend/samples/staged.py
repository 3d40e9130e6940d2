"""A bracket, a clip and a stack staged on real photographs, so that their truth is known."""

from functools import lru_cache

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.samples import street
from rankmend.samples.bracket import BracketSample
from rankmend.samples.stack import StackSample

_GAMMA = 2.2
_SUBPIXEL_BITS = 4

_STOPS = (-4.0, -2.0, 0.0, 2.0, 4.0)
_LAMP_GAIN = 6  # of the photo's white, which had clipped
_BIRD = np.array([[-1, -0.3], [-0.45, -0.45], [0, -0.1], [0.45, -0.45], [1, -0.3], [0.4, -0.2]])
_BIRD = np.vstack([_BIRD, [[0, 0.2], [-0.4, -0.2]]])

_COIN_SHADOW = (3, 4)  # pixels right and down
_TRAILS_A_SHOT = 2


def birds_at_dusk(photo: Array, seed: int = 0) -> BracketSample:
    """A hand-held bracket of a scene with lamps, while birds cross its sky."""
    rng = np.random.default_rng(seed)
    linear = _linear(photo)
    empty = 0.8 * linear * (1 + _LAMP_GAIN * linear.max(2, keepdims=True) ** 2)
    height, width = photo.shape[:2]
    flock = rng.uniform((0.14, 0.1, 0.016), (0.4, 0.4, 0.03), (5, 3))  # x, y and size
    frames = []
    peopled = empty
    for number, stop in enumerate(_STOPS):
        cover = np.zeros((height, width), np.uint8)
        for x, y, size in flock:
            wings = _BIRD * (1, rng.uniform(0.7, 1.4)) * size * width
            outline = wings + ((x + 0.1 * number) * width, (y - 0.01 * number) * height)
            corners = np.rint(outline * 2**_SUBPIXEL_BITS).astype(np.int32)
            cv2.fillPoly(cover, [corners], 255, cv2.LINE_AA, _SUBPIXEL_BITS)
        scene = empty * (1 - np.float32(0.9 / 255) * cover[..., None])
        if stop == 0:
            peopled = scene
        else:
            scene = street.shaken(scene, 4, rng)[0]
        frames.append(street.photograph(scene * np.float32(2**stop), rng))
    return BracketSample(frames=frames, stops=_STOPS, empty=empty, peopled=peopled)


def satellite_trails(photo: Array, count: int = 9, seed: int = 0) -> StackSample:
    """Shots of a night sky that drifts, each crossed by other trails."""
    rng = np.random.default_rng(seed)
    sky = _linear(photo)
    height, width = photo.shape[:2]
    pictures = []
    warps = []
    for number in range(count):
        scene, warp = street.shaken(sky, 7, rng) if number else (sky, np.eye(3))
        trails = np.zeros((height, width), np.uint8)
        for _ in range(_TRAILS_A_SHOT):
            left, right = rng.integers(-height // 4, 5 * height // 4, 2).tolist()
            brightness = int(rng.integers(130, 255))
            cv2.line(trails, (0, left), (width, right), brightness, 2, cv2.LINE_AA)
        pictures.append(street.photograph(scene + _linear(trails)[..., None], rng))
        warps.append(warp)
    return StackSample(pictures=pictures, warps=warps, empty=photo)


class CoinClip(Clip):
    """Coins slide over a table in changing light; one lies still for half of the clip.

    `coins` holds square pictures of coins, side by side.
    """

    def __init__(self, table: Array, coins: Array, count: int = 120) -> None:
        self.count = count
        self.shape = (table.shape[0], table.shape[1])
        self.drawn = lru_cache(count)(self._draw)
        self._table = 0.9 * _linear(table)
        self._coins = np.hsplit(_linear(coins[..., 0]), coins.shape[1] // len(coins))

    def _draw(self, index: int) -> tuple[Array, Array]:
        """A frame, and its true mask: 255 for a coin."""
        time = index / self.count
        setting_off = max(time - 0.5, 0)
        paths = (  # x and y, as shares of the frame
            (0.76 + 0.2 * np.sin(2.9 * time), 1.3 * time - 0.1),
            (0.07 + 0.5 * setting_off**2, 0.52 + 1.3 * setting_off),
            (0.8 + 0.1 * np.sin(5 * time), 1.3 - 1.7 * time),
        )
        scene = self._table.copy()
        truth = np.zeros(self.shape, np.uint8)
        for coin, (x, y) in zip(self._coins, paths, strict=True):
            face, cover = self._placed(coin, x, y)
            shadow = cv2.GaussianBlur(np.roll(cover, _COIN_SHADOW, (1, 0)), (0, 0), 2)
            scene *= 1 - 0.35 * shadow[..., None]
            scene += cover[..., None] * (face[..., None] - scene)
            truth[cover > 0.5] = 255
        scene *= np.float32(0.9 + 0.1 * np.sin(7 * time))
        return street.photograph(scene, np.random.default_rng(index)), truth

    def _placed(self, coin: Array, x: float, y: float) -> tuple[Array, Array]:
        """The coin's light and how much of each pixel it covers. It turns as it slides."""
        height, width = self.shape
        middle = (len(coin) - 1) / 2
        radii = np.hypot(*(np.indices(coin.shape) - middle))
        disc = np.clip(middle - 1 - radii, 0, 1).astype(np.float32)
        warp = cv2.getRotationMatrix2D((middle, middle), 400 * y, 1)
        warp[:, 2] += (x * width - middle, y * height - middle)
        face, cover = (cv2.warpAffine(layer, warp, (width, height)) for layer in (coin, disc))
        return 1.3 * face, cover

    def _pixels(self, index: int) -> Array:
        return self.drawn(index)[0]


def _linear(pixels: Array) -> Array:
    linear: Array = (pixels / np.float32(255)) ** np.float32(_GAMMA)
    return linear
