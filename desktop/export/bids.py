"""A Motion-BIDS data set of one recording. Each insole is a tracking system."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from desktop import __version__
from desktop.export.channels import FootChannels, channels_of
from desktop.export.content import VIRTUAL, Content
from desktop.export.events import gait_events, in_order, marker_events
from desktop.export.text import TIME, VALUE, inert, number_lines, plain_ascii
from desktop.model.progress import Progress

_UNKNOWN = "n/a"
_TYPES = {"acc": "ACCEL", "gyr": "GYRO", "force": "MISC", "pressure": "MISC"}
_UNDATED = datetime(1900, 1, 1)  # BIDS marks a date that is not the true one by a year before 1925
_OLDEST_AGE = 89  # as BIDS asks
_FRAME = "insole"
_PARTICIPANT = {
    "age": {"Description": f"At the recording; {_OLDEST_AGE} stands for any more", "Units": "year"},
    "sex": {"Description": "Sex", "Levels": {s: s for s in ("female", "male", "other")}},
    "code": {"Description": "The clinic's code for the patient"},
    "height_cm": {"Description": "Height", "Units": "cm"},
    "mass_kg": {"Description": "Body mass", "Units": "kg"},
    "shoe_size_eu": {"Description": "European shoe size"},
    "affected_side": {"Description": "The side that the condition affects"},
    "patient_notes": {"Description": "The clinician's notes"},
}
_CHANNELS = {
    "reference_frame": {
        "Description": "The frame of a channel's axis",
        "Levels": {
            _FRAME: {
                "Description": "Fixed to the insole: x forward, y left, z up",
                "SpatialAxes": "ALS",
                "RotationRule": "right-hand",
            }
        },
    },
    "x_mm": {"Description": "A cell's centre, forward of the back of the heel", "Units": "mm"},
    "y_mm": {"Description": "A cell's centre, left of the foot's long axis", "Units": "mm"},
    "area_mm2": {"Description": "A cell's area", "Units": "mm^2"},
}
_EVENTS = {
    "trial_type": {
        "Description": "The kind of event",
        "Levels": {
            "contact": "This foot lands, as Solescope detects it",
            "toe_off": "This foot leaves the ground, as Solescope detects it",
            "marker": "A moment that the operator marked",
        },
    },
    "note": {"Description": "A marker's text"},
}
_README = """\
One recording of instrumented insoles, exported by Solescope {version}.

