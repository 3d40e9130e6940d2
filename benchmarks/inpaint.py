"""Photo repair beside OpenCV's and scikit-image's."""

from dataclasses import replace

import cv2
import numpy as np
from measure import main, peak_gb, timed
from skimage import data as photos
from skimage.restoration import inpaint_biharmonic

import rankmend
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.picture import Picture
from rankmend.quality import psnr
from rankmend_app.jobs.inpaint.state import InpaintState

DUST = rankmend.InpaintOptions(outliers="on")
WHOLE_IMAGE = rankmend.InpaintOptions(method="whole-image", outliers="on")


def _crops():
    return [p()[:300, 100:400].copy() for p in (photos.astronaut, photos.chelsea, photos.coffee)]


def _biharmonic(damaged, mask):
    return np.rint(255 * inpaint_biharmonic(damaged / 255, mask, channel_axis=2)).astype(np.uint8)


def _classical(damaged, mask):
    """Outliers found by a median filter, then a biharmonic fill."""
    filled = cv2.inpaint(damaged, mask.view(np.uint8), 3, cv2.INPAINT_TELEA)
    outliers = (cv2.absdiff(filled, cv2.medianBlur(filled, 3)) > 30).any(2)
    return _biharmonic(damaged, mask | outliers)


def quality(_):
    for share in (0, 20):
        methods = {
            "Rankmend": lambda image, mask: rankmend.inpaint(image, mask).image,
            "classical": _classical if share else _biharmonic,
        }
        if share:
            methods["whole image"] = lambda *case: rankmend.inpaint(*case, WHOLE_IMAGE).image
        damage = PhotoDamage(scratches=0, outliers=share)
        for name, method in methods.items():
            scores = [psnr(method(*add_damage(photo, damage)), photo) for photo in _crops()]
            yield f"text and {share}% outliers, {name}: {np.mean(scores):.1f} dB"


def stamp(_):
    """A date stamp in a JPEG. The score is within six pixels of the ink."""
    ink = np.zeros((300, 300), np.uint8)
    cv2.putText(ink, "03 11 27", (30, 250), cv2.FONT_HERSHEY_SIMPLEX, 1.5, 255, 5, cv2.LINE_AA)
    exact = np.uint8(ink > 127)
    near = cv2.dilate(exact, None, iterations=6) > 0
    short = cv2.erode(exact, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    for name, mask in (("exact", exact > 0), ("a pixel short", short > 0)):
        scores = []
        for photo in _crops():
            stamped = photo + ink[..., None] / 255 * (np.array([255.0, 140, 20]) - photo)
            stamped = cv2.imdecode(cv2.imencode(".jpg", stamped.astype(np.uint8))[1], 1)
            results = (rankmend.inpaint(stamped, mask).image, _biharmonic(stamped, mask))
            scores.append([psnr(result[near], photo[near]) for result in results])
        yield "mask {}: {:.1f} dB, biharmonic {:.1f} dB".format(name, *np.mean(scores, axis=0))


def _despeckled(scan, size, threshold):
    """The usual dust filter: the median, where a pixel is further from it than a threshold."""
    median = cv2.medianBlur(scan, size)
    return np.where(cv2.absdiff(scan, median).max(2, keepdims=True) > threshold, median, scan)


def film(data):
    for path in sorted((data / "film").glob("*_scan.jpg")):
        scan = cv2.imread(str(path))
        retouched = cv2.imread(str(path).replace("_scan", "_retouched"))
        repaired = rankmend.inpaint(scan, None, DUST).image
        despeckle = max(
            psnr(_despeckled(scan, size, threshold), retouched)
            for size in (3, 5, 7)
            for threshold in (10, 20, 40, 60, 80, 120, 160)
        )
        worked = cv2.dilate(np.uint8(cv2.absdiff(scan, retouched).max(2) > 8), np.ones((5, 5)))
        changed = cv2.absdiff(scan, repaired).max(2) > 10
        yield (
            f"{path.stem}: untouched {psnr(scan, retouched):.1f} dB, "
            f"defaults {psnr(rankmend.inpaint(scan).image, retouched):.1f}, "
            f"best despeckle {despeckle:.1f}, dust on {psnr(repaired, retouched):.1f}, "
            f"{worked[changed].mean():.0%} of its changes on retouched places"
        )


def few_pixels(data):
    grey = cv2.imread(str(data / "standard/barbara.png"), cv2.IMREAD_GRAYSCALE)
    luma = np.rint(16 + grey[..., None] * (219 / 255)).astype(np.uint8)
    mask = np.random.default_rng(0).random(grey.shape) < 0.8
    damaged = luma * ~mask[..., None]
    ours = psnr(rankmend.inpaint(damaged, mask).image, luma)
    peer = psnr(_biharmonic(damaged, mask), luma)
    yield f"Barbara, 80% missing: {ours:.1f} dB, biharmonic {peer:.1f} dB"


def _scan(width, height):
    photo = cv2.resize(photos.coffee(), (width, height), interpolation=cv2.INTER_CUBIC)
    grain = np.random.default_rng(0).integers(0, 9, (height, width, 1), np.uint8)
    return cv2.add(photo, np.repeat(grain, 3, axis=2))


def speed(_):
    InpaintState.warm_up()
    noisy = add_damage(_scan(1000, 1000), PhotoDamage(scratches=0, outliers=20))
    yield f"1 MP with noise all over: {timed(lambda: rankmend.inpaint(*noisy), False)[1]:.1f} s"
    case = add_damage(_crops()[0], PhotoDamage(scratches=0, outliers=20))
    seconds = timed(lambda: rankmend.inpaint(*case, WHOLE_IMAGE))[1]
    yield f"300 x 300 by the whole-image method: {seconds:.1f} s"
    state = InpaintState(pasted=Picture(_scan(6000, 4000))).load()
    yield f"finding dust in 24 MP: {timed(state.find_defects, False)[1]:.1f} s"
    result = state.run(None)
    for y, width in ((1000, 12), (2500, 60)):
        mask = cv2.line(state.mask.copy(), (2000, y), (2500, y + 200), 1, width)
        painted = replace(state, mask=mask)

        def stroke(painted=painted):
            return painted.finish(painted.run_changes(result, state.mask), quick=True)

        yield f"a stroke of 540 x {width} px on 24 MP, shown: {timed(stroke, False)[1]:.2f} s"
    yield f"peak memory: {peak_gb():.2f} GB"


def large(_):
    damaged, mask = add_damage(_scan(6000, 4000), PhotoDamage(text=False, outliers=0))
    cv2.circle(mask.view(np.uint8), (1200, 2000), 200, 1, -1)
    rankmend.inpaint(damaged, mask, DUST)
    yield f"24 MP with scratches, a hole and the search for dust: {peak_gb():.2f} GB"


if __name__ == "__main__":
    main([quality, stamp, speed, large], [film, few_pixels])
