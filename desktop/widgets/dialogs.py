"""Small dialogs. All are shown with `open()`: a nested event loop would stall the coroutines."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QDialog, QFileDialog, QLayout, QSlider, QWidget

from desktop.acquisition.insole import DEFAULT_MIN_RSSI_DBM
from desktop.acquisition.status import InsoleStatus
from desktop.model.units import Side
from desktop.widgets.connection import THRESHOLDS_DBM
from desktop.widgets.controls import STRETCH, Button, Label, Slider, column, row
from desktop.widgets.insole_card import settings_in_force
from desktop.widgets.wording import signed

_RATE_STEP_HZ = 5


class Dialog(QDialog):
    def __init__(self, parent: QWidget, title: str, width_px: int = 420) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.setMinimumWidth(width_px)

    def arrange(
        self, body: Sequence[QWidget | QLayout], decline: str, accept: str, *extra: QWidget
    ) -> None:
        self.decline_button = Button(decline, self.reject)
        self.accept_button = Button(accept, self.accept, role="primary")
        self.accept_button.setDefault(True)
        buttons = row(*extra, STRETCH, self.decline_button, self.accept_button)
        buttons.setContentsMargins(0, 8, 0, 0)
        heading = Label(self.windowTitle(), "brand")
        layout = column(heading, *body, buttons, spacing=12, margin=20)
        self.setLayout(layout)
        width_px = max(self.minimumWidth(), layout.minimumSize().width())
        self.resize(width_px, layout.totalHeightForWidth(width_px))  # wrapped text needs this


class CloseQuestion(Dialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "A recording is running")
        text = "Closing Solescope stops it. Everything recorded so far will be saved."
        self.arrange([Label(text, wrap=True)], "Keep recording", "Save and close")
        self.decline_button.setDefault(True)


class LoggingQuestion(Dialog):
    def __init__(self, parent: QWidget, since: str) -> None:
        super().__init__(parent, "The insoles are logging", 520)
        text = (
            f"They have been recording by themselves since {since}, and can make one recording at "
            "a time. If you stop the logging, what they have stored stays on them, to be offloaded "
            "later."
        )
        self.show_button = Button("Show recordings", self.reject)
        self.arrange(
            [Label(text, wrap=True)], "Keep logging", "Stop logging and record", self.show_button
        )
        self.decline_button.setDefault(True)


class InsoleSettings(Dialog):
    def __init__(
        self, parent: QWidget, side: Side, status: InsoleStatus, min_rssi_dbm: int, locked: str
    ) -> None:
        """`locked` is the reason, if any, why only the threshold can be changed now."""
        super().__init__(parent, f"{side.title()} insole", 480)
        about, settings = status.description, settings_in_force(status)
        assert about and settings
        facts = [about.model, f"size EU {about.size_eu:g}", f"{about.cells} pressure cells"]
        facts.append(f"firmware {about.firmware_version}")
        if about.virtual:
            facts.insert(0, "Virtual")
        reading = Label("", "title")
        self.rate = QSlider(Qt.Orientation.Horizontal)
        self.rate.setAccessibleName("Sampling rate in hertz")
        self.rate.setRange(round(about.min_rate_hz), round(about.max_rate_hz))
        self.rate.setSingleStep(_RATE_STEP_HZ)
        self.rate.setPageStep(5 * _RATE_STEP_HZ)
        self.rate.valueChanged.connect(lambda rate_hz: reading.setText(f"{rate_hz} Hz"))
        self.rate.actionTriggered.connect(self._snap)
        self.rate.setValue(round(settings.rate_hz))
        reading.setText(f"{self.rate.value()} Hz")
        self.gyro = QCheckBox("Gyroscope on" if about.has_gyro else "This insole has no gyroscope")
        self.gyro.setEnabled(about.has_gyro)
        self.gyro.setChecked(about.has_gyro and settings.gyro)
        self.both = QCheckBox("Apply to both insoles")
        self.both.setChecked(True)
        note = "Off saves battery, but foot pitch is then known only while the foot is still."
        self.retention = QCheckBox("Retention: keep samples in the insole until they are saved")
        self.retention.setChecked(settings.retention)
        retention_note = (
            "On, nothing is lost out of range: the insole stores it and sends it later. Off, a "
            "recording has a gap for as long as the insole is away."
        )
        self.threshold = Slider(
            "Reconnect at a signal of at least", "{:g} dBm", *THRESHOLDS_DBM, 1, min_rssi_dbm
        )
        threshold_note = signed(
            "For both insoles. Further left reconnects from further away, but the link may drop "
            f"again. The usual value is {DEFAULT_MIN_RSSI_DBM} dBm."
        )
        gyro = column(self.gyro, spacing=4)
        if about.has_gyro:
            gyro.addWidget(Label(note, "muted", wrap=True))
        sampling = QWidget(enabled=not locked)
        sampling.setLayout(
            column(
                column(row(Label("Sampling rate"), STRETCH, reading), self.rate, spacing=2),
                gyro,
                column(self.retention, Label(retention_note, "muted", wrap=True), spacing=4),
                spacing=14,
            )
        )
        body: list[QWidget | QLayout] = [
            Label(" · ".join(facts), "muted", wrap=True),
            sampling,
            column(self.threshold, Label(threshold_note, "muted", wrap=True), spacing=2),
        ]
        if locked:
            body.insert(1, Label(f"{locked} to change how it samples.", "caution", wrap=True))
        self.both.setEnabled(not locked)
        self.arrange(body, "Cancel", "Apply", self.both)

    def _snap(self) -> None:
        steps = round(self.rate.sliderPosition() / _RATE_STEP_HZ)
        self.rate.setSliderPosition(steps * _RATE_STEP_HZ)


def choose_files(
    parent: QWidget,
    start: Path,
    chosen: Callable[[list[Path]], object],
    title: str = "Open a session, or the files of one walk",
) -> None:
    dialog = QFileDialog(parent, title, str(start))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    usual = "*.h5 *.txt *.csv *.tsv *.xlsx *.gz *.hea *.asc *.mva *.lst *.asf"
    dialog.setNameFilters([f"Recordings ({usual})", "All files (*)"])
    _open(dialog, chosen)


def choose_folder(parent: QWidget, start: Path, chosen: Callable[[list[Path]], object]) -> None:
    dialog = QFileDialog(parent, "Folder for new sessions", str(start))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    _open(dialog, chosen)


def choose_csv(
    parent: QWidget, title: str, start: Path, chosen: Callable[[list[Path]], object]
) -> None:
    dialog = QFileDialog(parent, title, str(start.parent), "CSV tables (*.csv)")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("csv")
    dialog.selectFile(start.name)
    _open(dialog, chosen)


def choose_file(
    parent: QWidget, title: str, start: Path, kinds: str, chosen: Callable[[Path], object]
) -> None:
    dialog = QFileDialog(parent, title, str(start), f"{kinds};;All files (*)")
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    _open(dialog, lambda paths: chosen(paths[0]))


def choose_new_file(
    parent: QWidget, title: str, start: Path, kinds: str, chosen: Callable[[Path], object]
) -> None:
    """For a writer that never overwrites, so the dialog does not offer to."""
    dialog = QFileDialog(parent, title, str(start.parent), kinds)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.setDefaultSuffix(start.suffix)
    dialog.selectFile(start.name)
    _open(dialog, lambda paths: chosen(paths[0]))


def _open(dialog: QFileDialog, chosen: Callable[[list[Path]], object]) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.accepted.connect(lambda: chosen([Path(name) for name in dialog.selectedFiles()]))
    dialog.open()


def reveal(path: Path) -> None:
    """Hand a file or folder to the system's own viewer."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))
