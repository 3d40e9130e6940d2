"""rankmend demo -o DIR"""

import argparse
import re
from pathlib import Path

from rankmend.io.files import filling
from rankmend.progress import Callback
from rankmend_app.cli.flags import add_output
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs import TABS, state_class
from rankmend_app.jobs.state import State


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "A folder for the results.")
    parser.add_argument(
        "--only", nargs="+", choices=TABS, default=list(TABS), help="The jobs to run."
    )


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    figures = {}
    with filling(arguments.output) as folder:
        for job in arguments.only:
            kind = state_class(job)
            for name in kind.SAMPLES:
                state = kind().opening(sample=name).seeded(arguments.seed).load(on_progress)
                place = folder / job / re.sub(r"\W+", "-", name.lower())
                figures[f"{job}: {name}"] = _run_into(place, state, on_progress)
    lines = [
        f"{name}\n" + "".join(f"  {label}: {text}\n" for label, text in of_job.items())
        for name, of_job in figures.items()
    ]
    return Report(
        "".join(lines) + f"Written to {arguments.output}",
        {"output": arguments.output, "jobs": figures},
    )


def _run_into(folder: Path, state: State, on_progress: Callback | None) -> dict[str, str]:
    from rankmend.io.image_writer import write_picture

    outcome = state.finish(state.run(on_progress))
    for export in state.exports(outcome.result):
        export.write(folder / export.file_name, on_progress)
    write_picture(folder / "overview.png", state.overview(outcome.result))
    return dict(outcome.figures)
