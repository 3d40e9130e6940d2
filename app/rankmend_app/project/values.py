"""Settings and results to JSON and back. Only the types listed here are ever built from a file."""

import base64
import dataclasses
import math
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array

# These names, and the fields of these types, are part of the format.
_TYPES = {
    "background.model": ("BackgroundModel", "Survey"),
    "background.options": ("BackgroundOptions", "MaskOptions"),
    "comparison.result": ("Comparison", "ComparisonOptions", "Run"),
    "hdr.options": ("HdrOptions", "ToneOptions"),
    "hdr.result": ("Merged",),
    "inpainting.damage": ("PhotoDamage",),
    "inpainting.options": ("InpaintOptions",),
    "inpainting.result": ("Inpainted",),
    "io.options": ("MatrixFileOptions", "TrackFileOptions"),
    "picture": ("Picture",),
    "ratings.model": ("RatingModel",),
    "samples.matrices": ("Planted",),
    "stacks.options": ("StackOptions",),
    "stacks.result": ("Stack",),
    "tracks.damage": ("TrackDamage",),
    "tracks.options": ("TrackOptions",),
    "tracks.result": ("CompletedTracks", "Trial"),
    "tracks.structure": ("Structure",),
}
_HOMES = {name: f"rankmend.{module}" for module, names in _TYPES.items() for name in names}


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
        if type(value).__name__ in _HOMES:
            fields = {
                field.name: encoded(getattr(value, field.name))
                for field in dataclasses.fields(value)
            }
            return {"type": type(value).__name__, "fields": fields}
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
                kind = getattr(import_module(_HOMES[name]), name)
                return kind(**{field: decoded(item) for field, item in fields.items()})
            case dict():
                raise ValueError(value)
        return value

    return decoded(value)
