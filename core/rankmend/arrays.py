"""The array type of every annotation, and the check on arrays that callers pass in."""

from typing import Any

import numpy as np

from rankmend.errors import InputError

Array = np.ndarray[Any, np.dtype[Any]]


def real_array(values: Any, name: str) -> Array:
    """`values` as floats, copied only if need be. Masked entries become NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cUSMm":
            raise TypeError
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a regular array of real numbers.") from None
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array
