"""rankmend tracks IN -o OUT"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import rankmend
from rankmend.errors import about
from rankmend.io import track_export
from rankmend.io.files import check_distinct, check_output
from rankmend.io.options import TrackFileOptions
from rankmend.progress import Callback
from rankmend.tracks.options import TrackOptions
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs.tracks.state import TracksState


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        type=Path,
        metavar="IN",
        help="A track file, a COLMAP model, a video or a folder of frames.",
    )
    add_output(parser, "An .npz, .csv, .mat, .trc or .ply file.")
    parser.add_argument(
        "--deeplabcut", action="store_true", help="Write the .csv in DeepLabCut's layout."
    )
    parser.add_argument(
        "--colmap",
        type=Path,
        metavar="DIR",
        help="Also write a rigid scene's cameras and points as a COLMAP text model.",
    )
    add_options(parser, TrackOptions)
    add_options(parser, TrackFileOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    output = arguments.output
    check_output(
        output, [arguments.input], [".csv"] if arguments.deeplabcut else track_export.SUFFIXES
    )
    check_distinct([output, arguments.colmap])
    if arguments.colmap:
        check_output(arguments.colmap, [arguments.input])
    state = TracksState(
        files=(arguments.input,),
        options=options_from(arguments, TrackOptions),
        reading=options_from(arguments, TrackFileOptions),
    )
    source = state.read(on_progress)
    inputs = replace(state, source=source).files_read
    check_output(output, inputs)
    with about(arguments.input):
        result = rankmend.complete_tracks(source.tracks, state.options, on_progress=on_progress)
    notes = source.doubts + result.notes
    if arguments.colmap:  # first, since it may be refused
        notes += track_export.write_colmap(arguments.colmap, source.tracks, result, inputs)
    write = track_export.write_deeplabcut if arguments.deeplabcut else track_export.write_tracks
    write(output, source.tracks, result)
    frames, points = result.observed.shape
    counts = result.counts
    summary = (
        f"{frames:,} frames, {points:,} tracks: {counts['filled']:,} positions filled, "
        f"{counts['outlier']:,} outliers. Model: {result.chosen.label}."
    )
    facts = {
        "output": output,
        "frames": frames,
        "tracks": points,
        "read_as": source.form,
        "positions": counts,
        "unplaced_tracks": result.unplaced,
        "stop_reason": result.stop_reason,
        "chosen": asdict(result.chosen),
        "trials": [asdict(trial) for trial in result.trials],
    }
    if result.structure is None:
        facts["why_no_structure"] = result.why_no_structure
    elif result.structure.intrinsics is not None:
        facts["focal_length"] = result.structure.focal_length
        facts["distortion"] = result.structure.distortion
    return Report(summary, facts, notes)
