"""Background separation beside OpenCV's MOG2, and its growth with a clip's length."""

import tempfile
from pathlib import Path

import cv2
from measure import main, peak_gb, timed

import rankmend
from rankmend.background.scoring import ConfusionCounts
from rankmend.io.background_files import TrueMasks
from rankmend.samples.clip import SquareClip


def _ours(clip):
    return (found.mask for found in rankmend.find_foreground(rankmend.fit_background(clip), clip))


def _mog2(clip):
    model = cv2.createBackgroundSubtractorMOG2()
    return (cv2.medianBlur(model.apply(frame.pixels), 5) == 255 for frame in clip.frames())


def length(_):
    sum(map(len, _ours(SquareClip(20))))
    frames = [frame.pixels[..., ::-1].copy() for frame in SquareClip(50, 960).frames()]
    with tempfile.TemporaryDirectory() as folder:
        for count in (250, 2500):
            path = Path(folder) / f"{count}.mp4"
            video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 25, (1920, 1080))
            for index in range(count):
                video.write(cv2.resize(frames[index % len(frames)], (1920, 1080)))
            video.release()
            seconds = timed(lambda p=path: sum(map(len, _ours(rankmend.open_clip(p)))), warm=False)[
                1
            ]
            yield f"{count} frames of 1080p: {seconds:.0f} s, {peak_gb():.2f} GB"


def labelled_clips(data):
    sum(map(len, _ours(SquareClip(20))))
    for folder in sorted(path.parent for path in data.glob("video/*/groundtruth")):
        clip, figures = rankmend.open_clip(folder / "input"), []
        truths = TrueMasks(folder / "groundtruth", clip)
        for method in (_ours, _mog2):
            (masks, seconds), tally = (
                timed(lambda m=method, c=clip: list(m(c)), warm=False),
                ConfusionCounts(),
            )
            for index, mask in enumerate(masks):
                if (truth := truths(index)) is not None:
                    tally.add(mask, truth)
            figures.append(f"F {tally.figures['f_measure']:.3f} in {seconds:.1f} s")
        yield f"{folder.name}: {figures[0]}; MOG2 {figures[1]}"


if __name__ == "__main__":
    main([length], with_data=[labelled_clips])
