"""Photo repair beside OpenCV's and scikit-image's."""

import cv2
import numpy as np
from measure import main, peak_gb, timed
from skimage import data as photos
from skimage.restoration import inpaint_biharmonic

import rankmend
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.quality import psnr


def _classical(damaged, mask, with_outliers):
    """Outliers found by a median filter, then a biharmonic fill."""
    if with_outliers:
        filled = cv2.inpaint(damaged, mask.view(np.uint8), 3, cv2.INPAINT_TELEA)
        mask = mask | (cv2.absdiff(filled, cv2.medianBlur(filled, 3)) > 30).any(2)
    return np.rint(255 * inpaint_biharmonic(damaged / 255, mask, channel_axis=2)).astype(np.uint8)


def quality(_):
    originals = [
        p()[:300, 100:400].copy() for p in (photos.astronaut, photos.chelsea, photos.coffee)
    ]
    whole = rankmend.InpaintOptions(method="whole-image", outliers="on")
    for share in (0, 20):
        methods = {
            "Rankmend": lambda image, mask: rankmend.inpaint(image, mask).image,
            "biharmonic": lambda image, mask, share=share: _classical(image, mask, share),
        }
        if share:
            methods["whole image"] = lambda image, mask: rankmend.inpaint(image, mask, whole).image
        for name, method in methods.items():
            scores = []
            for photo in originals:
                case = add_damage(photo, PhotoDamage(scratches=0, outliers=share))
                result, seconds = timed(lambda m=method, c=case: m(*c), warm=name == "Rankmend")
                scores.append((psnr(result, photo), seconds))
            yield "text and {}% outliers, {}: {:.1f} dB, {:.1f} s".format(
                share, name, *np.mean(scores, 0)
            )


def large(_):
    for width, height in ((1900, 1260), (6000, 4000)):
        photo = cv2.resize(photos.coffee(), (width, height), interpolation=cv2.INTER_CUBIC)
        case = add_damage(photo, PhotoDamage(text=False, outliers=0))
        cv2.circle(case[1].view(np.uint8), (width // 5, height // 2), width // 30, 1, -1)
        for outliers in ("off", "auto"):
            options = rankmend.InpaintOptions(outliers=outliers)
            seconds = timed(lambda c=case, o=options: rankmend.inpaint(*c, o), warm=width < 2000)[1]
            yield (
                f"{width} x {height}, scratches and a hole, {outliers}: {seconds:.1f} s, "
                f"{peak_gb():.2f} GB"
            )


if __name__ == "__main__":
    main([quality, large])
