"""Align and calibrate a bracket: where every method starts."""

from dataclasses import dataclass, replace

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.blend import AlignedBracket, blend
from rankmend.hdr.calibration import Calibration, calibrations
from rankmend.hdr.frames import DownsampledFrame, curve_samples
from rankmend.hdr.inputs import SortedBracket
from rankmend.hdr.options import HdrOptions
from rankmend.hdr.reference import best_exposed, best_exposed_where_moving
from rankmend.hdr.register import rebased, register
from rankmend.hdr.response import Response, ResponseFitter
from rankmend.hdr.verification import verify
from rankmend.progress import Monitor

_CURVE_SAMPLES = 60_000
_CHECKED_PIXELS = 100_000


@dataclass(frozen=True, kw_only=True)
class PreparedBracket:
    bracket: SortedBracket
    reference: int
    warps: Array
    small: list[DownsampledFrame]
    calibration: Calibration
    plain: Array  # the small merge without deghosting
    notes: tuple[str, ...]

    @property
    def response(self) -> Response:
        return self.calibration.response

    @property
    def inside(self) -> Array:
        return _inside(self.small)

    def aligned(self, small: list[DownsampledFrame]) -> AlignedBracket:
        flows = [frame.flow for frame in small]
        return AlignedBracket(frames=self.bracket.frames, warps=self.warps, flows=flows)


def prepare(
    bracket: SortedBracket, options: HdrOptions, trust_stops: bool, monitor: Monitor
) -> PreparedBracket:
    frames = bracket.frames
    reference = best_exposed(frames) if bracket.reference is None else bracket.reference
    aligning = monitor.part(0, 0.7, "Aligning")
    homographies, notes = register(frames, bracket.names, reference, options.align, aligning)
    calibrating = monitor.part(0.7, 1, "Finding the camera curve")

    unaligned = _downsampled(frames, 255.0, calibrating)

    def aligned() -> list[DownsampledFrame]:
        calibrating.report()
        return threads.each(
            lambda k: unaligned[k].warped(homographies[k], bracket.shape), range(len(frames))
        )

    small = aligned()
    calibration = _calibrate(small, bracket, options, trust_stops, calibrating)
    response = calibration.response
    if response.white.min() < 254 and not monitor.stopped:
        unaligned = _downsampled(frames, response.white.min(), calibrating)
        small = aligned()
    if bracket.reference is None and not calibrating.report(0.7):
        better = best_exposed_where_moving(small, response)
        if better != reference:
            reference = better
            homographies = rebased(homographies, reference, bracket.shape)
            small = aligned()
    response = replace(response, stops=response.stops - response.stops[reference])
    calibrating.report(0.9)
    plain = blend(AlignedBracket.of_small(small), response, _inside(small))
    calibrating.report(1, plain)
    return PreparedBracket(
        bracket=bracket,
        reference=reference,
        warps=homographies,
        small=small,
        calibration=replace(calibration, response=response),
        plain=plain,
        notes=notes + calibration.notes,
    )


def _downsampled(frames: list[Array], white: float, monitor: Monitor) -> list[DownsampledFrame]:
    small = threads.each(
        lambda frame: None if monitor.report() else DownsampledFrame.of(frame, white), frames
    )
    if not monitor.stopped:
        return [frame for frame in small if frame]
    # Once stopped, any picture that can be had at once will do.
    step = 1 + int(np.sqrt(frames[0][..., 0].size / _CHECKED_PIXELS))
    return [DownsampledFrame.of(np.array(frame[::step, ::step]), white) for frame in frames]


def _calibrate(
    small: list[DownsampledFrame],
    bracket: SortedBracket,
    options: HdrOptions,
    trust_stops: bool,
    monitor: Monitor,
) -> Calibration:
    """The first calibration whose merge explains the frames, or else the likeliest."""
    count = _CURVE_SAMPLES // 10 if monitor.report() else _CURVE_SAMPLES
    fitter = ResponseFitter(curve_samples(small, options.seed, count))
    monitor.report()
    tiny = [frame.reduced(_CHECKED_PIXELS) for frame in small]
    inside = _inside(tiny)
    deep = bracket.frames[0].dtype == np.uint16
    failed = []
    for calibration in calibrations(fitter, bracket.stops, trust_stops, options.curve, deep):
        merged = blend(AlignedBracket.of_small(tiny), calibration.response, inside)
        verdict = verify(merged, tiny, calibration.response, inside)
        if verdict.holds or monitor.report():
            return calibration
        failed.append((verdict.ruined, calibration))
    return min(failed, key=lambda pair: pair[0])[1]


def _inside(frames: list[DownsampledFrame]) -> Array:
    return np.stack([frame.inside for frame in frames]).astype(np.float32)
