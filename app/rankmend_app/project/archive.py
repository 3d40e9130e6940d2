"""Write and read a .rankmend file."""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError, Stopped, about
from rankmend.io.files import check_output, check_readable, decoding, replacing
from rankmend.io.variables import array_size
from rankmend.progress import Callback, Monitor
from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.state import Outcome, State
from rankmend_app.jobs.work import Work
from rankmend_app.project import values
from rankmend_app.project.inputs import reconnected

SUFFIX = ".rankmend"
VERSION = 2
MAX_BYTES = 12e9  # unpacked
_MAX_JSON_BYTES = 200e6
_STORED_BYTES = 2e7  # larger float arrays hardly shrink, and would make every autosave slow
_KIND = "a Rankmend project"


@dataclass(frozen=True)
class Autosave:
    """What a recovery file knows beyond the work itself."""

    of: Path | None  # the project that it stands in for
    unsaved: tuple[str, ...]  # tabs


@dataclass(frozen=True)
class Project:
    tabs: Mapping[str, Work]
    current: str
    notes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for each tab
    damaged: tuple[str, ...] = ()  # tabs that the file holds, but that could not be read whole
    autosave: Autosave | None = None


def save_project(path: Path, project: Project) -> None:
    inputs = [file for work in project.tabs.values() for file in work.state.files]
    check_output(path, inputs, [SUFFIX])
    writer = _Writer(path)
    tabs = {key: writer.tab(work) for key, work in project.tabs.items()}
    index = {
        "format": "rankmend",
        "version": VERSION,
        "current": project.current,
        "inputs": writer.inputs,
        "tabs": tabs,
    }
    if autosave := project.autosave:
        original = autosave.of and str(autosave.of.absolute())
        index["autosave"] = {"of": original, "unsaved": autosave.unsaved}
    with (
        replacing(path, durable=True) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("project.json", json.dumps(index, indent=1))
        for number, array in enumerate(writer.arrays):
            stored = array.dtype.kind == "f" and array.nbytes > _STORED_BYTES
            archive.compression = zipfile.ZIP_STORED if stored else zipfile.ZIP_DEFLATED
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def load_project(path: Path, on_progress: Callback | None = None) -> Project:
    """A tab whose input is missing or changed comes back with its `trouble`, and all its work."""
    project = _read(path)
    monitor = Monitor(on_progress, "Opening the project")
    tabs = {}
    notes = dict(project.notes)
    for number, (key, work) in enumerate(project.tabs.items()):
        part = monitor.part(number / len(project.tabs), (number + 1) / len(project.tabs))
        tabs[key], more = reconnected(work, [path.parent], on_progress=part.relay)
        notes[key] = (*notes.get(key, ()), *more)
        if part.report(1):
            raise Stopped
    return replace(project, tabs=tabs, notes=notes)


def load_settings(path: Path, key: str) -> State:
    """What a batch takes over from one tab of a project. Its inputs need not be there."""
    with _opened(path) as reader:
        if key not in reader.index["tabs"]:
            raise InputError(f"The project has no settings for {TABS[key]}.")
        saved = reader.state(key, "state")
        carried = saved.carried
        for name, place in saved.side_inputs.items():
            if name in carried and not place.exists() and (path.parent / place.name).exists():
                carried[name] = path.parent / place.name
        return type(saved)(**carried)


def documents_in(path: Path) -> dict[str, str]:
    """The title of each tab's document, without loading any."""
    with _opened(path) as reader:
        return {key: title for key in reader.index["tabs"] if (title := reader.title(key))}


def _read(path: Path) -> Project:
    """The work as it was saved, with no input loaded."""
    with _opened(path) as reader:
        tabs = {}
        notes = {}
        for key in reader.index["tabs"]:
            part = "work"
            try:
                with decoding(_KIND):
                    tabs[key] = Work(reader.state(key, "state"))
                    part = "result"
                    tabs[key] = reader.with_result(key, tabs[key])
            except InputError:
                notes[key] = (f"This tab's {part} is damaged in {path.name}, and was left out.",)
        if notes and not tabs:
            raise ValueError
        current = reader.index["current"]
        autosave = None
        if saved := reader.index.get("autosave"):
            autosave = Autosave(saved["of"] and Path(saved["of"]), tuple(saved["unsaved"]))
        return Project(
            tabs=tabs,
            current=current if current in TABS else next(iter(TABS)),
            notes=notes,
            damaged=tuple(notes),
            autosave=autosave,
        )


class _Writer:
    """Numbers the arrays and inputs that the tabs refer to."""

    def __init__(self, path: Path) -> None:
        self.arrays: list[Array] = []
        self.inputs: list[dict[str, Any]] = []
        self._folder = path.resolve().parent
        self._array_numbers: dict[int, int] = {}
        self._input_numbers: dict[tuple[Path, str | None], int] = {}

    def tab(self, work: Work) -> dict[str, Any]:
        def encoded(parts: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: values.encode(value, self._array, lambda path: self._input(path, work.state))
                for name, value in parts.items()
            }

        saved = {"state": encoded(work.state.settings)}
        if work.ran and work.outcome:
            saved["ran"] = encoded(work.ran.settings)
            saved |= encoded({"result": work.outcome.result, "curves": work.outcome.curves})
        return saved

    def _array(self, array: Array) -> int:
        if id(array) not in self._array_numbers:
            self._array_numbers[id(array)] = len(self.arrays)
            self.arrays.append(array)
        return self._array_numbers[id(array)]

    def _input(self, path: Path, state: State) -> int:
        key = (path, state.checksums.get(path))
        if key not in self._input_numbers:
            self._input_numbers[key] = len(self.inputs)
            # A folder's files stay under its name, wherever a link among them leads.
            place = path.parent.resolve() / path.name if path in state.members else path.resolve()
            try:
                name = os.path.relpath(place, self._folder)
            except ValueError:  # another drive
                name = str(place)
            self.inputs.append({"path": Path(name).as_posix(), "sha256": key[1]})
        return self._input_numbers[key]


class _Reader:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.index = json.loads(archive.read("project.json"))
        self._archive = archive
        self._folder = path.resolve().parent
        self._arrays: dict[int, Array] = {}

    def state(self, key: str, part: str) -> State:
        checksums = {}

        def find_path(number: int) -> Path:
            if digest := self.index["inputs"][number]["sha256"]:
                checksums[self._path(number)] = digest
            return self._path(number)

        settings = {
            name: values.decode(value, self._array, find_path)
            for name, value in self.index["tabs"][key][part].items()
        }
        return state_class(key)(**settings, checksums=checksums)

    def with_result(self, key: str, work: Work) -> Work:
        saved = self.index["tabs"][key]
        if "ran" not in saved:
            return work
        result, curves = values.decode([saved["result"], saved["curves"]], self._array, self._path)
        outcome = Outcome(result=result, display=None, curves=curves)
        return replace(work, ran=self.state(key, "ran"), outcome=outcome)

    def title(self, key: str) -> str:
        saved = self.index["tabs"][key]["state"]
        files = tuple(self._path(file["input"]) for file in saved["files"])
        title = State(files=files, sample=saved["sample"]).title
        return title or ("a document" if saved.get("pasted") or saved.get("problem") else "")

    def _path(self, number: int) -> Path:
        return Path(os.path.normpath(self._folder / self.index["inputs"][number]["path"]))

    def _array(self, number: int) -> Array:
        if number not in self._arrays:
            name = f"arrays/{number}.npy"
            with self._archive.open(name) as file:
                if array_size(file) > self._archive.getinfo(name).file_size:
                    raise ValueError
                self._arrays[number] = np.lib.format.read_array(file, allow_pickle=False)
        return self._arrays[number]


@contextmanager
def _opened(path: Path) -> Iterator[_Reader]:
    with about(path):
        check_readable(path)
        with decoding(_KIND), zipfile.ZipFile(path) as archive:
            unpacked = sum(info.file_size for info in archive.infolist())
            if unpacked > MAX_BYTES or archive.getinfo("project.json").file_size > _MAX_JSON_BYTES:
                raise InputError(
                    f"The project is past the limit of {MAX_BYTES / 1e9:.0f} GB unpacked."
                )
            reader = _Reader(path, archive)
            if reader.index["format"] != "rankmend":
                raise ValueError
            if reader.index["version"] > VERSION:
                raise InputError("A newer Rankmend saved this project; update Rankmend to open it.")
            yield reader
