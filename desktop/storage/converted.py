"""Saves a recording from another format as a session, which then has no raw counts."""

from datetime import datetime
from pathlib import Path

import numpy as np

from desktop.model.progress import Progress, part_of
from desktop.model.recording import Recording
from desktop.model.sources import LoadedFoot
from desktop.model.summary import summarise
from desktop.model.timeline import Stretch
from desktop.storage.session_writer import SessionWriter

_ROWS_A_BATCH = 8192


def write_recording(
    recording: Recording, path: Path, first_sample_at: datetime, progress: Progress
) -> None:
    """`first_sample_at` counts only if the recording has no date of its own."""
    started_unix_s = first_sample_at.timestamp() - recording.span_s[0]
    if recording.started_at:
        started_unix_s = recording.started_at.timestamp()
    summary, total, done = summarise(recording), sum(map(len, recording.feet.values())) or 1, 0
    with SessionWriter(path) as out:
        out.describe(0, started_unix_s, recording.virtual)
        out.set_facts("/", imported_from=recording.source_format)
        out.write_table("/", notices=np.array(recording.notices, str))
        out.write_markers(recording.markers)
        for side, foot in recording.feet.items():
            for start in range(0, len(foot) or 1, _ROWS_A_BATCH):
                rows = LoadedFoot(foot).rows(start, start + _ROWS_A_BATCH)
                out.append_samples(side, np.arange(start, start + len(rows)), rows)
                done += len(rows)
                progress(0.8 * done / total)
            missing = summary.feet[side].missing
            if foot.timeline:  # which tells a pause from a loss
                missing = sum(i.samples for i in foot.timeline if i.kind is Stretch.MISSING)
            out.set_facts(side, serial=foot.serial, rate_hz=foot.rate_hz, virtual=recording.virtual)
            out.set_facts(side, samples=len(foot), missing=missing)
            out.write_timeline(side, foot.timeline)
            if foot.layout:
                out.write_layout(foot.layout)
        out.commit(part_of(progress, 0.8, 0.2))
