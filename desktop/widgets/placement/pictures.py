"""The steps of a placement, drawn: the correlation matrix, and the tree and clusters on a sole."""

from typing import Literal

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.placement.results import Placement
from desktop.model.regions import REGIONS, cell_regions
from desktop.model.units import Ints
from desktop.widgets.plots.sole_drawing import INK, paint_scale, signed_scale
from desktop.widgets.pressure.sole_picture import Picture, SolePicture
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import number_text

Step = Literal["tree", "clusters", "variance", "sensors"]
# Neighbours along the foot lie far apart in hue; the second eight are paler.
_HUES_DEG = (185, 28, 265, 105, 340, 215, 52, 300)
_SENSOR_PX, _PICK_PX = 8.0, 12
_NAMES_PX, _BAR_PX, _BOTTOM_PX = 36, 42, 18
_CENTRED = Qt.AlignmentFlag.AlignCenter


def cluster_colour(cluster: int) -> QColor:
    paler, hue = divmod(int(cluster), len(_HUES_DEG))
    return QColor.fromHslF(_HUES_DEG[hue] / 360, 0.62, 0.76 if paler else 0.56)


class StepPicture(SolePicture):
    def __init__(self, step: Step) -> None:
        super().__init__()
        self._step, self._count = step, 0
        self._placement: Placement | None = None

    def show_placement(self, placement: Placement, count: int) -> None:
        grid, self._count = placement.grid, count
        if placement is not self._placement:
            self._placement = placement
            values = placement.variance if self._step == "variance" else None
            units = "kPa²" if placement.units == "kPa" else "relative²"
            top = float(placement.variance.max())
            self.show_picture(Picture(grid.side, "", grid, values, top, units))
            self.setAccessibleName(f"The {self._step} on the sole")
        self.update()

    def places(self) -> list[QPointF]:
        assert self._placement
        grid, to_pixels = self._placement.grid, self.to_pixels()
        pairs = zip(grid.x_mm.tolist(), grid.y_mm.tolist(), strict=True)
        return [to_pixels.map(QPointF(*pair)) for pair in pairs]

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self._placement is None or self._step == "variance":
            return
        placement, places = self._placement, self.places()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._step == "sensors":
                self._paint_sensors(painter, placement, places)
            else:
                self._paint_tree(painter, placement, places)

    def _paint_tree(self, painter: QPainter, placement: Placement, places: list[QPointF]) -> None:
        theme, choice, pruned = look.theme, placement.choices[self._count], self._step == "clusters"
        pitch_px = abs(self.to_pixels().m12()) * float(np.sqrt(np.median(placement.grid.area_mm2)))
        for start, end in (placement.tree[choice.kept] if pruned else placement.tree).tolist():
            strength = max(float(placement.correlation[start, end]), 0) ** 4
            colour = cluster_colour(choice.clusters[start]) if pruned else QColor(theme.accent)
            painter.setPen(QPen(colour, 1.4 if pruned else 0.5 + 0.16 * pitch_px * strength))
            painter.drawLine(QLineF(places[start], places[end]))
        painter.setPen(Qt.PenStyle.NoPen)
        for place, cluster in zip(places, choice.clusters.tolist(), strict=True):
            coloured = pruned and cluster >= 0
            plain = QColor(theme.text if cluster >= 0 else theme.faint)
            painter.setBrush(cluster_colour(cluster) if coloured else plain)
            radius_px = pitch_px * (0.3 if coloured else 0.14)
            painter.drawEllipse(place, radius_px, radius_px)

    def _paint_sensors(
        self, painter: QPainter, placement: Placement, places: list[QPointF]
    ) -> None:
        choice, theme = placement.choices[self._count], look.theme
        painter.setPen(QPen(tinted(theme.muted, 0.9), 1.2))
        for cell in choice.even.cells:
            radius_px = _SENSOR_PX + 2.5 if cell in choice.chosen.cells else _SENSOR_PX / 2
            painter.drawEllipse(places[cell], radius_px, radius_px)
        painter.setFont(font(10, bold=True))
        for index, cell in enumerate(choice.chosen.cells):
            disc = QRectF(-_SENSOR_PX, -_SENSOR_PX, 2 * _SENSOR_PX, 2 * _SENSOR_PX)
            disc.moveCenter(places[cell])
            painter.setPen(QPen(QColor(theme.text), 1))
            painter.setBrush(cluster_colour(index))
            painter.drawEllipse(disc)
            painter.setPen(QColor(INK))
            painter.drawText(disc, _CENTRED, str(index + 1))

    def reading_at(self, position: QPointF) -> str:
        if self._placement is None or self._step == "variance":
            return super().reading_at(position)
        choice, places = self._placement.choices[self._count], self.places()
        cells = choice.chosen.cells.tolist() if self._step == "sensors" else range(len(places))
        away_px, cell = min((QLineF(places[cell], position).length(), cell) for cell in cells)
        if away_px > _PICK_PX:
            return ""
        (at,), cluster = self._placement.sensors(np.array([cell])), choice.clusters[cell]
        way = "medial" if at.medial_mm >= 0 else "lateral"
        role = f"cluster {cluster + 1}" if cluster >= 0 else "never changes"
        where = f"{at.x_mm:.0f} mm from the heel, {abs(at.medial_mm):.0f} mm {way}"
        return f"Cell {cell + 1}, {role}: {where}"


