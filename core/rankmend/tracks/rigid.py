"""Rigid scenes: fit distant and perspective cameras, and finish the better one."""

import numpy as np

from rankmend.progress import Monitor
from rankmend.tracks.affine import affine
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.holdout import Holdout, median_distance, plausible, score
from rankmend.tracks.lens_choice import LensHints, with_simplest_lens
from rankmend.tracks.lines import Interpolation
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.metric import upgrade
from rankmend.tracks.model import Model, residuals_of
from rankmend.tracks.observations import Observations
from rankmend.tracks.outliers import model_outliers, smoothed
from rankmend.tracks.perspective import Perspective
from rankmend.tracks.result import Trial
from rankmend.tracks.rigidity import Rigidity, frame_speeds, moving_tracks, shape_uncertainty
from rankmend.tracks.solution import Part, Solution
from rankmend.tracks.starts import fit_perspective, leaves_only_noise
from rankmend.tracks.uncertainty import Calibration
from rankmend.tracks.watch import Placement

_AFFINE_GAIN = 0.9  # distant cameras must be this much better, since they leave depth open
_WEAK_DEPTH = 0.03  # of the scene's radius
_GLANCE_FRAMES = 40
_GLANCE_FROM = 150  # frames
_GLANCE_DENSITY = 0.6
_GLANCE_RESIDUAL = 0.005  # the median, as a share of the subject's size
_DISTANT = (
    "The camera is so far off, or its lens so long, that depth is weakly fixed: the shape may be "
    "too flat or too deep, or have near and far reversed."
)


def clearly_bends(
    observations: Observations, hints: LensHints, rng: np.random.Generator, monitor: Monitor
) -> bool:
    """A glance at a few frames of a long recording, which spares animals the whole rigid fit."""
    frames, tracks = observations.shape
    if frames < _GLANCE_FROM or len(observations) < _GLANCE_DENSITY * frames * tracks:
        return False
    travel = np.cumsum(frame_speeds(observations))
    chosen = np.zeros(frames, bool)
    chosen[np.searchsorted(travel, np.linspace(0, travel[-1], _GLANCE_FRAMES))] = True
    few = observations.within(frames=chosen, tracks=observations.seen_twice_in(chosen))
    if few.shape[0] < _GLANCE_FRAMES / 2:
        return False
    model = fit_perspective(affine(few, rng, monitor), hints, rng, monitor, attempts=2)
    return bool(np.median(np.abs(residuals_of(model, few))) > _GLANCE_RESIDUAL * few.spread)


class RigidFit:
    """Rigid models of the training observations. `kind` is auto, affine or perspective."""

    def __init__(
        self,
        holdout: Holdout,
        kind: str,
        hints: LensHints,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        self._holdout = holdout
        self._hints = hints
        self._rng = rng
        distant = affine(holdout.train, rng, monitor.part(0, 0.25, "Trying a distant camera"))
        models: list[Model] = [distant]
        only_noise = False
        if kind != "affine" and not monitor.stopped:
            part = monitor.part(0.25, 0.8, "Trying a perspective camera")
            model = fit_perspective(distant, hints, rng, part)
            if not monitor.stopped and (kind != "auto" or not Rigidity.of(model).hopeless):
                part = monitor.part(0.8, 1, "Working out the lens")
                only_noise = leaves_only_noise(model)
                model = with_simplest_lens(model, holdout, hints, part, enrich=not only_noise)
            models.append(model)
        fits = [smoothed(model) for model in models]
        lines = Interpolation(holdout.train)
        residuals = [*map(holdout.residuals, fits), holdout.residuals(lines)]
        models.append(lines)
        counted = plausible(*residuals)
        self.trials = tuple(
            Trial(model.kind, model.rank, median_distance(sizes[counted.all(1)]))
            for model, sizes in zip(models, residuals, strict=True)
        )
        scores = [score(sizes[counted]) for sizes in residuals[:-1]]
        free = kind == "auto" and hints.focal_length is None
        winner = 0 if free and scores[0] < _AFFINE_GAIN * scores[-1] else len(fits) - 1
        self._best = fits[winner]
        self.chosen = self.trials[winner]
        self.rigidity = Rigidity.of(self._best.model)
        self.certain = self.rigidity.certain or (only_noise and self.rigidity.possible)

    def finish(self, placement: Placement, monitor: Monitor) -> Solution:
        holdout = self._holdout
        trained = self._best.model
        last = monitor.part(0, 1, "Fitting all tracks", placement.describe)
        model = trained.refit(holdout.observations, holdout.sampled, last)
        outliers = model_outliers(model)
        movers = moving_tracks(model, outliers)
        final = ResidualSmoother(model, outliers & ~movers[model.observations.tracks, None])
        test = holdout.test.select(outliers[holdout.held].sum(1) == 0)
        tracks = np.ones(len(holdout.sampled), bool)
        if isinstance(model, Perspective):
            assert isinstance(trained, Perspective)
            scene = model.scene
            notes = self._doubts(trained, model, monitor)
        else:
            assert isinstance(model, LowRank)
            scene = upgrade(model.bayes.u.mean, model.bayes.v.mean, self._hints.unknown)
            notes = [_DISTANT]
        if movers.any():
            notes.append(
                "Tracks that move by themselves, and are left as they are; the 3D points of such "
                f"things mean nothing: {movers.sum():,}."
            )
        if not self.rigidity.possible:
            notes.append(
                "One rigid scene does not explain all the tracks: some points move by themselves, "
                "or the 3D shape is wrong."
            )
        return Solution(
            parts=(Part(tracks=tracks, model=final, calibration=Calibration.of(self._best, test)),),
            outliers=final.outliers,
            chosen=self.chosen,
            trials=self.trials,
            converged=model.converged,
            scene=scene,
            notes=tuple(notes),
        )

    def _doubts(self, trained: Perspective, model: Perspective, monitor: Monitor) -> list[str]:
        notes = []
        uncertainty = 0.0 if monitor.stopped else shape_uncertainty(trained, self._rng, monitor)
        if uncertainty > _WEAK_DEPTH:
            amount = f"about {uncertainty:.0%} of" if uncertainty < 0.5 else "as much as"
            notes.append(
                "Depth is weakly fixed, because the camera moves too little sideways or its lens "
                f"is long: the 3D points may be off by {amount} the scene's size."
            )
        if model.unplaced.any():
            notes.append(
                "Frames with too few points to place their camera, which is guessed from its "
                f"neighbours: {model.unplaced.sum():,}."
            )
        return notes
