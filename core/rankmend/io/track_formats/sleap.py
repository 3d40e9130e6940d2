"""SLEAP's project files (.slp), and its Analysis HDF5 export."""

import json
from typing import Any

import h5py
import numpy as np

from rankmend.arrays import Array
from rankmend.errors import AmbiguityError, InputError
from rankmend.io import hdf5
from rankmend.io.track_formats.assembly import Frames, TrackFile, part_names
from rankmend.io.track_formats.named_columns import UNTRACKED
from rankmend.tracks.trackset import TrackSet, check_size

_PREDICTED = 1  # an instance's type; 0 is one that a user placed
_CENTRED_PIXELS = 1.1  # from this format on, (0, 0) is the first pixel's centre, not its corner
_AXES = ("frame", "track", "node", "xy")


def read_analysis(file: h5py.File) -> TrackFile:
    """Arrays are (track, xy, node, frame), unless their attribute `dims` gives another order."""
    items = hdf5.members(file)
    stored = ["track", "xy", "node", "frame"]
    if "dims" in items["tracks"].attrs:
        stored = json.loads(items["tracks"].attrs["dims"])
    elif not file.attrs.get("transpose", True):
        stored = ["frame", "node", "xy", "track"]
    shape = dict(zip(stored, items["tracks"].shape, strict=True))
    check_size(shape["frame"], shape["track"] * shape["node"])

    def by_frame(name: str, axes: tuple[str, ...]) -> Array:
        order = [axis for axis in stored if axis in axes]
        values = hdf5.values(items[name]).transpose([order.index(axis) for axis in axes])
        return np.array(values, float).reshape(shape["frame"], -1, *values.shape[3:])

    parts = _texts(items.get("node_names")) or [str(node) for node in range(shape["node"])]
    animals = _texts(items.get("track_names"))
    if len(animals) != shape["track"]:
        animals = [""] if shape["track"] == 1 else [f"track_{k}" for k in range(shape["track"])]
    if len(parts) != shape["node"] or shape["xy"] not in (2, 3):
        raise InputError("The SLEAP file's tracks do not match its list of nodes.")
    tracks = TrackSet(
        by_frame("tracks", _AXES),
        likelihoods=by_frame("point_scores", _AXES[:3]) if "point_scores" in items else None,
        **part_names(animals, parts),
    )
    return TrackFile(tracks, "SLEAP analysis file")


def read_project(file: h5py.File, video: int | None) -> TrackFile:
    """One video's instances. As in SLEAP's own export, a user's takes the place of a prediction."""
    items = hdf5.members(file)
    labelled = _records(items["frames"])
    instances = _records(items["instances"])
    if not len(instances["track"]):
        raise InputError("The SLEAP file has no labelled or predicted frame.")
    # Instances are stored frame after frame.
    counts = labelled["instance_id_end"].astype(int) - labelled["instance_id_start"].astype(int)
    if counts.sum() != len(instances["track"]):
        raise InputError("The SLEAP file's frames do not match its instances.")
    order = np.argsort(labelled["instance_id_start"], kind="stable")
    for name in ("video", "frame_idx"):
        instances[name] = np.repeat(labelled[name][order], counts[order]).astype(np.int64)
    video = _video(instances["video"], video)

    instances, doubts = _one_for_each_track(_rows(instances, instances["video"] == video))
    skeletons = np.unique(instances["skeleton"]).astype(int)
    if len(skeletons) > 1:
        raise InputError("The SLEAP file has several skeletons in one video, but one is needed.")
    metadata = items["metadata"].attrs
    parts = _node_names(json.loads(hdf5.text(metadata["json"])), skeletons[0])
    positions, scores = _points(items, instances, len(parts))
    if float(metadata.get("format_id", 1.0)) < _CENTRED_PIXELS:
        positions -= 0.5

    numbers, groups = np.unique(instances["track"].astype(int), return_inverse=True)
    track_names = [json.loads(track)[1] for track in _texts(items.get("tracks_json"))]
    animals = [str(track_names[number]) if number >= 0 else "" for number in numbers]
    if len(set(animals)) < len(animals):  # SLEAP lets tracks share a name
        animals = [f"{name} ({number})" for name, number in zip(animals, numbers, strict=True)]
    frames = Frames.numbered(instances["frame_idx"])
    tracks = TrackSet(
        frames.spread(positions, groups, len(numbers)),
        frame_numbers=frames.numbers,
        likelihoods=frames.spread(scores, groups, len(numbers)),
        **part_names(animals, parts),
    )
    return TrackFile(tracks, "SLEAP project", doubts)


