"""The examples in the docstrings of the public API run as they stand."""

import doctest
import sys

import pytest

import rankmend


@pytest.mark.parametrize(
    "name", [name for name in rankmend.__all__ if ">>>" in (getattr(rankmend, name).__doc__ or "")]
)
def test_docstring_example(name):
    outcome = doctest.testmod(sys.modules[getattr(rankmend, name).__module__])
    assert outcome.attempted
    assert not outcome.failed
