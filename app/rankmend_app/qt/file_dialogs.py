"""File dialogs that start in the folder used last."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from rankmend_app.qt import settings


def ask_files(
    parent: QWidget, title: str, suffixes: Sequence[str], several: bool = False
) -> list[Path]:
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    arguments = (
        parent,
        title,
        settings.recall("folder", ""),
        f"Supported files ({patterns});;All files (*)",
    )
    brief = QFileDialog.Option.HideNameFilterDetails
    if several:
        return _remembered(QFileDialog.getOpenFileNames(*arguments, options=brief)[0])
    return _remembered([QFileDialog.getOpenFileName(*arguments, options=brief)[0]])


def ask_folder(parent: QWidget, title: str) -> list[Path]:
    return _remembered(
        [QFileDialog.getExistingDirectory(parent, title, settings.recall("folder", ""))]
    )


def ask_target(parent: QWidget, title: str, name: str, suffixes: Sequence[str]) -> Path | None:
    """Where to save. With no suffixes, the name is that of a folder to be made."""
    kinds = [f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes] or ["Folder (*)"]
    start = Path(settings.recall("folder", "")) / name
    text, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(kinds))
    if not text:
        return None
    path = _remembered([text])[0]
    if not suffixes or path.suffix.lower() in suffixes:
        return path
    path = path.with_name(path.name + suffixes[kinds.index(kind) if kind in kinds else 0])
    # The dialog only asked about the name as it was typed.
    return path if not path.exists() or _may_replace(parent, title, path) else None


def _may_replace(parent: QWidget, title: str, path: Path) -> bool:
    yes = QMessageBox.StandardButton.Yes
    no = QMessageBox.StandardButton.No
    question = f"{path.name} exists. Replace it?"
    box = QMessageBox(QMessageBox.Icon.Warning, title, question, yes | no, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(no)
    return box.exec() == yes


def _remembered(names: Sequence[str]) -> list[Path]:
    paths = [Path(name) for name in names if name]
    if paths:
        settings.remember("folder", str(paths[0].parent))
    return paths
