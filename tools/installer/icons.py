"""The application's icon in each system's format, drawn from its one SVG."""

import struct
from pathlib import Path

from PySide6.QtCore import QBuffer, QRectF, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from tools.installer.product import ROOT

SVG = ROOT / "resources" / "icons" / "solescope.svg"
SIZES_PX = (16, 24, 32, 48, 64, 128, 256)
_ICNS_PX = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512, b"ic10": 1024}
_MACOS_MARGIN = 0.1  # without it the icon is larger than its neighbours in the Dock


def _png(size_px: int, margin: float = 0.0) -> bytes:
    image = QImage(size_px, size_px, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    edge, side = margin * size_px, (1 - 2 * margin) * size_px
    with QPainter(image) as painter:
        QSvgRenderer(str(SVG)).render(painter, QRectF(edge, edge, side, side))
    buffer = QBuffer()
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _ico(pictures: dict[int, bytes]) -> bytes:
    index = struct.pack("<3H", 0, 1, len(pictures))
    offset = len(index) + 16 * len(pictures)
    for size_px, png in pictures.items():
        index += struct.pack("<4B2H2I", size_px % 256, size_px % 256, 0, 0, 1, 32, len(png), offset)
        offset += len(png)
    return index + b"".join(pictures.values())


def _icns() -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return kind + struct.pack(">I", 8 + len(body)) + body

    pictures = (chunk(kind, _png(size_px, _MACOS_MARGIN)) for kind, size_px in _ICNS_PX.items())
    return chunk(b"icns", b"".join(pictures))


def write_icons(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {size_px: _png(size_px) for size_px in SIZES_PX}
    for size_px, png in pictures.items():
        (folder / f"solescope-{size_px}.png").write_bytes(png)
    (folder / "solescope.ico").write_bytes(_ico(pictures))
    (folder / "solescope.icns").write_bytes(_icns())
    return folder
