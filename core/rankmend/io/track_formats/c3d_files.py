"""Motion capture markers in a C3D file."""

import itertools
import warnings
from pathlib import Path

import c3d
import numpy as np

from rankmend.errors import InputError
from rankmend.io.files import decoding
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_formats.assembly import TrackFile, listed
from rankmend.io.track_formats.trc import subjects_of, without_origin
from rankmend.tracks.trackset import TrackSet, check_size

# Models store their outputs as points too, and list them in these parameters.
_NOT_POSITIONS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_LAST_IN_HEADER = 65535


class _MarkerReader(c3d.Reader):
    """Takes the size of a frame from the header, and leaves the analog channels undecoded.

    The library divides two rounded rates for it, and so refuses sound files at 59.94 Hz.
    """

    def _check_metadata(self) -> None:
        if self.header.point_count != self.point_used:
            raise InputError("The C3D file gives two different numbers of markers.")

    @property
    def analog_used(self) -> int:
        return int(self.header.analog_count)

    @property
    def analog_per_frame(self) -> int:
        return 1

    def get_analog_transform(self) -> tuple[float, float]:
        return 1.0, 0.0

    @property
    def first_frame(self) -> int:
        return self._span()[0]

    @property
    def last_frame(self) -> int:
        return self._span()[1]

    def _span(self) -> tuple[int, int]:
        """The header's first and last frame, unless they are too large for its 16 bits."""
        fields = [self.get(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
        if all(field is not None and len(field.bytes) == 4 for field in fields):
            first, last = (int(f.uint16_array[0]) + (int(f.uint16_array[1]) << 16) for f in fields)
            if last > _LAST_IN_HEADER:
                return first, last
        last = int(self.header.last_frame)
        if last == _LAST_IN_HEADER:
            last = int(super().last_frame)
        return int(self.header.first_frame), last

    def words(self, name: str) -> list[str]:
        """A list of text in the group POINT. After 255 entries it goes on as NAME2, NAME3, …"""
        words: list[str] = []
        for part in itertools.count(1):
            parameter = self.get(f"POINT:{name}{part if part > 1 else ''}")
            if parameter is None or not parameter.bytes:
                break
            words += [str(word).strip(" \0") for word in np.ravel(parameter.string_array)]
        return words


def read_c3d(path: Path, options: TrackFileOptions) -> TrackFile:
    """A sample with a negative residual is a gap."""
    with decoding("a C3D file"), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        reader = _MarkerReader(file)
        count = int(reader.point_used)
        first = reader.first_frame
        frames = int(reader.last_frame) - first + 1
        if not count or frames < 1:
            raise InputError("The C3D file holds no markers.")
        check_size(frames, count)
        samples = [points[:, :4] for _, points, _ in reader.read_frames()]
        labels = reader.words("LABELS")[:count]
        derived = {name for kind in _NOT_POSITIONS for name in reader.words(kind) if name}
        units = reader.words("UNITS")
        rate = float(reader.point_rate)
    if len(samples) < frames:
        raise InputError(
            f"The file is cut off: it ends after {len(samples):,} of {frames:,} frames."
        )

    labels = [label or str(k) for k, label in itertools.zip_longest(range(count), labels)]
    markers = [number for number, label in enumerate(labels) if label not in derived]
    names = [labels[number] for number in markers]
    if len(set(names)) < len(names):  # labels were once cut to four letters
        names = [f"{n} ({k})" if names.count(n) > 1 else n for k, n in enumerate(names)]
    values = np.array(samples)[:, markers]
    tracks = TrackSet(
        np.where(values[..., 3:] < 0, np.nan, values[..., :3]).astype(float),
        names=tuple(names),
        frame_numbers=tuple(range(first, first + frames)),
        individuals=subjects_of(names),
        units=units[0] if units else "",
        frame_rate=rate or None,
    )
    content = TrackFile(tracks, "C3D markers")
    if left := [label for label in labels if label in derived]:
        content = content.changed(f"Angles, forces and the like were left out: {listed(left)}.")
    return without_origin(content, options)
