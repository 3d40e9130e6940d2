"""Model-label a few frames of a video, for `background.py labelled_clips`.

DETR finds the boxes of one kind of object, and SAM 2.1 outlines each. Neither sees more than one
frame, so the labels owe nothing to motion. It needs torch, torchvision, timm and transformers.
"""

import argparse
import shutil
from pathlib import Path

import cv2
import numpy as np
import torch
from PIL import Image
from transformers import Sam2Model, Sam2Processor, pipeline

FRAMES = 12
CONFIDENCE = 0.9
UNKNOWN = 170  # as in CDnet, which does not score the rim of an object either
RIM = np.ones((3, 3), np.uint8)
OUTLINER = "facebook/sam2.1-hiera-tiny"


def _frames(path):
    video = cv2.VideoCapture(str(path))
    count = int(video.get(cv2.CAP_PROP_FRAME_COUNT))
    wanted = {(2 * k + 1) * count // (2 * FRAMES) for k in range(FRAMES)}
    for index in range(count):
        was_read, pixels = video.read()
        if was_read and index in wanted:
            yield index, cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)


class Labeller:
    def __init__(self):
        self._finder = pipeline("object-detection", "facebook/detr-resnet-50")
        self._processor = Sam2Processor.from_pretrained(OUTLINER)
        self._outliner = Sam2Model.from_pretrained(OUTLINER)

    def masks(self, pixels, kind):
        """One for each object, the largest first."""
        picture = Image.fromarray(pixels)
        found = self._finder(picture, threshold=CONFIDENCE)
        boxes = [list(thing["box"].values()) for thing in found if thing["label"] == kind]
        if not boxes:
            return []
        inputs = self._processor(images=picture, input_boxes=[boxes], return_tensors="pt")
        with torch.no_grad():
            logits = self._outliner(**inputs, multimask_output=False).pred_masks
        masks = self._processor.post_process_masks(logits, inputs["original_sizes"])[0]
        return sorted(masks[:, 0].numpy(), key=np.count_nonzero, reverse=True)


def _truth(masks, movers):
    """Objects past the largest `movers` are onlookers, who may or may not move."""
    moving = np.any(masks[:movers], axis=0).astype(np.uint8)
    truth = UNKNOWN * cv2.dilate(np.any(masks, axis=0).astype(np.uint8), RIM)
    truth[cv2.erode(moving, RIM) > 0] = 255
    return truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    parser.add_argument("folder", type=Path, help="such as DATA/video/NAME")
    parser.add_argument("--kind", default="person", help="a class of COCO")
    parser.add_argument("--movers", type=int, help="how many of them move; by default all")
    arguments = parser.parse_args()
    truths = arguments.folder / "groundtruth"
    truths.mkdir(parents=True)
    shutil.copy(arguments.video, arguments.folder / f"input{arguments.video.suffix}")
    labeller = Labeller()
    for index, pixels in _frames(arguments.video):
        if masks := labeller.masks(pixels, arguments.kind):  # a miss must not count as background
            cv2.imwrite(str(truths / f"{index:06}.png"), _truth(masks, arguments.movers))


if __name__ == "__main__":
    main()
