"""Give back the reference's own detail where the other frames have blurred it.

Ripples, leaves, shake and the last half pixel of misalignment are too fine to count as motion, but
soften a mean. Where the reference's brightness differs from the merge's by more than its noise, a
Wiener filter restores the difference. Colour and broad light stay those of all the frames.
Brightness here is the root of the mean of the channels' light, in which photon noise is even.
"""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.blend import AlignedBracket, Box
from rankmend.hdr.filters import blurred, length_unit
from rankmend.hdr.response import Response
from rankmend.jit import kernel
from rankmend.picture import full_scale
from rankmend.progress import Monitor

_BROAD = 12.0  # length units
_WINDOW = 2.0  # pixels
_UNCLIPPED = (0.92, 0.97)  # shares of white between which the reference loses its say
_LIT = (0.04, 0.1)  # brightnesses between which it gains its say
_RELATIVE_NOISE = (0.06, 0.12)  # of the brightness; between these it loses its say
_QUIET_SHARE = 0.3  # of the pixels of one brightness: these are taken to differ by noise alone
_NOISE_MARGIN = 2.0
_BRIGHTNESS_GROUPS = 24
_LEAST_GROUP = 100  # samples
_SAMPLES = 100_000
_LARGEST_GAIN = 3.0  # in brightness


def restore_detail(
    radiance: Array,
    bracket: AlignedBracket,
    response: Response,
    *,
    reference: int,
    weight: Array,
    box: Box,
    monitor: Monitor,
) -> None:
    """Change `radiance`, which covers `box`, in place. `weight` is the reference's."""
    if monitor.report():
        return
    top, left, bottom, right = box
    frame = np.ascontiguousarray(bracket.frames[reference][top:bottom, left:right])
    values = np.linspace(0, 255, int(full_scale(frame.dtype)) + 1)
    light = response.light(values).astype(np.float32)
    headroom = np.interp(response.shares(values)[1], _UNCLIPPED, (1, 0)).astype(np.float32)
    usable = bracket.enlarged(weight, box)
    if monitor.report(0.1):
        return
    difference = np.empty_like(usable)
    brightness = np.empty(usable.shape, np.uint8)
    work = 10 * frame.size
    threads.spread(
        _compare, len(frame), work, frame, light, headroom, radiance, usable, difference, brightness
    )
    if monitor.report(0.3):
        return
    broad = _BROAD * length_unit(frame.shape)
    difference -= blurred(difference, broad) / (blurred(usable, broad) + 1e-3) * usable
    if monitor.report(0.6):
        return
    energy = cv2.GaussianBlur(np.square(difference), (0, 0), _WINDOW)
    brightness = cv2.blur(brightness, (5, 5))
    noise = _noise_by_brightness(energy, brightness, usable)
    if noise is None or monitor.report(0.8):
        return
    steps = np.arange(256) / 255
    say = np.interp(steps, _LIT, (0, 1))
    say *= np.interp(np.sqrt(noise) / (steps + 1e-6), _RELATIVE_NOISE, (1, 0))
    tables = np.array([say, _NOISE_MARGIN * noise], np.float32)
    threads.spread(_restore, len(frame), work, difference, energy, brightness, tables, radiance)


def _noise_by_brightness(energy: Array, brightness: Array, usable: Array) -> Array | None:
    step = 1 + int(np.sqrt(energy.size / _SAMPLES))
    sampled = usable[::step, ::step] > 0.9
    energies = energy[::step, ::step][sampled]
    steps = brightness[::step, ::step][sampled]
    count = min(_BRIGHTNESS_GROUPS, len(steps) // _LEAST_GROUP)
    if not count:
        return None
    groups = np.array_split(np.argsort(steps, kind="stable"), count)
    quiet = [np.quantile(energies[group], _QUIET_SHARE) for group in groups]
    return np.interp(np.arange(256), [steps[group].mean() for group in groups], quiet)


@kernel
def _compare(
    first: int,
    last: int,
    frame: Array,
    light: Array,
    headroom: Array,
    radiance: Array,
    usable: Array,
    difference: Array,
    brightness: Array,
) -> None:
    for y in range(first, last):
        for x in range(frame.shape[1]):
            recorded = merged = np.float32(0)
            for c in range(3):
                recorded += light[c, frame[y, x, c]]
                merged += radiance[y, x, c]
            recorded = np.sqrt(recorded / np.float32(3))
            merged = np.sqrt(merged / np.float32(3))
            usable[y, x] *= headroom[max(frame[y, x, 0], frame[y, x, 1], frame[y, x, 2])]
            difference[y, x] = usable[y, x] * (recorded - merged)
            brightness[y, x] = min(255 * merged, 255)


@kernel
def _restore(
    first: int,
    last: int,
    difference: Array,
    energy: Array,
    brightness: Array,
    tables: Array,
    radiance: Array,
) -> None:
    """`tables` holds, by brightness, the reference's say and its noise."""
    for y in range(first, last):
        for x in range(radiance.shape[1]):
            noise = tables[1, brightness[y, x]]
            total = radiance[y, x, 0] + radiance[y, x, 1] + radiance[y, x, 2]
            if energy[y, x] > noise and total > 0:
                share = tables[0, brightness[y, x]] * (1 - noise / energy[y, x])
                gain = 1 + share * difference[y, x] / np.sqrt(total / 3)
                gain = min(max(gain, 1 / _LARGEST_GAIN), _LARGEST_GAIN)
                for c in range(3):
                    radiance[y, x, c] *= gain * gain
