"""The fitted curves with their residuals, and drift over the weeks."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from desktop.analysis.calibration.curves import CellFit
from desktop.analysis.calibration.drift import DRIFTED_PCT
from desktop.model.calibrating import History
from desktop.model.calibration import curve_kpa
from desktop.model.units import Side
from desktop.widgets.theme import font, look, tinted

_WEEK_S = 7 * 86400


class _Chart(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, name: str, across: str, up: str) -> None:
        super().__init__(enableMenu=False)
        self.setAccessibleName(name)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setAntialiasing(True)
        self.setMinimumSize(160, 110)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._labels = {"bottom": across, "left": up}
        self.getAxis("left").setWidth(50)
        for place in self._labels:  # before there is a label, or pyqtgraph scales the ticks anyway
            self.getAxis(place).enableAutoSIPrefix(False)

    def _begin(self) -> None:
        theme = look.theme
        self.clear()
        self.setBackground(QColor(theme.card))
        for place, text in self._labels.items():
            axis = self.getAxis(place)
            axis.setPen(theme.faint)
            axis.setTextPen(theme.muted)
            axis.setStyle(tickFont=font(11), maxTickLevel=1)
            axis.setLabel(text, color=theme.muted, **{"font-size": "11px"})

    def _dots(self, side: Side, x: Sequence[float], y: Sequence[float], size: int = 5) -> None:
        symbol = "o" if side == "left" else "s"
        brush = tinted(look.theme.foot(side), 0.8)
        self.addItem(pg.ScatterPlotItem(x, y, size=size, pen=None, brush=brush, symbol=symbol))

    def _levels(self, *levels: float) -> None:
        for level in levels:
            style = Qt.PenStyle.DashLine if level else Qt.PenStyle.SolidLine
            self.addItem(pg.InfiniteLine(level, 0, pg.mkPen(look.theme.faint, style=style)))


class CurveChart(_Chart):
    def __init__(self, capacitive: bool) -> None:
        quantity = "Capacitance" if capacitive else "Conductance"
        super().__init__("Fitted curves", f"{quantity}, relative", "kPa")

    def show_fits(self, fits: Mapping[Side, Sequence[CellFit]]) -> None:
        self._begin()
        top_signal, top_kpa = 0.1, 100.0
        for side, own in fits.items():
            if not own:
                continue
            signal = np.outer([fit.signal.max() for fit in own], np.linspace(0, 1.03, 24))
            kpa = curve_kpa(signal, np.array([fit.curve for fit in own])[:, None])
            top_signal, top_kpa = max(top_signal, signal.max()), max(top_kpa, kpa.max())
            kpa[:, -1] = np.nan  # parts one cell's line from the next
            pen = pg.mkPen(tinted(look.theme.foot(side), 0.45))
            self.addItem(pg.PlotCurveItem(signal.ravel(), kpa.ravel(), pen=pen, connect="finite"))
            self._dots(side, [s for f in own for s in f.signal], [p for f in own for p in f.kpa])
        self.setRange(xRange=(0, top_signal), yRange=(0, top_kpa))


class ResidualChart(_Chart):
    def __init__(self) -> None:
        super().__init__("Residuals", "Load, kPa", "Residual, %")

    def show_fits(self, fits: Mapping[Side, Sequence[CellFit]]) -> None:
        self._begin()
        self._levels(0)
        everyone = [fit for own in fits.values() for fit in own]
        for side, own in fits.items():
            self._dots(
                side, [p for f in own for p in f.kpa], [r for f in own for r in f.residuals_pct]
            )
        reach = max([2.0, *(1.2 * fit.worst_pct for fit in everyone)])
        top_kpa = max([100.0, *(1.03 * fit.kpa.max() for fit in everyone)])
        self.setRange(xRange=(0, top_kpa), yRange=(-reach, reach))


class DriftChart(_Chart):
    def __init__(self) -> None:
        super().__init__("Drift of the reference weight", "Weeks from today", "Drift, %")

    def show_histories(self, histories: Mapping[Side, History], unix_s: float) -> None:
        self._begin()
        self._levels(-DRIFTED_PCT, 0, DRIFTED_PCT)
        first, reach = -4.0, 2 * DRIFTED_PCT
        for side, history in histories.items():
            weeks = [(check.unix_s - unix_s) / _WEEK_S for check in history.checks]
            drifts_pct = [check.drift_pct for check in history.checks]
            self._dots(side, weeks, drifts_pct, size=9)
            first, reach = min([first, *weeks]), max([reach, *map(abs, drifts_pct)])
        self.setRange(xRange=(first - 0.1, 0.1), yRange=(-1.1 * reach, 1.1 * reach))
