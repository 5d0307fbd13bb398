"""From a recording's analyses and what the clinician says of it, to that test's results."""

from statistics import fmean

import numpy as np

from desktop.analysis.assessments import timed_walks, up_and_go
from desktop.analysis.assessments.results import Findings, Outcome
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.results import Activity, GaitSummary
from desktop.analysis.gait.settings import Settings
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.analysis.pedobarography.sole import NO_CELLS
from desktop.model.clinic import Assessment, Trial
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.model.units import SIDES

_SAME_CONTACT_S = 0.15
_LEAST_GAP_S = 1.0


def for_trial(gait: GaitAnalysis, trial: Trial) -> GaitAnalysis:
    """Over the trial's span, without the strides that it sets aside."""
    contacts_s, rows = gait.strides["next_initial_contact_s"], []
    for excluded_s in trial.excluded_s if len(contacts_s) else ():
        row = int(np.argmin(np.abs(contacts_s - excluded_s)))
        rows += [row] * bool(abs(contacts_s[row] - excluded_s) <= _SAME_CONTACT_S)
    return gait.select(trial.from_s, trial.to_s, rows)


def assess_recording(
    source: RecordingSource,
    trial: Trial,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Outcome:
    gait = for_trial(analyze_gait(source, settings or Settings(), progress), trial)
    return assess(source, gait, None, trial)


def assess(
    source: RecordingSource, gait: GaitAnalysis, pressure: Pedobarography | None, trial: Trial
) -> Outcome:
    """`gait` comes from `for_trial`. Quiet standing needs `pressure`, and finds it if None."""
    summary = gait.summary
    match trial.assessment:
        case Assessment.FREE_WALK:
            found = Findings(_gait_figures(summary))
            found.figures["distance_m"] = _own(summary, "distance_m")
            found.figures["steps"] = summary.steps
        case Assessment.TEN_METRE_WALK:
            found = timed_walks.ten_metres(gait, trial)
        case Assessment.TWO_MINUTE_WALK | Assessment.SIX_MINUTE_WALK:
            found = timed_walks.minutes(source, gait, trial)
        case Assessment.TIMED_UP_AND_GO:
            found = up_and_go.phases(source, gait, trial)
        case Assessment.QUIET_STANDING:
            found = _standing(summary, pressure or analyze_pressure(source, gait))
        case Assessment.HOME_MONITORING:
            found = _home(summary)
    # The few strides between a chair and a turn are not steady walking, and would spoil a trend.
    if trial.assessment not in (Assessment.QUIET_STANDING, Assessment.TIMED_UP_AND_GO):
        for name, value in _gait_figures(summary).items():
            found.figures.setdefault(name, value)
    lost_s = summary.activity_s[Activity.NO_DATA]
    if lost_s >= _LEAST_GAP_S and trial.assessment is not Assessment.HOME_MONITORING:
        found.notices.append(f"{lost_s:.0f} s of the test have no data. Consider repeating it.")
    return found.outcome(trial.assessment)


def _own(summary: GaitSummary, name: str) -> float | str:
    value: float | None = getattr(summary, name)
    return summary.unavailable.get(name, "no stride gave it") if value is None else value


def _gait_figures(summary: GaitSummary) -> dict[str, float | str]:
    feet = summary.feet.values()
    stances_s = [f.measures["stance_time_s"].mean for f in feet if "stance_time_s" in f.measures]
    times = [foot.measures.get("stride_time_s") for foot in feet]
    cvs_pct = [each.cv_pct for each in times if each and each.cv_pct is not None]
    return {
        "speed_m_s": _own(summary, "speed_m_s"),
        "cadence_steps_min": _own(summary, "cadence_steps_min"),
        "symmetry_pct": (
            100 * min(stances_s) / max(stances_s)
            if len(stances_s) == len(SIDES)
            else summary.unavailable.get("asymmetry_pct", "it needs both feet")
        ),
        "stride_time_cv_pct": (
            fmean(cvs_pct) if cvs_pct else next(iter(feet)).unavailable["stride_time_cv_pct"]
        ),
        "instability": _own(summary, "instability"),
    }


def _standing(summary: GaitSummary, pressure: Pedobarography) -> Findings:
    found, feet = Findings(), pressure.feet.values()
    no_feet = pressure.unavailable.get("left", NO_CELLS)
    for name in ("speed_mm_s", "ellipse_mm2", "forward_sd_mm"):
        values = [f.sway.measures[name] for f in feet if f.sway and name in f.sway.measures]
        reasons = (f.unavailable.get(key) for f in feet for key in ("sway", f"sway_{name}"))
        found.figures[f"sway_{name}"] = (
            fmean(values) if values else next(filter(None, reasons), no_feet)
        )
    why = pressure.unavailable.get("left_load_pct", no_feet)
    for name in ("left_load_pct", "left_load_sd_pct"):
        value = getattr(pressure.standing, name, None)
        found.figures[name] = why if value is None else value
    if any(foot.swings for foot in summary.feet.values()):
        found.notices.append("The patient took steps. Sway is of the longest stretch without any.")
    return found


def _home(summary: GaitSummary) -> Findings:
    unworn = Activity.NOT_WORN, Activity.NO_DATA
    worn_s = sum(time_s for doing, time_s in summary.activity_s.items() if doing not in unworn)
    return Findings(
        {
            "steps": summary.steps,
            "worn_h": worn_s / 3600,
            "walking_min": sum(bout.end_s - bout.start_s for bout in summary.bouts) / 60,
            "bouts": len(summary.bouts),
        }
    )
