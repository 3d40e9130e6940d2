"""A video file as a clip, in which frame N is the same frame however it is reached."""

import threading
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import cv2

from rankmend.arrays import Array
from rankmend.clip import Clip, Frame, check_frame_size, robust_range
from rankmend.errors import InputError
from rankmend.io import containers, formats
from rankmend.io.ffmpeg import open_capture
from rankmend.io.timeline import Packets, Timeline, scan_packets, time_of

_WORTH_SEEKING = 60  # frames
_SCANNED_AT_ONCE = 500e6  # bytes; a larger file opens at once, and is scanned at its first seek
_GREY_16 = b"Y1\x00\x10"  # FFmpeg's tag for the one deep format that OpenCV hands over whole
_RGB_48 = (b"RGB0", b"BGR0", b"0RGB", b"0BGR")


class Video(Clip):
    def __init__(self, path: Path) -> None:
        self.files = (path,)
        self._deep = False
        capture = self.capture()
        self.shape = _first_shape(path, capture)
        rate = capture.get(cv2.CAP_PROP_FPS)
        if 0 < rate < 1e5:
            self.rate = rate
        pixel_format = _tag(capture, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)
        self._deep = pixel_format == _GREY_16
        if not self._deep and (16 in (pixel_format[0], pixel_format[3]) or pixel_format in _RGB_48):
            self.warnings = (
                "This kind of 16-bit video is read in 8 bits; a TIFF stack keeps its depth.",
            )
        self._announced = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
        self._packets: Packets | None = None
        self._timeline: Timeline | None = None
        self._timeline_lock = threading.Lock()
        self.count = self._counted(capture.get(cv2.CAP_PROP_FRAME_TYPE) == ord("I"))
        self._viewer = _Cursor(self)
        self._viewer_lock = threading.Lock()
        if self._deep:
            probes = self.picked(self._probe_indices())
            self.value_range = robust_range([x.deep for x in probes if x.deep is not None])

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        cursor = _Cursor(self)
        for index in count(start):
            if index == stop:
                return
            if (frame := self._read(cursor, index)) is None:
                break
            yield frame
        self._check_end(cursor.index + 1)

    def picked(self, indices: Sequence[int]) -> Iterator[Frame]:
        cursor = _Cursor(self)
        for index in indices:
            if (frame := self._read(cursor, index)) is None:
                return
            yield frame

    def frame(self, index: int) -> Frame | None:
        with self._viewer_lock:  # one decoder stays open, so that playing needs no seeking
            return self._read(self._viewer, index)

    def timeline(self) -> Timeline:
        with self._timeline_lock:
            if self._timeline is None:
                path = self.files[0]
                self._timeline = Timeline(path, self._packets or scan_packets(path))
            return self._timeline

    def capture(self) -> cv2.VideoCapture:
        capture = open_capture(self.files[0])
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        if self._deep:
            capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        return capture

    def _counted(self, starts_on_key_frame: bool) -> int:
        path = self.files[0]
        if path.stat().st_size > _SCANNED_AT_ONCE and 1 < self._announced < 1e8:
            return self._announced
        self._packets = scan_packets(path)
        if self._packets.count == self._announced and starts_on_key_frame:
            return self._announced
        if frames := self.timeline().count or self._packets.count:
            return frames
        return sum(1 for _ in iter(self.capture().grab, False))

    def _check_end(self, frames_read: int) -> None:
        if containers.is_cut_off(self.files[0]):
            expected = self._announced
        elif frames_read < self.count and frames_read < (self.timeline().count or 0):
            expected = self.timeline().count or 0
        else:
            return
        share = f"{frames_read:,} of {expected:,}" if frames_read < expected else f"{frames_read:,}"
        warning = f"The video ends early: {share} frames could be read."
        if warning not in self.warnings:
            self.warnings += (warning,)

    def _read(self, cursor: "_Cursor", index: int) -> Frame | None:
        if index < 0 or (pixels := cursor.read(index)) is None:
            return None
        samples = pixels[..., None] if self._deep else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
        return self._frame(index, cursor.time if cursor.time > 0 else index / self.rate, samples)


class _Cursor:
    """A decoder, and the number of the frame that it last grabbed."""

    def __init__(self, video: Video) -> None:
        self.index = -1
        self.time = 0.0
        self._video = video
        self._capture: cv2.VideoCapture = None  # opened when it is first needed
        self._timeline: Timeline | None = None

    def read(self, index: int) -> Array | None:
        if self._capture is None:
            self._rewind()
        if not 0 <= index - self.index <= _WORTH_SEEKING:
            self._seek(index)
        while self.index < index:
            if not self._grab():
                self._capture = None
                return None
        good, pixels = self._capture.retrieve()
        return pixels if good else None

    def _rewind(self) -> None:
        self._capture = self._video.capture()
        self.index = -1

    def _grab(self) -> bool:
        if not self._capture.grab():
            return False
        self.index += 1
        self.time = time_of(self._capture)
        if self._timeline is not None:
            self._timeline.record(self.index, self.time)
        return True

    def _seek(self, index: int) -> None:
        """Get to a frame of known number at or before `index`, aiming earlier until that works."""
        timeline = self._timeline = self._video.timeline()
        if len(timeline) - 1 <= self.index < index:  # nothing further is known yet
            return
        latest = timeline.time(index) if len(timeline) else 0.0
        if not containers.has_seek_table(self._video.files[0]):
            latest = timeline.key_time(latest)  # frames before the first key frame are rubbish
        lead = 0.0  # seconds
        while latest - lead > 0 and index > _WORTH_SEEKING // 4:
            self._capture.set(cv2.CAP_PROP_POS_MSEC, 1000 * (latest - lead))
            overshoot = 0.0
            if self._capture.grab():
                time = time_of(self._capture)
                landed = timeline.index(time) if time > 0 else None
                if landed is not None and landed <= (timeline.index(latest) or 0):
                    self.index = landed
                    self.time = time
                    return
                overshoot = time - latest
            lead = max(2 * lead, lead + overshoot, 0.25)
        self._rewind()


def _tag(capture: cv2.VideoCapture, setting: int) -> bytes:
    return int(capture.get(setting)).to_bytes(8, "little", signed=True)[:4]


def _first_shape(path: Path, capture: cv2.VideoCapture) -> tuple[int, int]:
    check_frame_size(capture.get(cv2.CAP_PROP_FRAME_HEIGHT), capture.get(cv2.CAP_PROP_FRAME_WIDTH))
    codec = _tag(capture, cv2.CAP_PROP_FOURCC)
    good, first = capture.read()
    if good and codec != b"ansi":  # FFmpeg would draw any text file as a video
        return first.shape[0], first.shape[1]
    raise InputError(formats.why_no_video(path, codec))
