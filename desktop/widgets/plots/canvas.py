"""A plot's axis and curves, and the time ruler under the stack."""

from PySide6.QtCore import QEvent, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.analysis.drawing.scales import clock_ticks, round_ticks
from desktop.widgets.controls import clock_text
from desktop.widgets.paint_hold import hold_paint, put_off
from desktop.widgets.plots.trace_item import Drawing, Frame, TraceItem
from desktop.widgets.theme import font, look

_AXIS_PX = 44
_RIGHT_PX = 22
_FIGURE_PX = 12
_WHEEL_NOTCH = 120
_PAN_A_NOTCH = 0.125
_LEAST_DRAG_PX = 5
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def _tick_text(value: float) -> str:
    """Short enough for the axis."""
    return (f"{value:g}" if abs(value) < 1e4 else f"{value / 1000:g}k").replace("-", "−")


class Canvas(QWidget):
    """One plot's value axis and curves.

    Neither is in a pyqtgraph scene: each scene would repaint and flush the window by itself.
    """

    pointed = Signal(float)  # the time under a click or a drag
    dragged = Signal(float, float, bool)  # from and to which time, and whether it is let go
    zoomed = Signal(int)  # whole wheel notches, positive to look closer
    wheeled = Signal(float, float)  # any part of a notch, and the pointer's share of the width
    panned = Signal(float)  # in widths, positive to look at later times

    def __init__(self) -> None:
        super().__init__()
        self.curves = TraceItem()
        self._frame: Frame | None = None
        self._drawing: Drawing | None = None
        self._under_curves = QRect()
        self._wheel = 0
        self._held_px = self._pressed_px = 0.0
        self._pressed_s: float | None = None
        self._dragged_s: float | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        look.changed.connect(self.update)
        self.setMinimumHeight(36)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)

    def show_frame(self, frame: Frame, drawing: Drawing) -> None:
        # Marks may reach into the margin; bare curves cover their rectangle and no more.
        bare = self._frame is not None and not (self._frame.marked or frame.marked)
        bare &= drawing == self._drawing
        self._frame, self._drawing = frame, drawing
        self.curves.show_frame(frame, drawing)
        self.update(self._under_curves if bare else self.rect())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self._frame is None or event.rect() != self._under_curves:
                painter.fillRect(event.rect(), QColor(look.theme.card))
                if self._drawing:
                    self._paint_axis(painter, self._drawing)
            painter.translate(self.curves.area.topLeft())
            self.curves.paint(painter, lambda: put_off(self))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._under_curves = self.rect().adjusted(_AXIS_PX, 5, -_RIGHT_PX, -5)
        self.curves.area = QRectF(self._under_curves)
        hold_paint(self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held_px = self._pressed_px = event.position().x()
        self._pressed_s = self._dragged_s = None
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x_px, buttons = event.position().x(), Qt.MouseButton
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if self._frame and event.buttons() & buttons.LeftButton and not shifted:
            time_s = self._frame.end_s - (1 - self._share(x_px)) * self._frame.window_s
            if self._pressed_s is None:
                self._pressed_s = time_s
            elif self._dragged_s is not None or abs(x_px - self._pressed_px) >= _LEAST_DRAG_PX:
                self._dragged_s = time_s
                self.dragged.emit(self._pressed_s, time_s, False)
            self.pointed.emit(time_s)
        elif event.buttons() and x_px != self._held_px:
            self.panned.emit((self._held_px - x_px) / self.curves.area.width())
        self._held_px = x_px

    def mouseReleaseEvent(self, event: QEvent) -> None:
        if self._dragged_s is not None:
            self.dragged.emit(self._pressed_s, self._dragged_s, True)
        self._pressed_s = self._dragged_s = None
        event.accept()

    def wheelEvent(self, event: QWheelEvent) -> None:
        sideways, along = event.angleDelta().x(), event.angleDelta().y()
        if abs(sideways) > abs(along) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.panned.emit(-_PAN_A_NOTCH * (sideways or along) / _WHEEL_NOTCH)
            return
        self.wheeled.emit(along / _WHEEL_NOTCH, self._share(event.position().x()))
        self._wheel += along
        if notches := int(self._wheel / _WHEEL_NOTCH):
            self._wheel = 0
            self.zoomed.emit(notches)

    def _paint_axis(self, painter: QPainter, drawing: Drawing) -> None:
        """Where the figures would touch, every other one is left out."""
        area, values = self.curves.area, list(drawing.grid)
        px_per_unit = area.height() / (drawing.high - drawing.low)
        if len(values) > 2 and (values[1] - values[0]) * px_per_unit < _FIGURE_PX:
            first = values.index(min(values, key=abs)) % 2 if len(values) > 3 else 0  # 0, if room
            values = values[first::2]
        painter.setFont(font(11))
        painter.setPen(QColor(look.theme.muted))
        for value in values:
            y_px = area.top() + (drawing.high - value) * px_per_unit
            painter.drawText(QRectF(0, y_px - 8, _AXIS_PX - 10, 16), _RIGHT, _tick_text(value))

    def _share(self, x_px: float) -> float:
        return float(min(max((x_px - _AXIS_PX) / self.curves.area.width(), 0), 1))


class Ruler(QWidget):
    """The time axis that all plots share: seconds before now, or the time into a recording."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(24)
        self._range_s: tuple[float, float] | None = None

    def show_range(self, start_s: float, end_s: float) -> None:
        if (start_s, end_s) != self._range_s:
            self._range_s = start_s, end_s
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._range_s is None:
            return
        (start_s, end_s), width_px = self._range_s, self.width() - _AXIS_PX - _RIGHT_PX
        with QPainter(self) as painter:
            painter.setFont(font(11))
            painter.setPen(QColor(look.theme.muted))
            faint = QColor(look.theme.faint)
            painter.fillRect(_AXIS_PX, 2, width_px, 1, faint)
            for time_s, text in self._ticks(start_s, end_s).items():
                x_px = _AXIS_PX + round((time_s - start_s) / (end_s - start_s) * (width_px - 1))
                painter.fillRect(x_px, 2, 1, 5, faint)
                text_px = painter.fontMetrics().horizontalAdvance(text)
                painter.drawText(min(x_px - text_px // 2, self.width() - text_px), 20, text)

    def _ticks(self, start_s: float, end_s: float) -> dict[float, str]:
        if end_s - start_s > 300:
            ticks = clock_ticks(start_s, end_s, max(self.width() // 110, 2))
        else:
            apart_px = 75 if end_s < 3600 else 110
            ticks = round_ticks(start_s, end_s, max(self.width() // apart_px, 2))
        if end_s <= 0:
            return {tick: f"−{-tick:g} s" if tick else "0 s" for tick in ticks}
        decimals = next((n for n in range(3) if all(round(t, n) == t for t in ticks)), 3)
        return {tick: clock_text(tick, decimals) for tick in ticks}
