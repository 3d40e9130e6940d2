"""Export what is on screen. Only the window's thread may draw it, and only a worker may save it."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer

from rankmend.io.files import write_bytes
from rankmend_app.jobs.state import Export, Writer
from rankmend_app.widgets.canvas import Canvas, as_svg


def view_export(canvases: Sequence[Canvas]) -> Export:
    def capture(target: Path) -> Writer:
        if target.suffix.lower() == ".svg":
            drawing = as_svg(*canvases)
            return lambda path, _: write_bytes(path, drawing)
        holder = canvases[0].parentWidget() if len(canvases) > 1 else canvases[0]
        image = holder.grab().toImage()

        def write(path: Path, _: object) -> None:
            buffer = QBuffer()
            image.save(buffer, "PNG")
            write_bytes(path, bytes(buffer.data().data()))

        return write

    return Export(
        "This view (PNG, SVG)", "view", (".png", ".svg"), lambda p, r: capture(p)(p, r), capture
    )
