"""A recording's labelled spans over a plot, and the colour of each label."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from PySide6.QtCore import QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter

from desktop.model.labels import Span, Spans
from desktop.widgets.theme import DARK, font, look, tinted

# Light and dark. None is a foot's blue or orange.
_COLOURS = (
    ("#14806f", "#4cc7a8"),
    ("#b8327f", "#f487c3"),
    ("#6f7410", "#c3ca52"),
    ("#6b52c2", "#b3a1f5"),
    ("#80593a", "#cfa783"),
    ("#51606f", "#a9b7c6"),
)
_FIXED = {"walking": 0, "shuffling": 1}
_TAG_PX = 16

Shades = Mapping[str, int]


def shades_of(labels: Iterable[str]) -> Shades:
    """The built-in rule's two classes keep their colours everywhere."""
    names = list(dict.fromkeys(labels))
    fixed = {name: _FIXED[name.lower()] for name in names if name.lower() in _FIXED}
    free = [shade for shade in range(len(_COLOURS)) if shade not in fixed.values()]
    others = [name for name in names if name not in fixed]
    return fixed | {name: free[index % len(free)] for index, name in enumerate(others)}


def label_colour(shade: int) -> str:
    return _COLOURS[shade][look.theme is DARK]


def paint_tag(painter: QPainter, box: QRectF, text: str, colour: str) -> None:
    """Fills the box, with as much of the text as fits."""
    painter.fillRect(box, QColor(colour))
    if box.width() > 30:
        painter.setFont(font(11))
        painter.setPen(QColor(look.theme.card))
        text = painter.fontMetrics().elidedText(
            text, Qt.TextElideMode.ElideRight, int(box.width()) - 8
        )
        painter.drawText(box.adjusted(4, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)


@dataclass(frozen=True)
class LabelMarks:
    spans: Spans
    shades: Shades
    draft: Span | None = None  # being dragged, or begun at the cursor

    def paint(
        self, painter: QPainter, size: QSizeF, start_s: float, end_s: float, named: bool
    ) -> None:
        first = bisect_right(self.spans, start_s, key=lambda span: span.end_s)
        stop = bisect_right(self.spans, end_s, key=lambda span: span.start_s)
        for span in (*self.spans[first:stop], *filter(None, [self.draft])):
            left, right = (
                size.width() * min(max((time_s - start_s) / (end_s - start_s), 0), 1)
                for time_s in (span.start_s, span.end_s)
            )
            colour = label_colour(self.shades[span.label])
            box = QRectF(left, 0, right - left, size.height())
            painter.fillRect(box, tinted(colour, 0.25 if span is self.draft else 0.1))
            if named:
                painter.setFont(font(11))
                width = min(box.width(), painter.fontMetrics().horizontalAdvance(span.label) + 10)
                painter.fillRect(QRectF(left, 0, box.width(), 2), QColor(colour))
                paint_tag(painter, QRectF(left, 0, width, _TAG_PX), span.label, colour)
