"""Background separation beside a temporal median and OpenCV's MOG2."""

import tempfile
from pathlib import Path

import cv2
import numpy as np
from measure import main, peak_gb, timed

import rankmend
from rankmend.background.scoring import ConfusionCounts
from rankmend.io.background_files import TrueMasks
from rankmend.samples.clip import SquareClip

MEDIAN_THRESHOLDS = (20, 30, 40, 50, 60)  # grey levels; the best one over all the clips is reported
VARIED = ("Board", "CaVignal", "IBMtest2", "pedestrians")


def _ours(frames, **options):
    model = rankmend.fit_background(frames, rankmend.BackgroundOptions(**options))
    return (result.mask for result in rankmend.find_foreground(model, frames))


def _mog2(frames):
    model = cv2.createBackgroundSubtractorMOG2()
    return (cv2.medianBlur(model.apply(frame), 5) == 255 for frame in frames)


def _median_differences(frames):
    plate = np.median(frames[:: 1 + len(frames) // 100], axis=0).astype(np.uint8)
    channels = (cv2.split(cv2.absdiff(frame, plate)) for frame in frames)
    return np.array([cv2.medianBlur(np.maximum.reduce(three), 5) for three in channels])


def _labelled(folder):
    """Frames, and true masks in which an unlabelled frame is all unknown."""
    clip = rankmend.open_clip(next(folder.glob("input*")))
    truths = map(TrueMasks(folder / "groundtruth", clip), range(clip.count))
    unknown = np.full(clip.shape, 170, np.uint8)
    return (
        np.array([frame.pixels for frame in clip.frames()]),
        np.array([unknown if truth is None else truth for truth in truths]),
    )


def _f_measure(masks, truths):
    counts = ConfusionCounts()
    for mask, truth in zip(masks, truths, strict=True):
        counts.add(mask, truth)
    return counts.figures["f_measure"]


def _row(name, scores):
    return f"| {name} | " + " | ".join(f"{score:.3f}" for score in scores) + " |"


def labelled_clips(data):
    table = {}
    for folder in sorted(path.parent for path in data.glob("video/*/groundtruth")):
        frames, truths = _labelled(folder)
        differences = _median_differences(frames)
        methods = [_ours(frames), _mog2(frames), *(differences > t for t in MEDIAN_THRESHOLDS)]
        table[folder.name] = np.array([_f_measure(masks, truths) for masks in methods])
    table["Mean"] = np.mean(list(table.values()), axis=0)
    best = int(table["Mean"][2:].argmax())
    yield f"| Clip | Rankmend | Median, threshold {MEDIAN_THRESHOLDS[best]} | MOG2 |"
    for name, scores in table.items():
        yield _row(name, scores[[0, 2 + best, 1]])


def _variants(frames, truths):
    size = (frames.shape[2] // 2, frames.shape[1] // 2)
    jpegs = [cv2.imencode(".jpg", f[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 50])[1] for f in frames]
    yield frames, truths
    yield frames[:, :, ::-1], truths[:, :, ::-1]
    yield frames[::-1], truths[::-1]
    yield (
        [cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in frames],
        [cv2.resize(truth, size, interpolation=cv2.INTER_NEAREST_EXACT) for truth in truths],
    )
    yield [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames], truths
    yield [cv2.imdecode(jpeg, cv2.IMREAD_COLOR)[..., ::-1] for jpeg in jpegs], truths


def invariances(data):
    yield "| Clip | As it is | Flipped | Reversed | Halved | Grey | JPEG 50 |"
    for name in VARIED:
        variants = _variants(*_labelled(data / "video" / name))
        yield _row(name, [_f_measure(_ours(frames), truths) for frames, truths in variants])


def published(data):
    frames, truths = _labelled(data / "video/highway")
    for method in ("vb-l1", "vb-l1-ii"):
        yield f"{method} on highway: F {_f_measure(_ours(frames, method=method), truths):.3f}"


def _full_hd(folder, count):
    """The seconds for a generated 1080p video."""
    frames = [cv2.resize(f.pixels[..., ::-1], (1920, 1080)) for f in SquareClip(25, 960).frames()]
    path = Path(folder) / f"{count}.mp4"
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 25, (1920, 1080))
    for index in range(count):
        video.write(frames[index % len(frames)])
    video.release()
    del frames
    return timed(lambda: sum(map(len, _ours(rankmend.open_clip(path)))), warm=False)[1]


def length(_):
    sum(map(len, _ours(SquareClip(20))))
    with tempfile.TemporaryDirectory() as folder:
        for count in (250, 2500):
            seconds = _full_hd(folder, count)
            yield f"{count} frames of 1080p: {seconds:.0f} s, {peak_gb():.2f} GB"


def speed(data):
    """Frames are decoded from their files on both sides."""
    sum(map(len, _ours(SquareClip(20))))
    clip = rankmend.open_clip(data / "video/highway/input")
    with tempfile.TemporaryDirectory() as folder:
        yield f"250 frames of 1080p: {_full_hd(folder, 250):.0f} s, {peak_gb():.2f} GB"
    list(_ours(np.full((12, 16, 16), 80, np.uint8), method="vb-l1"))
    methods = {
        "Rankmend": lambda: _ours(clip),
        "MOG2": lambda: _mog2(frame.pixels for frame in clip.frames()),
        "vb-l1": lambda: _ours(clip, method="vb-l1"),
    }
    for name, masks in methods.items():
        rounds = range(1 if name == "vb-l1" else 5)
        seconds = [timed(lambda m=masks: sum(map(len, m())), warm=False)[1] for _ in rounds]
        yield f"highway, {name}: {np.median(seconds):.1f} s"


if __name__ == "__main__":
    main([length], with_data=[labelled_clips, invariances, published, speed])
