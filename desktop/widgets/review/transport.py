"""Play, pause and scrub through a recording."""

from datetime import datetime, timedelta

from PySide6.QtCore import QElapsedTimer, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QMouseEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from desktop.widgets.controls import Button, Label, Segments, clock_text, row

_SPEEDS = {"¼×": 0.25, "½×": 0.5, "1×": 1.0, "2×": 2.0}
_FRAME_MS = 25
_STEPS_PER_S = 100
_HANDLE_PX = 16


class _Scrubber(QSlider):
    """A click jumps to that place, where a plain slider would step by a page."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        x_px, span_px = int(event.position().x()) - _HANDLE_PX // 2, self.width() - _HANDLE_PX
        self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), x_px, span_px))
        super().mousePressEvent(event)


class Transport(QWidget):
    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.span_s = (0.0, 0.0)
        self.time_s = 0.0
        self._speed = 1.0
        self._since_frame = QElapsedTimer()
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self.play_button = Button(
            "Play", self.toggle, role="primary", icon_name="play", tip="Play or pause (Space)"
        )
        self.play_button.setMinimumWidth(96)
        self.slider = _Scrubber(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Position in the recording")
        self.slider.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.slider.setPageStep(_STEPS_PER_S)
        self.slider.valueChanged.connect(self._scrubbed)
        self.clock = Label("", "value")
        self.clock.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._started_at: datetime | None = None
        self.time_of_day = Label("", "muted")
        speeds = Segments("Playing speed", _SPEEDS, self._speed)
        speeds.chosen.connect(self._set_speed)
        layout = row(
            self.play_button, self.slider, self.clock, self.time_of_day, speeds, spacing=12
        )
        layout.setContentsMargins(0, 6, 0, 4)
        self.setLayout(layout)

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def set_span(self, start_s: float, end_s: float, started_at: datetime | None = None) -> None:
        """With `started_at`, the cursor's day and time are shown too."""
        self.pause()
        self._started_at = started_at and started_at.astimezone()
        self.time_of_day.setVisible(started_at is not None)
        widest_px = self.time_of_day.fontMetrics().horizontalAdvance("Wed 00:00:00")
        self.time_of_day.setFixedWidth(widest_px + 8)
        self.span_s = start_s, end_s
        self.slider.blockSignals(True)
        self.slider.setRange(0, round((end_s - start_s) * _STEPS_PER_S))
        self.slider.blockSignals(False)
        longest = f"{clock_text(end_s, 2)} / {clock_text(end_s, 2)}"
        self.clock.setFixedWidth(self.clock.fontMetrics().horizontalAdvance(longest) + 8)
        self.seek(start_s)

    def seek(self, time_s: float) -> None:
        start_s, end_s = self.span_s
        self.time_s = min(max(time_s, start_s), end_s)
        self.slider.blockSignals(True)
        self.slider.setValue(round((self.time_s - start_s) * _STEPS_PER_S))
        self.slider.blockSignals(False)
        self.clock.setText(f"{clock_text(self.time_s, 2)} / {clock_text(end_s, 2)}")
        if self._started_at:
            moment = (self._started_at + timedelta(seconds=self.time_s)).astimezone()
            self.time_of_day.setText(f"{moment:%a %H:%M:%S}")
        self.moved.emit()

    def toggle(self) -> None:
        if self.playing:
            self.pause()
            return
        if self.time_s >= self.span_s[1]:
            self.seek(self.span_s[0])
        self._since_frame.start()
        self._timer.start()
        self.play_button.present("Pause", "pause")

    def pause(self) -> None:
        self._timer.stop()
        self.play_button.present("Play", "play")

    def hideEvent(self, event: QHideEvent) -> None:
        self.pause()

    def _set_speed(self, speed: float) -> None:
        self._speed = speed

    def _scrubbed(self, steps: int) -> None:
        self.seek(self.span_s[0] + steps / _STEPS_PER_S)

    def _advance(self) -> None:
        elapsed_s = self._since_frame.restart() / 1000
        if not self.slider.isSliderDown():
            self.seek(self.time_s + self._speed * elapsed_s)
            if self.time_s >= self.span_s[1]:
                self.pause()
