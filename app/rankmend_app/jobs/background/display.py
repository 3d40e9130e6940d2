"""The four pictures of one frame, worked out when it is shown. Runs on a worker."""

from typing import Any

from rankmend.background.model import ClipSummary
from rankmend.picture import Picture
from rankmend_app.jobs.background.state import BackgroundState
from rankmend_app.support.pyramid import Pyramid


class FrameViewer:
    """Keeps the evidence of the last frames, so that playing and the sliders need little work."""

    def __init__(self) -> None:
        self._model: Any = None
        self._witness: Any = None
        self._evidences: dict[int, Any] = {}

    def pictures(
        self, state: BackgroundState, survey: ClipSummary | None, index: int
    ) -> list[Pyramid | None]:
        """Frame, background, foreground and mask."""
        if survey is None:
            frame = state.source.frame(index)
            return [frame and Pyramid.of(frame.pixels), None, None, None]
        from rankmend.background.evidence import ResidualScorer
        from rankmend.background.stream import decide

        if survey.model is not self._model:
            self._model, self._witness, self._evidences = (
                survey.model,
                ResidualScorer(survey.model),
                {},
            )
        drift, near = survey.drift_at(index), {}
        for k in range(max(index - 1, 0), min(index + 2, state.source.count)):
            if k in self._evidences:
                near[k] = self._evidences[k]
            elif frame := state.source.frame(k):
                near[k] = self._witness.weigh(frame, drift)
        self._evidences = near
        if index not in near:
            return [None] * 4
        ignore = None if state.ignore is None else state.ignore != 0
        found = decide(
            survey.model, state.masking, ignore, drift, list(near.values()), list(near).index(index)
        )
        cut_out = Picture(found.pixels, Picture.of_mask(found.mask).pixels[..., 0]).for_screen()
        return [
            Pyramid.of(pixels)
            for pixels in (
                found.pixels,
                found.background,
                cut_out,
                Picture.of_mask(found.mask).rgb8(),
            )
        ]
