"""Settings and results to JSON and back."""

import base64
import dataclasses
import math
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend_app.project.saved_names import TYPES

_SAVED_NAMES = {f"rankmend.{place}": name for name, place in TYPES.items()}


def encode(value: Any, keep_array: Callable[[Array], Any], keep_path: Callable[[Path], Any]) -> Any:
    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": keep_array(value)}
        if isinstance(value, Path):
            return {"input": keep_path(value)}
        if isinstance(value, bytes):
            return {"bytes": base64.b64encode(value).decode()}
        if isinstance(value, tuple | list):
            return [encoded(item) for item in value]
        if isinstance(value, Mapping):
            return {"pairs": [[encoded(key), encoded(item)] for key, item in value.items()]}
        if name := _SAVED_NAMES.get(f"{type(value).__module__}.{type(value).__name__}"):
            fields = {
                field.name: encoded(getattr(value, field.name))
                for field in dataclasses.fields(value)
            }
            return {"type": name, "fields": fields}
        plain = value.item() if isinstance(value, np.generic) else value
        return (
            {"float": str(plain)}
            if isinstance(plain, float) and not math.isfinite(plain)
            else plain
        )

    return encoded(value)


def decode(value: Any, find_array: Callable[[Any], Array], find_path: Callable[[Any], Path]) -> Any:
    def decoded(value: Any) -> Any:
        match value:
            case list():
                return tuple(map(decoded, value))
            case {"array": number}:
                return find_array(number)
            case {"input": number}:
                return find_path(number)
            case {"bytes": text}:
                return base64.b64decode(text)
            case {"float": text}:
                return float(text)
            case {"pairs": pairs}:
                return dict(decoded(pairs))
            case {"type": name, "fields": fields}:
                module, _, class_name = TYPES[name].rpartition(".")
                kind = getattr(import_module(f"rankmend.{module}"), class_name)
                return kind(**{field: decoded(item) for field, item in fields.items()})
            case dict():
                raise ValueError(value)
        return value

    return decoded(value)
