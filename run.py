"""Run Rankmend from a checkout, on a machine that has only Python, git and pip.

    python run.py [COMMAND ...]        the window, or a rankmend command
    python run.py --with TOOL [...]    a development tool, such as pytest

The first run installs uv into .tools, and the locked packages into .venv. Any Python from 3.8 can
start this file: uv then finds or fetches one for which every package has a wheel.
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 11)
NEWEST_PYTHON = (3, 14)
OLDEST_MACOS = 15  # for OpenCV's wheel
OLDEST_GLIBC = {"x86_64": (2, 34), "aarch64": (2, 39)}  # for Qt's wheels


def platform_fault() -> str:
    """Why the packages cannot be installed on this system; an empty string if they can."""
    machine = platform.machine().lower()
    if sys.platform == "darwin":
        # A Python for Intel reports x86_64 on Apple silicon too, but the kernel tells.
        if "ARM64" not in platform.version():
            return "On a Mac, Rankmend needs Apple silicon."
        release = subprocess.check_output(["sw_vers", "-productVersion"], text=True)
        if int(release.split(".")[0]) < OLDEST_MACOS:
            return f"Rankmend needs macOS {OLDEST_MACOS} or later."
    elif sys.platform == "linux":
        if machine not in OLDEST_GLIBC:
            return "On Linux, Rankmend needs a 64-bit Intel, AMD or ARM processor."
        library, release = platform.libc_ver()
        oldest = OLDEST_GLIBC[machine]
        if library != "glibc" or tuple(map(int, release.split(".")[:2])) < oldest:
            return f"Rankmend needs a Linux with glibc {oldest[0]}.{oldest[1]} or later."
    return ""


def python_request() -> str:
    """The Pythons that have every wheel, as uv takes it: no free-threaded, 32-bit or emulated one."""
    versions = ">={}.{},<{}.{}".format(*OLDEST_PYTHON, NEWEST_PYTHON[0], NEWEST_PYTHON[1] + 1)
    build = {"win32": "-windows-x86_64", "darwin": "-macos-aarch64"}.get(sys.platform, "")
    return f"cpython-{versions}{build}"


def find_uv() -> str:
    tools = ROOT / ".tools"
    places = os.pathsep.join([str(tools / "bin"), str(tools / "Scripts")])
    if not shutil.which("uv", path=places):
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade"]
        subprocess.run([*pip, "--target", str(tools), "uv"], check=False)
    return shutil.which("uv", path=places) or sys.exit("pip could not install uv; are you offline?")


def check_python(uv: str) -> None:
    """Have uv fetch a Python that works if there is none, or else ask for one."""
    find = [uv, "python", "find", "--project", str(ROOT), python_request()]
    if subprocess.run(find, capture_output=True, check=False).returncode == 0:
        return
    if subprocess.call([uv, "python", "install", python_request()]) != 0:
        sys.exit(
            "Rankmend needs a 64-bit Python from {}.{} to {}.{}. Install one from python.org, and "
            "run this again.".format(*OLDEST_PYTHON, *NEWEST_PYTHON)
        )


def main() -> int:
    if fault := platform_fault():
        sys.exit(fault)
    words = sys.argv[1:]
    command = words[1:] if words[:1] == ["--with"] else ["--no-dev", "rankmend", *words]
    try:
        uv = find_uv()
        check_python(uv)
        settings = ["--frozen", "--project", str(ROOT), "--python", python_request()]
        return subprocess.call([uv, "run", *settings, *command])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
