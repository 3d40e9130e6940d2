"""Check that a window can open. Qt itself would abort the process with a message few can act on."""

import ctypes
import os
import sys

from rankmend.errors import InputError

# Library -> the Debian and Ubuntu package that has it.
_ALWAYS = {
    "libGL.so.1": "libgl1",
    "libEGL.so.1": "libegl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_X11 = {
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
PACKAGES = (*_ALWAYS.values(), *_X11.values())
_NO_DISPLAY = (
    "There is no display to open the window on; start Rankmend from a desktop, or use its "
    "commands (rankmend --help), which need none."
)


def check_desktop() -> None:
    if sys.platform != "linux":
        return
    platform = os.environ.get("QT_QPA_PLATFORM") or (
        "wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb"
    )
    if platform == "xcb" and not os.environ.get("DISPLAY"):
        raise InputError(_NO_DISPLAY)
    needed = _ALWAYS | (_X11 if platform == "xcb" else {})
    if absent := [package for library, package in needed.items() if not _loads(library)]:
        raise InputError(
            "The window needs system libraries that are missing; on Debian or Ubuntu, run: "
            f"sudo apt install {' '.join(absent)}"
        )
    if platform == "xcb" and not _display_answers():
        raise InputError(_NO_DISPLAY)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # Left open: an X server may reset when its only client leaves.
    return not xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None)))
