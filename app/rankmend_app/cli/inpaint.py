"""rankmend inpaint IN -o OUT [--mask MASK]"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rankmend
from rankmend.errors import FileError, about
from rankmend.inpainting.options import InpaintOptions
from rankmend.io.files import check_distinct, check_output
from rankmend.io.image_writer import write_picture
from rankmend.io.images import read_picture
from rankmend.io.masks import read_mask
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.picture import Picture
from rankmend.progress import Callback
from rankmend_app.cli.flags import add_options, add_output, options_from
from rankmend_app.cli.terminal import Report


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="A photo.")
    add_output(parser, "The repaired photo; its name's ending sets the format.")
    parser.add_argument(
        "--mask", type=Path, help="A picture of the same size, white where to repair."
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
    mask = arguments.mask and read_mask(arguments.mask, picture.pixels.shape)
    if mask is not None and mask.all():
        raise FileError(arguments.mask, "The mask covers everything; white marks what to repair.")
    with about(arguments.input):
        result = rankmend.inpaint(picture.pixels, mask, options, on_progress=on_progress)
    notes = write_picture(arguments.output, replace(picture, pixels=result.image))
    if arguments.outlier_map:
        write_picture(arguments.outlier_map, Picture.of_mask(result.outliers))
    lost = ~np.isfinite(picture.pixels).all(2) if picture.pixels.dtype.kind == "f" else False
    masked = int(np.count_nonzero(lost if mask is None else mask | lost))
    outliers = int(result.outliers.sum())
    notes += ("The mask marks nothing; white marks what to repair.",) * (
        mask is not None and not masked
    )
    facts = {
        "output": arguments.output,
        "masked": masked,
        "outliers": outliers,
        "held_back_psnr": result.held_back_psnr,
    }
    return Report(f"Repaired {masked:,} masked pixels and {outliers:,} outliers.", facts, notes)
