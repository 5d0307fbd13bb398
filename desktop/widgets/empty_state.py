"""What a page shows while it has no data: what it is for, and the next step."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QTransform
from PySide6.QtWidgets import QWidget

from desktop.model.layout_files import foot_outline_mm, load_layout
from desktop.model.units import SIDES
from desktop.widgets.controls import STRETCH, Button, Label, Panel, ProgressBar, column, row
from desktop.widgets.theme import look

_TEXT_WIDTH_PX = 440


class _PairOfSoles(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(290, 300)
        self._feet = {s: (foot_outline_mm(s), load_layout("moticon", s)) for s in SIDES}

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for (side, (outline_mm, layout)), outward in zip(
                self._feet.items(), (-1, 1), strict=True
            ):
                placed = QTransform().translate(145 + 50 * outward, 285).rotate(5 * outward)
                painter.setTransform(QTransform(0, -1, -1, 0, 0, 0) * placed)
                colour = QColor(look.theme.foot(side))
                painter.setPen(QPen(colour, 2))
                colour.setAlpha(24)
                painter.setBrush(colour)
                painter.drawPolygon([QPointF(*point) for point in outline_mm.tolist()])
                colour.setAlpha(120)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour)
                for x_mm, y_mm in zip(layout.x_mm, layout.y_mm, strict=True):
                    painter.drawEllipse(QPointF(x_mm, y_mm), 4.5, 4.5)


class EmptyState(Panel):
    def __init__(self, title: str, lead: str, buttons: Sequence[Button], hint: str) -> None:
        super().__init__()
        self.buttons = {button.text(): button for button in buttons}
        self._hint = hint
        self.footer = Label(hint, "muted", wrap=True)
        self._busy = ProgressBar("Connecting", None)
        for button in buttons:
            button.setMinimumHeight(38)
        self.cancel_button = Button("Cancel", role="small")
        lead_label = Label(lead, "lead", wrap=True)
        for label in (lead_label, self.footer):
            label.setFixedWidth(_TEXT_WIDTH_PX)
        actions = row(*buttons, STRETCH)
        actions.setContentsMargins(0, 10, 0, 10)
        waiting = row(self._busy, self.cancel_button)
        heading = Label(title, "hero")
        text = column(STRETCH, heading, lead_label, actions, self.footer, waiting, STRETCH)
        self.setLayout(row(STRETCH, _PairOfSoles(), text, STRETCH, spacing=44))
        self.show_activity("")

    def show_activity(self, activity: str, hint: str = "") -> None:
        """`hint` takes the place of the usual one."""
        self._busy.setVisible(bool(activity))
        self.cancel_button.setVisible(bool(activity))
        self.footer.setText(activity or hint or self._hint)
