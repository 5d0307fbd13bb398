"""Takes a trial through its countdown to its end. The recording itself is the Record button's."""

from dataclasses import replace

from PySide6.QtCore import QObject, QTimer, Signal

from desktop.model.clinic import Assessment, Patient, Performer, Trial
from desktop.storage.library.records import Session
from desktop.widgets.biofeedback.sound import Sound
from desktop.widgets.connection import Connection
from desktop.widgets.filing import Filing
from desktop.widgets.guided.run import COUNTDOWN_S, RUN_OUT_S, Run
from desktop.widgets.record_controls import RecordControls

_TICK_MS = 50


async def _act_out(performer: Performer, run: Run, go_s: float) -> None:
    run.acted_s = COUNTDOWN_S + await performer.perform(run.trial.assessment, go_s) + RUN_OUT_S


class Runner(QObject):
    changed = Signal()
    finished = Signal(object, object)  # the Patient, and the trial's Session

    def __init__(self, connection: Connection, controls: RecordControls, filing: Filing) -> None:
        super().__init__()
        self._connection, self._controls, self._filing = connection, controls, filing
        self.run: Run | None = None
        self._sound = Sound(self)
        self.timer = QTimer(self, interval=_TICK_MS)
        self.timer.timeout.connect(self._tick)
        controls.started.connect(self._started)
        controls.stopping.connect(self._stopping)
        filing.filed.connect(self._filed)

    @property
    def elapsed_s(self) -> float | None:
        recording = self._connection.station.recording
        return recording.elapsed_s if recording else None

    def start(self, patient: Patient, trial: Trial) -> None:
        run = Run.of(patient, trial)
        if self.run is None and self._controls.begin(patient, run.trial):
            self.run = run
            if performer := self._connection.station.radio.performer:
                performer.take_place(trial.assessment)
            self.timer.start()
            self.changed.emit()

    def finish(self) -> None:
        if self._connection.station.recording:  # or the button would start one
            self._controls.toggle()

    def mark_line(self) -> None:
        run, elapsed_s = self.run, self.elapsed_s
        if not run or run.trial.assessment is not Assessment.TEN_METRE_WALK:
            return
        going = elapsed_s is not None and elapsed_s >= COUNTDOWN_S and not self._controls.stopped
        if going and elapsed_s and len(lines_s := run.trial.lines_s) < 2:
            run.trial = replace(run.trial, lines_s=(*lines_s, elapsed_s))
            self._controls.mark("Second line" if lines_s else "First line")
            self._file_as(run.trial)

    def _file_as(self, trial: Trial) -> None:
        if self.run and (awaited := self._filing.awaited.get(self.run.recording_id or 0)):
            self._filing.awaited[awaited.recording_id] = replace(awaited, trial=trial)

    def _started(self, recording_id: int) -> None:
        station = self._connection.station
        if self.run and station.recording:
            self.run.recording_id = recording_id
            if performer := station.radio.performer:
                go_s = station.recording.start_s + COUNTDOWN_S
                self._filing.clinic.tasks.start(_act_out(performer, self.run, go_s))

    def _stopping(self) -> None:
        """A test that never reached “Go” leaves nothing behind."""
        if self.run and (self.elapsed_s or 0.0) < COUNTDOWN_S:
            self._controls.discard()

    def _filed(self, recording_id: int, session: Session) -> None:
        if (run := self.run) and run.recording_id == recording_id:
            self._end()
            self.finished.emit(run.patient, session)

    def _tick(self) -> None:
        run, elapsed_s, controls = self.run, self.elapsed_s, self._controls
        assert run
        if elapsed_s is None:
            if not controls.changing:  # it did not start, or was cancelled, or was not filed
                self._end()
        elif not controls.stopped:
            if run.cues < (due := run.cues_due(elapsed_s)):
                run.cues = due
                controls.mark("End" if run.over(elapsed_s) else "Go")
                if self._filing.clinic.preferences.get("test_tones", True):
                    self._sound.play("below" if run.over(elapsed_s) else "above")
            if run.over(elapsed_s - RUN_OUT_S):
                self.finish()
        elif self._connection.away and elapsed_s > COUNTDOWN_S and not run.over(elapsed_s):
            # An insole that is away records on until it hears of the stop, which must not count.
            self._file_as(replace(run.trial, to_s=elapsed_s))
        self.changed.emit()

    def _end(self) -> None:
        self.run = None
        self.timer.stop()
        if performer := self._connection.station.radio.performer:
            performer.leave()
