"""The time of every frame of a video, by which a seek can be checked.

OpenCV seeks by time, at the average rate, and so lands on another frame than it says in a file of
variable rate or an MPEG stream (OpenCV issue 9053). The timestamp of a decoded frame is right,
though. The packets give all timestamps without decoding; but some packets never become frames, as
after a lossless trim, so their times are first matched to frames decoded at both ends.
"""

import bisect
import threading
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.io import containers
from rankmend.io.ffmpeg import open_capture

TOLERANCE = 0.0011  # seconds; Matroska rounds times to a millisecond

_HEAD_FRAMES = 8
_MOST_REORDERED = 32  # packets: 16 frames may be stored after a later one, each as two fields
_MOST_HIDDEN = 1200  # packets before the first frame: two long groups of pictures


def time_of(capture: cv2.VideoCapture) -> float:
    """Of the frame or packet that was last grabbed, in seconds."""
    return float(capture.get(cv2.CAP_PROP_POS_MSEC)) / 1000


@dataclass(frozen=True, kw_only=True)
class Packets:
    count: int
    times: Array  # seconds, rising
    key_times: Array
    unreliable: bool  # whether a time may fail to tell its frame


def scan_packets(path: Path) -> Packets:
    capture = open_capture(path, cv2.CAP_PROP_FORMAT, -1)
    times = []
    key_times = []
    while capture.grab():
        times.append(time_of(capture))
        if capture.get(cv2.CAP_PROP_LRF_HAS_KEY_FRAME):
            key_times.append(times[-1])
    late = np.less(times, np.maximum.accumulate(times))
    on_time = np.flatnonzero(np.append(~late, True))
    restarts = np.diff(on_time).max(initial=0) > _MOST_REORDERED + 1  # recordings were joined
    # An MPEG stream need not stamp every frame, and the guesses depend on where reading began.
    guessed = len(set(times)) < len(times) and not containers.has_seek_table(path)
    return Packets(
        count=len(times),
        times=np.unique(times),
        key_times=np.unique(key_times),
        unreliable=bool(restarts or guessed),
    )


class Timeline:
    """The rising times of the first frames: all if the packets tell them, else those decoded."""

    def __init__(self, path: Path, packets: Packets) -> None:
        self.count: int | None = None  # of frames, if the packets tell
        self._times: list[float] = []
        self._key_times: list[float] = []
        self._lock = threading.Lock()
        self._unreliable = packets.unreliable
        if len(packets.times) == packets.count > 1 and not packets.unreliable:
            self._predict(path, packets)

    def __len__(self) -> int:
        return len(self._times)

    def record(self, index: int, time: float) -> None:
        """What was decoded overrules what the packets promised."""
        if self._unreliable:  # with no times, frames are reached by decoding from the start
            return
        with self._lock:
            if index < len(self._times) and abs(self._times[index] - time) > _tolerance(
                self._times, index
            ):
                del self._times[index:]
            if index == len(self._times) and (not index or time > self._times[-1]):
                self._times.append(time)

    def time(self, index: int) -> float:
        """Of this frame, or of the last known one before it."""
        with self._lock:
            return self._times[min(index, len(self._times) - 1)]

    def key_time(self, time: float) -> float:
        """Of the last key frame up to this time; the time itself if none is known."""
        place = bisect.bisect_right(self._key_times, time + TOLERANCE)
        return self._key_times[place - 1] if place else time

    def index(self, time: float) -> int | None:
        with self._lock:
            place = bisect.bisect_left(self._times, time)
            for index in (place - 1, place):
                known = 0 <= index < len(self._times)
                if known and abs(self._times[index] - time) <= _tolerance(self._times, index):
                    return index
        return None

    def _predict(self, path: Path, packets: Packets) -> None:
        capture = open_capture(path)
        head = _decoded_times(capture, _HEAD_FRAMES)
        tail = _last_times(capture, packets.times[-1] - packets.times[0])
        if not len(head) or not len(tail):
            return
        # The frames that a decoder held back to the end may come without a time.
        timed = 1 + int(np.argmax(tail))
        matches = [
            match
            for stride in (1, 2)  # interlaced video may have a packet for each field
            for hidden in range(min(_MOST_HIDDEN, len(packets.times)))
            if (match := _matched(packets.times[hidden::stride], head, tail[:timed])) is not None
        ]
        if not matches or not all(_same(matches[0][0], times) for times, _ in matches[1:]):
            return
        times, shift = matches[0]
        self._times = times.tolist()
        self._key_times = (packets.key_times + shift).tolist()
        self.count = len(times) + len(tail) - timed


def _tolerance(times: list[float], index: int) -> float:
    """Less for high-speed video, whose frames are closer than `TOLERANCE`."""
    near = times[max(index - 1, 0) : index + 2]
    gaps = [later - earlier for earlier, later in pairwise(near)]
    return min(TOLERANCE, 0.45 * min(gaps, default=1))


def _decoded_times(capture: cv2.VideoCapture, most: float = np.inf) -> Array:
    times: list[float] = []
    while len(times) < most and capture.grab():
        times.append(time_of(capture))
    return np.array(times)


def _last_times(capture: cv2.VideoCapture, duration: float) -> Array:
    lead = 0.2  # seconds
    while True:
        capture.set(cv2.CAP_PROP_POS_MSEC, 1000 * max(duration - lead, 0))
        times = _decoded_times(capture)
        if len(times) > 3 or lead > duration:
            return times
        lead *= 3


def _matched(packet_times: Array, head: Array, tail: Array) -> tuple[Array, float] | None:
    """The frames' times and their shift from the packets', if the first packet is frame 0."""
    shift = head[0] - packet_times[0]
    if not _same(packet_times[: len(head)] + shift, head):
        return None
    tail = tail[-_HEAD_FRAMES:]
    end = int(np.searchsorted(packet_times, tail[-1] - shift + TOLERANCE / 4, side="right"))
    for stop in (end, end + 1):
        if _same(packet_times[max(stop - len(tail), 0) : stop] + shift, tail):
            return packet_times[:stop] + shift, float(shift)
    return None


def _same(times: Array, others: Array) -> bool:
    return len(times) == len(others) and bool(np.abs(times - others).max() <= TOLERANCE)
