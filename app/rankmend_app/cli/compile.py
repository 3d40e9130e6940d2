"""rankmend compile"""

import argparse

from rankmend.progress import Callback, Monitor
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs import TABS, state_class
from rankmend_app.support import kernel_cache


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Jobs compile what they need anyway; this only moves the wait to a better time."


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    monitor = Monitor(on_progress, "Compiling")
    for number, tab in enumerate(TABS):
        monitor.report(number / len(TABS))
        state_class(tab).warm_up()
    kernel_cache.mark_complete()
    return Report("Every job is compiled for this processor.")
