"""Moving subjects: undo swaps, then for each body take out jumps, and choose how to fill.

Outliers are decided before, and apart from, the choice of the model that fills best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.progress import Monitor
from rankmend.tracks.bodies import find_bodies
from rankmend.tracks.coupled import Coupled, best_coupled
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.holdout import Holdout, mean_error, median_distance, score
from rankmend.tracks.jumps import find_jumps, smallest_jump
from rankmend.tracks.lines import Interpolation
from rankmend.tracks.model import Model, Predictor
from rankmend.tracks.neighbours import Neighbourhood
from rankmend.tracks.observations import Observations
from rankmend.tracks.outliers import smoothed
from rankmend.tracks.rank_search import best_rank
from rankmend.tracks.result import Trial
from rankmend.tracks.solution import Part, Solution
from rankmend.tracks.swaps import find_swaps
from rankmend.tracks.uncertainty import Calibration, Restlessness
from rankmend.tracks.watch import Placement

_MANY_OUTLIERS = 0.15
_LINES_HANDICAP = 1.02  # a model of the body must beat straight lines by this factor
# A coordinate of a jump stays if it is this near to the model, and small beside the others:
_KEPT_SIGMAS = 2.0
_KEPT_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class _Candidate:
    model: Model
    trained: ResidualSmoother | Interpolation  # without the held-back observations
    final: Callable[[], ResidualSmoother | Interpolation]


@dataclass(frozen=True, kw_only=True)
class _Body:
    filler: Predictor
    calibration: Calibration
    outliers: Array
    model: Model
    residuals: dict[str, Array]  # of each kind of model, on held-back observations


def fit_moving(
    holdout: Holdout,
    placement: Placement,
    *,
    kind: str,
    rank: int | None,
    individuals: Sequence[str],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Solution:
    """`kind` is auto, nonrigid or interpolation. A given `rank` is that of one model for all."""
    given = holdout.observations
    if rank and rank > (most := min(given.matrix.shape)):
        raise InputError(f"The rank can be at most {most} for these tracks.")
    sources = find_swaps(given, monitor.part(0, 0, "Looking for swapped points"))
    swapped = sources != np.arange(len(given))
    holdout = replace(holdout, observations=given.with_positions(given.positions[sources]))
    masks = (
        [np.ones(given.shape[1], bool)] if rank else find_bodies(holdout.observations, individuals)
    )
    outliers = np.zeros(given.positions.shape, bool)
    bodies = []
    for number, tracks in enumerate(masks):
        part = monitor.part(number / len(masks), (number + 1) / len(masks))
        body = _fit_body(
            holdout.within(tracks),
            placement.within(tracks),
            kind=kind,
            rank=rank,
            rng=rng,
            monitor=part,
        )
        outliers[tracks[given.tracks]] = body.outliers
        bodies.append(body)
    exchanged_back = swapped & ~outliers.any(1)
    kinds = sorted({kind for body in bodies for kind in body.residuals})
    notes = []
    if swapped.any():
        notes.append(f"Positions where two points had swapped their labels: {swapped.sum():,}.")
    if (share := np.mean(outliers.any(1) | swapped)) > _MANY_OUTLIERS:
        notes.append(
            f"The tracker seems wrong in {share:.0%} of the positions. With so many mistakes, "
            "some will have been missed, and some good positions taken for mistakes."
        )
    return Solution(
        parts=tuple(
            Part(tracks=tracks, model=body.filler, calibration=body.calibration)
            for tracks, body in zip(masks, bodies, strict=True)
        ),
        outliers=outliers | swapped[:, None],
        corrections=np.where(exchanged_back[:, None], holdout.observations.positions, np.nan),
        chosen=_pooled(bodies),
        trials=tuple(_pooled(bodies, kind) for kind in kinds),
        converged=all(body.model.converged for body in bodies),
        notes=tuple(notes),
    )


def _pooled(bodies: list[_Body], kind: str = "") -> Trial:
    """The trial of one kind of model on all bodies, or else of what each has chosen."""
    residuals = [body.residuals.get(kind, body.residuals[body.model.kind]) for body in bodies]
    bending = any(body.model.kind == "nonrigid" for body in bodies)
    kind = kind or ("nonrigid" if bending else "interpolation")
    ranks = [body.model.rank for body in bodies if body.model.rank and kind == "nonrigid"]
    return Trial(kind, max(ranks, default=None), median_distance(np.concatenate(residuals)))


def _fit_body(
    holdout: Holdout,
    placement: Placement,
    *,
    kind: str,
    rank: int | None,
    rng: np.random.Generator,
    monitor: Monitor,
) -> _Body:
    given = holdout.observations
    looking = monitor.part(0, 0.05, "Looking for tracker mistakes")
    neighbourhood = Neighbourhood(given, looking)
    jumps = find_jumps(neighbourhood, looking)
    clean = holdout.select(~jumps)
    outliers = np.zeros(given.positions.shape, bool)
    candidates = []
    coupled = None
    if kind == "nonrigid" or (kind == "auto" and len(clean.test) and clean.sampled.sum() > 1):
        part = monitor.part(0.05, 0.7, describe=placement.describing(clean))
        rival = np.inf
        if not rank and Coupled.suits(clean.observations):
            coupled = best_coupled(clean, part)
            rival = score(clean.residuals(coupled))
        trained = best_rank(clean, given=rank, rival=rival, rng=rng, monitor=part)
        part = monitor.part(0.7, 0.95, "Fitting all tracks", placement.describe)
        model = trained.model.refit(clean.observations, clean.sampled, part)
        final = smoothed(model, smallest_jump(neighbourhood))
        outliers[~jumps] = final.outliers
        candidates.append(_Candidate(model=model, trained=trained, final=lambda: final))
    good = ~outliers[~jumps].any(1)
    good |= (np.bincount(clean.observations.tracks, good) == 0)[clean.observations.tracks]
    inliers = clean.select(good)
    if coupled and not monitor.report(0.95):
        coupled = Coupled(inliers.train, coupled.mix)
        refit = partial(Coupled, inliers.observations, coupled.mix)
        candidates.append(_Candidate(model=coupled, trained=coupled, final=refit))

    def error(candidate: _Candidate) -> float:
        return mean_error(inliers.residuals(candidate.trained))

    lines = Interpolation(inliers.train)
    refit_lines = partial(Interpolation, inliers.observations)
    finalists = [_Candidate(model=lines, trained=lines, final=refit_lines)]
    if candidates:
        finalists.append(min(candidates, key=error))
    winner = finalists[-1]
    if kind == "auto" and error(finalists[0]) < _LINES_HANDICAP * error(winner):
        winner = finalists[0]
    filler = Restlessness(winner.final())
    calibration = Calibration.of(Restlessness(winner.trained), inliers.test)
    doubted = np.asarray(outliers.any(1))
    outliers[doubted] &= _confirmed(given.select(doubted), filler, smallest_jump(neighbourhood))
    outliers[jumps] = _wrong_coordinates(given.select(jumps), filler, calibration)
    return _Body(
        filler=filler,
        calibration=calibration,
        outliers=outliers,
        model=winner.model,
        residuals={entry.model.kind: inliers.residuals(entry.trained) for entry in finalists},
    )


def _confirmed(doubted: Observations, filler: Predictor, smallest: float) -> Array:
    """What one model doubts stays as given if the fill, made without it, lands beside it."""
    positions = filler.predict(doubted.frames, doubted.tracks)[0]
    distances: Array = np.linalg.norm(doubted.positions - positions, axis=1, keepdims=True)
    return distances > smallest


def _wrong_coordinates(jumps: Observations, model: Predictor, calibration: Calibration) -> Array:
    """A jump along one axis leaves the other good."""
    positions, variances = model.predict(jumps.frames, jumps.tracks)
    sizes = np.abs(jumps.positions - positions)
    far = sizes > _KEPT_SIGMAS * calibration(np.sqrt(variances))
    return far | (sizes >= _KEPT_SHARE * sizes.max(1, keepdims=True))
