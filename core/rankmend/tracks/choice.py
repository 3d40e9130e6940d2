"""Choose model and rank by how well each predicts sightings that it was not shown."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.progress import Monitor
from rankmend.solvers.observed import Observed
from rankmend.tracks import lowrank
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.model import Interpolation, Model
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.perspective import perspective
from rankmend.tracks.sightings import holdout_mask, select, sightings

_RANKS = (2, 3, 4, 6, 9, 13, 19, 27, 36)
_MAX_SWEEP_WORK = 1.5e9  # multiply-adds; more would keep Stop waiting


@dataclass(frozen=True)
class Candidate:
    model: Model
    misses: Array  # absolute, (held-back sightings, 2)
    variances: Array

    def error(self, fair: Array) -> float:
        """The median distance, over the held-back sightings whose coordinates are both `fair`."""
        distances = np.hypot(*self.misses[fair.all(1)].T)
        return float(np.median(distances)) if len(distances) else np.nan


class ModelSelector:
    """Fits models to most of the sightings, and scores them on the rest."""

    def __init__(self, data: Observed, options: TrackOptions, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        held = holdout_mask(data, rng)
        self.train, test = select(data, ~held), select(data, held)
        views = sightings(test)
        self._places, self._truth = (views.rows, views.columns), test.values.reshape(-1, 2)
        # A freer model must win clearly: where gaps are long, short held-back runs flatter it.
        self._handicap = 1.02 + 0.25 * (1 - len(data) / (data.shape[0] * data.shape[1])) ** 3
        self.candidates: list[Candidate] = []

    def judge(self, model: Model | ResidualSmoother) -> Candidate:
        xy, variances = model.predict(*self._places)
        return Candidate(
            model.model if isinstance(model, ResidualSmoother) else model,
            np.nan_to_num(np.abs(xy - self._truth), nan=1e6),
            variances,
        )

    def fair(self, *others: Candidate) -> Array:
        """The held-back coordinates that some model comes near; the rest must be outliers."""
        nearest = np.min([c.misses for c in (*self.candidates, *others)], axis=0)
        return nearest <= (12 * np.median(nearest) + 1e-3 if len(nearest) else 0)

    def score(self, candidate: Candidate) -> float:
        """A mean of square roots: a model's worst misses count, but a few outliers don't decide."""
        misses = candidate.misses[self.fair()]
        size = float(np.mean(np.sqrt(misses + 1e-4))) ** 2 if len(misses) else 1.0
        return size * (1.0 if candidate.model.kind in ("affine", "perspective") else self._handicap)

    def run(self, monitor: Monitor) -> Candidate:
        wanted = self.options.model
        if wanted == "auto" and self.options.rank:
            wanted = "nonrigid"
        self._enter(Interpolation(self.train))
        frames, tracks = self.train.shape[0] // 2, self.train.shape[1]
        can_be_rigid = frames >= 2 and np.median(self._busy_counts()) >= (
            8 if wanted == "auto" else 5
        )
        if wanted in ("affine", "perspective") and not can_be_rigid:
            raise InputError("A rigid model needs at least five points in most frames.")
        if (
            self.options.rank
            and wanted == "nonrigid"
            and self.options.rank > min(2 * frames, tracks)
        ):
            raise InputError(f"The rank can be at most {min(2 * frames, tracks)} for these tracks.")
        base = None
        if can_be_rigid and wanted != "interpolation":
            base = lowrank.affine(
                self.train, self.rng, monitor.part(0, 0.25, "Trying a distant camera")
            )
            self._enter(base)
            if wanted in ("auto", "perspective") and not monitor.stopped:
                part = monitor.part(0.25, 0.5, "Trying a perspective camera")
                self._enter(perspective(base, self.rng, part))
        if wanted == "nonrigid" or (wanted == "auto" and len(self._truth) and tracks > 1):
            self._climb_ranks(base, wanted == "nonrigid", monitor.part(0.5, 1))
        return self._winner(wanted)

    def _busy_counts(self) -> Array:
        counts = sightings(self.train).by_row.counts
        return counts[counts > 0]

    def _enter(self, model: Model) -> None:
        self.candidates.append(self.judge(ResidualSmoother(model)))

    def _winner(self, wanted: str) -> Candidate:
        fitting = [c for c in self.candidates if c.model.kind == wanted]
        if wanted == "nonrigid" and self.options.rank:
            fitting = fitting[-1:]
        # With nothing to score on, the later and richer model wins the tie.
        return min((fitting or self.candidates)[::-1], key=self.score)

    def _climb_ranks(self, base: LowRank | None, required: bool, monitor: Monitor) -> None:
        given, data = self.options.rank, self.train
        most = min(data.shape[1], data.shape[0], max(int(self._busy_counts().max()), 2))
        affordable: Callable[[int], bool] = lambda r: (  # noqa: E731
            len(data) * r**2 + 20 * data.shape[0] * r**3 < _MAX_SWEEP_WORK
        )
        ranks = [r for r in _RANKS if r < (given or most) and affordable(r)]
        ranks += [given or most] if given or (most < _RANKS[-1] and affordable(most)) else []
        model = base if base and ranks[-1] > base.rank else None
        ranks = [r for r in ranks if model is None or r > model.rank]
        rivals, stale = len(self.candidates), 0
        for number, rank in enumerate(ranks):
            if monitor.stopped:
                return
            part = monitor.part(
                number / len(ranks), (number + 1) / len(ranks), f"Trying rank {rank}"
            )
            model = (
                model.widened(rank, self.rng) if model else lowrank.nonrigid(data, rank, self.rng)
            )
            self._enter(model.refine(15, part))
            scores = [self.score(candidate) for candidate in self.candidates]
            rival, best = min(scores[:rivals]), min(scores[rivals:])
            stale = stale + 1 if scores[-1] > 0.93 * min(scores[rivals:-1], default=np.inf) else 0
            hopeless = (
                base is not None and not required and best > rival * (1.6 if number == 0 else 1)
            )
            if not given and ((stale and rank >= 9) or hopeless):
                return
