"""rankmend selftest"""

import argparse
import re
from pathlib import Path

from rankmend.io.files import check_output
from rankmend.progress import Callback
from rankmend_app.cli.terminal import Report
from rankmend_app.support.desktop import check_desktop


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--screenshots",
        type=Path,
        metavar="DIR",
        help="Also save the start page, and each tab with its result, as PNG files.",
    )
    parser.add_argument("--size", type=_size, metavar="WxH", help="The window's size.")
    parser.add_argument("--theme", choices=("light", "dark"), help="In place of the chosen one.")
    parser.epilog = "Without a desktop, run it under xvfb-run or with QT_QPA_PLATFORM=offscreen."


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_desktop()
    if arguments.screenshots:
        check_output(arguments.screenshots / "start.png", [])
    from rankmend_app.window.selftest import try_everything

    checks = try_everything(arguments.seed, arguments.screenshots, arguments.size, arguments.theme)
    lines = [
        f"{'ok    ' if check.passed else 'FAILED'} {check.name}: {check.detail}" for check in checks
    ]
    return Report(
        summary="\n".join(lines),
        facts={"checks": [vars(check) for check in checks]},
        failed=not all(check.passed for check in checks),
    )


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})[xX×](\d{3,4})", text)):
        raise argparse.ArgumentTypeError(f"a size such as 1366x768 is needed, not {text!r}")
    return int(match[1]), int(match[2])
