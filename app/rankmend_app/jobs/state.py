"""What a tab holds, as an immutable value that a worker thread can take without a lock.

The window imports these modules at its start, so they import readers and solvers only inside the
methods that run on a worker.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend_app.support.checksums import checksum

Writer = Callable[[Path, Callback | None], Any]  # may return sentences for the user
_LOADED = ("source", "prepared", "checksums")  # the fields of a state that are no settings


@dataclass(frozen=True)
class Export:
    label: str
    name: str
    suffixes: tuple[str, ...]  # none for a folder
    write: Writer
    capture: Callable[[Path], Writer] | None = None  # the part that needs the window's thread
    picture: Callable[[], Picture] | None = None  # what is written, if that is one picture

    @property
    def file_name(self) -> str:
        return self.name + (self.suffixes[0] if self.suffixes else "")


def picture_export(
    label: str,
    name: str,
    make: Callable[[], Picture],
    suffixes: Sequence[str] = (".png", ".tif", ".jpg"),
) -> Export:
    def write(path: Path, _: Callback | None) -> tuple[str, ...]:
        from rankmend.io.image_writer import write_picture

        return write_picture(path, make())

    return Export(label, name, tuple(suffixes), write, picture=make)


def unique_stems(names: Sequence[str]) -> list[str]:
    """The files' names without folder and ending, with a number before those that would clash."""
    stems = [Path(name).stem for name in names]
    while True:
        counts = Counter(stem.casefold() for stem in stems)
        if len(counts) == len(stems):
            return stems
        stems = [f"{k}-{s}" if counts[s.casefold()] > 1 else s for k, s in enumerate(stems, 1)]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result, with all that the view needs to show it."""

    result: Any
    display: Any
    figures: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    last_points: Mapping[str, float] = field(default_factory=dict)  # of the live curves
    curves: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)  # seconds, value

    @property
    def stopped(self) -> bool:
        return bool(self.result.stop_reason == "stopped")


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    SAMPLES: ClassVar[Sequence[str]] = ()  # generated or bundled
    DOWNLOADS: ClassVar[Sequence[str]] = ()
    SUFFIXES: ClassVar[Sequence[str]] = ()
    VIEW_ONLY: ClassVar[Sequence[str]] = ()  # fields whose change leaves a result up to date
    CARRIED: ClassVar[Sequence[str]] = ("options",)  # fields that a batch applies to every item
    # Fields that are quickly set again, unlike paint and corrections.
    PREFERENCES: ClassVar[Sequence[str]] = ("options", "methods", "chosen")
    BATCH_EXPORTS: ClassVar[Sequence[str]] = ()  # names of the exports that it writes

    files: tuple[Path, ...] = ()
    members: tuple[Path, ...] = ()  # what an opened folder held; later arrivals change nothing
    sample: str = ""
    options: Any = None
    source: Any = None  # what `read` gave
    prepared: Any = None  # what `prepare` gave
    checksums: Mapping[Path, str] = field(default_factory=dict)  # of the inputs, when loaded

    @property
    def title(self) -> str:
        if len(self.files) > 1:
            return f"{self.files[0].name} and {len(self.files) - 1} more"
        return self.files[0].absolute().name if self.files else self.sample

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Every file that the state rests on, and that no export may replace."""
        return self.files

    @property
    def files_read(self) -> tuple[Path, ...]:
        """The files, never folders, that `source` came from."""
        return self.files

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    @classmethod
    def accepts(cls, files: Sequence[Path]) -> bool:
        return len(files) == 1 and (files[0].suffix.lower() in cls.SUFFIXES or files[0].is_dir())

    def opening(self, files: Sequence[Path] = (), sample: str = "") -> Self:
        """A state for another document, with the same settings."""
        return type(self)(files=tuple(files), sample=sample, options=self.options)

    def damaged(self, damage: Any) -> Self:
        """With this test damage, or none; for a state that has the field `damage`."""
        changes: dict[str, Any] = {"damage": damage}
        return replace(self, **changes)

    def seeded(self, seed: int) -> Self:
        return replace(self, options=replace(self.options, seed=seed))

    @property
    def settings(self) -> dict[str, Any]:
        """All that a project saves. The fields' names are part of its format."""
        names = (declared.name for declared in fields(self))
        return {name: getattr(self, name) for name in names if name not in _LOADED}

    @property
    def carried(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.CARRIED}

    @property
    def side_inputs(self) -> dict[str, Path]:
        """References, saved models and the like, by field."""
        return {name: value for name, value in self.settings.items() if isinstance(value, Path)}

    def same_setting(self, other: Self, name: str) -> bool:
        """Arrays never change in place, so they are the same only if they are one object."""
        ours = getattr(self, name)
        theirs = getattr(other, name)
        if isinstance(ours, np.ndarray) or isinstance(theirs, np.ndarray):
            return ours is theirs
        return bool(ours == theirs)

    def equals(self, other: Self, but: Sequence[str] = ()) -> bool:
        return all(self.same_setting(other, name) for name in self.settings if name not in but)

    def with_paint_of(self, other: Self) -> Self:
        """With the masks of `other`; `refresh` refuses those that do not fit."""
        paint: dict[str, Any] = {
            name: value
            for name, value in other.settings.items()
            if isinstance(value, np.ndarray) and value.ndim == 2
        }
        return replace(self, **paint)

    def for_batch(self) -> Self:
        """Without masks that are empty, which would only insist on one size."""
        blank: dict[str, Any] = {
            name: None
            for name, value in self.settings.items()
            if isinstance(value, np.ndarray) and not value.any()
        }
        return replace(self, **blank)

    def with_checksums(self) -> Self:
        """With those of the files just loaded, so that a project knows what it was made from."""
        paths = (*self.files_read, *self.side_inputs.values())
        known = self.checksums
        checksums = {path: known.get(path) or checksum(path) for path in paths if path.is_file()}
        return replace(self, checksums=known if checksums == known else checksums)

    def unloaded(self) -> Self:
        return replace(self, source=None, prepared=None)

    @classmethod
    def warm_up(cls) -> None:
        """Run a small job that uses every kernel of the default path."""
        raise NotImplementedError

    def load(self, on_progress: Callback | None = None) -> Self:
        loaded = replace(self, source=self.read(on_progress), checksums={})
        if any(path.is_dir() for path in self.files):
            loaded = replace(loaded, members=loaded.files_read)
        return loaded.refresh(on_progress)

    def refresh(self, on_progress: Callback | None = None) -> Self:
        return replace(self, prepared=self.prepare())

    def read(self, on_progress: Callback | None) -> Any:
        """The document, from `files` or `sample`."""
        raise NotImplementedError

    def prepare(self) -> Any:
        """The job's input and its display, from `source` and such settings as test damage."""
        raise NotImplementedError

    def describe(self) -> str:
        """The document's size, in a few words."""
        raise NotImplementedError

    def run(self, on_progress: Callback | None) -> Any:
        raise NotImplementedError

    def watch(self, preview: Any) -> tuple[Any, Mapping[str, float]]:
        """A display, and further figures, from a running job's preview."""
        raise NotImplementedError

    def finish(self, result: Any) -> Outcome:
        raise NotImplementedError

    def exports(self, result: Any) -> list[Export]:
        """Without a `source`, whose input is gone, those that the result alone allows."""
        raise NotImplementedError

    def overview(self, result: Any) -> Picture:
        """Input and result side by side, drawn without a display."""
        raise NotImplementedError
