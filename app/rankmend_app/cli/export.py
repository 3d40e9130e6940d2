"""rankmend export PROJECT -o DIR"""

import argparse
from pathlib import Path

from rankmend.errors import FileError, Stopped
from rankmend.io.files import check_output
from rankmend.progress import Callback
from rankmend_app.cli.flags import add_output
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs import TABS
from rankmend_app.jobs.state import Export
from rankmend_app.jobs.work import Work
from rankmend_app.project.archive import load_project
from rankmend_app.support.log import explain


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", type=Path, metavar="PROJECT", help="A .rankmend file.")
    add_output(parser, "A folder, which gets a folder for each tab.")
    parser.add_argument(
        "--all", action="store_true", help="Write every export of the window, not just the usual."
    )


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_output(arguments.output / "tab", [])
    project = load_project(arguments.project, on_progress)
    inputs = [path for work in project.tabs.values() for path in work.state.inputs]
    notes: list[str] = []
    for key, sentences in project.notes.items():
        notes += [f"{TABS.get(key, key)}: {sentence}" for sentence in sentences]
    written: dict[str, list[Path]] = {}
    for key, work in project.tabs.items():
        notes += [f"{TABS[key]}: {note}" for note in _caveats(work)]
        try:
            exports = _chosen(work, arguments.all)
        except Exception as error:
            notes.append(f"{TABS[key]} was not written: {explain(error)}")
            continue
        for export in exports:
            path = arguments.output / key / export.file_name
            try:
                check_output(path, inputs, export.suffixes)
                notes += export.write(path, on_progress) or ()
                written.setdefault(key, []).append(path)
            except Stopped:
                raise
            except Exception as error:
                notes.append(f"{TABS[key]}: {path.name} was not written: {explain(error)}")
    if not any(work.outcome for work in project.tabs.values()):
        raise FileError(arguments.project, "The project holds no result; open it and press Run.")
    lines = [f"{TABS[key]}: {', '.join(p.name for p in paths)}" for key, paths in written.items()]
    return Report(
        summary="\n".join([*lines, f"Written to {arguments.output}"]) if written else "",
        facts={"output": arguments.output, "tabs": written},
        notes=tuple(notes),
        failed=not written,
    )


def _caveats(work: Work) -> list[str]:
    if work.outcome is None:
        return ["No result was saved."] if work.state.title else []
    if work.trouble:
        return [f"{work.trouble.sentence} Only what the project itself holds is written."]
    return ["The result is older than the last changes."] if work.out_of_date else []


def _chosen(work: Work, everything: bool) -> list[Export]:
    """One export for each file name: the main one, pictures, and those that a batch writes."""
    chosen: dict[str, Export] = {}
    for number, export in enumerate(work.exports()):
        usual = number == 0 or export.picture or export.name in work.state.BATCH_EXPORTS
        if everything:
            chosen.setdefault(export.file_name, export)
        elif usual:
            chosen.setdefault(export.name, export)
    return list(chosen.values())
