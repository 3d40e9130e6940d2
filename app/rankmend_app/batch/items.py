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
        if not path.is_dir():
            paths.append(path)
            continue
        with about(path):
            if output.exists() and path.samefile(output):
                raise FileError(
                    output,
                    "The results need a folder of their own, or a second run would "
                    "take them for inputs.",
                )
            paths += files_in(path, state_class(job).SUFFIXES) if job != "stacks" else []
            folders = (
                p
                for p in path.iterdir()
                if p.is_dir() and p.name[0] != "." and p.resolve() != output.resolve()
            )
            paths += sorted(folders, key=natural_key) if job in _TAKES_FOLDERS else []
    groups = list(_brackets(paths)) if job == "hdr" else [(path,) for path in paths]
    if not groups:
        hint = "; a folder of pictures is one item, so give the folder above it" * (
            job in _TAKES_FOLDERS
        )
        raise FileError(given[0], f"There is nothing here that this job reads{hint}.")
    faults = [_LONE if job == "hdr" and len(group) == 1 else "" for group in groups]
    return list(
        map(Item, unique_stems([str(group[0].absolute()) for group in groups]), groups, faults)
    )


def _brackets(paths: Sequence[Path]) -> Iterator[tuple[Path, ...]]:
    """A new bracket begins where an exposure repeats, or after a pause."""
    from rankmend.io.brackets import shot_of

    shots = {path: shot_of(path) for path in paths}
    timed = all(time for time, stop in shots.values() if stop is not None)
    bracket: list[Path] = []
    for path in sorted(paths, key=lambda path: (shots[path][0] or 0) * timed):
        time, stop = shots[path]
        if stop is None:
            yield (path,)
            continue
        repeats = any(abs(stop - (shots[other][1] or 0)) < 0.1 for other in bracket)
        if bracket and (
            repeats
            or len(bracket) == MAX_FRAMES
            or (timed and (time or 0) - (shots[bracket[-1]][0] or 0) > _PAUSE)
        ):
            yield tuple(bracket)
            bracket = []
        bracket.append(path)
    if bracket:
        yield tuple(bracket)
