"""Tracks from photos taken far apart, with and without feature matching, against true geometry."""

from unittest import mock

import cv2
import numpy as np
from measure import main, timed
from skimage import data

from rankmend.clip import ArrayClip
from rankmend.tracks import follow

WIDTH = 960
HEIGHT = 720
FOCAL = 900
WRONG_PIXELS = 3
# Two walls, a floor and a box: a corner, two edges and the photo on each.
PLANES = (
    ((-4, -3, 4), (8, 0, 0), (0, 4.5, 0), data.astronaut),
    ((-4, -3, -3), (0, 0, 7), (0, 4.5, 0), data.coffee),
    ((-4, 1.5, -4), (8, 0, 0), (0, 0, 8), data.gravel),
    ((-1, -0.5, -1), (2, 0, 0), (0, 2, 0), data.chelsea),
    ((1, -0.5, -1), (0, 0, 2), (0, 2, 0), data.camera),
    ((-1, -0.5, -1), (2, 0, 0), (0, 0, 2), data.brick),
    ((-1, -0.5, -1), (0, 0, 2), (0, 2, 0), data.rocket),
)


def _photo(angle, roll, rng):
    """A picture, its camera's rotation and centre, and the scene point behind each pixel."""
    distance = rng.uniform(5.5, 7)
    centre = np.array([distance * np.sin(angle), -2, -distance * np.cos(angle)])
    ahead = -centre / np.linalg.norm(centre)
    right = np.cross([0, 1, 0], ahead) / np.hypot(ahead[0], ahead[2])
    rotation = cv2.Rodrigues(np.array([0, 0, roll]))[0] @ [right, np.cross(ahead, right), ahead]
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    rays = np.stack([x - WIDTH / 2, y - HEIGHT / 2, np.full(x.shape, FOCAL)], -1) @ rotation / FOCAL
    depth = np.full(x.shape, 1e4)
    picture = np.full(x.shape, 120.0)
    for corner, across, down, load in PLANES:
        texture = np.atleast_3d(load()).mean(2).astype(np.float32)
        hits = rays @ np.linalg.inv(np.c_[across, down, corner - centre]).T
        reach = 1 / np.maximum(hits[..., 2], 1e-9)
        places = hits[..., :2] * reach[..., None]
        seen = (reach < depth) & ((places >= 0) & (places <= 1)).all(-1)
        texels = (places.clip(0, 1) * (np.array(texture.shape[::-1]) - 1)).astype(np.float32)
        blurred = cv2.GaussianBlur(texture, (0, 0), 0.7)
        picture[seen] = cv2.remap(blurred, texels, None, cv2.INTER_LINEAR)[seen]
        depth[seen] = reach[seen]
    picture = picture * rng.uniform(0.75, 1.1) + rng.normal(0, 2, picture.shape)
    scene = (centre + rays * depth[..., None]).astype(np.float32)
    return picture.clip(0, 255).astype(np.uint8), rotation, centre, scene


def _room(steps, roll):
    rng = np.random.default_rng(0)
    angles = np.radians(np.cumsum([-20, *steps]))
    return [_photo(angle, rng.normal(0, np.radians(roll)), rng) for angle in angles]


def _both(pictures):
    unmatched = mock.patch.object(follow._Tracker, "_match", return_value=False)
    with unmatched, mock.patch.object(follow, "_is_chance", return_value=False):
        yield "following alone", follow.follow_points(ArrayClip(pictures))
    yield "with matching", follow.follow_points(ArrayClip(pictures))


def _summary(tracks, errors):
    return (
        f"{tracks.observed.sum(1).min()} points in the poorest picture, median error "
        f"{np.median(errors):.2f} px, {np.mean(np.array(errors) > WRONG_PIXELS):.1%} wrong"
    )


def room(_):
    for name, steps, roll in (
        ("steps of 3 to 24 degrees", [3, 6, 9, 12, 16, 20, 24], 3),
        ("steps of 15 degrees, camera rolled", [15] * 6, 23),
    ):
        pictures, rotations, centres, scenes = zip(*_room(steps, roll), strict=True)
        for method, tracks in _both(pictures):
            errors = []
            for positions, seen in zip(
                tracks.positions.swapaxes(0, 1), tracks.observed.T, strict=True
            ):
                first, *later = np.flatnonzero(seen)
                point = cv2.getRectSubPix(scenes[first], (1, 1), positions[first].tolist())[0, 0]
                for frame in later:
                    ray = rotations[frame] @ (point - centres[frame])
                    true = FOCAL * ray[:2] / ray[2] + [WIDTH / 2, HEIGHT / 2]
                    errors.append(np.linalg.norm(true - positions[frame]))
            yield f"{name}, {method}: {_summary(tracks, errors)}"


def speed(_):
    clip = ArrayClip([photo[0] for photo in _room([15] * 6, 23)])
    yield f"7 photos of {WIDTH} x {HEIGHT}: {timed(lambda: follow.follow_points(clip))[1]:.1f} s"


if __name__ == "__main__":
    main([room, speed])
