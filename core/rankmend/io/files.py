"""What all readers and writers share: checked paths, and outputs that appear whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rankmend.errors import FileError, InputError, about

TEMPORARY_PREFIX = ".rankmend-"
# Each is told of a temporary path before it is made, so that a kill need leave nothing for good.
temporary_watchers: list[Callable[[Path], None]] = []


def check_readable(path: Path, most_bytes: float = float("inf")) -> None:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("This is a folder, not a file." if path.is_dir() else "It is not a file.")
    if size == 0:
        raise InputError("The file is empty.")
    if size > most_bytes:
        raise InputError(f"The file is past the limit of {most_bytes / 1e6:,.0f} MB for its kind.")


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Libraries raise all sorts of errors on a broken file; users get one sentence for them."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"The file is cut off, damaged, or not {kind}.") from error


def natural_key(path: Path) -> list[str | int]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The folder's visible files of these kinds, in natural order."""
    with about(folder):
        listed = [path for path in folder.iterdir() if path.suffix.lower() in suffixes]
    return sorted(
        (p for p in listed if p.is_file() and not p.name.startswith(".")), key=natural_key
    )


def unfolded(paths: Iterable[Path], suffixes: Collection[str]) -> list[Path]:
    """These files, with each folder replaced by its own, of which it must have some."""
    files = []
    for path in paths:
        pictures = files_in(path, suffixes) if path.is_dir() else [path]
        if not pictures:
            raise FileError(path, "This folder holds no pictures.")
        files += pictures
    return files


def check_output(path: Path, inputs: Iterable[Path], suffixes: Collection[str] = ()) -> None:
    """Refuse an output that is an input or cannot be written, before any work is spent on it."""
    with about(path):
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"The name must end in one of {', '.join(suffixes)}.")
        if suffixes and path.is_dir():
            raise InputError("This is a folder, but a file is to be written.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError("This is an input, and inputs are never overwritten.")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(f"Nothing can be written in {parent}.")


def check_distinct(outputs: Iterable[Path | None]) -> None:
    places = [path.resolve() for path in outputs if path]
    for place in places:
        if places.count(place) > 1:
            raise FileError(place, "Two outputs have this name, and one would replace the other.")


def _beside(path: Path) -> Path:
    temporary = path.with_name(f"{TEMPORARY_PREFIX}{secrets.token_hex(6)}{path.suffix.lower()}")
    for watcher in temporary_watchers:
        watcher(temporary)
    return temporary


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block ends well.

    If `durable`, the new content is on the disk before the old is gone.
    """
    target = Path(os.path.realpath(path))
    temporary = _beside(target.with_name(path.name))
    with about(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            if durable:
                with temporary.open("r+b") as file:
                    os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def filling(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """A temporary folder whose files move into `folder` once the block ends well."""
    target = Path(os.path.realpath(folder))
    with about(folder):
        if target.exists() and not target.is_dir():
            raise InputError("This is a file, but a folder is needed.")
        check_output(target / "file" if target.exists() else target, inputs)
        temporary = _beside(target / "folder" if target.exists() else target)
        temporary.mkdir(parents=True)
    try:
        try:
            yield temporary
        except FileError as error:  # users never saw the temporary name
            name = str(error.path).replace(str(temporary), str(folder))
            raise FileError(name, error.cause) from error
        with about(folder):
            _move_in(temporary, target, inputs)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _move_in(temporary: Path, target: Path, inputs: Collection[Path]) -> None:
    with contextlib.suppress(OSError):  # another item of a batch may have made the folder since
        if not target.exists():
            temporary.rename(target)
            return
    made = [path for path in temporary.rglob("*") if path.is_file()]
    places = [target / path.relative_to(temporary) for path in made]
    protected = {_identity(path) for path in inputs if path.exists()}
    for place in places:
        if place.is_dir() or (place.exists() and _identity(place) in protected):
            raise FileError(place, "This is an input or a folder, and is never overwritten.")
    for path, place in zip(made, places, strict=True):
        place.parent.mkdir(parents=True, exist_ok=True)
        path.replace(place)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
