"""The licences of everything that the standalone program holds."""

import re
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

_PREFACE = """Rankmend includes the software below, each part under its own licence.

Qt and PySide6 (https://download.qt.io), FFmpeg (https://ffmpeg.org), libheif and libde265
(https://github.com/strukturag) and LibRaw (https://www.libraw.org) are used under the GNU Lesser
General Public License. They are unmodified shared libraries, which you may replace; their sources
are at those addresses.
"""


def _needed(name: str, found: dict[str, metadata.Distribution]) -> dict[str, metadata.Distribution]:
    distribution = metadata.distribution(name)
    if found.setdefault(distribution.name, distribution) is distribution:
        for requirement in map(Requirement, distribution.requires or ()):
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                _needed(requirement.name, found)
    return found


def write_notices(path: Path) -> None:
    root = Path(__file__).resolve().parents[1]
    parts = {"Sample photos": [root / "sample_data/README.md"]}
    python = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    parts["Python"] = [file for folder in python for file in folder.glob("LICENSE.txt")]
    # The wheels of Qt name their licence, but do not hold its text.
    parts["The GNU licences"] = list(Path("/usr/share/common-licenses").glob("*GPL-3"))
    for name, distribution in sorted(_needed("rankmend", {}).items()):
        if name != "rankmend":
            about = distribution.metadata.json
            licence = str(about.get("license_expression") or about.get("license") or "see below")
            files = [
                f
                for f in distribution.files or ()
                if re.search("licen[cs]e|copying|notice", str(f), re.IGNORECASE)
            ]
            title = f"{name} {distribution.version}: {licence.splitlines()[0][:80]}"
            parts[title] = [Path(str(f.locate())) for f in files if f.suffix not in (".py", ".pyc")]
    with path.open("w", encoding="utf-8") as notices:
        notices.write(_PREFACE)
        for title, texts in parts.items():
            notices.write(f"\n{'=' * 100}\n{title}\n\n")
            notices.writelines(f"{text.read_text('utf-8', 'replace')}\n" for text in texts)
