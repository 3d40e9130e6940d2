"""Export what is on screen. Only the window's thread may draw it, and only a worker may save it."""

from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QImageWriter

from rankmend.io.files import write_bytes
from rankmend_app.jobs.state import Export, Writer
from rankmend_app.widgets.canvas import as_svg
from rankmend_app.widgets.stage import Stage


def as_png(image: QImage) -> bytes:
    buffer = QBuffer()
    QImageWriter(buffer, b"PNG").write(image)
    return bytes(buffer.data().data())


def view_export(stage: Stage) -> Export:
    def capture(target: Path) -> Writer:
        if target.suffix.lower() == ".svg":
            drawing = as_svg(*stage.canvases)
            return lambda path, _: write_bytes(path, drawing)
        image = stage.grab().toImage()
        return lambda path, _: write_bytes(path, as_png(image))

    return Export(
        label="This view (PNG, SVG)",
        name="view",
        suffixes=(".png", ".svg"),
        write=lambda path, report: capture(path)(path, report),
        capture=capture,
    )
