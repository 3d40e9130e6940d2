from hypothesis import given
from hypothesis import strategies as st

from rankmend_app.widgets.convergence import log_ticks


@given(st.floats(-12, 12), st.floats(0.002, 20))
def test_a_log_axis_always_has_a_few_numbers(low, span):
    assert 1 <= len(log_ticks(low, low + span)) <= 5
