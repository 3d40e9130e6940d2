"""rankmend stack FILE... -o DIR"""

import argparse
from pathlib import Path

from rankmend.io.files import check_output
from rankmend.progress import Callback
from rankmend.stacks.options import StackOptions
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs.stacks.state import StacksState


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="Pictures of one thing, or their folder.",
    )
    add_output(parser, "A folder for clean/, combined.png, transforms.json and clusters.csv.")
    parser.add_argument(
        "--masks",
        type=Path,
        metavar="DIR",
        help="Masks named like the pictures, white where they are missing.",
    )
    parser.add_argument("--save-aligned", action="store_true", help="Also write aligned/.")
    parser.add_argument(
        "--skip-bad", action="store_true", help="Leave out files that cannot be read."
    )
    add_options(parser, StackOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_output(arguments.output / "transforms.json", arguments.files)
    options = options_from(arguments, StackOptions)
    state = StacksState(
        files=tuple(arguments.files), options=options, mask_folder=arguments.masks
    ).load(on_progress)
    if state.source.failures and not arguments.skip_bad:
        raise state.source.failures[0]
    stack = state.run(on_progress)
    state.write_all(arguments.output, stack, on_progress, arguments.save_aligned)
    count, rank = stack.coefficients.shape
    facts = {
        "output": arguments.output,
        "pictures": count,
        "rank": rank,
        "alignment": stack.alignment,
        "unaligned": [state.source.paths[k] for k in stack.unaligned],
    }
    done = "Rebuilt" if stack.alignment == "none" else "Aligned and rebuilt"
    return Report(f"{done} {count:,} pictures at rank {rank}.", facts, state.notes + stack.notes)
