"""Find a saved tab's inputs again, and load them. Whatever became of them, the work is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.errors import InputError, Stopped
from rankmend.progress import Callback
from rankmend_app.jobs.state import State
from rankmend_app.jobs.work import Trouble, Work
from rankmend_app.project import version_1
from rankmend_app.support.checksums import checksum
from rankmend_app.support.log import explain


def reconnected(
    work: Work,
    folders: Sequence[Path] = (),
    located: Mapping[Path, Path] | None = None,
    on_progress: Callback | None = None,
) -> tuple[Work, list[str]]:
    """`work` with its inputs loaded, or else with the trouble; and notes for the user.

    An input that is not in its place is looked for in `folders`. `located` holds the places that
    the user has pointed out.
    """
    if not work.state.title:
        return work, []
    located = located or {}
    folders = [*folders, *(path.parent for path in located.values())]
    try:
        moves = _moves(work.state, folders, located)
        work = replace(
            work, state=_moved(work.state, moves), ran=work.ran and _moved(work.ran, moves)
        )
        work = version_1.with_members(work)
        if trouble := _trouble(work.state):
            return work.without_input(trouble), []
        return _loaded(work, on_progress)
    except Stopped:
        raise
    except Exception as error:  # a fault in one tab must not cost the others their work
        return work.without_input(Trouble("unreadable", explain(error))), []


def from_changed_input(state: State, on_progress: Callback | None = None) -> State:
    """The input as it is today, with the settings, and with the paint if that still fits."""
    settings = {name: value for name, value in state.carried.items() if np.ndim(value) != 2}
    fresh = replace(state.opening(state.files), **settings).load(on_progress)
    try:
        return fresh.with_paint_of(state).refresh(on_progress)
    except InputError:
        return fresh


def _moves(state: State, folders: Sequence[Path], located: Mapping[Path, Path]) -> dict[Path, Path]:
    moves = dict(located)
    for path in (*state.files, *state.side_inputs.values()):
        if path not in moves and not path.exists():
            for folder in folders:
                if _is_same(state, path, folder / path.name):
                    moves[path] = folder / path.name
                    break
    return moves


def _is_same(state: State, old: Path, new: Path) -> bool:
    if new.is_file():
        return checksum(new) == state.checksums.get(old)
    if not new.is_dir():
        return False
    members = [path for path in state.members if path.is_relative_to(old)]
    if not members and old in state.files:
        return version_1.members_of(new, state.checksums.get(old, "")) is not None
    return all(_is_same(state, path, new / path.relative_to(old)) for path in members)


def _moved(state: State, moves: Mapping[Path, Path]) -> State:
    def place(path: Path) -> Path:
        for old, new in moves.items():
            if path.is_relative_to(old):
                return new / path.relative_to(old)
        return path

    side_inputs: dict[str, Any] = {name: place(path) for name, path in state.side_inputs.items()}
    return replace(
        state,
        files=tuple(map(place, state.files)),
        members=tuple(map(place, state.members)),
        checksums={place(path): digest for path, digest in state.checksums.items()},
        **side_inputs,
    )


def _trouble(state: State) -> Trouble | None:
    for path in (*state.files, *state.members):
        if not path.exists():
            is_folder = path in state.files and (bool(state.members) or not path.suffix)
            sentence = f"{path.name} is no longer in {path.parent}."
            return Trouble("missing", sentence, path, is_folder)
        recorded = state.checksums.get(path)
        # A folder keeps a checksum only while its files cannot be told from strays.
        if recorded and (path.is_dir() or checksum(path) != recorded):
            sentence = f"{path.name} has changed since this work was done."
            return Trouble("changed", sentence, path, path.is_dir())
    return None


def _loaded(work: Work, on_progress: Callback | None) -> tuple[Work, list[str]]:
    notes = []
    gone: dict[str, Any] = {}
    for name, path in work.state.side_inputs.items():
        if not path.exists():
            gone[name] = None
            notes.append(f"{path.name} is no longer in {path.parent}, so it is not used.")
        elif path.is_file() and work.state.checksums.get(path) not in (None, checksum(path)):
            notes.append(f"{path.name} has changed since this work was done.")
    state = replace(work.state, **gone).load(on_progress).with_checksums()
    if not (work.ran and work.outcome):
        return replace(work, state=state, trouble=None), notes
    # Loading may make a setting's array anew, which must not put the result out of date.
    differing = {
        name: value
        for name, value in work.ran.settings.items()
        if name not in gone and not work.ran.same_setting(work.state, name)
    }
    ran = replace(state, **differing)
    outcome = replace(ran.finish(work.outcome.result), curves=work.outcome.curves)
    return replace(work, state=state, ran=ran, outcome=outcome, trouble=None), notes
