"""Run Rankmend from a checkout, on a machine that has only Python, git and pip.

    python run.py [COMMAND ...]        the window, or a rankmend command
    python run.py --with TOOL [...]    a development tool, such as pytest

The first run installs uv into .tools, and the locked packages into .venv.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def find_uv() -> str:
    tools = ROOT / ".tools"
    places = os.pathsep.join([str(tools / "bin"), str(tools / "Scripts")])
    if not shutil.which("uv", path=places):
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade"]
        subprocess.run([*pip, "--target", str(tools), "uv"], check=False)
    return shutil.which("uv", path=places) or sys.exit("pip could not install uv; are you offline?")


def main() -> int:
    words = sys.argv[1:]
    command = words[1:] if words[:1] == ["--with"] else ["--no-dev", "rankmend", *words]
    try:
        return subprocess.call([find_uv(), "run", "--frozen", "--project", str(ROOT), *command])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
