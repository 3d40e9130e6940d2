"""Tell a video that was cut off from a whole one, by the length that its container declares.

The number of frames that a header announces cannot tell: it counts frames that a lossless trim
hides, or is worked out from the length of the sound.
"""

import struct
from pathlib import Path
from typing import BinaryIO

_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_MATROSKA = b"\x1a\x45\xdf\xa3"
_ASF = bytes.fromhex("3026b2758e66cf11")
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_HEAD_BYTES = 65536


def is_cut_off(path: Path) -> bool:
    return (_declared_length(path) or 0) > path.stat().st_size


def has_seek_table(path: Path) -> bool:
    """False for MPEG streams, in which a seek may land between key frames."""
    return _declared_length(path) is not None


def _declared_length(path: Path) -> int | None:
    """In bytes; 0 if the container leaves it open, and None if it is of no kind known here."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        try:
            if head[4:8] in _MP4_BOXES:
                return _mp4_length(file, size)
            if head.startswith(b"RIFF"):
                return _avi_length(file)
            if head.startswith(_MATROSKA):
                return _matroska_length(head)
            if head.startswith(_ASF):
                return struct.unpack_from("<Q", head, head.index(_ASF_FILE_PROPERTIES) + 40)[0]
        except (struct.error, ValueError, IndexError):
            return 0
    return None


def _mp4_length(file: BinaryIO, size: int) -> int:
    """The end of the last box of media; cameras append data of their own after it."""
    place = 0
    media_end = 0
    while place + 16 <= size:
        file.seek(place)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16))
        if length == 1:
            length = long_length
        if length < 8:
            break
        place += length
        if name in (b"mdat", b"moof"):
            media_end = place
    return media_end


def _avi_length(file: BinaryIO) -> int:
    place = 0
    file.seek(0)
    while (head := file.read(8)).startswith(b"RIFF"):  # a long file has several
        place += place % 2 + 8 + struct.unpack("<I", head[4:])[0]
        file.seek(place + place % 2)
    return place


def _matroska_length(head: bytes) -> int:
    """The end of the second element: the first is the header, and the second holds the rest."""
    place = 0
    for _ in range(2):
        place += 4
        width = 9 - head[place].bit_length()
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(head[place : place + width]) & unknown
        if length == unknown:  # a live recording
            return 0
        place += width + length
    return place
