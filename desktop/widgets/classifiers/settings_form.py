"""A model's kind, channels and parameters, starting from the smartSole paper's best."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from desktop.errors import InputError
from desktop.model.classifier import CHANNELS, LIMITS, MODELS, TUNABLE, UNITS, ClassifierSettings
from desktop.widgets.controls import STRETCH, Button, Label, Segments, column, row
from desktop.widgets.theme import font

TITLES = {
    "unit": "Examples",
    "channels": "Channels",
    "chunk_samples": "Samples each",
    "rate_hz": "Rate, Hz",
    "hidden_units": "Hidden units",
    "batch_size": "Batch size",
    "learning_rate": "Learning rate",
    "epochs": "Epochs",
    "penalty": "Weight penalty",
    "folds": "Folds of people",
    "repeats": "Repeats",
    "seed": "Seed",
}
_ALWAYS = ("folds", "repeats", "seed")


def parsed(name: str, text: str) -> Any:
    """One value of a setting, as typed. Channels are joined by +."""
    text = text.strip()
    if name not in LIMITS:
        return tuple(part.strip() for part in text.split("+")) if name == "channels" else text
    least, most = LIMITS[name]
    whole = isinstance(least, int)
    try:
        if least <= (value := int(text) if whole else float(text.replace(",", "."))) <= most:
            return value
    except ValueError:
        pass
    raise InputError(
        f"{TITLES[name]} cannot be {text[:20]!r}. "
        f"Give a {'whole ' * whole}number from {least:.10g} to {most:.10g}."
    )


def value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return "+".join(value)
    return value if isinstance(value, str) else f"{value:.10g}"


class SettingsForm(QWidget):
    model_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.model = QComboBox()
        self.model.setAccessibleName("Model")
        for kind, title in MODELS.items():
            self.model.addItem(title, kind)
        self.unit = Segments("What each example is", {u.title(): u for u in UNITS}, UNITS[0])
        self.channels = {name: QCheckBox(title) for name, title in CHANNELS.items()}
        self.numbers = {name: QLineEdit() for name in LIMITS}
        self.reset = Button(
            "Paper's defaults", lambda: self.show_settings(ClassifierSettings()), role="link"
        )
        self._fields: dict[str, QWidget] = {"unit": self.unit, "channels": QWidget()}
        boxes, numbers = QGridLayout(), QGridLayout()
        for at, (name, box) in enumerate(self.channels.items()):
            box.setFont(font(12))
            box.setToolTip(f"{name} in a sweep or a command")
            boxes.addWidget(box, at % 6, at // 6)
        boxes.setSpacing(4)
        self._fields["channels"].setLayout(column(Label("Channels", "heading"), boxes, spacing=4))
        for at, (name, edit) in enumerate(self.numbers.items()):
            edit.setToolTip("From {:.10g} to {:.10g}".format(*LIMITS[name]))
            edit.setAccessibleName(TITLES[name])
            self._fields[name] = field = QWidget()
            field.setLayout(column(Label(TITLES[name], "muted"), edit, spacing=2))
            numbers.addWidget(field, at // 3, at % 3)
        numbers.setSpacing(6)
        choice = row(self.model, self.unit)
        choice.setStretch(0, 1)
        self.setLayout(
            column(
                row(Label("Model", "heading"), STRETCH, self.reset),
                choice,
                self._fields["channels"],
                Label("Parameters", "heading"),
                numbers,
                STRETCH,
            )
        )
        self.model.currentIndexChanged.connect(self._allow)
        self.show_settings(ClassifierSettings())

    @property
    def tunable(self) -> tuple[str, ...]:
        return TUNABLE[self.model.currentData()]

    def settings(self) -> ClassifierSettings:
        """Raises `InputError`. What the model does not use is not read."""
        typed: dict[str, Any] = {
            name: parsed(name, e.text()) for name, e in self.numbers.items() if self._uses(name)
        }
        if self._uses("channels"):
            typed["channels"] = tuple(n for n, box in self.channels.items() if box.isChecked())
            typed["unit"] = next(u for u in UNITS if self.unit.buttons[u.title()].isChecked())
        return ClassifierSettings(self.model.currentData(), **typed)

    def show_settings(self, settings: ClassifierSettings) -> None:
        self.model.setCurrentIndex(self.model.findData(settings.model))
        self.unit.select(settings.unit)
        self.tick(settings.channels)
        for name, edit in self.numbers.items():
            edit.setText(value_text(getattr(settings, name)))
        self._allow()

    def tick(self, channels: tuple[str, ...]) -> None:
        for name, box in self.channels.items():
            box.setChecked(name in channels)

    def _uses(self, name: str) -> bool:
        return name in self.tunable or name in _ALWAYS

    def _allow(self) -> None:
        for name, field in self._fields.items():
            field.setEnabled(self._uses(name))
        self.model_changed.emit()
