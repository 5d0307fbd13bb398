"""How long a design's battery and flash last for a chosen way of using it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout

from desktop.analysis.power import planner
from desktop.analysis.power.planner import Day
from desktop.model.layout_files import load_layout
from desktop.widgets.controls import (
    STRETCH,
    Label,
    Meter,
    Panel,
    Remark,
    Slider,
    column,
    row,
    scrolling,
)
from desktop.widgets.wording import life_text, size_text

_MOST_ROWS = 9


class PlannerCard(Panel):
    def __init__(self) -> None:
        super().__init__()
        self._designs = planner.designs()
        self._cells = {n: load_layout(d.layout, "left").cells for n, d in self._designs.items()}
        self._model: str | None = None
        self.design = QComboBox()
        self.design.setAccessibleName("Insole design")
        for name, design in self._designs.items():
            facts = f"{design.battery.capacity_mah:g} mAh, {design.flash_bytes >> 20} MiB"
            self.design.addItem(f"{name} · {facts}", name)
        self.rate = Slider("Sampling rate", "{:g} Hz", 25, 200, 5, Day.rate_hz, inline=True)
        self.active = Slider("Walking", "{:g} h a day", 0, 24, 0.1, Day.active_h, inline=True)
        self.still = Slider("Worn, still", "{:g} h a day", 0, 24, 0.1, Day.still_h, inline=True)
        self.gyro = QCheckBox("Gyroscope")
        self.gyro.setChecked(True)
        self.keep_still = QCheckBox("Log while still")
        self.streaming = QCheckBox("Stream to a PC")
        self.unknown = Remark("caution")
        self.battery, self.flash = Label("", "hero"), Label("", "hero")
        self._battery_note, self._flash_note = Label("", "muted"), Label("", "muted")
        self.source = Label("", "muted", wrap=True)

        results = row()
        for name, figure, note in (
            ("A full battery lasts", self.battery, self._battery_note),
            ("An empty memory lasts", self.flash, self._flash_note),
        ):
            tile = Panel("info", column(Label(name, "value"), figure, note, spacing=0, margin=10))
            results.addWidget(tile, 1)
        self.parts = [(Label("", "value"), Meter(), Label("", "value")) for _ in range(_MOST_ROWS)]
        grid = QGridLayout()
        grid.setVerticalSpacing(4)
        grid.setHorizontalSpacing(12)
        grid.setColumnStretch(1, 1)
        for index, (part, meter, current) in enumerate(self.parts):
            grid.addWidget(part, index, 0)
            grid.addWidget(meter, index, 1)
            grid.addWidget(current, index, 2, Qt.AlignmentFlag.AlignRight)
        body = column(
            row(Label("Planner", "title"), STRETCH, self.design),
            self.unknown,
            column(self.rate, self.active, self.still, spacing=2),
            row(self.gyro, STRETCH, self.keep_still, STRETCH, self.streaming),
            results,
            column(Label("Current drawn", "heading"), grid, spacing=4),
            column(Label("Source of the figures", "heading"), self.source, spacing=4),
            STRETCH,
            spacing=12,
        )
        self.setLayout(column(scrolling(body), margin=14))

        self.active.changed.connect(lambda: self._fit_day(self.active, self.still))
        self.still.changed.connect(lambda: self._fit_day(self.still, self.active))
        self.rate.changed.connect(self._show_plan)
        self.design.currentIndexChanged.connect(self._show_plan)
        for box in (self.gyro, self.keep_still, self.streaming):
            box.toggled.connect(self._show_plan)
        self._show_plan()

    def follow(self, model: str | None, rate_hz: float, gyro: bool) -> None:
        """Starts from a newly connected insole, and leaves the user's later choices alone."""
        if model == self._model:
            return
        self._model = model
        if model in self._designs:
            self.design.setCurrentIndex(self.design.findData(model))
            self.rate.set_value(rate_hz)
            self.gyro.setChecked(gyro)
        text = (
            f"There are no power figures for the connected model, “{model}”. Its measurements "
            "are on the left; this plan is for the design chosen above."
        )
        self.unknown.setText(text * (model is not None and model not in self._designs))

    def _fit_day(self, moved: Slider, other: Slider) -> None:
        other.set_value(min(other.value, 24 - moved.value))
        self._show_plan()

    def _show_plan(self) -> None:
        design = self._designs[self.design.currentData()]
        self.gyro.setEnabled(design.gyro_range_dps > 0)
        day = Day(
            self.rate.value,
            self.gyro.isChecked(),
            self.active.value,
            self.still.value,
            self.keep_still.isChecked(),
            self.streaming.isChecked(),
        )
        plan = planner.plan(design, day, self._cells[design.name], planner.log_capacity(design))
        self.battery.setText(life_text(plan.battery_h))
        self.flash.setText(life_text(plan.flash_h))
        self._battery_note.setText(f"at a mean of {plan.mean_ma:.2f} mA")
        self._flash_note.setText(f"at {size_text(plan.flash_bytes_a_day)} a day")
        parts = [
            ("Walking", plan.active_ma),
            *((f"    {name}", ma) for name, ma in plan.active_parts_ma.items()),
            ("Worn, still", plan.still_ma),
            ("Not worn", plan.off_ma),
        ]
        for index, (label, meter, current) in enumerate(self.parts):
            for widget in (label, meter, current):
                widget.setVisible(index < len(parts))
            if index < len(parts):
                name, ma = parts[index]
                role = "muted" if name.startswith(" ") else "value"
                label.show_text(name, role)
                meter.show_share(ma / plan.active_ma)
                current.show_text(f"{ma:.2f} mA", role)
        self.source.setText(
            f"{design.source}\n\nThese are averages over whole days, not measurements."
        )