def _texts(dataset: h5py.Dataset | None) -> list[str]:
    return [] if dataset is None else [hdf5.text(cell) for cell in hdf5.values(dataset)]


def _records(dataset: h5py.Dataset) -> dict[str, Array]:
    """By field. Writers without compound types store a matrix, and the names in an attribute."""
    values = hdf5.values(dataset)
    if values.dtype.names:
        return {name: values[name] for name in values.dtype.names}
    names = json.loads(dataset.attrs["field_names"])
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def _rows(records: dict[str, Array], rows: Array) -> dict[str, Array]:
    return {name: values[rows] for name, values in records.items()}


def _video(videos: Array, wanted: int | None) -> int:
    """The index of the video to read; users count from 1."""
    labelled = np.unique(videos).tolist()
    numbers = ", ".join(str(index + 1) for index in labelled)
    if wanted is None and len(labelled) > 1:
        raise AmbiguityError(
            f"The SLEAP file has frames of videos {numbers}; choose one (--video)."
        )
    if wanted is not None and wanted - 1 not in labelled:
        raise AmbiguityError(f"The SLEAP file has no frames of video {wanted}, only of {numbers}.")
    return int(labelled[0] if wanted is None else wanted - 1)


def _one_for_each_track(instances: dict[str, Array]) -> tuple[dict[str, Array], tuple[str, ...]]:
    doubts: tuple[str, ...] = ()
    is_tracked = instances["track"] >= 0
    if is_tracked.any() and not is_tracked.all():
        doubts += (f"Instances that belong to no track were left out: {(~is_tracked).sum():,}.",)
        instances = _rows(instances, is_tracked)
    tracks = instances["track"].astype(np.int64) + 1
    slots = instances["frame_idx"] * (tracks.max() + 1) + tracks
    is_predicted = instances["instance_type"] == _PREDICTED
    kept = ~(is_predicted & np.isin(slots, slots[~is_predicted]))
    taken, counts = np.unique(slots[kept], return_counts=True)
    if counts.max() > 1:
        crowded = taken[counts > 1]
        if not is_tracked.any() and len(crowded) > len(taken) / 2:
            raise InputError(UNTRACKED)
        kept &= ~np.isin(slots, crowded)
        if not kept.any():
            raise InputError(UNTRACKED)
        doubts += (
            f"Frames with two instances of one animal were taken as gaps: {len(crowded):,}.",
        )
    return _rows(instances, kept), doubts


def _node_names(metadata: dict[str, Any], number: int) -> list[str]:
    """A skeleton lists its nodes in the order of the points, as indices into the project's."""
    skeleton = metadata["skeletons"][number]
    nodes = skeleton.get("nx_graph", skeleton)["nodes"]
    return [str(metadata["nodes"][node["id"]]["name"]) for node in nodes]


def _points(items: dict[str, Any], instances: dict[str, Array], nodes: int) -> tuple[Array, Array]:
    """Positions (instances, nodes, 2) and scores; a user's points have no score."""
    starts = instances["point_id_start"].astype(np.int64)
    if np.any(instances["point_id_end"].astype(np.int64) - starts != nodes):
        raise InputError("The SLEAP file's instances do not match its skeleton.")
    check_size(len(starts), nodes)
    positions = np.full((len(starts), nodes, 2), np.nan)
    scores = np.full((len(starts), nodes), np.nan)
    is_predicted = instances["instance_type"] == _PREDICTED
    for name, rows in (("pred_points", is_predicted), ("points", ~is_predicted)):
        if rows.any():
            points = _rows(_records(items[name]), starts[rows, None] + np.arange(nodes))
            visible = points["visible"].astype(bool)[..., None]
            positions[rows] = np.where(visible, np.stack([points["x"], points["y"]], 2), np.nan)
            scores[rows] = points.get("score", np.nan)
    return positions, scores
