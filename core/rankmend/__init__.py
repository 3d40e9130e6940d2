"""Repair visual data by robust low-rank matrix factorization.

The names in `__all__` are the public API. They load on first use, because the solvers bring a
compiler with them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankmend.background.fit import fit_background
    from rankmend.background.model import BackgroundModel
    from rankmend.background.options import BackgroundOptions, MaskOptions
    from rankmend.background.stream import Foreground, find_foreground
    from rankmend.errors import InputError
    from rankmend.estimator import RobustLowRank
    from rankmend.files import (
        read_bracket,
        read_picture,
        read_radiance,
        read_tracks,
        write_picture,
        write_radiance,
        write_tracks,
    )
    from rankmend.hdr.merge import merge_hdr
    from rankmend.hdr.options import HdrOptions, ToneOptions
    from rankmend.hdr.result import HdrResult
    from rankmend.hdr.tone import tone_map
    from rankmend.inpainting.defects import DefectMap, find_defects
    from rankmend.inpainting.options import InpaintOptions
    from rankmend.inpainting.repair import inpaint
    from rankmend.inpainting.result import InpaintResult
    from rankmend.io.background_files import load_background, save_background
    from rankmend.io.brackets import Bracket
    from rankmend.io.clips import open_clip
    from rankmend.io.options import TrackFileOptions
    from rankmend.picture import Picture
    from rankmend.progress import Progress
    from rankmend.ratings.fit import fit_ratings
    from rankmend.ratings.model import RatingModel
    from rankmend.ratings.options import RatingOptions
    from rankmend.solvers.factorization import Factorization
    from rankmend.solvers.factorize import factorize
    from rankmend.solvers.options import FactorOptions
    from rankmend.stacks.options import StackOptions
    from rankmend.stacks.process import process_stack
    from rankmend.stacks.result import Stack
    from rankmend.tracks.complete import complete_tracks
    from rankmend.tracks.options import TrackOptions
    from rankmend.tracks.result import CompletedTracks
    from rankmend.tracks.trackset import TrackSet

    __version__: str

__all__ = [
    "BackgroundModel",
    "BackgroundOptions",
    "Bracket",
    "CompletedTracks",
    "DefectMap",
    "FactorOptions",
    "Factorization",
    "Foreground",
    "HdrOptions",
    "HdrResult",
    "InpaintOptions",
    "InpaintResult",
    "InputError",
    "MaskOptions",
    "Picture",
    "Progress",
    "RatingModel",
    "RatingOptions",
    "RobustLowRank",
    "Stack",
    "StackOptions",
    "ToneOptions",
    "TrackFileOptions",
    "TrackOptions",
    "TrackSet",
    "complete_tracks",
    "factorize",
    "find_defects",
    "find_foreground",
    "fit_background",
    "fit_ratings",
    "inpaint",
    "load_background",
    "merge_hdr",
    "open_clip",
    "process_stack",
    "read_bracket",
    "read_picture",
    "read_radiance",
    "read_tracks",
    "save_background",
    "tone_map",
    "write_picture",
    "write_radiance",
    "write_tracks",
]

_HOMES = {
    "fit_background": "background.fit",
    "BackgroundModel": "background.model",
    "BackgroundOptions": "background.options",
    "MaskOptions": "background.options",
    "Foreground": "background.stream",
    "find_foreground": "background.stream",
    "InputError": "errors",
    "RobustLowRank": "estimator",
    "read_bracket": "files",
    "read_picture": "files",
    "read_radiance": "files",
    "read_tracks": "files",
    "write_picture": "files",
    "write_radiance": "files",
    "write_tracks": "files",
    "merge_hdr": "hdr.merge",
    "HdrOptions": "hdr.options",
    "ToneOptions": "hdr.options",
    "HdrResult": "hdr.result",
    "tone_map": "hdr.tone",
    "DefectMap": "inpainting.defects",
    "find_defects": "inpainting.defects",
    "InpaintOptions": "inpainting.options",
    "inpaint": "inpainting.repair",
    "InpaintResult": "inpainting.result",
    "load_background": "io.background_files",
    "save_background": "io.background_files",
    "Bracket": "io.brackets",
    "open_clip": "io.clips",
    "TrackFileOptions": "io.options",
    "Picture": "picture",
    "Progress": "progress",
    "fit_ratings": "ratings.fit",
    "RatingModel": "ratings.model",
    "RatingOptions": "ratings.options",
    "Factorization": "solvers.factorization",
    "factorize": "solvers.factorize",
    "FactorOptions": "solvers.options",
    "StackOptions": "stacks.options",
    "process_stack": "stacks.process",
    "Stack": "stacks.result",
    "complete_tracks": "tracks.complete",
    "TrackOptions": "tracks.options",
    "CompletedTracks": "tracks.result",
    "TrackSet": "tracks.trackset",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("rankmend")
    if name not in _HOMES:
        raise AttributeError(f"module 'rankmend' has no attribute {name!r}")
    return getattr(import_module(f"rankmend.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
