"""Which tab suits some files. This reads them, so it runs on a worker."""

import contextlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rankmend.errors import FileError, InputError, Stopped
from rankmend.io import suffixes
from rankmend.io.files import files_in
from rankmend_app.jobs import TABS, state_class

_MOST_EXPOSURES = 16
_FEWEST_FRAMES = 50  # a folder of more pictures is taken for a clip
_BRACKET_STOPS = 1.0  # between the darkest and the lightest
_OFFERED_FOLDERS = 3
_GAMMA = 2.2
_STILLS = (*suffixes.PICTURES, *suffixes.RAW)


class PicturesBelow(FileError):
    """A folder with no pictures of its own, whose `folders` have so many each."""

    def __init__(self, path: Path, folders: Sequence[tuple[Path, int]]) -> None:
        super().__init__(path, "This folder holds no pictures, but folders inside it do.")
        self.folders = folders


@contextmanager
def looking_below(files: Sequence[Path]) -> Iterator[None]:
    """Turn the refusal of a folder into `PicturesBelow`, where that is the likely cause."""
    try:
        yield
    except Stopped:
        raise
    except InputError as error:
        folder = files[0]
        if not folder.is_dir() or files_in(folder, _STILLS):
            raise
        inner = [path for path in folder.iterdir() if path.is_dir() and path.name[0] != "."]
        counts = [(path, len(files_in(path, _STILLS))) for path in sorted(inner)]
        counts = [pair for pair in counts if pair[1] > 1]
        if not counts:
            raise
        # Of a data set's folders, the frames are usually in one called input.
        counts.sort(key=lambda pair: (not pair[0].name.lower().startswith("in"), -pair[1]))
        raise PicturesBelow(folder, counts[:_OFFERED_FOLDERS]) from error


def takes(key: str, files: Sequence[Path]) -> bool:
    return state_class(key).accepts(files)


def suited_tab(files: Sequence[Path], preferred: str = "") -> str:
    """`preferred`, if it takes such files; or else the tab that their content suggests."""
    if preferred and takes(preferred, files):
        return preferred
    with contextlib.suppress(InputError, OSError):  # the tab that opens them will say what is wrong
        if (key := _by_content(files)) and takes(key, files):
            return key
    order = ("inpaint", "background", *TABS)
    if key := next((key for key in order if takes(key, files)), preferred):
        return key
    raise FileError(files[0], "Rankmend does not open files of this kind.")


def _by_content(files: Sequence[Path]) -> str:
    first = files[0]
    if first.is_dir():
        from rankmend.io.colmap import find_model

        return "tracks" if find_model(first) else _for_pictures(files_in(first, _STILLS))
    if len(files) > 1:
        return _for_pictures(files)
    if first.suffix.lower() in suffixes.PICTURES:
        from rankmend.io.clips import open_clip

        moves = first.suffix.lower() in suffixes.CLIPS and open_clip(first).count > _MOST_EXPOSURES
        return "background" if moves else "inpaint"
    if takes("tracks", files) and takes("matrix", files):
        return "tracks" if _holds_tracks(first) else "matrix"
    return ""


def _for_pictures(files: Sequence[Path]) -> str:
    if not files or len(files) >= _FEWEST_FRAMES:
        return "background"
    if len(files) > _MOST_EXPOSURES:
        return "stacks"
    if files[0].suffix.lower() in suffixes.RAW:
        return "hdr"
    from rankmend.io.images import read_picture

    greys = [read_picture(path).rgb8()[::8, ::8].mean() for path in files]
    stops = _GAMMA * np.log2((max(greys) + 1) / (min(greys) + 1))
    return "hdr" if stops > _BRACKET_STOPS else "stacks"


def _holds_tracks(path: Path) -> bool:
    from rankmend.io.track_files import read_tracks

    try:
        return not read_tracks(path).doubts
    except InputError:
        return False
