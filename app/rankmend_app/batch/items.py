"""Split what the user gave into the items of a batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rankmend.errors import FileError, about
from rankmend.hdr.result import MAX_FRAMES
from rankmend.io.files import files_in, natural_key
from rankmend_app.jobs import state_class
from rankmend_app.jobs.state import unique_stems

_TAKES_FOLDERS = ("tracks", "background", "stacks")
_PAUSE = 40  # seconds; longer than the longest usual exposure
_SAME_EXPOSURE = 0.1  # stops
_LONE = (
    f"Its EXIF shows no other exposure taken within {_PAUSE} seconds; to merge such frames, use "
    "the HDR tab or rankmend hdr."
)


@dataclass(frozen=True)
class Item:
    name: str
    files: tuple[Path, ...]
    fault: str = ""


def find_items(job: str, given: Sequence[Path], output: Path) -> list[Item]:
    """A folder stands for its files and, where the job reads folders, for those in it."""
    paths: list[Path] = []
    for path in given:
        paths += _inputs_in(path, job, output) if path.is_dir() else [path]
    groups = list(_brackets(paths)) if job == "hdr" else [(path,) for path in paths]
    if not groups:
        cause = "There is nothing here that this job reads"
        if job in _TAKES_FOLDERS:
            cause += "; a folder of pictures is one item, so give the folder above it"
        raise FileError(given[0], f"{cause}.")
    names = unique_stems([str(group[0].absolute()) for group in groups])
    return [
        Item(name=name, files=group, fault=_LONE if job == "hdr" and len(group) == 1 else "")
        for name, group in zip(names, groups, strict=True)
    ]


def _inputs_in(folder: Path, job: str, output: Path) -> list[Path]:
    with about(folder):
        if output.exists() and folder.samefile(output):
            raise FileError(
                output,
                "The results need a folder of their own, or a second run would "
                "take them for inputs.",
            )
        paths = [] if job == "stacks" else files_in(folder, state_class(job).SUFFIXES)
        if job == "hdr":
            from rankmend.io.brackets import is_export

            paths = [path for path in paths if not is_export(path)]
        if job in _TAKES_FOLDERS:
            folders = (
                path
                for path in folder.iterdir()
                if path.is_dir() and path.name[0] != "." and path.resolve() != output.resolve()
            )
            paths += sorted(folders, key=natural_key)
    return paths


def _brackets(paths: Sequence[Path]) -> Iterator[tuple[Path, ...]]:
    """A new bracket begins where an exposure repeats, or after a pause."""
    from rankmend.io.brackets import shot_of

    times: dict[Path, float] = {}  # seconds
    stops: dict[Path, float] = {}
    for path in paths:
        time, stop = shot_of(path)
        if stop is None:
            yield (path,)
        else:
            times[path] = time or 0.0
            stops[path] = stop
    if not all(times.values()):  # then the names give the order
        times = dict.fromkeys(times, 0.0)
    bracket: list[Path] = []
    for path in sorted(times, key=times.__getitem__):
        repeats = any(abs(stops[path] - stops[other]) < _SAME_EXPOSURE for other in bracket)
        paused = bool(bracket) and times[path] - times[bracket[-1]] > _PAUSE
        if repeats or paused or len(bracket) == MAX_FRAMES:
            yield tuple(bracket)
            bracket = []
        bracket.append(path)
    if bracket:
        yield tuple(bracket)
