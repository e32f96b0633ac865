"""The icon as a PNG, a Windows icon and a macOS icon. Runs in the build's environment."""

import struct
from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

_WINDOWS_SIZES = (16, 24, 32, 48, 64, 256)
_MAC_SIZES = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512, b"ic10": 1024}


def _png(drawing: Path, size: int) -> bytes:
    image = QImage(size, size, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(drawing.read_bytes()).render(painter)
    buffer = QBuffer()
    image.save(buffer, "PNG")
    return bytes(buffer.data().data())


def write_icons(drawing: Path, folder: Path) -> None:
    """Both icon formats are a short index before PNG images."""
    (folder / "fractile.png").write_bytes(_png(drawing, 256))

    images = [_png(drawing, size) for size in _WINDOWS_SIZES]
    index, offset = struct.pack("<3H", 0, 1, len(images)), 6 + 16 * len(images)
    for size, image in zip(_WINDOWS_SIZES, images, strict=True):
        index += struct.pack("<4B2H2I", size % 256, size % 256, 0, 0, 1, 32, len(image), offset)
        offset += len(image)
    (folder / "fractile.ico").write_bytes(index + b"".join(images))

    def block(kind: bytes, body: bytes) -> bytes:
        return kind + struct.pack(">I", len(body) + 8) + body

    blocks = [block(kind, _png(drawing, size)) for kind, size in _MAC_SIZES.items()]
    (folder / "fractile.icns").write_bytes(block(b"icns", b"".join(blocks)))
