"""The batteries: their state now, their history, and the planner."""

from collections.abc import Iterable

from PySide6.QtWidgets import QWidget

from desktop.acquisition.status import LOW_BATTERY_PCT, InsoleStatus, PowerReading
from desktop.analysis.power import supplies
from desktop.analysis.power.supplies import PowerTrace
from desktop.devices.protocol.constants import ChargeState, Pause, PowerMode
from desktop.model.units import SIDES, Side
from desktop.widgets.building import Steps
from desktop.widgets.connection import Connection
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Facts,
    Label,
    Panel,
    Remark,
    column,
    evenly,
    row,
)
from desktop.widgets.plots.plot import Chip
from desktop.widgets.power.gauge_card import GaugeCard
from desktop.widgets.power.planner_card import PlannerCard
from desktop.widgets.power.power_chart import MODE_NAMES, PowerChart
from desktop.widgets.wording import duration_text, life_text, signed

_PLANNER_PX = 430
_EMPTY = "The battery is empty, so sampling has stopped."
_STATES = {
    ChargeState.NONE: "On battery",
    ChargeState.CHARGING: "Charging",
    ChargeState.FULL: "Fully charged",
}
_MODES = {
    PowerMode.RUN: "Run mode, at the chosen rate",
    PowerMode.STANDBY: "The foot is still, or nothing is being measured",
    PowerMode.SLEEP: "Sleep mode",
    PowerMode.HOME: "Home mode",
}


class BatteryCard(GaugeCard):
    def __init__(self, side: Side) -> None:
        self.facts = Facts(("State", "Time left", "Charge", "Voltage", "Current"))
        self.modes = Facts([MODE_NAMES[mode] for mode in _MODES])
        for label, meaning in zip(self.modes.names.values(), _MODES.values(), strict=True):
            label.setToolTip(meaning)
        self.facts.names["Time left"].setToolTip("At the current of the last minute")
        self.warning = Remark("alert")
        heading = Label("Time in each mode", "heading")
        heading.setToolTip("Since the insole last restarted")
        figures = row(self.facts, column(heading, self.modes, spacing=3), spacing=22)
        figures.setStretch(0, 1)
        figures.setStretch(1, 1)
        super().__init__(side, "battery", "battery", figures, self.warning)

    def show_status(self, status: InsoleStatus, newest_first: Iterable[PowerReading]) -> None:
        about, now = status.description, status.telemetry
        if not (about and now):
            self.show_gauge(status, None, "", False)
            self.facts.show_facts({})
            self.modes.show_facts({})
            self.warning.setText("")
            return
        low = now.battery_pct <= LOW_BATTERY_PCT and now.charge_state == ChargeState.NONE
        empty = now.pause == Pause.BATTERY  # whatever its gauge has counted
        left_h = None if empty else supplies.battery_left_h(now, newest_first)
        self.show_gauge(status, now.battery_pct / 100, "charged", low or empty)
        self.facts.show_facts(
            {
                "State": _STATES[supplies.charge_state(now)],
                "Time left": life_text(left_h),
                "Charge": f"{now.charge_mah:.0f} of {about.battery_mah:.0f} mAh",
                "Voltage": f"{now.battery_mv / 1000:.2f} V",
                "Current": signed(f"{now.battery_ma:.2f} mA"),
            }
        )
        self.modes.show_facts(
            {
                name: "● " * (mode == now.power_mode) + duration_text(now.mode_s[mode])
                for mode, name in MODE_NAMES.items()
            }
        )
        self.warning.setText(_EMPTY if empty else "The battery is low." * low)


class PowerPage(QWidget):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection
        self._charted: object = None

    def build(self) -> Steps:
        self.cards = {side: BatteryCard(side) for side in SIDES}
        self.chart = PowerChart()
        self.feet = {side: Chip(side.title(), f"Show or hide the {side} insole") for side in SIDES}
        yield None
        self.planner = PlannerCard()
        self.planner.setFixedWidth(_PLANNER_PX)
        yield None
        for side, chip in self.feet.items():
            chip.setChecked(True)
            chip.set_swatch([side])
            chip.clicked.connect(self.show_status)
        title = row(Label("History", "title"), *self.feet.values(), STRETCH)
        history = column(title, spacing=0, margin=14)
        history.addWidget(self.chart, 1)
        left = column(evenly(*self.cards.values()), spacing=GAP_PX)
        left.addWidget(Panel(layout=history), 1)
        yield None
        self.setLayout(row(left, self.planner, spacing=GAP_PX))

    def show_status(self) -> None:
        station = self._connection.station
        histories = {s: i.history for s in SIDES if (i := station.insoles.get(s)) and i.history}
        for side, card in self.cards.items():
            card.show_status(station.status(side), reversed(histories.get(side, ())))
            self.feet[side].setVisible(side in histories)
        shown = {
            side: h for side, h in histories.items() if self.feet[side].isChecked()
        } or histories
        lack = self._connection.lacks("battery")
        latest = lack, {side: history[-1] for side, history in shown.items()}
        if latest != self._charted:
            self._charted = latest
            traces = {side: PowerTrace.of(history) for side, history in shown.items()}
            self.chart.show_traces(traces, station.now_s(), lack)
        for insole in station.insoles.values():
            if about := insole.description:
                self.planner.follow(about.model, insole.settings.rate_hz, insole.settings.gyro)
                break
        else:
            self.planner.follow(None, 0, False)
