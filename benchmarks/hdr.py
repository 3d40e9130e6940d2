"""HDR merging beside OpenCV's, which does not deghost."""

import cv2
import numpy as np
from measure import main, peak_gb, timed

import rankmend
from rankmend.quality import psnr_mu
from rankmend.samples.bracket import bracket


def _opencv(frames, stops):
    frames, times = [frame.copy() for frame in frames], 2 ** np.array(stops, np.float32)
    cv2.createAlignMTB(cut=False).process(frames, frames)
    return cv2.createMergeDebevec().process(
        frames, times, cv2.createCalibrateDebevec().process(frames, times)
    )


def quality(_):
    for stops, shake in (((-4, -2, 0, 2, 4), 0), ((-2, 0, 2), 0), ((-2, 0, 2), 6)):
        made, options = bracket(stops, shake), rankmend.HdrOptions(crop=False)
        ours = rankmend.merge_hdr(made.frames, options, stops=stops, reference=stops.index(0))
        truth, inside = (
            made.empty if ours.moving == "remove" else made.peopled,
            np.s_[200:-16, 16:-16],
        )
        scores = (
            psnr_mu(x[inside], truth[inside]) for x in (ours.radiance, _opencv(made.frames, stops))
        )
        yield "{} frames, {}, shaken {} px: {:.1f} dB, OpenCV {:.1f}".format(
            len(stops), ours.moving, shake, *scores
        )


def large(_):
    made = bracket((-4, -2, 0, 1, 2, 4))
    rankmend.merge_hdr(made.frames)
    for size in ((1457, 1093), (4608, 3456)):
        frames = [cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC) for frame in made.frames]
        seconds = timed(lambda f=frames: rankmend.merge_hdr(f, stops=made.stops), warm=False)[1]
        yield f"6 frames of {size[0]} x {size[1]}: {seconds:.1f} s, {peak_gb():.2f} GB"
    yield f"OpenCV at that size: {timed(lambda: _opencv(frames, made.stops), warm=False)[1]:.1f} s"


if __name__ == "__main__":
    main([quality, large])
