"""What the pedobarography's pages are built from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from desktop.analysis.drawing.scales import round_up
from desktop.analysis.pedobarography.measures import Measure
from desktop.analysis.pedobarography.results import STANCE_PCT, Curve, FootPressure, Pedobarography
from desktop.model.units import Floats, PressureUnits, Side
from desktop.widgets.controls import row
from desktop.widgets.figures.chart import Layer
from desktop.widgets.figures.grid import Grid
from desktop.widgets.pressure.sole_picture import Picture, Scales, SolePicture
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import UNKNOWN, number_text, sentence

STANCE = "% of stance"


class Page(QWidget):
    needs: tuple[str, ...] = ()  # it has something to show if a foot has any of these
    concerns: tuple[str, ...] = ()  # it says why any of these is withheld

    def show_result(self, result: Pedobarography) -> None:
        raise NotImplementedError


def main_units(feet: Iterable[FootPressure]) -> PressureUnits:
    return "kPa" if any(foot.pressure_units == "kPa" for foot in feet) else "relative"


def why(feet: Iterable[FootPressure], name: str) -> str:
    return next((f"{sentence(f.unavailable[name])}." for f in feet if name in f.unavailable), "")


def figure_text(
    measure: Measure, foot: FootPressure, units: PressureUnits, *values: float | None
) -> str:
    """A mean and its SD, in a table whose pressures are in `units`."""
    own = measure.for_units(foot.pressure_units)
    text = " ± ".join(number_text(value, own.decimals) for value in values if value is not None)
    return text + " rel." * (own != measure.for_units(units)) if text else UNKNOWN


def with_band(side: Side, curve: Curve) -> list[Layer]:
    edges = np.r_[curve.mean + curve.sd, (curve.mean - curve.sd)[::-1]]
    band = Layer("band", side, np.r_[STANCE_PCT, STANCE_PCT[::-1]], edges)
    return [band, Layer("line", side, STANCE_PCT, curve.mean)]


def picture_of(
    foot: FootPressure, values: Floats | None, measure: Measure, caption: str
) -> Picture:
    units = measure.for_units(foot.pressure_units).unit.replace("relative·", "rel.·")
    return Picture(foot.side, caption, foot.layout, values, units=units)


def on_one_scale(pictures: Sequence[Picture]) -> list[Picture]:
    """Those in the same units share a top."""
    tops: dict[tuple[str, bool], float] = {}
    for each in (each for each in pictures if each.values is not None):
        top = float(np.fmax.reduce(np.abs(np.asarray(each.values)), initial=0))
        tops[each.units, each.signed] = max(top, tops.get((each.units, each.signed), 0))
    return [replace(p, top=round_up(tops.get((p.units, p.signed)) or 1)) for p in pictures]


class Soles(QWidget):
    """Pictures in a row, with their colour scale."""

    def __init__(self, most: int, gap_after: int = 0) -> None:
        super().__init__()
        self.pictures, self._scales = [SolePicture() for _ in range(most)], Scales()
        layout = row(*self.pictures, self._scales, spacing=2)
        if gap_after:
            layout.insertSpacing(gap_after, 32)
        self.setLayout(layout)

    def show_pictures(self, pictures: Sequence[Picture]) -> None:
        pictures = on_one_scale(pictures)
        for index, widget in enumerate(self.pictures):
            widget.setVisible(index < len(pictures))
            if index < len(pictures):
                widget.show_picture(pictures[index])
        self._scales.show_for(pictures)


class MeasureGrid(Grid):
    """Pointing at a row gives its definition."""

    def __init__(self, name: str, name_px: int = 170) -> None:
        super().__init__(name)
        self._name_px = name_px
        self.tips: Sequence[str] = ()

    def show_defined(
        self, heads: Sequence[str], rows: Sequence[Sequence[str]], tips: Sequence[str]
    ) -> None:
        self.tips = tips
        self.show_rows(heads, rows)
        self.fix_width(0, self._name_px)

    def show_measures(
        self,
        feet: Sequence[FootPressure],
        measures: Mapping[str, Measure],
        values: Callable[[FootPressure, str], tuple[float | None, ...]],
    ) -> None:
        """A column for each foot, and a row for each measure that any has."""
        units, rows, tips = main_units(feet), [], []
        for name, measure in measures.items():
            cells = [figure_text(measure, foot, units, *values(foot, name)) for foot in feet]
            if set(cells) != {UNKNOWN}:
                rows.append([measure.for_units(units).title, *cells])
                tips.append(measure.definition)
        self.show_defined(["", *(foot.side.title() for foot in feet)], rows, tips)

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            at = self.indexAt(event.pos()).row()
            QToolTip.showText(event.globalPos(), self.tips[at] if at >= 0 else "", self)
            return True
        return super().viewportEvent(event)


def mean_and_sd(foot: FootPressure, name: str) -> tuple[float | None, ...]:
    spread = foot.measures.get(name)
    return (spread.mean, spread.sd) if spread else ()


Share = tuple[float, Side, float, str]  # per cent, whose colour, its strength, and its name


class ShareBars(QWidget):
    """Named bars, each divided into shares of 100 %."""

    _ROW_PX, _NAME_PX = 30, 66

    def __init__(self) -> None:
        super().__init__()
        self.show_bars({})

    def show_bars(self, bars: Mapping[str, Sequence[Share] | str]) -> None:
        """A text stands in for a bar that is withheld."""
        self.bars = bars
        self.setFixedHeight(self._ROW_PX * len(bars))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, middle = look.theme, Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(font(12))
            for number, (name, shares) in enumerate(self.bars.items()):
                line = QRectF(0, number * self._ROW_PX + 3, self.width(), self._ROW_PX - 6)
                painter.setPen(QColor(theme.text))
                painter.drawText(line, middle, name)
                line.setLeft(self._NAME_PX)
                if isinstance(shares, str):
                    painter.setPen(QColor(theme.muted))
                    painter.drawText(line, middle, shares)
                else:
                    self._paint_shares(painter, line, shares)

    def _paint_shares(self, painter: QPainter, line: QRectF, shares: Sequence[Share]) -> None:
        left = line.left()
        for percent, side, strength, name in shares:
            box = QRectF(left, line.top(), line.width() * percent / 100, line.height())
            left = box.right()
            if box.width() < 3:
                continue
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(tinted(look.theme.foot(side), strength))
            painter.drawRoundedRect(box.adjusted(0, 0, -2, 0), 4, 4)
            painter.setPen(QColor(look.theme.text))
            texts = f"{name} {percent:.0f} %", f"{percent:.0f} %", f"{percent:.0f}"
            fitting = (
                t for t in texts if painter.fontMetrics().horizontalAdvance(t) < box.width() - 6
            )
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, next(fitting, ""))
