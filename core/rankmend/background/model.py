"""A fitted background, and what a pass over a clip has found."""

from dataclasses import dataclass, field

from rankmend.arrays import Array
from rankmend.progress import StopReason

_WORK_PIXELS = 110_000
_DRIFTS = 24  # kept over a whole clip


def work_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    factor = min((_WORK_PIXELS / (shape[0] * shape[1])) ** 0.5, 1.0)
    return max(round(shape[0] * factor), 1), max(round(shape[1] * factor), 1)


@dataclass(frozen=True)
class BackgroundModel:
    """All but the plate is at a working size of about 0.1 MP, in luma and chroma."""

    plate: Array  # the empty scene at full size, 8-bit RGB
    basis: Array  # (rank, height, width, 3); the first is the scene in its usual light
    precisions: Array  # (2, height, width, 6): inverse noise covariances, fine and coarse
    shaky: bool
    notes: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        return len(self.basis)


@dataclass(frozen=True)
class ClipSummary:
    """Masks are not kept: with the drift at a few frames, any of them can be found again."""

    model: BackgroundModel
    activity: Array  # the share of each frame that is foreground; NaN where not seen
    drifts: dict[int, Array] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    stop_reason: StopReason = "converged"
    notes: tuple[str, ...] = ()

    def add(self, index: int, share: float, drift: Array | None) -> None:
        if index < len(self.activity):
            self.activity[index] = share
        if drift is not None and index % max(len(self.activity) // _DRIFTS, 24) == 0:
            self.drifts[index] = drift.astype("float16")

    def drift_at(self, index: int) -> Array | None:
        nearest = min([0, *self.drifts], key=lambda known: abs(known - index))
        return self.drifts[nearest].astype("float32") if nearest in self.drifts else None
