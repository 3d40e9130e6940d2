"""The array type of every annotation, the check on arrays passed in, and how results print."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from rankmend.errors import InputError

Array = np.ndarray[Any, np.dtype[Any]]

_LONGEST_FIELD = 40  # characters of one field in a repr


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


def short_repr(result: Any) -> str:
    """A dataclass in one line, with sizes in place of contents. Use as `__repr__ = short_repr`.

    Fields that are None, empty, private or declared with `repr=False` are left out.
    """
    fields = []
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        empty = value is None or (isinstance(value, tuple | list | Mapping) and not value)
        if field.repr and not empty and not field.name.startswith("_"):
            fields.append(f"{field.name}={_summary(value)}")
    return f"{type(result).__name__}({', '.join(fields)})"


def _summary(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.4g}"
    if hasattr(value, "shape"):
        kind = getattr(value, "dtype", type(value).__name__)
        return f"<{'x'.join(map(str, value.shape))} {kind}>"
    if isinstance(value, tuple | list | Mapping):
        if len(value) < _LONGEST_FIELD and len(repr(value)) <= _LONGEST_FIELD:
            return repr(value)
        return f"<{len(value)} {'item' if len(value) == 1 else 'items'}>"
    text = repr(value)
    return text if len(text) <= _LONGEST_FIELD else f"<{type(value).__name__}>"
