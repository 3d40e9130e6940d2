"""Alignment, rebuilding and grouping of stacks."""

import numpy as np
from measure import main, peak_gb, timed
from scipy.optimize import linear_sum_assignment

from rankmend import StackOptions, process_stack
from rankmend.alignment.warps import largest_shift
from rankmend.io.images import read_picture
from rankmend.quality import psnr
from rankmend.samples.stack import tourists

ALIGN = StackOptions(align="homography")


def generated(_):
    for count in (12, 120):
        made = tourists(count)
        stack, seconds = timed(lambda m=made: process_stack(m.pictures, ALIGN), warm=count < 20)
        shift = np.mean(
            [
                largest_shift(a @ b, made.empty.shape)
                for a, b in zip(stack.transforms, made.warps, strict=True)
            ]
        )
        yield (
            f"{count} shots: {seconds:.1f} s, {peak_gb():.2f} GB, corners off by {shift:.2f} px, "
            f"{psnr(stack.clean(0), made.empty):.1f} dB"
        )


def windows(data):
    pictures = [read_picture(path).pixels for path in sorted((data / "windows").iterdir())]
    stack, seconds = timed(lambda: process_stack(pictures, ALIGN), warm=False)
    yield (
        f"{len(pictures) - len(stack.unaligned)} of {len(pictures)} aligned: {seconds:.1f} s, "
        f"{peak_gb():.2f} GB"
    )


def faces(data):
    paths = sorted(data.glob("faces/orl/*/*.pgm"))
    pictures, people = (
        [read_picture(p).pixels for p in paths],
        np.unique([p.parent.name for p in paths], return_inverse=True)[1],
    )
    stack, seconds = timed(lambda: process_stack(pictures, StackOptions(clusters=40)), warm=False)
    counts = np.histogram2d(stack.groups, people, np.arange(41))[0]
    yield (
        f"accuracy {counts[linear_sum_assignment(counts, maximize=True)].sum() / len(paths):.3f} "
        f"in {seconds:.0f} s"
    )


if __name__ == "__main__":
    main([generated], with_data=[windows, faces])
