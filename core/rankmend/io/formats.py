"""Tell a file's format from its first bytes, so that one that is not read can be named."""

import re
from pathlib import Path

from rankmend.errors import InputError
from rankmend.io import containers

READ = ("PNG", "JPEG", "TIFF", "WebP", "BMP", "PNM", "GIF", "AVIF", "HEIC")

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "PNM": rb"P[1-6f]\s",
    "GIF": rb"GIF8[79]a",
    "AVIF": rb"....ftyp(....){0,6}avi[fs]",
    "HEIC": rb"....ftyp(hei[cxms]|hev[cx]|mif1|msf1)",
    "Canon CR3": rb"....ftypcrx ",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "JPEG XR": rb"II\xbc",
    "OpenEXR": rb"\x76\x2f\x31\x01",
    "Radiance": rb"#\?(RADIANCE|RGBE)",
    "Photoshop": rb"8BPS",
    "GIMP": rb"gimp xcf",
    "PDF": rb"%PDF",
    "PostScript": rb"%!PS|\xc5\xd0\xd3\xc6",
    "SVG": rb".{0,400}<svg",
    "HTML": rb"(?i:\s*<(!doctype html|html))",
    "DICOM": rb".{128}DICM",
    "FITS": rb"SIMPLE  =",
    "Zeiss CZI": rb"ZISRAWFILE",
    "Nikon ND2": rb"\xda\xce\xbe\x0a",
    "HDF5": rb"\x89HDF",
    "NumPy": rb"\x93NUMPY",
    "QOI": rb"qoif",
    "DDS": rb"DDS ",
    "PAM": rb"P7\s",
    "PFM": rb"PF\s",
    "ZIP": rb"PK\x03\x04",
    "sound": rb"ID3|fLaC|RIFF....WAVE|....ftypM4A",
    "video": rb"....ftyp|RIFF....AVI |\x1a\x45\xdf\xa3",
}
# Formats that have no signature to speak of.
_SUFFIXES = {".tga": "Targa", ".ico": "icon", ".pcx": "PCX", ".lif": "Leica LIF", ".seq": "SEQ"}


def format_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(512)
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return name
    return _SUFFIXES.get(path.suffix.lower())


def picture_format(path: Path) -> str:
    """One of `READ`; any other file is refused."""
    name = format_of(path)
    if name is None:
        raise InputError(
            f"The file is cut off, or in none of the formats that are read: {', '.join(READ)}."
        )
    if name in ("video", "sound"):
        raise InputError(f"This is a {name} file, but a picture is needed.")
    if name not in READ:
        raise InputError(f"Its format, {name}, is not read as a picture; save it as PNG or TIFF.")
    return name


def why_no_video(path: Path, codec: bytes) -> str:
    """The sentence for a file from which no frame could be decoded."""
    name = format_of(path)
    if name == "sound":
        return "This is a sound file, but a video is needed."
    if name not in (None, "video"):
        return f"Its format, {name}, is not read as a video; save it as MP4 or as a TIFF stack."
    if name and re.fullmatch(rb"[\w ]{4}", codec) and not containers.is_cut_off(path):
        return (
            f"No frame of this video's codec, {codec.decode().strip()}, could be decoded; "
            "convert it to H.264 first."
        )
    return "The file is cut off, damaged, or not a video."
