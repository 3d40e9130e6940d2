"""rankmend hdr FILE... -o OUT"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

from rankmend.errors import FileError, InputError
from rankmend.hdr.options import HdrExportOptions, HdrOptions, ToneOptions
from rankmend.io import suffixes
from rankmend.io.brackets import frame_files
from rankmend.io.files import check_distinct, check_output
from rankmend.progress import Callback
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report
from rankmend_app.jobs.hdr import outputs
from rankmend_app.jobs.hdr.state import HdrState


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="2 to 16 exposures, in any order, or their folder.",
    )
    add_output(parser, "Radiance (.exr, .hdr, .tif) or a tone-mapped picture (.jpg, .png).")
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="The frame whose geometry and movers are kept.",
    )
    parser.add_argument(
        "--ev",
        type=float,
        nargs="+",
        metavar="STOPS",
        help="Each file's exposure; higher is lighter.",
    )
    parser.add_argument(
        "--full-float",
        action="store_true",
        help="Write 32-bit, not 16-bit, floats in an .exr file.",
    )
    parser.add_argument(
        "--tone-mapped",
        action="store_true",
        help="Write a .tif as a 16-bit picture, not as radiance.",
    )
    parser.add_argument(
        "--gain-map",
        action="store_true",
        help="Write a .jpg with a gain map, which HDR screens show with brighter highlights.",
    )
    parser.add_argument(
        "--masks", type=Path, metavar="DIR", help="Also write where each frame was left out."
    )
    add_options(parser, HdrOptions)
    add_options(parser, ToneOptions)
    add_options(parser, HdrExportOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    output = arguments.output
    files, notes = frame_files(arguments.files)
    _check_flags(arguments, files)
    state = HdrState(
        files=tuple(files),
        options=options_from(arguments, HdrOptions),
        tone=options_from(arguments, ToneOptions),
        stops=tuple(arguments.ev) if arguments.ev else None,
        reference=_place_of(arguments.reference, files) if arguments.reference else None,
        **asdict(options_from(arguments, HdrExportOptions)),
    )
    state = replace(state, source=state.read(on_progress))
    merged = state.run(on_progress)
    notes += state.notes + merged.notes
    if _writes_radiance(arguments):
        outputs.write_radiance_map(state, merged, output, half=not arguments.full_float)
    elif arguments.gain_map:
        notes += outputs.write_gain_map(state, merged, output)
    else:
        deep = output.suffix.lower() in (".tif", ".tiff")
        notes += outputs.write_finished_picture(state, merged, output, deep)
    if arguments.masks:
        outputs.write_masks(state, merged, arguments.masks)
    height, width = merged.radiance.shape[:2]
    facts = {
        "output": output,
        "width": width,
        "height": height,
        "reference": files[merged.reference],
        "moving": merged.moving,
        "stops": merged.stops,
        "origin": merged.origin,
    }
    summary = (
        f"Merged {len(files)} frames into {width} x {height} pixels, as seen in "
        f"{files[merged.reference].name}."
    )
    return Report(summary, facts, notes)


def _writes_radiance(arguments: argparse.Namespace) -> bool:
    return arguments.output.suffix.lower() in suffixes.RADIANCE and not arguments.tone_mapped


def _check_flags(arguments: argparse.Namespace, files: list[Path]) -> None:
    output = arguments.output
    check_output(output, files, list(dict.fromkeys(suffixes.RADIANCE + suffixes.WRITTEN_PICTURES)))
    if arguments.masks:
        check_output(arguments.masks / "mask.png", files)
    check_distinct([output, arguments.masks])
    if arguments.ev and len(arguments.ev) != len(files):
        raise InputError(f"--ev needs one value for each of the {len(files)} files.")
    if arguments.gain_map and output.suffix.lower() not in outputs.JPEG:
        raise FileError(output, "--gain-map needs a name that ends in .jpg.")
    if arguments.absolute and not _writes_radiance(arguments):
        raise FileError(output, "--absolute is for radiance: .exr, .hdr or .tif.")
    if arguments.size and _writes_radiance(arguments):
        raise FileError(output, "--size is for pictures; radiance is never reduced.")


def _place_of(reference: Path, files: list[Path]) -> int:
    for same in (
        lambda path: path.resolve() == reference.resolve(),
        lambda path: path.name == str(reference),
    ):
        if places := [place for place, path in enumerate(files) if same(path)]:
            return places[0]
    raise FileError(reference, "The reference must be one of the bracket's files.")
