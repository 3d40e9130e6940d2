"""rankmend compile

The standalone program ships what this command compiles, so it must reach every kernel that a user
can: each job runs on its samples, with each choice of each option, and on files of each depth.
"""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

import rankmend
from rankmend.errors import InputError
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.options import Options, specs
from rankmend.picture import Picture, to_depth
from rankmend.progress import Callback, Monitor
from rankmend.samples.matrices import SyntheticProblem, planted
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.state import State
from rankmend_app.support import kernel_cache
from rankmend_app.support.bundled import bundled

_PATIENCE = 2.0  # CPU seconds in one stage without a new kernel, after which a variant is stopped
_SIDE = 128  # pixels, of the pictures in the trial files
_FRAMES = 12


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Jobs compile what they need anyway; this only moves the wait to a better time."


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    monitor = Monitor(on_progress, "Compiling")
    with tempfile.TemporaryDirectory() as folder:
        trial_files = _write_trial_files(Path(folder))
        for number, tab in enumerate(TABS):
            monitor.report(number / len(TABS))
            _compile_job(state_class(tab), [files[tab] for files in trial_files if tab in files])
    _compile_large_matrices()
    _compile_swaps()
    kernel_cache.mark_complete()
    return Report("Every job is compiled for this processor.")


def _compile_job(kind: type[State], inputs: list[tuple[Path, ...]]) -> None:
    kind.warm_up()
    samples = [kind().opening(sample=name).load() for name in kind.SAMPLES]
    for state in samples:
        result = state.finish(state.run(None)).result
        for export in state.exports(result):
            if export.picture:
                export.picture()
    for files in inputs:
        state = kind().opening(files).load()
        if hasattr(state, "mask"):  # with nothing marked, there would be nothing to repair
            marks: dict[str, Any] = {"mask": np.pad(np.ones((24, 24), np.uint8), _SIDE // 2 - 12)}
            state = replace(state, **marks).refresh()
        _try(state)
    for state in _variants(samples[0]):
        _try(state)


def _compile_large_matrices() -> None:
    """Blocks and conjugate gradients, for which every sample is too small."""
    matrix = planted(SyntheticProblem(rows=700, columns=300, missing=5))[0]
    brief = rankmend.FactorOptions(iterations=2, starts=1)
    rankmend.factorize(matrix * np.logspace(0, 4, matrix.shape[1]), 2, brief)
    rankmend.factorize(matrix, 9, replace(brief, method="wiberg"))
    rankmend.factorize(
        matrix, 2, replace(brief, method="rmf-mm"), weights=np.full(matrix.shape, 0.5)
    )


def _compile_swaps() -> None:
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, 500, (4, 2)) + rng.normal(size=(60, 4, 2)).cumsum(axis=0)
    positions[20:40, [0, 1]] = positions[20:40, [1, 0]]
    rankmend.complete_tracks(positions)


def _variants(state: State) -> Iterator[State]:
    """The state with one option changed, to each of its other choices in turn."""
    for field, options in state.settings.items():
        if not isinstance(options, Options) or field == "reading":
            continue
        for name, spec in specs(type(options)).items():
            current = getattr(options, name)
            for value in spec.choices or ((True, False) if isinstance(current, bool) else ()):
                if value != current:
                    with contextlib.suppress(InputError):  # choices that exclude each other
                        changes: dict[str, Any] = {field: replace(options, **{name: value})}
                        yield replace(state, **changes).refresh()


def _try(state: State) -> None:
    watch = _Watch()
    with contextlib.suppress(InputError), event.install_listener("numba:compile", watch):
        state.finish(state.run(lambda progress: watch.is_idle(progress.stage)))


class _Watch(event.Listener):
    """Tells when a run has settled into iterating, and will compile nothing more."""

    def __init__(self) -> None:
        self._stage = ""
        self._since = time.process_time()

    def on_start(self, _: Any) -> None:
        self._since = time.process_time()

    on_end = on_start

    def is_idle(self, stage: str) -> bool:
        if stage != self._stage:
            self._stage = stage
            self._since = time.process_time()
        return time.process_time() - self._since > _PATIENCE


def _write_trial_files(folder: Path) -> list[dict[str, tuple[Path, ...]]]:
    """For each kind of pixel, each job's input. A kernel is compiled for each type that it meets."""
    photo = to_depth(read_picture(bundled("sample_data") / "coffee.jpg").pixels, np.float32)
    scene = photo[::2, ::2][:_SIDE, :_SIDE]
    trials = []
    for suffix, dtype in ((".bmp", np.uint8), (".png", np.uint16), (".tif", np.float32)):
        for channels in (1, 3):
            place = folder / f"{suffix[1:]}{channels}"
            frames = tuple(place / "frames" / f"{index}{suffix}" for index in range(_FRAMES))
            for index, path in enumerate(frames):
                pixels = scene[..., :channels].copy()
                pixels[40:60, 8 * index : 8 * index + 20] = 1
                write_picture(path, Picture(to_depth(pixels, dtype)))
            bracket = tuple(place / f"exposure{index}{suffix}" for index in range(3))
            for path, gain in zip(bracket, (0.6, 1.0, 1.6), strict=True):
                pixels = np.minimum(gain * scene[..., :channels], 1)
                write_picture(path, Picture(to_depth(pixels, dtype)))
            trials.append(
                {
                    "inpaint": frames[:1],
                    "hdr": bracket,
                    "background": (place / "frames",),
                    "stacks": frames[:5],
                }
            )
    return trials
