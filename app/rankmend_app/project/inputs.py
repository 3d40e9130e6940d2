"""A project refers to its inputs by relative path and checksum, and finds them again if they move."""

import hashlib
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from rankmend.errors import FileError, about


class MissingInput(FileError):
    def __init__(self, path: Path, is_folder: bool) -> None:
        super().__init__(path, "This input of the project is no longer there.")
        self.is_folder = is_folder


def checksum(path: Path) -> str:
    """SHA-256 of a file; of a folder, that of its visible files' names and checksums."""
    with about(path):
        if not path.is_dir():
            status = path.stat()
            return _file_checksum(path.absolute(), status.st_size, status.st_mtime_ns)
        # A project saved among its own inputs must not count as a change to them.
        files = sorted(
            p
            for p in path.iterdir()
            if p.is_file() and p.name[0] != "." and p.suffix != ".rankmend"
        )
        lines = "".join(f"{checksum(file)} {file.name}\n" for file in files)
        return hashlib.sha256(lines.encode("utf-8", "surrogateescape")).hexdigest()


@lru_cache(maxsize=20_000)
def _file_checksum(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record(path: Path, project: Path) -> dict[str, Any]:
    """An input that has vanished gets no checksum: the rest of the work must still be saved."""
    try:
        name = os.path.relpath(path.resolve(), project.resolve().parent)
    except ValueError:  # another drive
        name = str(path.resolve())
    return {
        "path": Path(name).as_posix(),
        "sha256": checksum(path) if path.exists() else None,
        "folder": path.is_dir(),
    }


def find(entry: Mapping[str, Any], project: Path, moved: Mapping[Path, Path]) -> tuple[Path, bool]:
    """Where an input is now, and whether it is unchanged. `moved` is what the user has located."""
    expected = Path(os.path.normpath(project.resolve().parent / entry["path"]))
    path = moved.get(expected, expected)
    if path.exists():
        return path, entry["sha256"] in (None, checksum(path))
    for folder in (project.parent, *(found.parent for found in moved.values())):
        if (folder / path.name).exists() and checksum(folder / path.name) == entry["sha256"]:
            return folder / path.name, True
    raise MissingInput(expected, bool(entry["folder"]))
