import cv2
import numpy as np
import pytest


class Scene:
    """A textured floor of 96×128 pixels on which objects are planted, with their true masks."""

    def __init__(self, count=40, shape=(96, 128), seed=0):
        self.rng = np.random.default_rng(seed)
        self.empty = 130 + self.texture(shape, 6) * 14 + self.texture(shape, 1)[..., :1] * 9
        self.frames = np.repeat(self.empty[None], count, axis=0)
        self.truth = np.zeros((count, *shape), bool)

    def texture(self, shape, width):
        smooth = cv2.GaussianBlur(self.rng.standard_normal((*shape, 3), np.float32), (0, 0), width)
        return smooth / smooth.std()

    def disc(self, centre, radius):
        rows, columns = np.indices(self.truth.shape[1:])
        return np.hypot(columns - centre[0], rows - centre[1]) <= radius

    def put(self, index, centre, radius=10, colour=(220, 40, 40)):
        inside = self.disc(centre, radius)
        self.frames[index, inside] = colour
        self.truth[index] |= inside

    def walk(self, row=48, **looks):
        for index, x in enumerate(np.linspace(12, 116, len(self.frames))):
            self.put(index, (x, row), **looks)
        return self

    def filmed(self, noise=1.5):
        grain = noise * self.rng.standard_normal(self.frames.shape, np.float32)
        return np.clip(self.frames + grain + 0.5, 0, 255).astype(np.uint8)

    def f_measure(self, masks):
        return 2 * np.sum(masks & self.truth) / (np.sum(masks) + self.truth.sum())


@pytest.fixture(scope="session")
def scene():
    return Scene
