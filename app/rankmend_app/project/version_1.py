"""Version 1 knew a folder by one checksum of all its files. This finds the files again."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from rankmend.io import suffixes
from rankmend.io.files import natural_key
from rankmend_app.jobs.work import Work
from rankmend_app.support.checksums import checksum

_MOST_STRAYS = 20  # of the newest files
_FEW_FILES = 40  # among so few, any one or two may be the strays


def with_members(work: Work) -> Work:
    """`work` with its folder's checksum replaced by the files that gave it, if they are there."""
    for folder in work.state.files:
        digest = work.state.checksums.get(folder)
        files = members_of(folder, digest) if digest and folder.is_dir() else None
        if files is None:
            continue
        kinds = {*suffixes.PICTURES, *(set(suffixes.RAW) & set(work.state.SUFFIXES))}
        members = tuple(sorted((p for p in files if p.suffix.lower() in kinds), key=natural_key))
        checksums = {path: known for path, known in work.state.checksums.items() if path != folder}
        state = replace(work.state, members=members, checksums=checksums)
        ran = work.ran and replace(work.ran, members=members, checksums=checksums)
        work = replace(work, state=state, ran=ran)
    return work


def members_of(folder: Path, digest: str) -> list[Path] | None:
    """The files whose lines `CHECKSUM NAME` have this checksum."""
    files = sorted(
        path
        for path in folder.iterdir()
        if path.is_file() and path.name[0] != "." and path.suffix != ".rankmend"
    )
    lines = {path: f"{checksum(path)} {path.name}\n" for path in files}
    for strays in _likely_strays(files):
        listing = "".join(line for path, line in lines.items() if path not in strays)
        if hashlib.sha256(listing.encode("utf-8", "surrogateescape")).hexdigest() == digest:
            return [path for path in files if path not in strays]
    return None


def _likely_strays(files: list[Path]) -> Iterator[set[Path]]:
    newest = sorted(files, key=lambda path: -path.stat().st_mtime_ns)
    for count in range(_MOST_STRAYS + 1):
        yield set(newest[:count])
    if len(files) <= _FEW_FILES:
        for count in (1, 2):
            yield from map(set, combinations(files, count))
