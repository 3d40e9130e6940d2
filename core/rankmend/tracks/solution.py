"""What fitting one scene gives, before it is written into the result."""

from dataclasses import dataclass

from rankmend.arrays import Array
from rankmend.tracks.model import Predictor
from rankmend.tracks.result import Trial
from rankmend.tracks.scene import Scene
from rankmend.tracks.uncertainty import Calibration


@dataclass(frozen=True, kw_only=True)
class Part:
    """The model of some of a scene's tracks, numbered from 0."""

    tracks: Array  # a mask
    model: Predictor
    calibration: Calibration


@dataclass(frozen=True, kw_only=True)
class Solution:
    """In normalized coordinates. The arrays have a row for each observation."""

    parts: tuple[Part, ...]
    outliers: Array  # for each coordinate
    chosen: Trial
    trials: tuple[Trial, ...]
    converged: bool
    corrections: Array | None = None  # NaN, or a better position for an outlier than the model's
    scene: Scene | None = None
    why_no_structure: str = ""
    notes: tuple[str, ...] = ()
