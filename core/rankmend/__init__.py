"""Repair visual data by robust low-rank matrix factorization.

The names in `__all__` are the public API. They load on first use, because the solvers bring a
compiler with them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankmend.errors import InputError
    from rankmend.hdr.merge import merge_hdr
    from rankmend.hdr.options import HdrOptions, ToneOptions
    from rankmend.hdr.tone import tone_map
    from rankmend.inpainting.options import InpaintOptions
    from rankmend.inpainting.repair import inpaint
    from rankmend.progress import Progress
    from rankmend.ratings.fit import fit_ratings
    from rankmend.ratings.options import RatingOptions
    from rankmend.solvers.factorize import factorize
    from rankmend.solvers.options import FactorOptions
    from rankmend.tracks.complete import complete_tracks
    from rankmend.tracks.options import TrackOptions

__all__ = [
    "FactorOptions",
    "HdrOptions",
    "InpaintOptions",
    "InputError",
    "Progress",
    "RatingOptions",
    "ToneOptions",
    "TrackOptions",
    "complete_tracks",
    "factorize",
    "fit_ratings",
    "inpaint",
    "merge_hdr",
    "tone_map",
]

_HOMES = {
    "InputError": "errors",
    "Progress": "progress",
    "factorize": "solvers.factorize",
    "FactorOptions": "solvers.options",
    "complete_tracks": "tracks.complete",
    "TrackOptions": "tracks.options",
    "inpaint": "inpainting.repair",
    "InpaintOptions": "inpainting.options",
    "fit_ratings": "ratings.fit",
    "RatingOptions": "ratings.options",
    "merge_hdr": "hdr.merge",
    "HdrOptions": "hdr.options",
    "ToneOptions": "hdr.options",
    "tone_map": "hdr.tone",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rankmend' has no attribute {name!r}")
    return getattr(import_module(f"rankmend.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
