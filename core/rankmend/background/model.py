"""A fitted background, and what a pass over a clip has found."""

from dataclasses import dataclass, field

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.background.constants import WORK_PIXELS
from rankmend.progress import StopReason

SHADOW_BINS = (24, 9, 9)  # kinds of change: log ratio, and the tint in each chroma
COLOUR_BINS = (16, 12, 12)  # luma and the two chromas
DIAGONAL = [0, 2, 5]  # of a symmetric 3×3 matrix that is stored as its lower triangle

_KEPT_DRIFTS = 24  # over a whole clip, and no closer than this many frames


def work_shape(shape: tuple[int, ...], most_pixels: int = WORK_PIXELS) -> tuple[int, int]:
    """The height and width at which frames of this shape are modelled."""
    factor = min((most_pixels / (shape[0] * shape[1])) ** 0.5, 1.0)
    return max(round(shape[0] * factor), 1), max(round(shape[1] * factor), 1)


@dataclass(frozen=True)
class BackgroundModel:
    """The empty scene of a fixed camera, as `fit_background` learns it.

    All but the plates is at a working size of about 0.1 MP, in luma and chroma.

    Attributes
    ----------
    plate : (height, width, 3) uint8
        The empty scene in its commonest look, at full size.
    deep_plate : (height, width, 1 or 3) or None
        The same in the clip's own type and units, if it has more than 8 bits.
    rank : int
        The number of pictures that each frame's background is mixed from.
    looks : int
        The number of distinct states of the scene, such as lights on and off.
    look_changes : tuple of int
        The first sampled frames that show another look than the sample before.
    shaky : bool
        Whether frames are steadied before they are compared with the scene.
    notes : tuple of str
        What the fit found doubtful.

    Examples
    --------
    >>> import numpy as np, rankmend
    >>> model = rankmend.fit_background(np.full((6, 40, 60), 80, np.uint8))
    >>> model.plate.shape, model.rank, model.looks
    ((40, 60, 3), 1, 1)
    """

    plate: Array
    basis: Array  # (rank, height, width, 3): the scene, what each other look adds, then the lights
    precisions: Array  # (2, height, width, 6): inverse noise covariances, fine and coarse
    shaky: bool
    notes: tuple[str, ...] = ()
    other_precisions: Array | None = None  # the same for each look after the first
    look_changes: tuple[int, ...] = ()
    contrast: float = 0.0  # grey levels by which objects typically differ; 0 if unknown
    shadow_shares: Array | None = None  # see shadows.py; None for soft shadows only
    object_colours: Array | None = None  # see appearance.py
    pixel_noise: float = 0.0  # grey levels at full size; 0 if unknown
    specks: bool = False  # whether objects are also sought at full size
    deep_plate: Array | None = None
    value_range: tuple[float, float] | None = None  # a deep clip's values for 0 and 255
    method: str = "auto"
    threshold: float = 0.0  # grey levels; of the published methods only
    seed: int = 0

    __repr__ = short_repr

    @property
    def rank(self) -> int:
        return len(self.basis)

    @property
    def looks(self) -> int:
        return 1 if self.other_precisions is None else 1 + len(self.other_precisions)

    def scene(self, look: int) -> Array:
        """One look in its usual light, at the working size."""
        scene: Array = self.basis[0] + self.basis[look] if look else self.basis[0]
        return scene

    def look_precisions(self, look: int) -> Array:
        if look and self.other_precisions is not None:
            precisions: Array = self.other_precisions[look - 1]
            return precisions
        return self.precisions


@dataclass(frozen=True)
class ClipSummary:
    """Masks are not kept: with the drift at a few frames, any of them can be found again."""

    model: BackgroundModel
    activity: Array  # the share of each frame that is foreground; NaN where not seen
    drifts: dict[int, Array] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    stop_reason: StopReason = "converged"
    notes: tuple[str, ...] = ()

    @property
    def reached(self) -> int | None:
        """The last frame that the pass has seen."""
        seen = np.flatnonzero(~np.isnan(self.activity))
        return int(seen[-1]) if len(seen) else None

    def add(self, index: int, share: float, drift: Array | None) -> None:
        if index < len(self.activity):
            self.activity[index] = share
        spacing = max(len(self.activity) // _KEPT_DRIFTS, _KEPT_DRIFTS)
        if drift is not None and index % spacing == 0:
            self.drifts[index] = drift.astype("float16")

    def drift_at(self, index: int) -> Array | None:
        nearest = min([0, *self.drifts], key=lambda known: abs(known - index))
        return self.drifts[nearest].astype("float32") if nearest in self.drifts else None
