"""The `rankmend` command. Each module here is one command, with `add_flags` and `run`."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from rankmend import threads
from rankmend.errors import InputError
from rankmend_app.cli.flags import add_common
from rankmend_app.cli.terminal import Report, progress_bar
from rankmend_app.support.log import explain
from rankmend_app.support.wildcards import expand_wildcards

COMMANDS = {
    "open": "Open the window on these files.",
    "tracks": "Fill the gaps in feature tracks, and mend their outliers.",
    "inpaint": "Repair the masked parts of a photo, and its dust and specks.",
    "hdr": "Merge an exposure bracket into a ghost-free radiance map or picture.",
    "background": "Separate what moves in a video from the empty scene.",
    "stack": "Align many pictures of one thing, take out their occluders, and group them.",
    "ratings": "Predict ratings from a list of known ones.",
    "factorize": "Fit a low-rank product to a matrix with gaps.",
    "export": "Write the results that a project holds.",
    "batch": "Apply one job's settings to many inputs.",
    "selftest": "Open the window, run every tab on its sample, and check the results.",
    "compile": "Compile every job for this processor now.",
    "demo": "Run every job on the bundled samples, and write results and pictures.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


def main(words: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if words is None else words) or ["open"]
    if words == ["--version"]:
        from rankmend_app.support.bundled import version

        print(f"rankmend {version()}")
        return 0
    try:
        words = expand_wildcards(words)
        if _names_a_file(words[0]):
            words.insert(0, "open")
        arguments = _parser(words[0] if words[0] in COMMANDS else None).parse_args(words)
        with _at_most(arguments.threads), progress_bar() as on_progress:
            report: Report = arguments.run(arguments, on_progress)
    except KeyboardInterrupt:
        print("rankmend: interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"rankmend: {explain(error)}", file=sys.stderr)
        return 1
    for note in report.notes:
        print(f"rankmend: note: {note}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(report.as_json()))
    elif report.summary:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(report.summary.encode(encoding, "backslashreplace").decode(encoding))
    return int(report.failed)


def _names_a_file(word: str) -> bool:
    """A mistyped command has neither an ending nor a file of its name."""
    if word in COMMANDS or word.startswith("-"):
        return False
    return bool(Path(word).suffix) or Path(word).exists()


@contextmanager
def _at_most(cores: int | None) -> Iterator[None]:
    """OpenCV has a pool of its own, shared by the whole process."""
    if cores is None:
        yield
        return
    import cv2

    cv2.setNumThreads(min(cores, threads.CORES))
    try:
        with threads.limit(cores):
            yield
    finally:
        cv2.setNumThreads(-1)


@cache
def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rankmend",
        description=(
            "Repair visual data by robust low-rank factorization. With no command, "
            "the window opens."
        ),
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:
            module = import_module(f"rankmend_app.cli.{name}")
            module.add_flags(command)
            command.set_defaults(run=module.run)
            add_common(command)
    return parser
