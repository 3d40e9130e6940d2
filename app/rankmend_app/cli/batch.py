"""rankmend batch JOB INPUT... -o DIR"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io.images import read_picture
from rankmend.io.masks import looks_inverted, read_mask
from rankmend.options import Options, specs
from rankmend.progress import Callback
from rankmend_app.batch.items import Item, find_items
from rankmend_app.batch.runner import REPORT, run_batch
from rankmend_app.cli.flags import add_common, add_options, add_output, whole_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.state import State
from rankmend_app.project.archive import load_settings

_MASKS = {
    "inpaint": ("mask", "white where to repair"),
    "background": ("ignore", "white where to find nothing"),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(seed=...)
    jobs = parser.add_subparsers(required=True, metavar="JOB")
    for job, title in TABS.items():
        command = jobs.add_parser(
            job, aliases=["stack"] if job == "stacks" else [], help=f"The {title} tab's job."
        )
        command.add_argument(
            "inputs", nargs="+", type=Path, metavar="INPUT", help="Files, or folders of them."
        )
        add_output(command, f"A folder for the results and {REPORT}.")
        command.add_argument(
            "--project", type=Path, metavar="FILE", help="Start from the settings in this project."
        )
        command.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="A Dask scheduler whose workers see the same files.",
        )
        command.add_argument(
            "--workers", type=whole_from(1), default=1, help="Items to run at once on this machine."
        )
        if job in _MASKS:
            command.add_argument(
                f"--{_MASKS[job][0]}",
                type=Path,
                dest="marks",
                metavar="FILE",
                help=f"One mask for all, {_MASKS[job][1]}.",
            )
        if job == "inpaint":
            command.add_argument(
                "--invert-mask", action="store_true", help="Black in the mask marks what to repair."
            )
        for options in _carried_options(state_class(job)()).values():
            add_options(command, type(options))
        add_common(command, nested=True)
        command.set_defaults(job=job, marks=None, invert_mask=False)
        # A flag that is not given must not overrule the project.
        command.set_defaults(
            **{
                name: ...
                for options in _carried_options(state_class(job)()).values()
                for name in specs(type(options))
                if name != "seed"
            }
        )


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    job = arguments.job
    marks = arguments.marks
    state = load_settings(arguments.project, job) if arguments.project else state_class(job)()
    changes: dict[str, Any] = {
        field: replace(
            options,
            **{
                name: value
                for name in specs(type(options))
                if (value := getattr(arguments, name)) is not ...
            },
        )
        for field, options in _carried_options(state).items()
    }
    items = [
        item
        for item in find_items(job, arguments.inputs, arguments.output)
        if not (marks and item.files[0].resolve() == marks.resolve())
    ]
    notes: tuple[str, ...] = ()
    if marks and job == "inpaint":
        changes["mask"], notes = _repair_mask(marks, items, arguments.invert_mask)
    elif marks:
        changes["ignore"] = read_mask(marks, None).view(np.uint8)
    elif arguments.invert_mask:
        raise InputError("--invert-mask needs a --mask.")
    entries = run_batch(
        replace(state, **changes).for_batch(),
        items,
        arguments.output,
        on_progress,
        scheduler=arguments.scheduler,
        workers=arguments.workers,
        protected=[path for path in (marks, arguments.project) if path],
    )
    counts = Counter(entry.outcome for entry in entries)
    summary = (
        ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
        + f". See {arguments.output / REPORT}"
    )
    facts = {
        "items": [
            {"item": e.item.name, "outcome": e.outcome, "message": e.message, "outputs": e.outputs}
            for e in entries
        ]
    }
    return Report(
        summary,
        facts,
        notes + tuple(entry.message for entry in entries if entry.outcome == "failed"),
        failed=bool(counts["failed"]),
    )


def _repair_mask(path: Path, items: Sequence[Item], invert: bool) -> tuple[Array, tuple[str, ...]]:
    """The mask, and a note if it looks inverted. It may be paint on a copy of any of the photos."""
    mask = read_mask(path, None)
    refusal = None
    for item in items:
        try:
            photo = read_picture(item.files[0])
        except InputError:  # the batch reports it
            continue
        if photo.pixels.shape[:2] != mask.shape:
            continue
        try:
            mask = read_mask(path, None, photo)
            break
        except InputError as error:
            refusal = error
    else:
        if refusal:
            raise refusal
    if invert:
        mask = ~mask
    if not looks_inverted(mask):
        return mask.view(np.uint8), ()
    remedy = "leave out" if invert else "add"
    return mask.view(np.uint8), (f"The mask looks inverted. If so, {remedy} --invert-mask.",)


def _carried_options(state: State) -> dict[str, Options]:
    return {
        name: value for name in state.CARRIED if isinstance(value := getattr(state, name), Options)
    }
