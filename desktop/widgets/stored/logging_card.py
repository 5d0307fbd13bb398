"""Starts unattended logging, with a forecast for each choice, and shows it while it runs."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QGridLayout, QRadioButton, QWidget

from desktop.acquisition.status import LinkState
from desktop.acquisition.stored import Outing
from desktop.analysis.power import planner, supplies
from desktop.analysis.power.supplies import Forecast
from desktop.devices.protocol.constants import Pause
from desktop.devices.protocol.messages import Settings
from desktop.widgets.connection import Connection
from desktop.widgets.controls import (
    STRETCH,
    Button,
    Fact,
    Facts,
    Label,
    Panel,
    Remark,
    Slider,
    column,
    row,
)
from desktop.widgets.guided.readiness import forecast
from desktop.widgets.live.insole_card import halted
from desktop.widgets.stored.flash_work import FlashWork
from desktop.widgets.stored.stored_list import length_text
from desktop.widgets.wording import duration_text, life_text, moment_text

_HOURS = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72, 120, 168, 336, 720)
# The name, what it means, and Settings' `adaptive` and `keep_still`.
_WHILE_STILL = {
    "Pause": ("Wakes for the first step", True, False),
    "Slow": (f"{planner.STANDBY_RATE_HZ:g} Hz, to see standing", True, True),
    "Full rate": ("Even when not worn", False, False),
}
_DOING = {
    Pause.NONE: "Measuring",
    Pause.STILL: "Resting, the foot is still",
    Pause.NOT_WORN: "Resting, not worn",
    Pause.BATTERY: "Halted, the battery is empty",
    Pause.FLASH_FULL: "Halted, the memory is full",
}


class LoggingCard(Panel):
    def __init__(self, connection: Connection, work: FlashWork) -> None:
        super().__init__()
        self._connection, self._work = connection, work
        self._form, self._running = self._build_form(), self._build_running()
        title = Label("Unattended logging", "title")
        self.setLayout(column(title, self._form, self._running, STRETCH, margin=14))
        self._running.hide()

    def show_status(self) -> None:
        outing = self._connection.logging
        # Hidden first, or the window would grow for a moment to hold both.
        (self._form if outing else self._running).hide()
        (self._running if outing else self._form).show()
        if outing:
            self._show_running(outing)
        else:
            self._show_form()

    def _build_form(self) -> QWidget:
        self.duration = QComboBox()
        self.duration.setAccessibleName("Duration")
        self.duration.addItem("Until it is stopped", None)
        for hours in _HOURS:
            text = f"{hours // 24} days" if hours > 24 else f"{hours} h"
            self.duration.addItem(text if hours >= 1 else f"{60 * hours:g} min", 3600.0 * hours)
        self.duration.setMaxVisibleItems(self.duration.count())
        self.walking = Slider(
            "Expected walking", "{:g} h a day", 0.5, 16, 0.5, planner.Day.active_h
        )
        self.choices = {name: QRadioButton(name) for name in _WHILE_STILL}
        self.choices["Pause"].setChecked(True)
        self.lives = {name: (Label(), Label()) for name in _WHILE_STILL}
        grid, right = QGridLayout(), Qt.AlignmentFlag.AlignRight
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(0, 1)
        grid.addWidget(Label("While the foot is still"), 0, 0)
        for index, head in enumerate(("Battery lasts", "Memory lasts"), 1):
            grid.addWidget(Label(head, "muted"), 0, index, right)
            grid.setColumnMinimumWidth(index, 84)
        for index, (name, (meaning, *_)) in enumerate(_WHILE_STILL.items()):
            line = 3 * index + 2
            hint = Label(meaning, "muted")
            hint.setIndent(23)
            grid.setRowMinimumHeight(line - 1, 7)
            grid.addWidget(self.choices[name], line, 0)
            grid.addWidget(hint, line + 1, 0, 1, 3)
            for place, label in enumerate(self.lives[name], 1):
                grid.addWidget(label, line, place, right)
            self.choices[name].toggled.connect(self.show_status)
        self.duration.currentIndexChanged.connect(self.show_status)
        self.walking.changed.connect(self.show_status)
        self._basis = Label("", "muted", wrap=True)
        self.advice = Remark("caution")
        self.start_button = Button("Start logging", self._start, role="primary", icon_name="play")
        self.start_button.setMinimumHeight(38)
        lead = "The insoles record by themselves, away from this PC. Offload them on their return."
        form = QWidget()
        form.setLayout(
            column(
                Label(lead, "muted", wrap=True),
                row(Label("Duration"), self.duration),
                self.walking,
                grid,
                self._basis,
                self.advice,
                self.start_button,
                spacing=14,
            )
        )
        return form

    def _build_running(self) -> QWidget:
        self._state, self._elapsed = Label(), Label("", "hero")
        self.facts = Facts(("Started", "Ends", "Rate", "While still", "Left", "Right"), 6)
        self.stop_button = Button("Stop logging", self._work.stop_logging, icon_name="stop")
        self.stop_button.setMinimumHeight(38)
        text = (
            "You can disconnect the insoles or close Solescope: they carry on, also after a "
            "recharge. Stopping keeps the recording on the insoles."
        )
        state = column(self._state, self._elapsed, spacing=2)
        running = QWidget()
        running.setLayout(
            column(state, self.facts, Label(text, "muted", wrap=True), self.stop_button, spacing=14)
        )
        return running

    @property
    def _choice(self) -> str:
        return next(name for name, button in self.choices.items() if button.isChecked())

    def _start(self) -> None:
        _, adaptive, keep_still = _WHILE_STILL[self._choice]
        self._work.start_logging(self.duration.currentData(), adaptive, keep_still)
        self.show_status()

    def _forecast(self, choice: str) -> Forecast | None:
        _, adaptive, keep_still = _WHILE_STILL[choice]
        day = planner.logging_day(self.walking.value, adaptive, keep_still)
        return forecast(map(self._connection.station.status, self._connection.own_sides), day)

    def _show_form(self) -> None:
        connection = self._connection
        insoles = [connection.station.insoles[side] for side in connection.own_sides]
        forecasts = {name: self._forecast(name) for name in _WHILE_STILL}
        for name, labels in self.lives.items():
            for label, hours in zip(labels, forecasts[name] or (None, None), strict=True):
                label.show_text(life_text(hours), "heading" if name == self._choice else "muted")
        chosen = forecasts[self._choice]
        rates = " and ".join(dict.fromkeys(f"{each.settings.rate_hz:.4g} Hz" for each in insoles))
        basis = f"Estimates at {rates}, from the charge and the free memory as they are now."
        if chosen and chosen.battery_h is None:
            basis += " There are no power figures for this model."
        self._basis.setText(basis)
        advice = _advice(chosen, self.duration.currentData()) if chosen else []
        if len(insoles) == 1:
            advice.append(f"Only the {connection.own_sides[0]} foot will be logged.")
        away = "Bring the insoles in range first" * bool({*connection.away} - {*connection.others})
        if full := "The memory is full. Offload it first" * bool(chosen and not chosen.flash_h):
            advice = [f"{full}."]
        self.advice.setText(" ".join(advice))
        self.start_button.allow(away or connection.busy_reason or full)

    def _show_running(self, outing: Outing) -> None:
        station = self._connection.station
        self._elapsed.setText(length_text(outing, station.clock.unix_s()))
        settings = next(iter(outing.feet.values())).settings
        if all(halted(station.status(side)) for side in outing.feet):
            self._state.show_text("○ Logging has halted", "danger")
        else:
            self._state.show_text("● The insoles are logging", "good")
        facts: dict[str, Fact] = {
            "Started": moment_text(outing.started_at),
            "Ends": "When it is stopped",
            "Rate": f"{settings.rate_hz:.4g} Hz",
            "While still": _choice_in(settings),
        }
        for side, foot in outing.feet.items():
            insole = station.insoles[side]
            if insole.state is not LinkState.CONNECTED or insole.telemetry is None:
                facts[side.title()] = "Out of range, logging on"
                continue
            doing = _DOING.get(insole.telemetry.pause, "Interrupted")
            role = "danger" if halted(station.status(side)) else "value"
            facts[side.title()] = (doing, role) if foot.running else "Stopped"
            left_s = supplies.logging_left_s(foot, insole.telemetry)
            if foot.running and left_s is not None:
                facts["Ends"] = f"In {duration_text(round(left_s))}"
        self.facts.show_facts(facts)
        self.stop_button.allow(self._connection.busy_reason)


def _choice_in(settings: Settings) -> str:
    flags = settings.adaptive, settings.adaptive and settings.keep_still
    return next(name for name, choice in _WHILE_STILL.items() if choice[1:] == flags)


def _advice(lasts: Forecast, duration_s: float | None) -> list[str]:
    """What has to be done on the way for the logging to last."""
    advice = []
    for hours, text in (
        (lasts.battery_h, "Charge the insoles within {}."),
        (lasts.flash_h, "Offload within {}, or logging halts with a full memory."),
    ):
        if hours is not None and 3600 * hours < (duration_s or 3600 * 24 * 365):
            advice.append(text.format(life_text(hours)))
    return advice
