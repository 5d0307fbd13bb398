"""The drawings in resources/icons, in any colour and sharp at any scale."""

from functools import cache
from pathlib import Path

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

from desktop.paths import resources_dir

_SIZES_PX = (16, 32, 48, 64, 128)


def icon_path(name: str) -> Path:
    return resources_dir() / "icons" / f"{name}.svg"


@cache
def _drawings() -> dict[str, bytes]:
    """Read together at start-up, so that no later repaint touches the disk."""
    return {path.stem: path.read_bytes() for path in (resources_dir() / "icons").glob("*.svg")}


@cache
def icon(name: str, colour: str = "black", disabled: str = "", aspect: float = 1.0) -> QIcon:
    """An `aspect` over 1 leaves room on the right, which a button does not give before its text."""
    result = QIcon()
    for mode, ink in ((QIcon.Mode.Normal, colour), (QIcon.Mode.Disabled, disabled or colour)):
        renderer = QSvgRenderer(_drawings()[name].replace(b"currentColor", ink.encode()))
        for size_px in _SIZES_PX:
            pixmap = QPixmap(round(aspect * size_px), size_px)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                renderer.render(painter, QRectF(0, 0, size_px, size_px))
            result.addPixmap(pixmap, mode)
    return result
