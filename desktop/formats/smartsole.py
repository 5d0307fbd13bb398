"""smartSole's SD-card CSV (UC San Diego, 2017). Each power-up appends a header and a new trial.

The paper lists the columns, but gives neither their spelling nor their scales.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from desktop.formats.counts import above_unloaded, acc_m_s2, falls_with_load
from desktop.formats.facts import named_side
from desktop.formats.layouts import SITES_MM, sites_layout
from desktop.formats.table import Table, snake_names
from desktop.formats.text import file_error
from desktop.formats.timing import missing_notices, nominal_rate_hz, timed_rows
from desktop.model.progress import Progress, part_of
from desktop.model.quaternions import turn_rate_deg_s
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.model.units import AXES, Floats

BETWEEN_TRIALS_S = 5.0  # longer than any stride
_PAD_MM2 = 625.0
_CELLS = {"heel": "heel", "ball": "forefoot", "toe": "toe"}
_ACC = tuple(f"acc_{axis}" for axis in AXES)
_QUATERNION = tuple(f"q_{part}" for part in "wxyz")
_SPELLINGS = {
    r"(time|t|millis)(_?ms)?": "time",
    r"(?:q|quat|quaternion)(?:_angles?)?_?([wxyz])": r"q_\1",
    r"(?:raw_?)?(?:a|acc|accel|accelerations?)_?([xyz])": r"acc_\1",
    r"(?:(?:p|pressure|cap)_?)?(heel|ball|toe)(?:_?(?:pressure|sensor))?": r"\1",
    r"(yaw|pitch|roll)(?:_deg)?": r"\1",
}
_MOST_LISTED = 6


def is_header(names: Sequence[str]) -> bool:
    return {"time", "yaw", "q_w", *_CELLS} <= set(_names(names))


def read(table: Table, progress: Progress) -> Recording:
    named = replace(table, names=_names(table.names))
    path = table.file.path
    columns = [named.required(name) for name in ("time", *_CELLS, *_ACC, *_QUATERNION)]
    trials: list[Floats] = []
    notices: list[str] = []
    markers, start_s = [], 0.0
    for trial, report in _trials(table, progress):
        rows, notices = trial.numbers(columns, report)
        rows = rows[~np.isnan(rows[:, 0])]
        if len(rows) > 1:
            rows[:, 0] /= 1000
            rows, _ = timed_rows(path, rows)
            rows[:, 0] += start_s - rows[0, 0] if trials else 0
            markers.append(Marker(float(rows[0, 0]), f"Trial {len(trials) + 1}"))
            start_s = rows[-1, 0] + BETWEEN_TRIALS_S
            trials.append(rows)
    if not trials:
        raise file_error(path, "it holds no span of samples. Copy the file again.")
    rows = np.concatenate(trials)
    if any("cut short" in notice for notice in notices):  # but that counts only the last trial
        notices = [f"{path.name} is cut short; its {len(rows)} whole rows were read."]
    notices += missing_notices(path, rows)
    if len(trials) > 1:
        spans = [f"{trial[0, 0]:.1f} to {trial[-1, 0]:.1f}" for trial in trials[:_MOST_LISTED]]
        notices.append(
            f"{path.name}: its {len(trials)} trials are set {BETWEEN_TRIALS_S:g} s apart, each at "
            f"a marker ({', '.join(spans)}{' …' * (len(trials) > _MOST_LISTED)} s)."
        )

    counts, acc = rows[:, 1:4], acc_m_s2(rows[:, 4:7])
    # The paper's two circuits count in opposite senses.
    sense = 1 if falls_with_load(counts, rows[:, 4:7]) is False else -1
    ends = np.cumsum([len(trial) for trial in trials])[:-1]
    load = np.concatenate([above_unloaded(sense * part, 1) for part in np.split(counts, ends)])
    side, assumed = named_side(path)
    notices.append(
        f"{path.name}: pressure is relative, with counts that {'rise' if sense > 0 else 'fall'} "
        "with load; positions are approximate. Angular rate is derived from the quaternions."
    )
    if acc is None:
        notices.append(
            f"{path.name}: acceleration is left out, as gravity does not give its scale."
        )
    foot = FootSignals(
        time_s=rows[:, 0].copy(),
        rate_hz=nominal_rate_hz(rows[:, 0]),
        pressure=load / (np.fmax.reduce(load, axis=None, initial=0) or 1),
        acc_m_s2=acc,
        gyr_deg_s=np.concatenate([turn_rate_deg_s(trial[:, 0], trial[:, 7:]) for trial in trials]),
        pressure_units="relative",
        layout=sites_layout("smartsole", side, [SITES_MM[s] for s in _CELLS.values()], _PAD_MM2),
    )
    shown = tuple(markers) if len(markers) > 1 else ()
    return Recording({side: foot}, "smartsole", markers=shown, notices=(*notices, *assumed))


def _names(names: Sequence[str]) -> tuple[str, ...]:
    def usual(name: str) -> str:
        for spelling, template in _SPELLINGS.items():
            if found := re.fullmatch(spelling, name):
                return found.expand(template)
        return name

    return tuple(map(usual, snake_names(names)))


def _trials(table: Table, progress: Progress) -> Iterator[tuple[Table, Progress]]:
    """Each trial as a table that keeps its line numbers, and the progress of reading it."""
    text, start = table.file.text, table.body_start
    # Power may fail in mid-row, and the next header then follows on the same line.
    first_words = re.findall(r"\w+", " ".join(table.names))[:3]
    header = re.compile(r"[^\w\n]+".join(first_words) + r".*\n?", re.IGNORECASE)
    lines_before = text.count("\n", 0, start)
    for found in [*header.finditer(text, start), None]:
        body = text[start : text.rfind("\n", 0, found.start()) + 1] if found else text[start:]
        file = replace(table.file, text="\n" * lines_before + body)
        report = part_of(progress, start / len(text), len(body) / len(text))
        yield replace(table, file=file, body_start=lines_before), report
        if found:
            lines_before += text.count("\n", start, found.end())
            start = found.end()
