"""HDR merging beside OpenCV's merge and exposure fusion, neither of which deghosts."""

import cv2
import numpy as np
from measure import main, peak_gb, timed

import rankmend
from rankmend.alignment.warps import shrunk
from rankmend.hdr.srgb import linear_to_srgb, srgb_to_linear
from rankmend.io.brackets import read_bracket
from rankmend.quality import psnr, psnr_mu
from rankmend.samples.bracket import bracket
from rankmend_app.jobs.hdr.display import MergeDisplay

YAN = rankmend.HdrOptions(method="riemannian-alm", crop=False)
MOVING = ("lady", "kalantari", "grand_canal", "car", "pingpong", "horse")
PIXELS = 430_000  # at which real brackets are compared


def _opencv(frames, stops, align=True):
    """Given the generated camera's true curve: its own calibration fails on these frames."""
    if align:
        aligner = cv2.createAlignMTB()
        greys = [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames]
        shifts = [aligner.calculateShift(greys[stops.index(0)], grey) for grey in greys]
        frames = [aligner.shiftMat(*pair) for pair in zip(frames, shifts, strict=True)]
    curve = np.repeat(np.maximum(np.arange(256) / 255, 1e-3) ** 2.2, 3).reshape(256, 1, 3)
    times = 2 ** np.array(stops, np.float32)
    return cv2.createMergeDebevec().process(frames, times, curve.astype(np.float32))


def generated(_):
    for stops, shake in (((-4, -2, 0, 2, 4), 0), ((-2, 0, 2), 0), ((-2, 0, 2), 6)):
        made = bracket(stops, shake)
        given = {"stops": stops, "reference": stops.index(0)}
        ours = rankmend.merge_hdr(made.frames, rankmend.HdrOptions(crop=False), **given)
        merges = {"Rankmend": ours.radiance, "OpenCV": _opencv(made.frames, stops, shake > 0)}
        if ours.moving == "remove":
            merges["Yan"] = rankmend.merge_hdr(made.frames, YAN, **given).radiance
        truth = made.empty if ours.moving == "remove" else made.peopled
        inside = np.s_[200:-16, 16:-16]
        scores = (f"{name} {psnr_mu(x[inside], truth[inside]):.1f}" for name, x in merges.items())
        yield f"{len(stops)} frames, {ours.moving}, shaken {shake} px, dB: {', '.join(scores)}"


def _frames(folder, pixels=PIXELS):
    frames = (shrunk(picture.rgb8(), pixels) for picture in read_bracket([folder]).pictures)
    return sorted(frames, key=np.mean)


def _encoded(light):
    return np.rint(255 * linear_to_srgb(np.clip(light, 0, 1))).astype(np.uint8)


def _matched(frame, light):
    """The frame's values, replaced by those of equal rank in `light`."""
    matched = np.empty(light.shape)
    for c in range(3):
        counts = np.bincount(frame[..., c].ravel(), minlength=256)
        ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
        matched[..., c] = np.quantile(light[..., c], ranks)[frame[..., c]]
    return matched


def withheld(data):
    """The middle frame is the truth; a clipped or a dark copy is merged with a real neighbour."""
    options = rankmend.HdrOptions(moving="keep", curve="srgb", crop=False)
    for scene in MOVING:
        dark, middle, bright = _frames(data / "brackets" / scene)
        truth = srgb_to_linear(middle / 255)
        judged = (middle.max(2) < 245) & (middle.mean(2) > 12)
        judged &= np.pad(np.ones(np.subtract(judged.shape, 40), bool), 20)
        noise = np.random.default_rng(0).normal(size=truth.shape) * np.sqrt(5e-5 * truth + 1e-6)
        lifted = np.where(bright > 249, 1, 4 * _matched(bright, truth))
        scores = []
        for copy, other, stops in (
            (4 * truth, _matched(dark, truth), (2, 0)),
            (truth / 4 + noise, lifted, (-2, 2)),
        ):
            frames = [_encoded(copy), _encoded(other)]
            merged = rankmend.merge_hdr(frames, options, stops=stops, trust_stops=True, reference=0)
            for light in (merged.radiance, srgb_to_linear(frames[0] / 255)):
                pair = light[judged] / 2.0 ** stops[0], truth[judged]
                scores.append(psnr(*(np.log1p(5000 * x.clip(0, 1)) / np.log(5001) for x in pair)))
        yield "{}: highlights {:.1f} dB (alone {:.1f}), shadows {:.1f} ({:.1f})".format(
            scene, *scores
        )


def look(data):
    ratios = []
    blacks = []
    for folder in sorted((data / "brackets").iterdir()):
        frames = _frames(folder)
        ours = rankmend.tone_map(rankmend.merge_hdr(frames).radiance)
        fused = np.clip(255 * cv2.createMergeMertens(1, 1, 1).process(frames), 0, 255)
        lumas = [cv2.cvtColor(x.astype(np.float32), cv2.COLOR_RGB2GRAY) for x in (ours, fused)]
        bands = [cv2.GaussianBlur(x, (0, 0), 2) - cv2.GaussianBlur(x, (0, 0), 32) for x in lumas]
        ratios.append(np.abs(bands[0]).mean() / np.abs(bands[1]).mean())
        blacks.append([np.quantile(luma, 0.01) for luma in lumas])
    yield (
        f"{len(ratios)} brackets: local contrast {np.mean(ratios):.2f} times exposure fusion's "
        f"({min(ratios):.2f} to {max(ratios):.2f})"
    )
    yield "darkest 1%: level {:.0f}, exposure fusion {:.0f}".format(*np.mean(blacks, axis=0))


def yans_forest(data):
    frames = [picture.rgb8() for picture in read_bracket([data / "brackets/forest"]).pictures]
    seconds = timed(lambda: rankmend.merge_hdr(frames, YAN))[1]
    yield f"{len(frames)} frames of {frames[0].shape[1]} x {len(frames[0])}: {seconds:.1f} s"


def speed(_):
    made = bracket((-4, -2, 0, 1, 2, 4))
    small = [cv2.resize(frame, (1024, 683)) for frame in made.frames[1:5]]
    rankmend.tone_map(rankmend.merge_hdr(small).radiance)
    frames = [cv2.resize(x, (4608, 3456), interpolation=cv2.INTER_CUBIC) for x in made.frames]
    merged, seconds = timed(lambda: rankmend.merge_hdr(frames, stops=made.stops), warm=False)
    yield f"6 frames of 16 MP: {seconds:.1f} s, {peak_gb():.2f} GB"
    tone = rankmend.ToneOptions(shadows=0.5)
    display = MergeDisplay(merged, frames[0].shape, tone)
    yield f"a slider on that result: {1000 * timed(lambda: display.look(tone, False))[1]:.0f} ms"
    seconds = timed(lambda: _opencv(frames, made.stops), warm=False)[1]
    yield f"OpenCV at that size, given the curve: {seconds:.1f} s"


if __name__ == "__main__":
    main([generated, speed], [withheld, look, yans_forest])
