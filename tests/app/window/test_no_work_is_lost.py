"""Whatever a user does, work that they never agreed to discard can be had back."""

import shutil
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from PIL import Image
from PySide6.QtCore import Qt

from rankmend_app.project.archive import load_project

SIDE = 48
PHOTOS = st.sampled_from(["a.png", "b.png"])
AGREES = st.booleans()  # to lose work, when asked


def session_of(user, root):
    def paintable(self):
        return user.tab.loaded

    class Session(RuleBasedStateMachine):
        """`owed` maps each document to its latest paint, and whether that had a finished result."""

        @initialize()
        def start(self):
            self.folder = Path(tempfile.mkdtemp(dir=root))
            self.numbers = count()
            self.owed = {}
            self.document = None
            self.saved_in = {}
            self.reopen_window()
            self.open("a.png", agrees=False)

        def reopen_window(self):
            user.restart()
            user.window.show_tab("inpaint")
            self.document = None

        def note_work(self):
            if user.tab.state.mask.any():
                outcome = user.tab.outcome
                self.owed[self.document] = (user.tab.state.mask, outcome and outcome.result.image)

        def answer_questions(self, agrees):
            while question := user.question():
                user.will_pick(self.folder / f"{next(self.numbers)}.rankmend")
                if "no longer" in question:
                    user.answer("without it")
                elif "holds other work" in question:
                    if agrees:
                        self.owed.pop(self.saved_in.get(user.window.projects.path), None)
                    user.answer("Replace" if agrees else "new name")
                elif agrees:
                    self.owed.pop(self.document, None)
                    user.answer("Discard")
                else:
                    user.answer("Save")
                    self.note_save()
                    continue
                self.note_save()

        def note_save(self):
            for path in self.folder.glob("*.rankmend"):
                mask = load_project(path).tabs["inpaint"].state.mask
                for document, (owed, _) in self.owed.items():
                    if np.array_equal(owed, mask):
                        self.saved_in[path] = document

        @rule(name=PHOTOS, agrees=AGREES)
        def open(self, name, agrees):
            if not (self.folder / name).exists():
                Image.radial_gradient("L").resize((SIDE, SIDE)).save(self.folder / name)
            user.open(self.folder / name)
            self.answer_questions(agrees)
            self.document = next(self.numbers)

        @precondition(paintable)
        @rule()
        def paint(self):
            row, column = divmod(next(self.numbers), 7)  # never the same stroke twice
            x, y = 4 + 6 * column, 4 + 5 * (row % 9)
            user.drag(user.tab.view, (x, y), (x + 2, y))
            self.note_work()

        @precondition(paintable)
        @rule(stop=st.booleans())
        def run(self, stop):
            user.bot.mouseClick(user.tab.panel.run, Qt.MouseButton.LeftButton)
            if stop:
                user.bot.mouseClick(user.window.status.stop, Qt.MouseButton.LeftButton)
            user.wait()
            if not user.tab.outcome.stopped:
                self.note_work()

        @precondition(paintable)
        @rule(words=st.sampled_from(["Repaired", "map"]))
        def export(self, words):
            user.export(words, self.folder / "export.png")

        @precondition(lambda _: user.tab.state.title)
        @rule(agrees=AGREES)
        def save(self, agrees):
            user.save(self.folder / f"{next(self.numbers)}.rankmend")
            self.answer_questions(agrees)
            self.note_save()

        @rule(name=PHOTOS, delete=st.booleans())
        def change_input(self, name, delete):
            (self.folder / name).unlink(missing_ok=True)
            if not delete:
                Image.new("L", (SIDE, SIDE), next(self.numbers)).save(self.folder / name)

        @rule(agrees=AGREES)
        def quit_and_reopen(self, agrees):
            user.window.close()
            self.answer_questions(agrees)
            assert not user.window.isVisible()
            path = user.window.projects.path
            self.reopen_window()
            if path:
                user.open(path)
                self.answer_questions(agrees=False)
                self.document = self.saved_in.get(path, next(self.numbers))

        @invariant()
        def owed_work_can_be_had(self):
            saved = (load_project(path) for path in self.folder.glob("*.rankmend"))
            works = [user.tab.work, *(project.tabs["inpaint"] for project in saved)]
            for mask, image in self.owed.values():
                assert any(
                    np.array_equal(work.state.mask, mask)
                    and work.outcome
                    and np.array_equal(work.outcome.result.image, image)
                    for work in works
                )

        def teardown(self):
            user.errors()
            shutil.rmtree(self.folder)

    return Session


def test_work_that_was_never_given_up_can_be_had_back(user, tmp_path):
    # Each example takes a second, which shrinking would multiply by hundreds.
    chosen = settings(max_examples=12, stateful_step_count=14, phases=[Phase.generate])
    run_state_machine_as_test(session_of(user, tmp_path), settings=chosen)
