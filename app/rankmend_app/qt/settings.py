"""What is remembered between starts."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import platformdirs
from PySide6.QtCore import QSettings

_RECENT = 10


def _store() -> QSettings:
    path = platformdirs.user_config_path("rankmend") / "settings.ini"
    return QSettings(str(path), QSettings.Format.IniFormat)


def recall(name: str, default: Any) -> Any:
    try:
        value = json.loads(str(_store().value(name)))
    except ValueError:
        return default
    return value if isinstance(value, type(default)) else default


def remember(name: str, value: Any) -> None:
    _store().setValue(name, json.dumps(value))


def recent() -> list[tuple[str, list[Path]]]:
    """Pairs of a tab and the files that were opened in it, the latest first."""
    return [(tab, [Path(name) for name in names]) for tab, names in recall("recent", [])]


def add_recent(tab: str, files: Sequence[Path]) -> None:
    entry = [tab, [str(path.absolute()) for path in files]]
    remember("recent", [entry, *(old for old in recall("recent", []) if old != entry)][:_RECENT])


def recent_name(files: Sequence[Path]) -> str:
    return f"{files[0].name} and {len(files) - 1} more" if len(files) > 1 else files[0].name
