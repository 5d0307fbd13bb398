"""What the dialog's pages are made of."""

import asyncio
from collections.abc import Callable, Mapping
from enum import Enum

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLayout, QWidget

from desktop.devices.firmware.rom_flasher import SerialPort
from desktop.widgets.controls import (
    Button,
    Label,
    Panel,
    ProgressBar,
    column,
    row,
    set_role,
    typed_or_chosen,
)
from desktop.widgets.tasks import Tasks


def card(title: str, *body: QWidget | QLayout | None) -> Panel:
    return Panel(layout=column(Label(title, "title"), *body, spacing=10, margin=14))


def form(fields: Mapping[str, QWidget]) -> QGridLayout:
    grid = QGridLayout()
    grid.setHorizontalSpacing(14)
    grid.setVerticalSpacing(8)
    grid.setColumnStretch(1, 1)
    for index, (name, field) in enumerate(fields.items()):
        field.setAccessibleName(field.accessibleName() or name)
        grid.addWidget(Label(name, "muted"), index, 0)
        grid.addWidget(field, index, 1)
    return grid


class Banner(Panel):
    """A result or an error; hidden while there is none."""

    def __init__(self) -> None:
        super().__init__("info")
        self.label = Label("", wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout = row(self.label)
        layout.setContentsMargins(14, 9, 14, 9)
        self.setLayout(layout)
        self.hide()

    def say(self, text: str, error: bool = False) -> None:
        self.label.setText(text)
        set_role(self, "error" if error else "info")
        self.setVisible(bool(text))


class PhaseTrack(QWidget):
    """A bar for each phase, side by side, under a line that names the present one."""

    def __init__(self, phases: type[Enum]) -> None:
        super().__init__()
        self.caption = Label("", "heading")
        self.bars = {phase: ProgressBar(phase.value) for phase in phases}
        self._names = {phase: Label(phase.value, "reason") for phase in phases}
        bars = row(spacing=4)
        for phase, bar in self.bars.items():
            bar.setMinimumWidth(20)
            bars.addLayout(column(bar, self._names[phase], spacing=3), 1)
        self.setLayout(column(self.caption, bars, spacing=6))
        self.hide()

    def show_waiting(self, caption: str) -> None:
        self.caption.setText(caption)
        for bar in self.bars.values():
            bar.show_share(0)
        self.show()

    def show_phase(self, present: Enum, done: float | None) -> None:
        share = "…" if done is None else f", {int(100 * done)} %"
        self.caption.setText(present.value + share)
        order = list(self.bars)
        for index, (phase, bar) in enumerate(self.bars.items()):
            bar.show_share(done if phase is present else float(index < order.index(present)))
        self.show()


class PortChoice(QWidget):
    """A serial port, picked from those that are plugged in or typed."""

    def __init__(
        self, tasks: Tasks, list_ports: Callable[[], list[SerialPort]], blank: str, guess: bool
    ) -> None:
        """`blank` says what an empty field means. With `guess`, an only port is filled in."""
        super().__init__()
        self._tasks, self._list_ports, self._guess = tasks, list_ports, guess
        self.box = typed_or_chosen()
        self.box.setAccessibleName("Serial port")
        if field := self.box.lineEdit():
            field.setPlaceholderText(blank)
        self.refresh_button = Button(
            "Refresh", self.refresh, role="small", tip="List the ports that are plugged in now"
        )
        layout = row(self.box, self.refresh_button, spacing=6)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    @property
    def port(self) -> str:
        text = self.box.currentText().strip()
        return str(self.box.itemData(self.box.findText(text)) or text)

    def refresh(self) -> None:
        self._tasks.start(self._fill())

    async def _fill(self) -> None:
        ports = await asyncio.to_thread(self._list_ports)
        chosen = self.box.currentText()
        if self.box.findText(chosen) >= 0 and self.port not in [each.device for each in ports]:
            chosen = ""  # it has been unplugged
        self.box.clear()
        for each in ports:
            self.box.addItem(f"{each.device} ({each.description})", each.device)
        if chosen or not (self._guess and len(ports) == 1):
            self.box.setCurrentIndex(self.box.findText(chosen))
            self.box.setEditText(chosen)
