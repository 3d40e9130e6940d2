"""The ways in which a document gets into a tab. None of them loses the one that is there."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QMenu

from rankmend.errors import InputError
from rankmend.progress import Callback
from rankmend_app.jobs.routing import PicturesBelow, looking_below
from rankmend_app.jobs.state import State
from rankmend_app.jobs.work import Work
from rankmend_app.project.inputs import from_changed_input, reconnected
from rankmend_app.qt import file_dialogs, settings
from rankmend_app.qt.errors import ask
from rankmend_app.widgets.controls import action

if TYPE_CHECKING:
    from rankmend_app.tabs.view import JobTab

Make = Callable[[Callback], State]


class Documents:
    def __init__(self, tab: "JobTab[Any]") -> None:
        self._tab = tab

    def ask_files(self) -> None:
        tab = self._tab
        if files := file_dialogs.ask_files(tab, "Open", tab.state.SUFFIXES, tab.OPENS_SEVERAL):
            tab.files_picked.emit(files)

    def ask_folder(self) -> None:
        if folder := file_dialogs.ask_folder(self._tab, "Open a folder"):
            self._tab.open_files(folder)

    def fill_samples(self, menu: QMenu) -> None:
        state = self._tab.state
        menu.clear()
        for name in (*state.SAMPLES, *state.DOWNLOADS):
            text = f"{name} (downloads)" if name in state.DOWNLOADS else name
            menu.addAction(action(menu, text, partial(self._tab.open_sample, name)))

    def try_sample(self) -> None:
        self._tab.open_sample(self._tab.state.SAMPLES[0], run=True)

    def open_files(self, files: Sequence[Path], then: Callable[[], None] | None = None) -> None:
        tab = self._tab
        state = tab.state.opening(files)

        def make(report: Callback) -> State:
            with looking_below(files):
                return state.load(report)

        def opened() -> None:
            settings.add_recent(tab.key, files)
            if then:
                then()

        if len(files) > 1 and not tab.OPENS_SEVERAL:
            tab.show_failure(InputError("This tab opens one file or folder at a time."))
        else:
            self.open(make, opened)

    def open(self, make: Make, then: Callable[[], None] | None = None) -> None:
        """Replace the document, once the new one has loaded and unsaved work is dealt with."""
        tab = self._tab

        def replace_work(state: State) -> None:
            tab.kept = Work(state)
            tab.commit(tab.kept)
            if then:
                then()

        def loaded(state: State) -> None:
            go_on = partial(replace_work, state)
            if not tab.unsaved:
                go_on()
                return
            question = f"Your work on {tab.state.title} is not saved. Save it as a project first?"
            ask(tab, question, {"Save": lambda: tab.save_wanted.emit(go_on), "Discard": go_on})

        self.load(make, loaded)

    def load(self, make: Make, done: Callable[[State], None]) -> None:
        tab = self._tab

        def loaded(state: State) -> None:
            tab.message = ""
            done(state)

        tab.loader.cancel()
        tab.message = "Opening…"
        tab.loader.start(lambda report: make(report).with_checksums(), loaded)

    def offer_subfolders(self, error: BaseException) -> bool:
        if not isinstance(error, PicturesBelow):
            return False
        answers = {
            f"Open {folder.name} ({count:,})": partial(self._tab.open_files, [folder])
            for folder, count in error.folders
        }
        question = f"{Path(error.path).name} holds no pictures itself, but folders inside it do."
        ask(self._tab, question, answers)
        return True

    def locate_input(self) -> None:
        tab = self._tab
        trouble = tab.work.trouble
        if trouble is None or trouble.path is None:
            return
        title = f"Locate {trouble.path.name}"
        if trouble.is_folder:
            places = file_dialogs.ask_folder(tab, title)
        else:
            places = file_dialogs.ask_files(tab, title, [trouble.path.suffix])
        if places:
            tab.input_located.emit(trouble.path, places[0])

    def reconnect(self, located: Mapping[Path, Path] | None = None) -> None:
        tab = self._tab
        before = tab.work

        def done(answer: tuple[Work, list[str]]) -> None:
            work, notes = answer
            if tab.work is not before:
                return
            if tab.kept is before and not located:
                tab.kept = work
            tab.commit(work)
            tab.tell(notes)

        if before.trouble:
            tab.loader.start(partial(reconnected, before, (), located), done)

    def use_changed_input(self) -> None:
        """A document of its own, so that a save asks before the stored result goes."""
        self.open(partial(from_changed_input, self._tab.state))
