"""Changes of the whole frame: each frame's exposure, and the looks that the scene takes on.

Light changes a block's values and keeps its texture; an object changes both. So exposure is read
from blocks whose textures match, however few, and never from the frame's overall brightness. A
look is a set of frames that agree with each other where no exposure makes them agree with the rest.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import DARK_LEVEL, SMALLEST_NOISE, Looks


def find_looks(frames: Array, most: int) -> tuple[Array, Array]:
    """Each frame's look, with the commonest as 0, and its gain beside the others of that look.

    `frames` is (frames, height, width, 3), in luma and chroma.
    """
    blocks = patches.cut_into_blocks(frames, Looks.BLOCK_PIXELS)
    correlations = _texture_correlations(blocks[..., 0])
    colours = np.einsum("btpc->btc", blocks) / blocks.shape[2]
    gains = _gains(colours[..., 0], correlations > Looks.SAME_TEXTURE)
    agrees = _agreement(colours / gains[:, None])
    shares = agrees.mean(axis=0)
    exemplars = _exemplars(agrees, shares, correlations, most)
    labels = _labels(shares[exemplars])
    for look in range(labels.max() + 1):
        gains[labels == look] /= np.median(gains[labels == look])
    return labels, gains


def _texture_correlations(lumas: Array) -> Array:
    """(blocks, frames, frames). Blocks with no more texture than noise correlate with nothing."""
    textures = lumas - lumas.mean(axis=2, keepdims=True)
    textures /= np.sqrt(np.sum(textures**2 + SMALLEST_NOISE**2, axis=2, keepdims=True))
    correlations: Array = textures @ np.ascontiguousarray(textures.transpose(0, 2, 1))
    return correlations


def _gains(brightness: Array, matches: Array) -> Array:
    """Least squares over the ratios of all pairs of frames, each weighted by its matching blocks."""
    logs = np.log(brightness + np.float32(DARK_LEVEL))
    differences = logs[:, :, None] - logs[:, None, :]
    ratios = patches.masked_median(differences, matches)
    support = matches.mean(axis=0)
    alike = np.mean(matches & (np.abs(differences - ratios) < Looks.SAME_LIGHT), axis=0)
    # Frames of different looks have no one ratio, and must not bend the gains within a look.
    weights = support**2 * (alike / (support + 1e-9)) ** 12
    # The ridge leaves a frame that matches nothing at a gain of 1.
    laplacian = np.diag(weights.sum(axis=1) + 1e-3) - weights
    log_gains = np.linalg.solve(laplacian, np.sum(weights * ratios, axis=1))
    gains: Array = np.exp(log_gains)
    return gains.astype(np.float32)


def _agreement(colours: Array) -> Array:
    """(blocks, frames, frames): whether two frames differ by little more than successive ones."""
    distances = patches.squared_distances(colours[:, :, None])
    successive = np.quantile(np.diagonal(distances, 1, 1, 2), 0.25, axis=1)
    brightness = np.median(colours[..., 0], axis=1)
    tolerance = 4 * successive + (Looks.SAME_LIGHT * (brightness + DARK_LEVEL)) ** 2
    agrees: Array = distances < tolerance[:, None, None]
    return agrees


def _exemplars(agrees: Array, shares: Array, correlations: Array, most: int) -> list[int]:
    """Greedily, the frames that explain the most of what those before them leave unexplained."""
    exemplars = [int(shares.sum(axis=1).argmax())]
    count = len(shares)
    while len(exemplars) < most:
        explained = shares[exemplars].max(axis=0)
        followers = (shares > 0.5) & (shares > explained + Looks.CHANGED_SHARE)
        support = np.sum(followers * (shares - explained), axis=1)
        for candidate in np.argsort(-support)[: count // 4]:
            frames = np.count_nonzero(followers[candidate])
            nearest = exemplars[shares[exemplars, candidate].argmax()]
            relit = _is_relit(agrees, correlations, candidate, nearest)
            # Without the old texture, as after a cut, only a lasting and total change counts.
            runs = np.count_nonzero(np.diff(followers[candidate], prepend=False, append=False)) // 2
            lasts = frames > Looks.CUT_SHARE * count and frames >= Looks.FEWEST_FRAMES * runs
            replaced = explained[candidate] < Looks.CUT_SHARE and lasts
            if frames >= Looks.FEWEST_FRAMES and (relit or replaced):
                exemplars.append(int(candidate))
                break
        else:
            break
    return exemplars


def _is_relit(agrees: Array, correlations: Array, first: int, second: int) -> bool:
    """Whether most of the textured blocks that differ between two frames keep their texture."""
    textured = np.maximum(correlations[:, first, first], correlations[:, second, second])
    changed = ~agrees[:, first, second]
    textures = np.minimum(textured[changed], 1)
    kept = correlations[changed, first, second] > Looks.SAME_TEXTURE * textures
    return bool(2 * np.sum(textures * kept) > textures.sum())


def _labels(shares: Array) -> Array:
    """From (looks, frames) agreement. Looks are numbered by their size, and tiny ones dissolved."""
    sizes = np.bincount(shares.argmax(axis=0), minlength=len(shares))
    order = np.argsort(-sizes, kind="stable")
    kept = order[: max(np.count_nonzero(sizes >= Looks.FEWEST_FRAMES), 1)]
    labels: Array = shares[kept].argmax(axis=0)
    return labels
