"""Write and read a .rankmend file."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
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
from rankmend_app.project import inputs, values

SUFFIX = ".rankmend"
VERSION = 1
MAX_BYTES, _MAX_JSON_BYTES = 12e9, 200e6  # unpacked
_KIND = "a Rankmend project"


@dataclass(frozen=True)
class SavedTab:
    state: State
    ran: State | None = None
    outcome: Outcome | None = None
    unsaved: bool = False  # kept by an autosave only


@dataclass(frozen=True)
class Project:
    tabs: Mapping[str, SavedTab]
    current: str
    notes: tuple[str, ...] = ()
    copy_of: Path | None = None  # the project that an autosave stands in for


def save_project(path: Path, project: Project, autosave: bool = False) -> None:
    check_output(
        path, [file for tab in project.tabs.values() for file in tab.state.files], [SUFFIX]
    )
    arrays: dict[int, Array] = {}
    paths: dict[Path, int] = {}

    def keep_array(array: Array) -> int:
        arrays.setdefault(id(array), array)
        return list(arrays).index(id(array))

    def encoded(parts: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: values.encode(value, keep_array, lambda p: paths.setdefault(p, len(paths)))
            for name, value in parts.items()
        }

    tabs: dict[str, Any] = {}
    for key, tab in project.tabs.items():
        tabs[key] = {"state": encoded(tab.state.settings)}
        if tab.ran and tab.outcome:
            tabs[key] |= {
                "ran": encoded(tab.ran.settings),
                **encoded({"result": tab.outcome.result, "curves": tab.outcome.curves}),
            }
    index = {
        "format": "rankmend",
        "version": VERSION,
        "current": project.current,
        "inputs": [inputs.record(p, path) for p in paths],
        "tabs": tabs,
    }
    if autosave:
        index["autosave"] = {
            "of": project.copy_of and str(project.copy_of.absolute()),
            "unsaved": [key for key, tab in project.tabs.items() if tab.unsaved],
        }
    with (
        replacing(path, durable=True) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("project.json", json.dumps(index, indent=1))
        for number, array in enumerate(arrays.values()):
            # Large float arrays hardly shrink, and would make every autosave slow.
            archive.compression = (
                zipfile.ZIP_STORED
                if array.dtype.kind == "f" and array.nbytes > 2e7
                else zipfile.ZIP_DEFLATED
            )
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def load_project(
    path: Path, moved: Mapping[Path, Path] | None = None, on_progress: Callback | None = None
) -> Project:
    """Raises `MissingInput` for an input that is neither in its place nor in `moved`."""
    monitor, tabs, notes = Monitor(on_progress, "Opening the project"), {}, list[str]()
    with _opened(path) as (index, find_array):
        found = [inputs.find(entry, path, moved or {}) for entry in index["inputs"]]
        autosave = index.get("autosave", {"of": None, "unsaved": []})
        for number, (key, saved) in enumerate(index["tabs"].items()):
            changed: list[Path] = []

            def find_path(number: int, changed: list[Path] = changed) -> Path:
                changed += [] if found[number][1] else [found[number][0]]
                return found[number][0]

            parts = {
                part: {
                    name: values.decode(value, find_array, find_path)
                    for name, value in saved.get(part, {}).items()
                }
                for part in ("state", "ran")
            }
            state = state_class(key)(**parts["state"])
            if changed:
                notes.append(
                    f"{changed[0].name} has changed since the project was saved, so "
                    f"{TABS[key]} must be run again."
                )
                state = state.for_changed_input()
            tabs[key] = SavedTab(
                state.load(monitor.relay) if state.title else state,
                unsaved=key in autosave["unsaved"],
            )
            if parts["ran"] and not changed:
                ran = replace(tabs[key].state, **parts["ran"])
                result, curves = values.decode(
                    [saved["result"], saved["curves"]], find_array, find_path
                )
                outcome = replace(ran.finish(result), curves=curves)
                tabs[key] = replace(tabs[key], ran=ran, outcome=outcome)
            if monitor.report((number + 1) / len(index["tabs"])):
                raise Stopped
        current = index["current"] if index["current"] in TABS else next(iter(TABS))
        return Project(tabs, current, tuple(notes), autosave["of"] and Path(autosave["of"]))


def load_settings(path: Path, key: str) -> State:
    """What a batch takes over from one tab of a project. Its inputs need not be there."""
    with _opened(path) as (index, find_array):
        if key not in index["tabs"]:
            raise InputError(f"The project has no settings for {TABS[key]}.")
        kind, saved = state_class(key), index["tabs"][key]["state"]

        def find_path(number: int) -> Path:
            return inputs.find(index["inputs"][number], path, {})[0]

        return kind(
            **{
                name: values.decode(saved[name], find_array, find_path)
                for name in kind.CARRIED
                if name in saved
            }
        )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    with about(path):
        check_readable(path)
        with decoding(_KIND), zipfile.ZipFile(path) as archive:
            if (
                sum(info.file_size for info in archive.infolist()) > MAX_BYTES
                or archive.getinfo("project.json").file_size > _MAX_JSON_BYTES
            ):
                raise InputError(
                    f"The project is past the limit of {MAX_BYTES / 1e9:.0f} GB unpacked."
                )
            index = json.loads(archive.read("project.json"))
            if index["format"] != "rankmend":
                raise ValueError
            if index["version"] > VERSION:
                raise InputError("A newer Rankmend saved this project; update Rankmend to open it.")

            @cache
            def find_array(number: int) -> Array:
                name = f"arrays/{number}.npy"
                with archive.open(name) as file:
                    if array_size(file) > archive.getinfo(name).file_size:
                        raise ValueError
                    return np.lib.format.read_array(file, allow_pickle=False)

            yield index, find_array
