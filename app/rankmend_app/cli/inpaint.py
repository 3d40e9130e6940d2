"""rankmend inpaint IN -o OUT [--mask MASK [--invert-mask]]"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rankmend
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError, about
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.repair import checked_mask
from rankmend.io.files import check_distinct, check_output
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.io.masks import looks_inverted, read_mask
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="A photo.")
    add_output(parser, "The repaired photo; its name's ending sets the format.")
    parser.add_argument(
        "--mask",
        type=Path,
        help="A picture of the same size: white where to repair, or coloured paint on white or "
        "on a copy of the photo.",
    )
    parser.add_argument(
        "--invert-mask", action="store_true", help="Black in the mask marks what to repair."
    )
    parser.add_argument(
        "--outlier-map", type=Path, metavar="FILE", help="Also write where outliers were found."
    )
    add_options(parser, InpaintOptions)


def run(arguments: argparse.Namespace, on_progress: Callback | None) -> Report:
    options = options_from(arguments, InpaintOptions)
    inputs = [path for path in (arguments.input, arguments.mask) if path]
    for output in filter(None, (arguments.output, arguments.outlier_map)):
        check_output(output, inputs, WRITTEN_PICTURES)
    check_distinct([arguments.output, arguments.outlier_map])
    picture = read_picture(arguments.input)
    mask, notes = _read_mask(arguments, picture)
    with about(arguments.input):
        result = rankmend.inpaint(
            picture.pixels, mask, options, infrared=picture.infrared, on_progress=on_progress
        )
    notes += result.notes
    notes += write_picture(arguments.output, replace(picture, pixels=result.image))
    if arguments.outlier_map:
        write_picture(arguments.outlier_map, Picture.of_mask(result.outliers))
    masked = np.count_nonzero(checked_mask(mask, picture.pixels))
    outliers = np.count_nonzero(result.outliers)
    if not masked and not outliers and options.outliers == "auto":
        notes += ("Nothing was changed. To find dust and scratches, add --outliers on.",)
    facts = {
        "output": arguments.output,
        "masked": masked,
        "outliers": outliers,
        "held_back_psnr": result.held_back_psnr,
    }
    return Report(f"Repaired {masked:,} masked pixels and {outliers:,} outliers.", facts, notes)


def _read_mask(
    arguments: argparse.Namespace, picture: Picture
) -> tuple[Array | None, tuple[str, ...]]:
    """The mask, and what is odd about it."""
    if not arguments.mask:
        if arguments.invert_mask:
            raise InputError("--invert-mask needs a --mask.")
        return None, ()
    mask = read_mask(arguments.mask, picture.pixels.shape, picture)
    if arguments.invert_mask:
        mask = ~mask
    colour = "black" if arguments.invert_mask else "white"
    if mask.all():
        raise FileError(
            arguments.mask, f"The mask covers everything; {colour} marks what to repair."
        )
    if not mask.any():
        return mask, (f"The mask marks nothing; {colour} marks what to repair.",)
    if looks_inverted(mask):
        remedy = "leave out" if arguments.invert_mask else "add"
        return mask, (
            f"The mask marks {mask.mean():.0%} of the photo, and looks inverted. "
            f"If so, {remedy} --invert-mask.",
        )
    return mask, ()
