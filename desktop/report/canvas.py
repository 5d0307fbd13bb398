"""Text and shapes on a page, in points. All text is plain, never markup."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPainter,
    QPainterPath,
    QPen,
    QTextLayout,
    QTextLine,
    QTextOption,
)

from desktop.model.units import Floats, Side

INK, MUTED, RULE, WASH, PAPER = "#17222e", "#4d5b69", "#c3cbd5", "#f1f4f7", "#ffffff"
ACCENT, ATTENTION, CAUTION = "#0b6b70", "#a81e30", "#7a5000"
# The right foot is also lighter and dashed, so that the feet differ in greyscale.
FOOT: dict[Side, str] = {"left": "#1252a6", "right": "#e8791c"}
FOOT_WASH: dict[Side, str] = {"left": "#c9dcf5", "right": "#fde6d0"}

Align: TypeAlias = Literal["left", "right", "centre", "natural"]
_Flag = Qt.AlignmentFlag
_ALIGN = {
    "left": _Flag.AlignLeft | _Flag.AlignAbsolute,
    "right": _Flag.AlignRight | _Flag.AlignAbsolute,
    "centre": _Flag.AlignHCenter,
    "natural": _Flag.AlignLeading,  # right, for Arabic or Hebrew
}
_FINE = 10  # a font's size is a whole number, so text is set this much larger and scaled down
_LEADING = 1.1
_STAND_IN, _FIRST_CJK = "□", "\u2e80"
_FAMILIES = ["Segoe UI", "Helvetica Neue", "DejaVu Sans"]
_BREAK = re.compile("\r\n|[\n\r\v\f\x85\u2028\u2029]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Style:
    size: float = 8.0
    bold: bool = False
    colour: str = INK

    def font(self) -> QFont:
        font = QFont(_FAMILIES)
        font.setStyleHint(QFont.StyleHint.SansSerif)
        font.setPixelSize(round(self.size * _FINE))
        font.setBold(self.bold)
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        font.setFeature(QFont.Tag("liga"), 0)  # or a search for "first" would find nothing
        return font


BODY, STRONG = Style(), Style(bold=True)
SMALL, SMALL_STRONG, TINY = Style(7, colour=MUTED), Style(7, True, MUTED), Style(6.3, colour=MUTED)
COMPACT = Style(7)


@cache
def _has_glyph(character: str) -> bool:
    if character.isascii() or unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zs"):
        return True
    layout = QTextLayout(character, BODY.font())
    layout.beginLayout()
    layout.createLine()
    layout.endLayout()
    # For a script that no font has, Qt draws black boxes of its own, from no real font.
    return all(run.rawFont().familyName() and all(run.glyphIndexes()) for run in layout.glyphRuns())


def without_glyphs(texts: Iterable[str]) -> list[str]:
    """The characters that no font of this system can draw."""
    return [each for each in sorted(set(_BREAK.sub("", "".join(texts)))) if not _has_glyph(each)]


def printable(text: str) -> str:
    text = _UNPRINTABLE.sub(_STAND_IN, _BREAK.sub("\n", text))
    return text if text.isascii() else "".join(c if _has_glyph(c) else _STAND_IN for c in text)


def text_width(text: str, style: Style) -> float:
    return QFontMetricsF(style.font()).horizontalAdvance(printable(text)) / _FINE


def elided(text: str, style: Style, width: float) -> str:
    line = " ".join(printable(text).split())
    return QFontMetricsF(style.font()).elidedText(
        line, Qt.TextElideMode.ElideRight, (width - 1) * _FINE
    )


class Text:
    """Wrapped to a width, between words where it can be."""

    def __init__(self, text: str, style: Style, width: float, align: Align = "left") -> None:
        if max(text, default="") >= _FIRST_CJK:  # Qt fakes a bold by drawing twice, which copies so
            style = replace(style, bold=False)
        self.style, self.lines = style, list[QTextLine]()
        self.layouts = [QTextLayout(part, style.font()) for part in printable(text).split("\n")]
        option = QTextOption(_ALIGN[align])
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        option.setUseDesignMetrics(True)
        option.setTabStopDistance(2.5 * style.size * _FINE)
        for layout in self.layouts:
            layout.setTextOption(option)
            layout.setCacheEnabled(True)
            layout.beginLayout()
            while (line := layout.createLine()).isValid():
                line.setLineWidth(width * _FINE)
                self.lines.append(line)
            layout.endLayout()
        self.heights = [line.height() * _LEADING / _FINE for line in self.lines]
        self.height = sum(self.heights)


def pen(colour: str, width: float = 0.5, dashed: bool = False) -> QPen:
    result = QPen(QColor(colour), width)
    result.setCapStyle(Qt.PenCapStyle.FlatCap)
    result.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    if dashed:
        result.setDashPattern([3.0, 1.4])
    return result


def foot_pen(side: Side) -> QPen:
    return pen(FOOT[side], 1.4, dashed=side == "right")


def path_of(x: Floats | Sequence[float], y: Floats | Sequence[float]) -> QPainterPath:
    """Broken where a value is unknown."""
    path, joined = QPainterPath(), False
    points = np.column_stack([x, y])
    for (at_x, at_y), known in zip(points.tolist(), np.isfinite(points).all(axis=1), strict=True):
        if known:
            (path.lineTo if joined else path.moveTo)(at_x, at_y)
        joined = known
    return path


class Canvas:
    def __init__(self, painter: QPainter) -> None:
        self.painter = painter

    def text(self, text: Text, x: float, y: float, only: int | None = None) -> None:
        """From its top left corner; `only` is one of its lines."""
        painter = self.painter
        painter.save()
        painter.scale(1 / _FINE, 1 / _FINE)
        painter.setPen(QColor(text.style.colour))
        for index in range(len(text.lines)) if only is None else [only]:
            text.lines[index].draw(painter, QPointF(x * _FINE, y * _FINE))
            y += text.heights[index]
        painter.restore()

    def label(
        self, words: str, x: float, y: float, style: Style = SMALL, align: Align = "left"
    ) -> None:
        """One line, whose left end, right end or centre is at x, and whose middle is at y."""
        width = text_width(words, style) + 2
        text = Text(words, style, width, align)
        left = x - width * {"right": 1, "centre": 0.5}.get(align, 0)
        self.text(text, left, y - text.height / _LEADING / 2)

    def line(self, x0: float, y0: float, x1: float, y1: float, stroke: QPen | None = None) -> None:
        self.painter.strokePath(path_of([x0, x1], [y0, y1]), stroke or pen(RULE))

    def box(
        self, x: float, y: float, width: float, height: float, fill: str, edge: str = ""
    ) -> None:
        path = QPainterPath()
        path.addRect(QRectF(x, y, width, height))
        self.shape(path, fill, edge)

    def dot(self, x: float, y: float, radius: float, fill: str, edge: str = "") -> None:
        path = QPainterPath()
        path.addEllipse(QPointF(x, y), radius, radius)
        self.shape(path, fill, edge)

    def foot_dot(self, side: Side, x: float, y: float, radius: float) -> None:
        self.dot(x, y, radius, FOOT[side] if side == "left" else PAPER, FOOT[side])

    def shape(self, path: QPainterPath, fill: str, edge: str = "") -> None:
        if fill:
            self.painter.fillPath(path, QColor(fill))
        if edge:
            self.painter.strokePath(path, pen(edge, 0.6))
