"""Compiled kernels for the standalone program.

It ships kernels that any processor can run, so that the first Run need not wait for a compiler.
Meanwhile a second process compiles them for this processor, and later starts use those.
"""

import contextlib
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import platformdirs

from rankmend_app.support.bundled import bundled

_FOLDER = "RANKMEND_KERNELS"  # the build sets this too, to make the shipped kernels
_PORTABLE = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
_POLL = 0.5  # seconds
_PATIENCE = 900  # seconds before a compilation that never ended is begun again


class Locator:
    """Tells numba where the cache is. Its own rules go by paths and dates, which installing changes."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, _: str) -> "Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(Path(os.environ[_FOLDER], self._function.__module__))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # each build has a folder of its own

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


def choose_kernels(compiling: bool) -> None:
    """Call before numba is imported."""
    os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = f"{__name__}.Locator"
    if _FOLDER in os.environ:
        return
    cache = _writable_cache()
    # A home folder may be shared by machines with different processors.
    native = cache / hashlib.sha256(platform.node().encode()).hexdigest()[:12]
    if compiling or (native / "complete").exists():
        os.environ[_FOLDER] = str(native)
        if compiling:
            end_when_gone(bundled("kernels") / "complete")
        return
    claim = native / "begun"
    if not claim.exists() or time.time() - claim.stat().st_mtime > _PATIENCE:
        native.mkdir(exist_ok=True)
        claim.touch()
        _compile_quietly()
    if not (cache / "portable").exists():  # numba must be able to add to it
        copy = shutil.copytree(
            bundled("kernels"), cache / f"copy{os.getpid()}", copy_function=shutil.copyfile
        )
        with contextlib.suppress(OSError):  # another start was quicker
            copy.rename(cache / "portable")
    os.environ.update({_FOLDER: str(cache / "portable"), **_PORTABLE})


def end_when_gone(path: Path) -> None:
    """The Windows installer deletes this file first: it cannot replace a program that is running."""

    def watch() -> None:
        while path.exists():
            time.sleep(_POLL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def kernels_are_shipped() -> bool:
    """True in the standalone program, where a job's first run only loads its kernels."""
    return _FOLDER in os.environ


def mark_complete() -> None:
    if _FOLDER in os.environ:
        Path(os.environ[_FOLDER], "complete").write_text(os.urandom(8).hex())


def _writable_cache() -> Path:
    build = (bundled("kernels") / "complete").read_text()
    folder = platformdirs.user_cache_path("rankmend") / "kernels" / build
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        import tempfile

        return Path(tempfile.mkdtemp(prefix="rankmend-"))
    return folder


def _compile_quietly() -> None:
    low = getattr(subprocess, "IDLE_PRIORITY_CLASS", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
    silent = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "compile", "--threads", "1"],
            stdin=silent,
            stdout=silent,
            stderr=silent,
            creationflags=low,
        )
        if sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
