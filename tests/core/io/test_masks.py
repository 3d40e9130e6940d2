import numpy as np
import pytest
from PIL import Image
from skimage import data

from rankmend import InputError
from rankmend.io.masks import looks_inverted, read_mask
from rankmend.picture import Picture

PHOTO = np.ascontiguousarray(data.coffee()[::4, ::4])
MARKED = np.zeros(PHOTO.shape[:2], bool)
MARKED[30:48, 50:68] = MARKED[70:74, 10:120] = True
BLACK = np.zeros_like(PHOTO)


def painted(ground, colour):
    return np.where(MARKED[..., None], colour, ground).astype(np.uint8)


def read(path, pixels, photo=PHOTO):
    Image.fromarray(pixels).save(path, quality=90)
    return read_mask(path, None, Picture(photo))


MASKS = {
    "white on black": painted(BLACK, 255),
    "red on black": painted(BLACK, (255, 0, 0)),
    "labels": MARKED * np.uint8(1),
    "grey": MARKED * np.uint8(100),
    "12 bits": MARKED * np.uint16(4095),
    "a clear sheet": np.dstack([BLACK, MARKED * np.uint8(127)]),
    "erased holes": np.dstack([PHOTO, ~MARKED * np.uint8(255)]),
    "red on white": painted(~BLACK, (237, 28, 36)),
    "yellow on white": painted(~BLACK, (255, 242, 0)),
    "green on a copy": painted(PHOTO, (0, 255, 0)),
    "black on a copy": painted(PHOTO, 0),
    "a marker on a copy": painted(PHOTO, 0.6 * PHOTO + (0, 0, 100)),
}


@pytest.mark.parametrize("kind", MASKS)
def test_masks_as_people_make_them(tmp_path, kind):
    np.testing.assert_array_equal(read(tmp_path / "mask.png", MASKS[kind]), MARKED)


@pytest.mark.parametrize("kind", ["white on black", "red on white", "green on a copy"])
def test_the_same_saved_as_jpeg(tmp_path, kind):
    mask = read(tmp_path / "mask.jpg", MASKS[kind])
    assert mask[MARKED].all()
    assert mask.sum() < 1.5 * MARKED.sum()


def test_white_letters_on_a_dark_photo_are_no_copy(tmp_path):
    night = painted(PHOTO // 64, 255)
    np.testing.assert_array_equal(read(tmp_path / "a.png", painted(BLACK, 255), night), MARKED)


def test_paint_on_a_copy_of_a_page(tmp_path):
    page = np.where(PHOTO[..., :1] < 90, BLACK, ~BLACK)
    np.testing.assert_array_equal(
        read(tmp_path / "a.png", painted(page, (255, 0, 0)), page), MARKED
    )


def test_another_photo_or_another_size_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.png: this is neither a mask nor a copy"):
        read(tmp_path / "a.png", np.ascontiguousarray(data.astronaut()[:400:4, :450:3]))
    with pytest.raises(InputError, match="150×100, but the picture is 100×150"):
        read_mask(tmp_path / "a.png", (150, 100))


def test_spared_shapes_look_inverted_and_random_losses_do_not():
    assert looks_inverted(~MARKED)
    assert not looks_inverted(MARKED)
    assert not looks_inverted(np.random.default_rng(0).random(MARKED.shape) < 0.8)
