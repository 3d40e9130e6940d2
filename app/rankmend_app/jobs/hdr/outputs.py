"""The files that a merge can be written to."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import rankmend
from rankmend.errors import FileError
from rankmend.hdr.options import HdrExportOptions, ToneOptions
from rankmend.hdr.result import HdrResult
from rankmend.io import suffixes
from rankmend.io.files import filling
from rankmend.picture import Picture
from rankmend_app.jobs.state import Export, picture_export, unique_stems

JPEG = (".jpg", ".jpeg")
_SRGB_LIKE = range(124, 133)  # what a profile may make of the value 128, and still fit our curve


class Settings(Protocol):
    """What exports need of the tab's state. `source` is None once the input has gone."""

    @property
    def source(self) -> Any: ...
    @property
    def tone(self) -> ToneOptions: ...
    @property
    def export_options(self) -> HdrExportOptions: ...
    @property
    def used(self) -> list[int]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def inputs(self) -> tuple[Path, ...]: ...


def exports(state: Settings, result: HdrResult) -> list[Export]:
    def picture(label: str, name: str, deep: bool, endings: tuple[str, ...]) -> Export:
        return replace(
            picture_export(label, name, lambda: finished_picture(state, result, deep), endings),
            write=lambda path, _: write_finished_picture(state, result, path, deep),
        )

    offered = [
        picture("Picture (JPEG, PNG)", "hdr", False, (".jpg", ".png", ".jpeg")),
        picture("Picture, 16 bits (TIFF)", "hdr-16", True, (".tif", ".tiff", ".png")),
        Export(
            label="Picture for HDR screens (gain map)",
            name="hdr-gain-map",
            suffixes=JPEG,
            write=lambda path, _: write_gain_map(state, result, path),
        ),
        Export(
            label="Radiance (OpenEXR half, Radiance HDR, float TIFF)",
            name="radiance",
            suffixes=suffixes.RADIANCE,
            write=lambda path, _: write_radiance_map(state, result, path, half=True),
        ),
        Export(
            label="Radiance (OpenEXR float)",
            name="radiance-float",
            suffixes=(".exr",),
            write=lambda path, _: write_radiance_map(state, result, path, half=False),
        ),
    ]
    masks = Export(
        label="Ghost masks (a folder)",
        name="masks",
        suffixes=(),
        write=lambda path, _: write_masks(state, result, path),
    )
    return offered if state.source is None else [*offered, masks]


def finished_picture(state: Settings, result: HdrResult, deep: bool, srgb: bool = False) -> Picture:
    """Tone-mapped, with the reference's metadata, and its profile where that fits the pixels."""
    from rankmend.alignment.warps import resized
    from rankmend.io import primaries
    from rankmend.io.brackets import marked_as_export

    radiance = result.radiance
    profile = result.icc
    if srgb or primaries.mid_grey_of(profile) not in _SRGB_LIKE:
        radiance = primaries.in_srgb(radiance, primaries.primaries_of(profile))
        profile = primaries.srgb_profile()
    pixels = rankmend.tone_map(radiance, state.tone, deep=deep)
    scale = state.export_options.size / max(pixels.shape[:2])
    if 0 < scale < 1:
        pixels = resized(pixels, tuple(max(round(side * scale), 1) for side in pixels.shape[:2]))
    frame = Picture(pixels)
    if state.source is not None:
        frame = state.source.pictures[state.used[result.reference]]
    return replace(
        frame,
        pixels=pixels,
        alpha=None,
        infrared=None,
        png_chunks=(),
        stored=None,
        notes=(),
        icc=profile,
        exif=marked_as_export(frame.exif),
    )


def write_finished_picture(
    state: Settings, result: HdrResult, path: Path, deep: bool
) -> tuple[str, ...]:
    from rankmend.io.image_writer import write_picture

    picture = finished_picture(state, result, deep)
    return write_picture(path, picture, quality=state.export_options.quality)


def write_gain_map(state: Settings, result: HdrResult, path: Path) -> tuple[str, ...]:
    from rankmend.io.gain_map import write_gain_map_jpeg

    picture = finished_picture(state, result, deep=True, srgb=True)
    return write_gain_map_jpeg(path, picture, state.export_options.quality)


def write_radiance_map(state: Settings, result: HdrResult, path: Path, half: bool) -> None:
    from rankmend.io.primaries import primaries_of
    from rankmend.io.radiance import write_radiance

    radiance = result.radiance
    absolute = state.export_options.absolute
    if absolute:
        if result.absolute_scale is None:
            raise FileError(
                path, "Absolute radiance needs the frames' exposures, and these were estimated."
            )
        radiance = radiance * result.absolute_scale
    write_radiance(path, radiance, half, primaries=primaries_of(result.icc), absolute=absolute)


def write_masks(state: Settings, result: HdrResult, folder: Path) -> None:
    from rankmend.alignment.warps import resized
    from rankmend.io.brackets import marked_as_export
    from rankmend.io.image_writer import write_picture

    top, left = result.origin
    height, width = result.radiance.shape[:2]
    stems = unique_stems([state.source.names[k] for k in state.used])
    with filling(folder, state.inputs) as place:
        for stem, ghost in zip(stems, result.ghosts, strict=True):
            mask = resized(ghost, state.shape)[top : top + height, left : left + width, None]
            write_picture(place / f"{stem}-ghosts.png", Picture(mask, exif=marked_as_export(None)))
