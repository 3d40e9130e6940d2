"""The one callback that carries progress, previews and stopping."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

StopReason = Literal["converged", "out of budget", "stopped"]


@dataclass(frozen=True)
class Progress:
    """One report from a running job.

    Attributes
    ----------
    stage : str
        What the job is doing.
    fraction : float
        How far the whole job is, from 0 to 1.
    figures : mapping of str to float
        Live figures, such as the objective.
    preview : callable, optional
        Returns the result so far. It is valid only during the callback.

    Examples
    --------
    >>> def stop_halfway(progress):
    ...     return progress.fraction >= 0.5
    >>> stop_halfway(Progress("Fitting", 0.6))
    True
    """

    stage: str
    fraction: float
    figures: Mapping[str, float] = field(default_factory=dict)
    preview: Callable[[], Any] | None = None


Callback = Callable[[Progress], bool | None]
"""Called with each report; return True to stop and keep the best result so far."""

Describe = Callable[[Any], tuple[Mapping[str, float], Callable[[], Any] | None]]


class Monitor:
    """A solver's end of the callback, covering one span of the whole job."""

    def __init__(self, callback: Callback | None = None, stage: str = "") -> None:
        self._callback = callback
        self._stage = stage
        self._span = (0.0, 1.0)
        self._describe: Describe | None = None
        self._unit = 1.0
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._reached = [0.0]

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    @property
    def ending(self) -> StopReason:
        """Why a job of a fixed number of steps has ended."""
        return "stopped" if self.stopped else "converged"

    def part(
        self,
        start: float,
        end: float,
        stage: str = "",
        describe: Describe | None = None,
        *,
        unit: float | None = None,
        state: bool = True,
    ) -> "Monitor":
        """A monitor for a step.

        `describe` turns the state that the step reports into figures and a preview; without
        `state` there are none. The figures that the step itself reports are multiplied by `unit`.
        """
        child = Monitor.__new__(Monitor)
        vars(child).update(vars(self))
        child._span = (self._place(start), self._place(end))
        child._stage = stage or self._stage
        child._describe = (describe or self._describe) if state else None
        child._unit = unit or self._unit
        return child

    def about(self, subject: Any) -> "Monitor":
        """The same span, with `subject` described in place of the state that a solver reports."""
        describe = self._describe
        if describe is None:
            return self.part(0, 1)
        return self.part(0, 1, describe=lambda _: describe(subject))

    def report(self, fraction: float = 0.0, state: Any = None, **figures: float) -> bool:
        """Tell the callback how far this span is. Returns True if the job should stop."""
        if self._callback is None or self.stopped:
            return self.stopped
        figures = {name: self._unit * value for name, value in figures.items()}
        preview = None
        if state is not None and self._describe is not None:
            more, preview = self._describe(state)
            figures.update(more)
        with self._lock:  # restarts report from several threads
            self._reached[0] = max(self._reached[0], self._place(fraction))
            if self._callback(Progress(self._stage, self._reached[0], figures, preview)):
                self._stop.set()
        return self.stopped

    def relay(self, progress: Progress) -> bool:
        """The callback for a whole job that runs within this span."""
        if (
            self._callback
            and not self.stopped
            and self._callback(replace(progress, fraction=self._place(progress.fraction)))
        ):
            self._stop.set()
        return self.stopped

    def relay_quietly(self, progress: Progress) -> bool:
        """The same, for a job whose previews and figures mean nothing to this one's caller."""
        return self.relay(Progress(progress.stage, progress.fraction))

    def _place(self, fraction: float) -> float:
        start, end = self._span
        return start + (end - start) * min(max(fraction, 0.0), 1.0)
