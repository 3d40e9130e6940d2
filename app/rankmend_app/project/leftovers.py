"""A list of the temporary files in use, so that the next start can clear what a kill left."""

import contextlib
import os
import shutil
from pathlib import Path

from rankmend.io.files import TEMPORARY_PREFIX


def note_temporary(journal: Path, temporary: Path) -> None:
    if temporary.parent.name.startswith(TEMPORARY_PREFIX):  # it goes with its folder
        return
    with contextlib.suppress(OSError), journal.open("ab") as file:
        file.write(os.fsencode(temporary) + b"\0")


def clear_leftovers(journal: Path) -> None:
    """Only for the journal of a process that has ended."""
    with contextlib.suppress(OSError):
        for name in journal.read_bytes().split(b"\0"):
            path = Path(os.fsdecode(name))
            if not path.name.startswith(TEMPORARY_PREFIX):
                continue
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
        journal.unlink()
