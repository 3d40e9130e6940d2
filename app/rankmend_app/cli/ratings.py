"""rankmend ratings KNOWN --predict ASKED -o OUT.csv"""

import argparse
import math
from pathlib import Path

import rankmend
from rankmend.errors import about
from rankmend.io.files import check_output
from rankmend.io.options import TextOptions
from rankmend.io.rating_files import read_ratings, write_predictions
from rankmend.progress import Callback
from rankmend.ratings.options import RatingOptions
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "known", type=Path, metavar="KNOWN", help="A list of user, item and rating."
    )
    parser.add_argument(
        "--predict", type=Path, required=True, metavar="ASKED", help="A list of user and item."
    )
    add_output(parser, "A .csv file.")
    parser.add_argument(
        "--whole", action="store_true", help="Predict steps of the scale, not expected values."
    )
    add_options(parser, RatingOptions)
    add_options(parser, TextOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    check_output(arguments.output, [arguments.known, arguments.predict], [".csv"])
    options = options_from(arguments, RatingOptions)
    reading = options_from(arguments, TextOptions)
    known = read_ratings(arguments.known, reading)
    asked = read_ratings(arguments.predict, reading, questions=True)
    with about(arguments.known):
        model = rankmend.fit_ratings(
            known.users, known.items, known.values, options, on_progress=on_progress
        )
    write_predictions(
        arguments.output, asked, model.predict(asked.users, asked.items, arguments.whole)
    )
    unseen = len(set(asked.users) - set(model.users)) + len(set(asked.items) - set(model.items))
    notes = known.doubts + asked.doubts
    if unseen:
        notes += (f"Users and items with no known rating, for which means were used: {unseen:,}.",)
    facts = {
        "output": arguments.output,
        "predicted": len(asked.users),
        "rank": model.rank,
        "thresholds": model.thresholds,
        "held_back_rmse": model.held_back_rmse,
    }
    summary = f"{len(asked.users):,} ratings predicted at rank {model.rank}"
    if not math.isnan(model.held_back_rmse):
        summary += f"; held-back RMSE {model.held_back_rmse:.3g}"
    return Report(f"{summary}.", facts, notes)
