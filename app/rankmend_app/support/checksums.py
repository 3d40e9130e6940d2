"""Checksums of inputs, by which a project knows them again."""

import hashlib
from functools import lru_cache
from pathlib import Path

from rankmend.errors import about


def checksum(path: Path) -> str:
    """SHA-256 of a file. One that has not been touched is not read again."""
    with about(path):
        status = path.stat()
        return _checksum(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=50_000)
def _checksum(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
