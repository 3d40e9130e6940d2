"""Alignment, rebuilding and grouping of stacks."""

import cv2
import numpy as np
from measure import main, peak_gb, timed
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import normalized_mutual_info_score

from rankmend import StackOptions, process_stack, read_picture
from rankmend.alignment import warps
from rankmend.progress import Monitor
from rankmend.quality import psnr
from rankmend.samples.stack import tourists
from rankmend.stacks.grouping import robust_nmf, ward

PEOPLE = 40


def read_all(paths):
    return [read_picture(path).pixels for path in sorted(paths)]


def aligned_median(pictures, stack):
    """The obvious method, given our warps."""
    shape = pictures[0].shape
    layers = []
    for picture, warp in zip(pictures, np.linalg.inv(stack.transforms), strict=True):
        inside = warps.valid_mask(warp, picture.shape, shape)[..., None]
        layer = warps.warp_image(picture, warp, shape, sharp=True).astype(np.float32)
        layers.append(np.where(inside, layer * pictures[0].mean() / picture.mean(), np.nan))
    return np.nanmedian(layers, axis=0).clip(0, 255).round().astype(np.uint8)


def generated(_):
    made = tourists(12)
    for method in ("auto", "riemannian-alm"):
        stack = process_stack(made.pictures, StackOptions(method=method))
        pairs = zip(stack.transforms, made.warps, strict=True)
        shift = np.mean([warps.largest_shift(a @ b, made.empty.shape) for a, b in pairs])
        yield f"{method}: corners off by {shift:.2f} px, {psnr(stack.clean(0), made.empty):.1f} dB"
        if method == "auto":
            yield f"median: {psnr(aligned_median(made.pictures, stack), made.empty):.1f} dB"


def real(data):
    for name in ("stacks/bridge", "stacks/dummy", "windows"):
        pictures = read_all((data / name).iterdir())
        stack = process_stack(pictures)
        aligned = len(pictures) - len(stack.unaligned)
        yield f"{name}: {aligned} of {len(pictures)} by {stack.alignment}, rank {len(stack.basis)}"


def sky(data):
    """A star is kept if it has 40% of its contrast in the first frame, within two pixels."""

    def contrast(picture):
        grey = picture.mean(2)
        return cv2.GaussianBlur(grey, (0, 0), 1) - cv2.GaussianBlur(grey, (0, 0), 4)

    frames = read_all((data / "stacks/sky").iterdir())
    first = contrast(frames[0])
    peaks = np.where(first == cv2.dilate(first, np.ones((9, 9))), first, 0).ravel()
    stars = np.argsort(-peaks)[:100]
    stack = process_stack(frames)
    results = {
        "first frame": frames[0],
        "median, not aligned": np.median(frames, axis=0),
        "median, aligned": aligned_median(frames, stack),
        "auto": stack.combined(),
    }
    for name, picture in results.items():
        detail = contrast(picture)
        kept = cv2.dilate(detail, np.ones((5, 5))).ravel()[stars] > 0.4 * peaks[stars]
        yield f"{name}: {kept.sum()} of 100 stars, noise {1.48 * np.median(np.abs(detail)):.2f}"


def damaged_faces(data):
    """Zhao 2015, section IV-D, at half size: 30% missing, and ±50 on 30% of the rest."""
    clean = np.array(read_all(data.glob("faces/yaleB01/*E*.pgm")), float)[:, ::2, ::2, 0]
    singular_values = np.linalg.svd(clean.reshape(len(clean), -1), compute_uv=False)
    yield f"best rank 9: RMSE {np.sqrt(np.sum(singular_values[9:] ** 2) / clean.size):.1f}"
    for method in ("auto", "vb-l1", "vb-l1-ii", "riemannian-alm"):
        errors = []
        for seed in (1, 2):
            rng = np.random.default_rng(seed)
            missing = rng.random(clean.shape) < 0.3
            noise = (rng.random(clean.shape) < 0.3) * rng.uniform(-50, 50, clean.shape)
            faces = (np.clip(clean + noise, 0, 255) * ~missing).round().astype(np.uint8)
            stack = process_stack(faces, StackOptions(method=method, rank=9), masks=missing)
            rebuilt = np.array([stack.clean(k)[..., 0] for k in range(len(faces))])
            errors.append(np.sqrt(np.mean((rebuilt - clean) ** 2)))
        yield f"{method}: RMSE {np.mean(errors):.1f}"


def measures(groups, people):
    """Xu's accuracy, normalized mutual information and purity."""
    counts = np.histogram2d(groups, people, np.arange(PEOPLE + 1))[0]
    accuracy = counts[linear_sum_assignment(counts, maximize=True)].sum() / len(people)
    purity = counts.max(1).sum() / len(people)
    return np.array([accuracy, normalized_mutual_info_score(people, groups), purity])


def xus_procedure(values, seed):
    """PCA and k-means, then 20 steps of RMF-LMMM; the labels before and after."""
    reduced = PCA(PEOPLE, random_state=seed).fit_transform(values)
    labels = KMeans(PEOPLE, n_init=1, random_state=seed).fit_predict(reduced)
    members = np.eye(PEOPLE)[labels]
    coefficients, _ = robust_nmf(
        values,
        coefficients=members + 0.3,
        parts=values.T @ members / members.sum(0),
        steps=20,
        seed=seed,
        monitor=Monitor(),
    )
    return labels, coefficients.argmax(1)


def groups(data):
    paths = sorted(data.glob("faces/orl/*/*.pgm"))
    people = np.unique([path.parent.name for path in paths], return_inverse=True)[1]
    faces = read_all(paths)
    values = np.array([warps.resized(face, (28, 23)).ravel() for face in faces], float)
    labels = ward(values / values.mean(1, keepdims=True), PEOPLE)
    yield f"Ward's linkage alone: {measures(labels, people).round(3)}"
    labels = process_stack(faces, StackOptions(clusters=PEOPLE)).groups
    yield f"auto: {measures(labels, people).round(3)}"
    for white in (1, 255):  # the paper does not give its units, on which its penalties depend
        runs = [xus_procedure(values * white / 255, seed) for seed in range(3)]
        start, end = np.mean([[measures(labels, people) for labels in run] for run in runs], axis=0)
        yield f"Xu's procedure, white at {white}: {end.round(3)}; its start: {start.round(3)}"


def speed(data):
    process_stack(tourists(2).pictures, StackOptions(clusters=2))  # loads the kernels
    stacks = {"12 generated shots": tourists(12).pictures}
    stacks |= {name: read_all((data / name).iterdir()) for name in ("stacks/sky", "windows")}
    for name, pictures in stacks.items():
        seconds = timed(lambda p=pictures: process_stack(p), warm=False)[1]
        yield f"{name}: {seconds:.1f} s, {peak_gb():.2f} GB"
    faces = read_all(data.glob("faces/orl/*/*.pgm"))
    seconds = timed(lambda: process_stack(faces, StackOptions(clusters=PEOPLE)), warm=False)[1]
    yield f"400 faces into groups: {seconds:.1f} s"


if __name__ == "__main__":
    main([generated], with_data=[real, sky, damaged_faces, groups, speed])
