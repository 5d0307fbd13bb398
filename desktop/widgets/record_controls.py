"""The Record button with its clock and markers. It stays in reach on every page."""

import asyncio
import logging
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from desktop.errors import Cancelled, SolescopeError
from desktop.model.clinic import Patient, Trial
from desktop.model.recording import Marker
from desktop.model.units import Side
from desktop.portable import key_names
from desktop.storage.library.awaited import Awaited
from desktop.widgets.connection import RECORDING_START, Connection
from desktop.widgets.controls import Button, Label, clock_text, row
from desktop.widgets.dialogs import Question
from desktop.widgets.filing import Filing
from desktop.widgets.notices import Notices
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import moment_text

if TYPE_CHECKING:
    from desktop.acquisition.session_builder import SavedSession

_log = logging.getLogger(__name__)
_TOPIC = "recording"


def new_session_path(folder: Path, now: datetime) -> Path:
    """A dated name that neither a session nor an interrupted recording has taken."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        stem = name = f"{now:%Y-%m-%d_%H-%M-%S}"
        count = 1
        while any(folder.glob(f"*{name}.*")):
            count += 1
            name = f"{stem}_{count}"
    except OSError as error:
        raise SolescopeError(
            f"Sessions cannot be saved in {folder} ({error.strerror}). "
            "Choose another folder in Preferences."
        ) from error
    return folder / f"{name}.h5"


def _saving_text(away: list[Side]) -> str:
    if not away:
        return "Saving the session…"
    which = f"the {away[0]} insole. Bring it" if len(away) == 1 else "both insoles. Bring them"
    return f"Saving the session: waiting for {which} close to this PC."


class RecordControls(QWidget):
    marked = Signal(object)  # a Marker on the station's clock
    started = Signal(object)  # the recording's id
    stopping = Signal()
    stored_wanted = Signal()
    note_left = Signal()  # the keyboard should go back to the page

    def __init__(
        self,
        connection: Connection,
        preferences: Preferences,
        tasks: Tasks,
        notices: Notices,
        filing: Filing,
    ) -> None:
        super().__init__()
        self._filing = filing
        self.patient: Patient | None = None  # whose the running recording is
        self._recording_id, self._discarding = 0, False
        self._connection, self._preferences = connection, preferences
        self._tasks, self._notices = tasks, notices
        self._change: asyncio.Task[Any] | None = None  # starting or stopping
        self._saving = False
        self.stopped = False  # but not saved yet, as saving was cancelled or failed
        self._problem = ""
        self.shows_clock = True  # not beside a test's own, which starts at “Go”
        self.shows_note = True  # not in a narrow window
        self.last_saved: Path | None = None

        self.note = QLineEdit(placeholderText="Marker text", maxLength=200)
        self.note.setAccessibleName("Text of the next marker")
        self.note.setFixedWidth(130)
        self.note.returnPressed.connect(self.mark)
        self.mark_button = Button("Mark", self.mark, icon_name="marker", tip="Mark this moment (M)")
        self.elapsed = Label("", "hero")
        self.elapsed.setAccessibleName("Time recorded")
        self.elapsed.setContentsMargins(8, 0, 8, 0)
        self.record_button = Button("Record", self.toggle, role="record", icon_name="record")
        self.logging_badge = Button(
            "● Logging",
            self.stored_wanted.emit,
            role="badge",
            tip="The insoles record by themselves",
        )
        self.setLayout(
            row(self.logging_badge, self.note, self.mark_button, self.elapsed, self.record_button)
        )
        self.show_status()

    @property
    def changing(self) -> bool:
        return self._change is not None and not self._change.done()

    def toggle(self) -> None:
        self.show_status()
        if not self.record_button.isEnabled() or self.changing:
            return
        if self._connection.station.recording:
            self._change = self._tasks.start(self._stop())
            self.show_status()
        elif outing := self._connection.logging:
            self._ask_to_stop_logging(outing.started_at)
        else:
            self._record(stop_logging=False)

    def begin(self, patient: Patient | None, trial: Trial, stop_logging: bool = False) -> bool:
        """False, with a notice, if the insoles have other work."""
        start = partial(self._start, patient, trial, stop_logging)
        if starting := self._connection.start_work(RECORDING_START, start):
            self._change = starting
        self.show_status()
        return starting is not None

    def discard(self) -> None:
        """The running recording is not kept when it stops."""
        self._discarding = True

    def mark(self, text: str = "") -> None:
        """Without a text of its own, the marker takes the one that is typed."""
        station = self._connection.station
        if (recording := station.recording) is None or self.stopped:
            return
        marker = station.mark(text or self.note.text().strip() or f"Marker {recording.markers + 1}")
        if not text:
            self.note.clear()
            self.note_left.emit()
        self.marked.emit(Marker(recording.start_s + marker.time_s, marker.text))

    async def finish(self) -> bool:
        """Wait until nothing is being recorded or saved. False if that failed, with a notice."""
        awaited = []
        if self._change and self.changing:
            awaited.append(self._change)
            await asyncio.wait(awaited)
        if self._connection.station.recording:
            if not self.changing:
                self._change = self._tasks.start(self._stop())
            awaited = [task for task in [self._change] if task]
            await asyncio.wait(awaited)
        return not any(task.cancelled() or task.exception() for task in awaited)

    def show_status(self) -> None:
        if not self._connection.usable.is_set():
            for part in (self.logging_badge, self.note, self.mark_button, self.elapsed):
                part.hide()
            self.record_button.setEnabled(False)
            return
        recording = self._connection.station.recording
        running = recording is not None and not self.stopped
        self.mark_button.setVisible(running)
        self.note.setVisible(running and self.shows_note)
        self.elapsed.setVisible(running and self.shows_clock)
        ready = self._connection.sides != self._connection.away
        unless = self._connection.busy_reason or ("" if ready else "Connect an insole first")
        self.record_button.setEnabled((not unless or recording is not None) and not self.changing)
        self.logging_badge.setVisible(self._connection.logging is not None)
        if self._saving:
            self.record_button.present("Saving…", "stop")
        elif self.stopped:
            self.record_button.present("Save", "stop")
        elif recording:
            self.record_button.present("Stop", "stop")
            self.record_button.setToolTip(key_names("Stop and save the recording (Ctrl+R)"))
            self.elapsed.setText(clock_text(recording.elapsed_s))
        else:
            self.record_button.present("Record", "record")
            self.record_button.setToolTip(unless or key_names("Record (Ctrl+R)"))
        if running and recording and recording.problem != self._problem:
            self._problem = recording.problem
            self._notices.dismiss(_TOPIC)
            if recording.problem:
                self._notices.post(_TOPIC, recording.problem, error=True)

    def _ask_to_stop_logging(self, since: datetime) -> None:
        text = (
            f"They have been recording by themselves since {moment_text(since)}, and can make one "
            "recording at a time. If you stop the logging, what they have stored stays on them, to "
            "be offloaded later."
        )
        show = Button("Show recordings", self.stored_wanted.emit)
        answers = "Keep logging", "Stop logging and record"
        question = Question(self.window(), "The insoles are logging", text, *answers, show)
        show.clicked.connect(question.reject)
        question.ask(lambda: self._record(stop_logging=True))

    def _record(self, stop_logging: bool) -> None:
        self.begin(self._filing.clinic.patient, Trial(), stop_logging)

    async def _start(self, patient: Patient | None, trial: Trial, stop_logging: bool) -> None:
        folder = self._preferences.folder_for(self._connection.virtual)
        path = await asyncio.to_thread(new_session_path, folder, datetime.now())
        if stop_logging:
            await self._connection.stop_logging()
        self._recording_id = await self._connection.station.start_recording(path)
        self.patient, self._discarding = patient, False
        _log.info("Recording %s", path.name)
        self._notices.dismiss(_TOPIC)
        self._problem = ""
        self.started.emit(self._recording_id)
        if patient:
            await self._filing.expect(Awaited(self._recording_id, patient, trial, path.name))

    async def _stop(self) -> None:
        self.stopping.emit()
        cancelled = asyncio.Event()
        notice = self._notices.post_progress(_TOPIC, _saving_text([]), cancelled.set)

        def progress(share: float) -> None:
            if cancelled.is_set():
                raise Cancelled
            if self._saving:
                notice.label.setText(_saving_text(self._connection.away))
                notice.set_progress(share)

        self._notices.dismiss("error")
        self.note_left.emit()
        self._saving = self.stopped = True
        try:
            saved = await self._connection.station.stop_recording(progress)
        except Cancelled:
            text = "The recording has stopped, and nothing is lost. Press Save to finish its file."
            self._notices.post(_TOPIC, text)
            raise
        except BaseException:
            self._notices.dismiss(_TOPIC)
            raise
        finally:
            self._saving = False
        self.stopped = False
        self._notices.dismiss(_TOPIC)
        self._connection.work = "filing"  # the library must not change under it
        try:
            await self._put_away(saved)
        finally:
            self._connection.work = ""

    async def _put_away(self, saved: "SavedSession") -> None:
        if self._discarding:
            await self._filing.forget(self._recording_id)
            await asyncio.to_thread(saved.path.unlink, missing_ok=True)
        else:
            _log.info("Saved %s", saved.path.name)
            self.last_saved = await self._filing.settle(saved, _TOPIC)