class CorrelationMatrix(QWidget):
    """The cells run from heel to toe, from the top left."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(170, 120)
        self.setAccessibleName("Correlation between the cells")
        self._placement: Placement | None = None
        self._order: Ints = np.empty(0, int)

    def show_placement(self, placement: Placement) -> None:
        self._placement, grid = placement, placement.grid
        self._order = order = np.lexsort((-grid.medial_mm, grid.x_mm))
        values = placement.correlation[np.ix_(order, order)]
        rgba = signed_scale()[np.rint(127.5 * (np.nan_to_num(values) + 1)).astype(int)]
        rgba[np.isnan(values)] = 0
        self._image = QImage(
            rgba.data, len(order), len(order), QImage.Format.Format_RGBA8888
        ).copy()
        self.update()

    @property
    def square(self) -> QRectF:
        side_px = min(self.width() - _NAMES_PX - _BAR_PX, self.height() - _BOTTOM_PX)
        return QRectF((self.width() + _NAMES_PX - _BAR_PX - side_px) / 2, 0, side_px, side_px)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._placement is None:
            return
        square, regions = self.square, cell_regions(self._placement.grid)[self._order]
        with QPainter(self) as painter:
            painter.fillRect(square, QColor(look.theme.faint))
            painter.drawImage(square, self._image)
            painter.setFont(font(11))
            painter.setPen(QColor(look.theme.muted))
            for region in np.unique(regions):
                at_px = (np.flatnonzero(regions == region).mean() + 0.5) / len(regions)
                at_px *= square.width()
                left = QRectF(square.left() - _NAMES_PX, at_px - 8, _NAMES_PX - 4, 16)
                below = QRectF(square.left() + at_px - 20, square.bottom() + 2, 40, 16)
                painter.drawText(left, Qt.AlignmentFlag.AlignRight, REGIONS[region])
                painter.drawText(below, _CENTRED, REGIONS[region])
            bar = QRectF(square.right() + 10, 8, 9, square.height() - 16)
            paint_scale(painter, bar, signed_scale(), {0: "−1", 0.5: "0", 1: "1"})

    def reading_at(self, position: QPointF) -> str:
        square, cells = self.square, len(self._order)
        if self._placement is None or not square.contains(position):
            return ""
        at = (position - square.topLeft()) * (cells / square.width())
        first, second = (self._order[min(int(each), cells - 1)] for each in (at.y(), at.x()))
        value = number_text(self._placement.correlation[first, second], 2)
        return f"Cells {first + 1} and {second + 1}: {value}"

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
            return super().event(event)
        QToolTip.showText(event.globalPos(), self.reading_at(QPointF(event.pos())), self)
        return True
