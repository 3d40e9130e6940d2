"""The licences of everything that the standalone program holds."""

import re
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

_HERE = Path(__file__).resolve().parent
_PREFACE = """Rankmend includes the software below, each part under its own licence.

Qt and PySide6 (https://download.qt.io), FFmpeg (https://ffmpeg.org), libheif and libde265
(https://github.com/strukturag) and LibRaw (https://www.libraw.org) are used under the GNU Lesser
General Public License. They are unmodified shared libraries, which you may replace; their sources
are at those addresses.
"""
_ICON_FONT = "Material Design Icons (https://github.com/Templarian/MaterialDesign): Apache-2.0"


def _dependencies(name: str) -> dict[str, metadata.Distribution]:
    """All that this distribution needs, at any remove, by name."""
    distributions = {}
    waiting = [name]
    while waiting:
        distribution = metadata.distribution(waiting.pop())
        if distribution.name in distributions:
            continue
        distributions[distribution.name] = distribution
        for requirement in map(Requirement, distribution.requires or ()):
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                waiting.append(requirement.name)
    del distributions[name]
    return distributions


def write_notices(path: Path) -> None:
    python_folders = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    parts = {
        "Sample photos": [_HERE.parent / "sample_data/README.md"],
        "Python": [file for folder in python_folders for file in folder.glob("LICENSE.txt")],
        # The wheels of Qt and of the icons name these licences, but do not hold their text.
        "The GNU licences": sorted((_HERE / "licences").glob("*GPL*")),
        _ICON_FONT: [_HERE / "licences/Apache-2.0.txt"],
    }
    for name, distribution in sorted(_dependencies("rankmend").items()):
        about = distribution.metadata.json
        licence = str(about.get("license_expression") or about.get("license") or "see below")
        parts[f"{name} {distribution.version}: {licence.splitlines()[0][:80]}"] = [
            Path(str(file.locate()))
            for file in distribution.files or ()
            if re.search("licen[cs]e|copying|notice", str(file), re.IGNORECASE)
            and file.suffix not in (".py", ".pyc")
        ]
    with path.open("w", encoding="utf-8") as notices:
        notices.write(_PREFACE)
        for title, texts in parts.items():
            notices.write(f"\n{'=' * 100}\n{title}\n\n")
            notices.writelines(f"{text.read_text('utf-8', 'replace')}\n" for text in texts)
