"""Read a stack's files. One that cannot be read is set aside, not fatal."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import FileError, Stopped
from rankmend.io import suffixes
from rankmend.io.files import unfolded
from rankmend.picture import Picture
from rankmend.progress import Callback, Monitor
from rankmend.stacks.result import MAX_PICTURES, MAX_PIXELS


@dataclass(frozen=True)
class StackSource:
    pictures: tuple[Picture, ...]
    paths: tuple[Path, ...]
    failures: tuple[FileError, ...] = ()  # of the files that were left out
    truth: Array | None = None  # of a sample's first picture

    @property
    def names(self) -> list[str]:
        return distinct_names(self.paths)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """The files' names, with their folders' or a number where only that tells them apart."""
    plain = [path.name for path in paths]
    with_folders = [f"{path.absolute().parent.name}-{path.name}" for path in paths]
    for names in (plain, with_folders):
        if len(set(map(str.casefold, names))) == len(names):
            return names
    return [f"{k + 1}-{name}" for k, name in enumerate(with_folders)]


def read_stack(files: Sequence[Path], on_progress: Callback | None) -> StackSource:
    from rankmend.io.images import read_picture

    paths = unfolded(files, suffixes.PICTURES)
    if not 2 <= len(paths) <= MAX_PICTURES:
        raise FileError(
            files[0],
            f"A stack has 2 to {MAX_PICTURES:,} pictures, but here there are {len(paths):,}.",
        )
    monitor = Monitor(on_progress, "Reading")
    sizes: list[int] = []

    def read(path: Path) -> Picture | FileError:
        if monitor.report(len(sizes) / len(paths)):
            raise Stopped
        try:
            picture = read_picture(path).without_inks()
        except FileError as error:
            return error
        sizes.append(picture.pixels[..., 0].size)
        if sum(sizes) > MAX_PIXELS:
            raise FileError(
                path,
                f"With this picture the stack is past the limit of {MAX_PIXELS // 10**6} MP.",
            )
        return picture

    outcomes = threads.each(read, paths)
    failures = tuple(outcome for outcome in outcomes if isinstance(outcome, FileError))
    readable = [
        (path, outcome)
        for path, outcome in zip(paths, outcomes, strict=True)
        if isinstance(outcome, Picture)
    ]
    if len(readable) < 2:
        raise failures[0]
    return StackSource(
        pictures=tuple(picture for _, picture in readable),
        paths=tuple(path for path, _ in readable),
        failures=failures,
    )
