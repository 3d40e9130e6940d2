"""rankmend background IN [--masks DIR] [--plate FILE]"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rankmend
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.errors import InputError, about
from rankmend.io.files import check_distinct, check_output
from rankmend.io.frame_writer import CODECS
from rankmend.io.image_writer import write_picture
from rankmend.io.masks import read_mask
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.picture import Picture
from rankmend.progress import Callback, Monitor
from rankmend_app.cli.flags import add_options, options_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs.background.outputs import writing
from rankmend_app.jobs.background.state import BackgroundState

_OUTPUTS = {  # help, allowed endings
    "masks": ("A folder for a PNG a frame, or a video (.mp4, .avi, .mkv).", ()),
    "cutouts": ("A folder for the foreground, with alpha.", ()),
    "emptied": ("The clip without its movers: a video or a folder.", ()),
    "boxes": ("A .csv file of each object's box, frame and time.", (".csv",)),
    "plate": ("A picture of the empty scene.", WRITTEN_PICTURES),
    "save_model": ("An .npz file, for --model.", (".npz",)),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="A video or a folder of frames.")
    for name, (text, _) in _OUTPUTS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=Path, metavar="OUT", help=text)
    parser.add_argument(
        "--model", type=Path, metavar="FILE", help="Use a model saved from this camera."
    )
    parser.add_argument(
        "--ignore", type=Path, metavar="MASK", help="A picture that is white where to find nothing."
    )
    parser.add_argument("--truth", type=Path, metavar="DIR", help="True masks to score against.")
    parser.add_argument(
        "--frames",
        type=int,
        nargs=2,
        metavar=("FIRST", "END"),
        help="Use frames FIRST to END - 1, counted from 0.",
    )
    add_options(parser, BackgroundOptions)
    add_options(parser, MaskOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    targets = {name: path for name in _OUTPUTS if (path := getattr(arguments, name))}
    if not targets and not arguments.truth:
        raise InputError("Say what to write, such as --masks DIR or --plate FILE.")
    if arguments.cutouts and arguments.cutouts.suffix.lower() in CODECS:
        raise InputError(f"{arguments.cutouts}: a video holds no alpha, so give a folder.")
    check_distinct(targets.values())
    state = BackgroundState(
        files=(arguments.input,),
        options=options_from(arguments, BackgroundOptions),
        masking=options_from(arguments, MaskOptions),
        span=arguments.frames and tuple(arguments.frames),
        truth_folder=arguments.truth,
        model_file=arguments.model,
    ).load()
    inputs = state.inputs
    if arguments.ignore:
        state, inputs = (
            replace(state, ignore=read_mask(arguments.ignore, state.source.shape)),
            (*inputs, arguments.ignore),
        )
    for name, path in targets.items():
        check_output(path, inputs, _OUTPUTS[name][1])
    facts: dict[str, object] = dict(targets)
    if arguments.truth or targets.keys() - {"plate", "save_model"}:
        with writing(targets, state.source, inputs) as write, about(arguments.input):
            survey = state.run(on_progress, write)
        model, facts = (
            survey.model,
            facts | survey.scores | {"frames": int(np.isfinite(survey.activity).sum())},
        )
    else:
        with about(arguments.input):
            model = state.fit(Monitor(on_progress))
    if arguments.plate:
        write_picture(arguments.plate, Picture(model.plate))
    if arguments.save_model:
        rankmend.save_background(arguments.save_model, model)
    score = f" F-measure {facts['f_measure']:.3f}." if "f_measure" in facts else ""
    summary = f"Background of rank {model.rank}{', camera steadied' * model.shaky}.{score}"
    return Report(
        summary,
        facts | {"rank": model.rank, "steadied": model.shaky},
        model.notes + state.source.warnings,
    )
