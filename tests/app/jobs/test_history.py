from dataclasses import replace

import numpy as np

from rankmend_app.jobs.history import History
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.state import Outcome
from rankmend_app.jobs.work import Work


def test_past_its_budget_it_keeps_all_paint_and_the_latest_other_result():
    rng = np.random.default_rng(0)
    state = InpaintState(source=object())
    works = [
        Work(
            replace(state, mask=rng.integers(0, 2, (30, 40), np.uint8)),
            outcome=Outcome(np.zeros(1000), None),
        )
        for _ in range(6)
    ]
    history = History()
    for work in works[:-1]:
        history.record(work)
    history.compact(works[-1], budget=0)
    present = works[-1]
    for expected in works[-2::-1]:
        present = history.undo(present)
        np.testing.assert_array_equal(present.state.mask, expected.state.mask)
        assert (present.outcome is expected.outcome) == (expected is works[-2])
        assert present.outcome or present.result_due
    assert not history.can_undo


def test_one_drag_of_a_slider_is_one_step():
    first, second, third = (Work(InpaintState()) for _ in range(3))
    history = History()
    history.record(first, "exposure")
    history.record(second, "exposure")
    assert history.undo(third) is first
    assert not history.can_undo
    assert history.redo(first) is third
