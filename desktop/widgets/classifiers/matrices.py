"""A square of cells with a label for each row and column: confusions, or DTW histograms."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.analysis.classification.ranking import ChannelRank
from desktop.analysis.drawing.scales import round_ticks
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import number_text

_Align = Qt.AlignmentFlag
_HEAD_PX, _WIDEST_NAME_PX, _GAP_PX = 38, 110, 2


def _write(painter: QPainter, box: QRectF, text: str, align: _Align = _Align.AlignCenter) -> None:
    fitting = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, align, fitting)


class _Matrix(QWidget):
    across = down = ""
    tallest_px = 10_000

    def __init__(self) -> None:
        super().__init__()
        self.labels: Sequence[str] = ()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(220, 150)

    def paint_cell(self, painter: QPainter, box: QRectF, row: int, column: int) -> None:
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent) -> None:
        if not (count := len(self.labels)):
            return
        theme, right = look.theme, _Align.AlignRight | _Align.AlignVCenter
        with QPainter(self) as painter:
            painter.setFont(font(12))
            names_px = map(painter.fontMetrics().horizontalAdvance, (*self.labels, self.down))
            left = min(max(names_px), _WIDEST_NAME_PX) + 10
            width = (self.width() - left) / count
            height = min((self.height() - _HEAD_PX) / count, self.tallest_px)
            painter.setPen(QColor(theme.muted))
            _write(painter, QRectF(left, 0, width * count, 18), self.across)
            _write(painter, QRectF(0, 18, left - 8, 18), self.down, right)
            painter.setPen(QColor(theme.text))
            for at, label in enumerate(self.labels):
                _write(painter, QRectF(left + at * width, 18, width, 18), label)
                _write(painter, QRectF(0, _HEAD_PX + at * height, left - 8, height), label, right)
            for row, column in np.ndindex(count, count):
                box = QRectF(left + column * width, _HEAD_PX + row * height, width, height)
                self.paint_cell(painter, box.adjusted(0, 0, -_GAP_PX, -_GAP_PX), row, column)


class Confusion(_Matrix):
    across, down, tallest_px = "The model said", "Labelled", 120

    def show_counts(self, labels: Sequence[str], counts: Sequence[Sequence[int]]) -> None:
        self.labels, self.counts = labels, counts
        self.setAccessibleName("Confusion matrix")
        self.setAccessibleDescription(
            "; ".join(f"{label}: {list(row)}" for label, row in zip(labels, counts, strict=True))
        )
        self.update()

    def paint_cell(self, painter: QPainter, box: QRectF, row: int, column: int) -> None:
        theme, count = look.theme, self.counts[row][column]
        share = count / max(sum(self.counts[row]), 1)
        painter.fillRect(box, QColor(theme.sunken))
        painter.fillRect(box, tinted(theme.accent if row == column else theme.danger, share))
        painter.setPen(QColor(theme.card if share > 0.6 else theme.text))
        roomy = box.height() > 44
        painter.setFont(font(17 if roomy else 11, bold=True))
        _write(painter, box.translated(0, -8 * roomy), f"{count:,}")
        if roomy:
            painter.setFont(font(11))
            _write(painter, box.translated(0, 12), f"{100 * share:.0f} %")


class Histograms(_Matrix):
    """All on one scale of distance; each is as tall as its own fullest bin."""

    across = "DTW distance from each label to each"

    def show_rank(self, labels: Sequence[str], rank: ChannelRank) -> None:
        self.labels, self.rank = labels, rank
        self.setAccessibleName("Histograms of DTW distances")
        self.update()

    def paint_cell(self, painter: QPainter, box: QRectF, row: int, column: int) -> None:
        theme, edges = look.theme, self.rank.edges
        counts, mean = self.rank.counts[row, column], float(self.rank.means[row, column])
        painter.fillRect(box, QColor(theme.stripe))
        area = box.adjusted(12, 22, -12, -18)

        def x_of(distance: float) -> float:
            share = (distance - edges[0]) / max(edges[-1] - edges[0], 1e-12)
            return float(area.left() + area.width() * share)

        colour = QColor(theme.accent if row == column else theme.virtual)
        for low, high, count in zip(edges, edges[1:], counts.tolist(), strict=False):
            height = area.height() * count / max(counts.max(), 1)
            width = max(x_of(high) - x_of(low) - 1, 1)
            painter.fillRect(QRectF(x_of(low), area.bottom() - height, width, height), colour)
        painter.fillRect(QRectF(area.left(), area.bottom(), area.width(), 1), QColor(theme.faint))
        painter.setFont(font(11))
        painter.setPen(QColor(theme.muted))
        for tick in round_ticks(edges[0], edges[-1], max(int(area.width() / 50), 2)):
            _write(painter, QRectF(x_of(tick) - 20, area.bottom() + 2, 40, 14), f"{tick:g}")
        if np.isfinite(mean):
            painter.fillRect(QRectF(x_of(mean), area.top(), 1, area.height()), QColor(theme.text))
        painter.setPen(QColor(theme.text))
        kind = "Within" if row == column else "Between"
        painter.drawText(box.topLeft() + QPointF(8, 15), f"{kind}: mean {number_text(mean, 2)}")
