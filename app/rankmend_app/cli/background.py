"""rankmend background IN [--masks DIR] [--plate FILE]"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rankmend
from rankmend.background.options import BackgroundOptions, MaskOptions
from rankmend.errors import InputError, about
from rankmend.io.files import check_distinct, check_output
from rankmend.io.masks import read_mask
from rankmend.io.suffixes import WRITTEN_CLIPS, WRITTEN_PICTURES
from rankmend.progress import Callback, Monitor
from rankmend_app.cli.flags import add_options, options_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs.background.outputs import writing
from rankmend_app.jobs.background.state import BackgroundState, describe_model, write_plate

_OUTPUTS = {  # help, allowed endings
    "masks": (f"A folder for a PNG a frame, or a video ({', '.join(WRITTEN_CLIPS)}).", ()),
    "cutouts": ("A folder for the foreground, with alpha.", ()),
    "emptied": ("The clip without its movers: a video or a folder.", ()),
    "boxes": ("A .csv file of each object's box, centre and identity, for `tracks`.", (".csv",)),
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
    if arguments.cutouts and arguments.cutouts.suffix.lower() in WRITTEN_CLIPS:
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
        state = replace(state, ignore=read_mask(arguments.ignore, state.source.shape))
        inputs = (*inputs, arguments.ignore)
    for name, path in targets.items():
        check_output(path, inputs, _OUTPUTS[name][1])
    facts: dict[str, object] = dict(targets)
    if arguments.truth or targets.keys() - {"plate", "save_model"}:
        with (
            writing(targets, state.source, inputs, state.frame_count) as write,
            about(arguments.input),
        ):
            summary = state.run(on_progress, write)
        model = summary.model
        notes = summary.notes
        facts |= summary.scores
        facts["frames"] = int(np.isfinite(summary.activity).sum())
    else:
        with about(arguments.input):
            model = state.fit(Monitor(on_progress))
        notes = model.notes + state.source.warnings
    if arguments.plate:
        notes += write_plate(model, arguments.plate)
    if arguments.save_model:
        rankmend.save_background(arguments.save_model, model)
    facts |= {"rank": model.rank, "steadied": model.shaky, "looks": model.looks}
    facts["look_changes"] = list(model.look_changes)
    sentence = f"Background of rank {model.rank}: {describe_model(model)}."
    if "f_measure" in facts:
        sentence += f" F-measure {facts['f_measure']:.3f}."
    return Report(sentence, facts, notes)
