"""Repair visual data by robust low-rank matrix factorization.

The names in `__all__` are the public API. They load on first use, because the solvers bring a
compiler with them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankmend.errors import InputError
    from rankmend.progress import Progress
    from rankmend.solvers.factorize import factorize
    from rankmend.solvers.options import FactorOptions
    from rankmend.tracks.complete import complete_tracks
    from rankmend.tracks.options import TrackOptions

__all__ = [
    "FactorOptions",
    "InputError",
    "Progress",
    "TrackOptions",
    "complete_tracks",
    "factorize",
]

_HOMES = {
    "InputError": "errors",
    "Progress": "progress",
    "factorize": "solvers.factorize",
    "FactorOptions": "solvers.options",
    "complete_tracks": "tracks.complete",
    "TrackOptions": "tracks.options",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rankmend' has no attribute {name!r}")
    return getattr(import_module(f"rankmend.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
