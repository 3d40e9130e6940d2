"""Undo and Redo for one tab: paint, settings, results and whole documents."""

import math
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend_app.jobs.work import Work

MOST_STEPS = 200
BUDGET_BYTES = 700e6  # of older steps; past it they keep paint and settings, but no result
_GESTURE_SECONDS = 1.0  # changes to one setting that follow each other faster are one step


@dataclass(frozen=True, eq=False)
class _Step:
    work: Work
    packed: Mapping[str, tuple[bytes, tuple[int, ...]]] = field(default_factory=dict)
    slim: bool = False

    def slimmed(self) -> "_Step":
        state = self.work.state
        packed = {
            name: (zlib.compress(np.ascontiguousarray(value).data, 1), value.shape)
            for name, value in state.settings.items()
            if isinstance(value, np.ndarray) and value.dtype == np.uint8 and value.ndim == 2
        }
        blanks: dict[str, Any] = dict.fromkeys(packed)
        bare = replace(state, **blanks)
        due = self.work.result_due or self.work.outcome is not None
        work = replace(self.work, state=bare, ran=None, outcome=None, result_due=due)
        return _Step(work, packed, slim=True)

    def restored(self) -> Work:
        if not self.packed:
            return self.work
        masks: dict[str, Any] = {
            name: np.ndarray(shape, np.uint8, zlib.decompress(content, bufsize=math.prod(shape)))
            for name, (content, shape) in self.packed.items()
        }
        return replace(self.work, state=replace(self.work.state, **masks))


class History:
    def __init__(self) -> None:
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []
        self._gesture = ""
        self._gesture_time = 0.0
        self._lock = threading.Lock()  # `compact` runs on a worker

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def record(self, before: Work, gesture: str = "") -> None:
        """Make `before` the step that Undo goes to, unless `gesture` merely goes on."""
        now = time.monotonic()
        goes_on = gesture == self._gesture != "" and now - self._gesture_time < _GESTURE_SECONDS
        self._gesture = gesture
        self._gesture_time = now
        with self._lock:
            self._redo.clear()
            if not goes_on:
                self._undo = [*self._undo[1 - MOST_STEPS :], _Step(before)]

    def offer(self, work: Work) -> None:
        """Make `work` the step that Redo goes to."""
        self._redo.append(_Step(work))

    def undo(self, present: Work) -> Work:
        self._gesture = ""
        with self._lock:
            self._redo.append(_Step(present))
            return self._undo.pop().restored()

    def redo(self, present: Work) -> Work:
        self._gesture = ""
        with self._lock:
            self._undo.append(_Step(present))
            return self._redo.pop().restored()

    def compact(self, present: Work, budget: float = BUDGET_BYTES) -> None:
        """Shrink the steps past the budget. The latest other result always stays whole."""
        counted: set[int] = set()
        _new_bytes(present, counted)
        spent = 0
        other_result_kept = False
        for step in self._undo[::-1]:
            if step.slim:
                continue
            spent += _new_bytes(step.work, counted)
            if spent > budget and other_result_kept:
                same_input = step.work.state.source is present.state.source
                self._swap(step, [step.slimmed()] if same_input else [])
            other_result_kept |= step.work.outcome not in (None, present.outcome)

    def _swap(self, old: _Step, new: list[_Step]) -> None:
        with self._lock:
            if old in self._undo:
                place = self._undo.index(old)
                self._undo[place : place + 1] = new


def _new_bytes(value: object, counted: set[int]) -> int:
    return sum(array.nbytes for array in _new_arrays(value, counted))


def _new_arrays(value: object, counted: set[int]) -> Iterator[Array]:
    if id(value) in counted or isinstance(value, str | float | int):
        return
    counted.add(id(value))
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _new_arrays(item, counted)
    elif type(value).__module__.startswith("rankmend"):
        for item in list(getattr(value, "__dict__", {}).values()):
            yield from _new_arrays(item, counted)
