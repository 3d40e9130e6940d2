"""Files that ship with the program: inside the package once built, beside it in a checkout."""

from importlib import metadata
from pathlib import Path

ICON_FONT = "mdi6"  # of qtawesome's fonts, the only one that the standalone program holds


def bundled(folder: str) -> Path:
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


def version() -> str:
    return metadata.version("rankmend")
