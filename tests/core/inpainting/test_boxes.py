import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rankmend.inpainting import boxes


@given(st.integers(1, 300), st.integers(1, 300), st.integers(0, 12), st.integers(0, 40))
def test_clusters_hold_each_mark_once_with_its_margin(height, width, count, margin):
    marks = np.random.default_rng(count).integers(0, (height, width), (count, 2))
    marked = np.zeros((height, width), bool)
    marked[tuple(marks.T)] = True
    cover = np.zeros(marked.shape, int)
    for cluster in boxes.clusters(marked, margin):
        for tile in boxes.tiles(cluster, 50):
            cover[tile] += 1
    assert cover.max() == min(count, 1)
    for y, x in marks:
        assert cover[boxes.widened(np.s_[y : y + 1, x : x + 1], margin, marked.shape)].all()
