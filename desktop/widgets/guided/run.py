"""One trial, from its countdown until its recording is saved."""

from dataclasses import dataclass, replace

from desktop.analysis.assessments.results import DURATIONS_S
from desktop.model.clinic import Patient, Trial

COUNTDOWN_S = 5.0  # it is recorded too, so that the start is seen from rest
RUN_OUT_S = 1.5  # after a test, for the last stride or the sitting down to end


@dataclass
class Run:
    """Times are on the session's clock."""

    patient: Patient
    trial: Trial
    recording_id: int | None = None  # once the insoles have started
    acted_s: float | None = None  # when the demo's patient will have finished
    cues: int = 0  # of “Go” and the end, those that have been given

    @staticmethod
    def of(patient: Patient, trial: Trial) -> "Run":
        duration_s = DURATIONS_S.get(trial.assessment)
        to_s = duration_s and COUNTDOWN_S + duration_s
        return Run(patient, replace(trial, from_s=COUNTDOWN_S, to_s=to_s))

    def over(self, elapsed_s: float) -> bool:
        return self.trial.to_s is not None and elapsed_s >= self.trial.to_s

    def cues_due(self, elapsed_s: float) -> int:
        return (elapsed_s >= COUNTDOWN_S) + self.over(elapsed_s)
