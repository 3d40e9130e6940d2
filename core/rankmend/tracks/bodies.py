"""Split the points of a moving scene into bodies that move independently."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree
from scipy.spatial.distance import squareform

from rankmend.arrays import Array
from rankmend.tracks.observations import Observations

_MOST_TRACKS = 120  # more give one low-rank model enough to describe several bodies
_MOST_FRAMES = 400
_FEWEST_POINTS = 3  # of a body
_LAG = 4  # frames over which moves are compared
_UNRELATED = 0.35  # the least dissimilarity of two points on different bodies
_CONTRAST = 1.2  # and its least ratio to the mean within either body


def find_bodies(observations: Observations, individuals: Sequence[str] = ()) -> list[Array]:
    """Masks of tracks, largest first: the named individuals, or else those that the motion shows."""
    frames, count = observations.shape
    if 1 < len(set(individuals)) <= count / _FEWEST_POINTS:
        bodies = [np.array(individuals) == name for name in dict.fromkeys(individuals)]
    elif 2 * _FEWEST_POINTS <= count <= _MOST_TRACKS and frames > 5 * _LAG:
        dissimilarity = _dissimilarity(observations)
        tree = to_tree(linkage(dissimilarity, "average"))
        groups = _split(tree, squareform(dissimilarity))
        bodies = [np.isin(np.arange(count), members) for members in groups]
    else:
        bodies = [np.ones(count, bool)]
    return sorted(bodies, key=lambda body: -body.sum())


def _dissimilarity(observations: Observations) -> Array:
    """For each pair of tracks, the share of their moves that they do not make together.

    Two points at rest are alike, and so are two that are never seen together.
    """
    positions = observations.dense()
    stride = 1 + len(positions) // _MOST_FRAMES
    moves = positions[_LAG::stride] - positions[:-_LAG:stride]
    lengths = np.linalg.norm(moves, axis=2)
    brisk = np.quantile(np.nan_to_num(lengths), 0.8, axis=1, keepdims=True)
    one, other = np.triu_indices(observations.shape[1], 1)
    apart = np.linalg.norm(moves[:, one] - moves[:, other], axis=2)
    shares = apart / (lengths[:, one] + lengths[:, other] + brisk / 2 + 1e-12)
    weights = np.minimum(brisk, np.quantile(brisk, 0.9)) * ~np.isnan(shares)
    return np.sum(np.nan_to_num(shares) * weights, axis=0) / (weights.sum(0) + 1e-12)


def _split(node: ClusterNode, dissimilarity: Array) -> list[list[int]]:
    """The bodies under this node. Strays stay with the largest."""
    if node.count < 2 * _FEWEST_POINTS:
        return [node.pre_order()]
    small, large = sorted((node.left, node.right), key=lambda child: child.count)
    bodies = sorted(_split(large, dissimilarity), key=lambda members: -len(members))
    if small.count < _FEWEST_POINTS:
        return [bodies[0] + small.pre_order(), *bodies[1:]]
    bodies += _split(small, dissimilarity)
    between = dissimilarity[np.ix_(small.pre_order(), large.pre_order())].min()
    within = max(dissimilarity[np.ix_(b, b)].sum() / (len(b) * (len(b) - 1)) for b in bodies)
    return bodies if between > max(_UNRELATED, _CONTRAST * within) else [node.pre_order()]
