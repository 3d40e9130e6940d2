"""What survives when a save is killed."""

import multiprocessing
import random
import tempfile
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import main
from PIL import Image

from rankmend.io.files import temporary_watchers
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.work import Work
from rankmend_app.project.archive import Project, load_project, save_project
from rankmend_app.project.leftovers import clear_leftovers, note_temporary

KILLS = 100
SHAPE = (1000, 1500)


def _save(path, state, mask):
    save_project(path, Project({"inpaint": Work(replace(state, mask=mask))}, "inpaint"))


def _save_for_ever(path, journal, state, masks, started):
    temporary_watchers.append(partial(note_temporary, journal))
    started.set()
    while True:
        for mask in masks:
            _save(path, state, mask)


def killed_saves(_):
    """Two projects take turns at one path. Needs `fork`."""
    processes = multiprocessing.get_context("fork")
    moments = random.Random(0)
    masks = np.random.default_rng(0).integers(0, 2, (2, *SHAPE), np.uint8)
    counts = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = folder / "work.rankmend"
        Image.new("L", SHAPE[::-1]).save(folder / "photo.png")
        state = InpaintState(files=(folder / "photo.png",)).load().with_checksums()
        began = time.perf_counter()
        _save(path, state, masks[0])
        seconds = time.perf_counter() - began
        for _ in range(KILLS):
            started = processes.Event()
            arguments = (path, folder / "journal", state, masks, started)
            saver = processes.Process(target=_save_for_ever, args=arguments)
            saver.start()
            started.wait()
            time.sleep(moments.uniform(0, 3 * seconds))
            saver.kill()
            saver.join()
            mask = load_project(path).tabs["inpaint"].state.mask
            counts["whole"] += any(np.array_equal(mask, saved) for saved in masks)
            counts["left"] += any(folder.glob(".*"))
            clear_leftovers(folder / "journal")
            counts["stayed"] += any(folder.glob(".*"))
    yield (
        f"{counts['whole']} of {KILLS} projects open whole; {counts['left']} kills left a "
        f"temporary file, and {counts['stayed']} of those outlived the next start"
    )


if __name__ == "__main__":
    main([killed_saves])
