"""Small building blocks that every view shares. All their text is plain, never markup."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QAbstractScrollArea,
    QBoxLayout,
    QButtonGroup,
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from desktop.model.units import Side
from desktop.portable import key_names
from desktop.widgets.icons import icon
from desktop.widgets.theme import look
from desktop.widgets.wording import UNKNOWN, signed

GAP_PX = 10
_ICON_PX = 16
STRETCH = None  # in `row` and `column`: the space that is left
Fact = str | tuple[str, str]  # a text, perhaps with its role


def set_role(widget: QWidget, role: str) -> None:
    """Choose the widget's style from the stylesheet."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()


def set_plain_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>" if text else "")


def row(*items: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _fill(QHBoxLayout(), items, spacing, margin)


def column(*items: QWidget | QLayout | None, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _fill(QVBoxLayout(), items, spacing, margin)


def evenly(*widgets: QWidget) -> QBoxLayout:
    """Side by side, in equal widths."""
    line = row(spacing=GAP_PX)
    for widget in widgets:
        line.addWidget(widget, 1)
    return line


def _fill(
    box: QBoxLayout, items: tuple[QWidget | QLayout | None, ...], spacing: int, margin: int
) -> QBoxLayout:
    box.setSpacing(spacing)
    box.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item)
        else:
            box.addWidget(item)
    return box


def scrolling(layout: QLayout) -> QScrollArea:
    """Scrolls up and down when there is too little room, and is otherwise invisible."""
    content, area = QWidget(), QScrollArea(widgetResizable=True)
    content.setLayout(layout)
    area.setWidget(content)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    content.setAutoFillBackground(False)
    return area


class Panel(QFrame):
    def __init__(self, role: str = "card", layout: QLayout | None = None) -> None:
        super().__init__()
        self.setProperty("role", role)
        if layout is not None:
            self.setLayout(layout)


class Label(QLabel):
    def __init__(self, text: str = "", role: str = "", wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        self.setText(text)

    def show_text(self, text: str, role: str | None = None) -> None:
        self.setText(text)
        if role is not None and role != self.property("role"):
            set_role(self, role)
            self.changeEvent(QEvent(QEvent.Type.StyleChange))  # or it keeps its old padding


class Remark(Label):
    """Wrapped, and hidden while it has nothing to say. Give it a parent before a text."""

    def __init__(self, role: str) -> None:
        super().__init__("", role, wrap=True)

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setVisible(bool(text))


class ElidedLabel(Label):
    """One line that gives way when there is no room; the tooltip has the whole of it."""

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            set_plain_tip(self, text)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class Button(QPushButton):
    """Takes the focus from Tab only, so that Space after a click never presses it again."""

    def __init__(
        self,
        text: str = "",
        on_click: Callable[[], object] | None = None,
        *,
        role: str = "",
        icon_name: str = "",
        tip: str = "",
    ) -> None:
        super().__init__(text)
        self.setProperty("role", role)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAutoDefault(False)
        self.setToolTip(key_names(tip))
        self.setAccessibleName(text or tip)
        self._icon_name = icon_name
        self._tint_icon()
        look.changed.connect(self._tint_icon)
        if on_click is not None:
            self.clicked.connect(lambda: on_click())

    def present(self, text: str, icon_name: str) -> None:
        if (text, icon_name) != (self.text(), self._icon_name):
            self.setText(text)
            self.setAccessibleName(text or self.toolTip())
            self._icon_name = icon_name
            self._tint_icon()

    def allow(self, unless: str, tip: str = "") -> None:
        """Enabled, unless there is a reason, which is then its tooltip."""
        self.setEnabled(not unless)
        self.setToolTip(unless or key_names(tip))

    def _tint_icon(self) -> None:
        if self._icon_name:
            colours = {"record": "white", "primary": look.theme.on_accent}
            colour = colours.get(self.property("role"), look.theme.text)
            aspect = 1.25 if self.text() else 1.0
            self.setIconSize(QSize(round(_ICON_PX * aspect), _ICON_PX))
            self.setIcon(icon(self._icon_name, colour, look.theme.faint, aspect))


def choice(name: str, options: Mapping[Any, str]) -> QComboBox:
    """A drop-down list of values, each with its words. It begins with none chosen."""
    box = QComboBox(placeholderText="Choose…", maxVisibleItems=20)
    box.setAccessibleName(name)
    for value, text in options.items():
        box.addItem(text, value)
    return box


def typed_or_chosen() -> QComboBox:
    box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setCompleter(None)  # type: ignore[arg-type]  # or COM1 would be completed to COM10
    return box


class Message(Panel):
    """A few words in the middle, where there is nothing else to show."""

    def __init__(
        self, headline: str = "", explanation: str = "", *below: QLayout, role: str = "card"
    ) -> None:
        super().__init__(role)
        self.headline = Label(headline, "brand")
        self.explanation = Label(explanation, "lead", wrap=True)
        for label in (self.headline, self.explanation):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(STRETCH, self.headline, self.explanation, *below, STRETCH, margin=60))

    def say(self, headline: str, explanation: str) -> None:
        self.headline.setText(headline)
        self.explanation.setText(explanation)


def paint_when_empty(view: QAbstractScrollArea, text: str) -> None:
    with QPainter(view.viewport()) as painter:
        painter.setPen(QColor(look.theme.muted))
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(view.viewport().rect(), flags, text)


class Segments(Panel):
    """A choice of one among a few, all in sight."""

    chosen = Signal(object)

    def __init__(
        self, name: str, options: Mapping[str, object], current: object, role: str = "segment"
    ) -> None:
        super().__init__(f"{role}s")
        self.setAccessibleName(name)
        self.values = list(options.values())
        self.buttons = {text: Button(text, role=role, tip=name) for text in options}
        self._group = QButtonGroup(self)
        for index, button in enumerate(self.buttons.values()):
            button.setCheckable(True)
            self._group.addButton(button, index)
        self.setLayout(row(*self.buttons.values(), spacing=0, margin=2))
        self.select(current)
        self._group.idClicked.connect(self._announce)

    def select(self, value: object) -> None:
        if value in self.values:
            self._group.button(self.values.index(value)).setChecked(True)

    def _announce(self, index: int) -> None:
        self.chosen.emit(self.values[index])


class Facts(QWidget):
    """Names on the left, their values on the right."""

    def __init__(self, names: Sequence[str], spacing: int = 3) -> None:
        super().__init__()
        self.names = {name: Label(name, "muted") for name in names}
        self.values = {name: ElidedLabel(UNKNOWN, "value") for name in names}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(spacing)
        grid.setColumnStretch(1, 1)
        for index, (name, value) in enumerate(self.values.items()):
            value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            grid.addWidget(self.names[name], index, 0)
            grid.addWidget(value, index, 1)

    def show_facts(self, facts: Mapping[str, Fact]) -> None:
        for name, label in self.values.items():
            fact = facts.get(name, UNKNOWN)
            label.show_text(*((fact, "value") if isinstance(fact, str) else fact))


class Rule(Panel):
    """A thin line between two parts."""

    def __init__(self) -> None:
        super().__init__("line")
        self.setFixedHeight(1)


class ProgressBar(QProgressBar):
    _STEPS = 1000

    def __init__(self, name: str, share: float | None = 0.0) -> None:
        super().__init__(textVisible=False)
        self.setAccessibleName(name)
        self.show_share(share)

    def show_share(self, share: float | None) -> None:
        """With None, only that work is going on."""
        self.setUpdatesEnabled(False)  # or Qt paints at once, with all else that is due
        self.setRange(0, 0 if share is None else self._STEPS)
        self.setValue(int(self._STEPS * (share or 0)))
        self.setUpdatesEnabled(True)


class Meter(QWidget):
    """A level, in a foot's colour or the accent."""

    def __init__(self, side: Side | None = None) -> None:
        super().__init__()
        self._side, self._share, self._alarming = side, 0.0, False
        self.setFixedHeight(6)

    def show_share(self, share: float, alarming: bool = False) -> None:
        if (round(share, 3), alarming) != (self._share, self._alarming):
            self._share, self._alarming = round(share, 3), alarming
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = look.theme
        calm = theme.foot(self._side) if self._side else theme.accent
        levels = (1.0, theme.border), (self._share, theme.danger if self._alarming else calm)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            for share, colour in levels:
                if share > 0:
                    painter.setBrush(QColor(colour))
                    painter.drawRoundedRect(QRectF(0, 0, max(share * self.width(), 4), 6), 3, 3)


class Slider(QWidget):
    """A number chosen in steps, with its name and its reading."""

    changed = Signal()

    def __init__(
        self,
        name: str,
        reading: str,
        low: float,
        high: float,
        step: float,
        value: float,
        inline: bool = False,
    ) -> None:
        """`reading` is a format for the value."""
        super().__init__()
        self._format, self._step = reading, step
        self._reading = Label("", "heading" if inline else "title")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(name)
        self.slider.setRange(round(low / step), round(high / step))
        self.slider.valueChanged.connect(self._moved)
        self.set_value(value)
        self._moved()
        label = Label(name)
        if inline:
            label.setFixedWidth(96)
            self._reading.setFixedWidth(88)
            self._reading.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.setLayout(row(label, self.slider, self._reading))
        else:
            self.setLayout(column(row(label, STRETCH, self._reading), self.slider, spacing=2))

    @property
    def value(self) -> float:
        return round(self.slider.value() * self._step, 6)

    def set_value(self, value: float) -> None:
        self.slider.setValue(round(value / self._step))

    def _moved(self) -> None:
        self._reading.setText(signed(self._format.format(self.value)))
        self.changed.emit()


def clock_text(seconds: float, decimals: int = 0) -> str:
    """m:ss, or h:mm:ss from an hour on; never rounded up."""
    units = int(max(seconds, 0) * 10**decimals + 1e-6)
    whole, fraction = divmod(units, 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def numbered(number: int, content: QWidget | QLayout) -> QBoxLayout:
    """One step of several."""
    badge = Label(str(number), "number")
    badge.setFixedSize(22, 22)
    badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
    line = row(badge, content, spacing=10)
    line.setAlignment(badge, Qt.AlignmentFlag.AlignTop)
    line.setStretch(1, 1)
    return line
