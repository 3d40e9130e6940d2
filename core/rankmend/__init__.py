"""Repair visual data by robust low-rank matrix factorization.

The names in `__all__` are the public API. They load on first use, because the solvers bring a
compiler with them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankmend.background.fit import fit_background
    from rankmend.background.options import BackgroundOptions, MaskOptions
    from rankmend.background.stream import find_foreground
    from rankmend.errors import InputError
    from rankmend.hdr.merge import merge_hdr
    from rankmend.hdr.options import HdrOptions, ToneOptions
    from rankmend.hdr.tone import tone_map
    from rankmend.inpainting.options import InpaintOptions
    from rankmend.inpainting.repair import inpaint
    from rankmend.io.background_files import load_background, save_background
    from rankmend.io.clips import open_clip
    from rankmend.progress import Progress
    from rankmend.ratings.fit import fit_ratings
    from rankmend.ratings.options import RatingOptions
    from rankmend.solvers.factorize import factorize
    from rankmend.solvers.options import FactorOptions
    from rankmend.stacks.options import StackOptions
    from rankmend.stacks.process import process_stack
    from rankmend.tracks.complete import complete_tracks
    from rankmend.tracks.options import TrackOptions

__all__ = [
    "BackgroundOptions",
    "FactorOptions",
    "HdrOptions",
    "InpaintOptions",
    "InputError",
    "MaskOptions",
    "Progress",
    "RatingOptions",
    "StackOptions",
    "ToneOptions",
    "TrackOptions",
    "complete_tracks",
    "factorize",
    "find_foreground",
    "fit_background",
    "fit_ratings",
    "inpaint",
    "load_background",
    "merge_hdr",
    "open_clip",
    "process_stack",
    "save_background",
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
    "fit_background": "background.fit",
    "find_foreground": "background.stream",
    "BackgroundOptions": "background.options",
    "MaskOptions": "background.options",
    "open_clip": "io.clips",
    "process_stack": "stacks.process",
    "StackOptions": "stacks.options",
    "save_background": "io.background_files",
    "load_background": "io.background_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rankmend' has no attribute {name!r}")
    return getattr(import_module(f"rankmend.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
