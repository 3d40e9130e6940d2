"""rankmend open FILE..., and rankmend alone."""

import argparse
from pathlib import Path

from rankmend.progress import Callback
from rankmend_app.cli.terminal import Report
from rankmend_app.support.desktop import check_desktop


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_desktop()
    from rankmend_app.window.launch import show_window

    show_window(arguments.files, arguments.seed)
    return Report()
