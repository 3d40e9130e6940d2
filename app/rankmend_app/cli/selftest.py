"""rankmend selftest"""

import argparse

from rankmend.progress import Callback
from rankmend_app.cli.terminal import Report
from rankmend_app.support.desktop import check_desktop


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without a desktop, run it under xvfb-run or with QT_QPA_PLATFORM=offscreen."


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_desktop()
    from rankmend_app.window.selftest import try_everything

    checks = try_everything(arguments.seed)
    lines = [
        f"{'ok    ' if check.passed else 'FAILED'} {check.name}: {check.detail}" for check in checks
    ]
    return Report(
        "\n".join(lines),
        {"checks": [vars(check) for check in checks]},
        failed=not all(check.passed for check in checks),
    )
