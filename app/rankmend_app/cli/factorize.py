"""rankmend factorize IN --rank R -o OUT"""

import argparse
from pathlib import Path

import rankmend
from rankmend.errors import about
from rankmend.io.files import check_output
from rankmend.io.matrices import read_matrix
from rankmend.io.options import MatrixFileOptions
from rankmend.io.variables import write_variables
from rankmend.progress import Callback
from rankmend.solvers.options import FactorOptions
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="A matrix in which NaN or a blank marks a gap."
    )
    parser.add_argument(
        "--rank", type=_rank, help="The number of columns of u and v, or auto (the default)."
    )
    add_output(parser, "An .npz or .mat file, for u and v.")
    add_options(parser, FactorOptions)
    add_options(parser, MatrixFileOptions)


def _rank(text: str) -> int | None:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"a whole number or auto is needed, not {text!r}")
    return None if text == "auto" else int(text)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_output(arguments.output, [arguments.input], (".npz", ".mat"))
    options = options_from(arguments, FactorOptions)
    grid = read_matrix(arguments.input, options_from(arguments, MatrixFileOptions))
    with about(arguments.input):
        fit = rankmend.factorize(grid.values, arguments.rank, options, on_progress=on_progress)
    variances = dict(zip(("u_variance", "v_variance"), fit.variances or (), strict=False))
    write_variables(arguments.output, {"u": fit.u, "v": fit.v, **variances})
    rows, rank = fit.u.shape
    columns = len(fit.v)
    facts = {
        "output": arguments.output,
        "rows": rows,
        "columns": columns,
        "rank": rank,
        "steps": len(fit.history),
        "objective": fit.history[-1],
        "stop_reason": fit.stop_reason,
        "weak_rows": fit.weak_rows,
        "weak_columns": fit.weak_columns,
    }
    summary = (
        f"{rows:,} x {columns:,} at rank {rank}: {fit.stop_reason}, objective "
        f"{fit.history[-1]:.7g}."
    )
    return Report(summary, facts, grid.doubts + fit.notes)