Each insole is a tracking system. Its samples are as recorded, without resampling: the latency
channel has each one's time, and a jump in it is a gap. The scans table has the time of each
insole's first sample. Pressure and force channels are of type MISC. Pressure in arbitrary units is
uncalibrated, from 0 unloaded to 1 at full scale. Force is normal to the insole.
"""


def write(content: Content, folder: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    subject = f"sub-{_label(content.patient.code if content.patient else '') or '01'}"
    task = str(content.trial_details().get("test", "walk"))
    (motion := folder / subject / "motion").mkdir(parents=True)
    _describe(content, folder, subject)
    total, done, scans = sum(len(foot.source) for foot in feet), 0, []
    for foot in feet:
        stem = f"{subject}_task-{_label(task)}_tracksys-{foot.side}"
        first_s = foot.source.time_at(0)
        _write_json(motion / f"{stem}_motion.json", _sidecar(content, foot, task))
        _write_channels(motion / f"{stem}_channels.tsv", foot)
        _write_events(motion / f"{stem}_events.tsv", content, foot)
        layout = "\t".join([TIME, *[VALUE] * len(foot.channels)]) + "\n"
        with (motion / f"{stem}_motion.tsv").open("w", encoding="utf-8", newline="") as file:
            for time_s, values in foot.blocks():
                file.writelines(number_lines(layout, time_s - first_s, values, _UNKNOWN))
                done += len(time_s)
                progress(done / total)
        scans.append((f"motion/{stem}_motion.tsv", _acquired(content, first_s)))
    _write_table(folder / subject / f"{subject}_scans.tsv", ("filename", "acq_time"), scans)
    return []


def _label(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", plain_ascii(text))[:32]


def _acquired(content: Content, time_s: float) -> str:
    moment = content.date_at(time_s) or _UNDATED + timedelta(seconds=time_s - content.span_s[0])
    if not moment.tzinfo:
        return moment.isoformat(timespec="microseconds")
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def _describe(content: Content, folder: Path, subject: str) -> None:
    _write_json(
        folder / "dataset_description.json",
        {
            "Name": "Insole recording" + " (virtual)" * content.source.virtual,
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "Solescope", "Version": __version__}],
        },
    )
    remarks = [VIRTUAL + "."] * content.source.virtual + list(content.source.notices)
    if not content.date_at(content.span_s[0]):
        remarks.append("The date in the scans table stands in for the true one.")
    readme = "\n".join([_README.format(version=__version__), *remarks, ""])
    (folder / "README").write_bytes(readme.encode(errors="replace"))
    known = content.patient_details()
    if (age := content.age_years) is not None:
        known["age"] = min(age, _OLDEST_AGE)
    columns = {name: about for name, about in _PARTICIPANT.items() if name in known}
    row = subject, *(known[name] for name in columns)
    _write_table(folder / "participants.tsv", ("participant_id", *columns), [row], columns)


def _sidecar(content: Content, foot: FootChannels, task: str) -> dict[str, Any]:
    samples, first = len(foot.source), foot.first
    seconds = foot.source.time_at(samples - 1) - foot.source.time_at(0)
    counts = Counter(_TYPES[channel.sensor] for channel in foot.channels) + Counter(LATENCY=1)
    optional = {
        "TaskDescription": "; ".join(f"{k}: {v}" for k, v in content.trial_details().items()),
        "DeviceSerialNumber": first.serial,
        "ManufacturersModelName": content.models.get(foot.side),
        "SamplingFrequencyEffective": seconds and round((samples - 1) / seconds, 6),
    }
    kinds = "ACCEL", "ANGACCEL", "GYRO", "JNTANG", "LATENCY", "MAGN", "MISC", "ORNT", "POS", "VEL"
    return {
        "TaskName": task,
        "TrackingSystemName": f"{foot.side} insole" + " (virtual)" * content.source.virtual,
        "SamplingFrequency": float(first.rate_hz),
        "RecordingDuration": round(seconds + 1 / first.rate_hz, 6),
        "MissingValues": _UNKNOWN,
        "SoftwareVersions": f"Solescope {__version__}",
        "TrackedPointsCount": 1,
        "MotionChannelCount": counts.total(),
        **{f"{kind}ChannelCount": counts[kind] for kind in kinds},
        **{name: value for name, value in optional.items() if value},
    }


def _write_channels(path: Path, foot: FootChannels) -> None:
    point, layout, nowhere = f"{foot.side.title()}Foot", foot.first.layout, (None,) * 3
    places = zip(layout.x_mm, layout.y_mm, layout.area_mm2, strict=True) if layout else iter(())
    about = "Time since the first sample"
    rows: list[Sequence[object]] = [("latency", None, "LATENCY", None, "s", None, about, *nowhere)]
    for each in foot.channels:
        axis = each.name[-1] if each.sensor in ("acc", "gyr") else None
        units = "arbitrary" if each.units == "relative" else each.units
        place = [round(float(n), 2) for n in next(places)] if each.sensor == "pressure" else nowhere
        described = each.name, axis, _TYPES[each.sensor], point, units, axis and _FRAME
        rows.append((*described, each.description, *place))
    heads = "name", "component", "type", "tracked_point", "units", "reference_frame", "description"
    _write_table(path, (*heads, "x_mm", "y_mm", "area_mm2"), rows, _CHANNELS)


def _write_events(path: Path, content: Content, foot: FootChannels) -> None:
    first_s = foot.source.time_at(0)
    events = in_order(marker_events(content), gait_events(content, foot.side))
    rows = ((round(event.time_s - first_s, 6), 0, event.kind, event.text) for event in events)
    _write_table(path, ("onset", "duration", "trial_type", "note"), rows, _EVENTS)


def _write_table(
    path: Path,
    heads: Sequence[str],
    rows: Iterable[Sequence[object]],
    sidecar: dict[str, Any] | None = None,
) -> None:
    def cell(value: object) -> object:
        value = inert(value) if isinstance(value, str) else value
        return _UNKNOWN if value in (None, "") else value

    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(heads)
        table.writerows(map(cell, row) for row in rows)
    if sidecar:
        _write_json(path.with_suffix(".json"), sidecar)


def _write_json(path: Path, values: dict[str, Any]) -> None:
    path.write_bytes(f"{json.dumps(values, indent=2)}\n".encode())
