"""Builds the session file from a journal, in memory that does not grow with it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from desktop.acquisition.clock_fit import PROBE_DTYPE, Probes, Timebase, undo_date_changes
from desktop.acquisition.entries import Contents, Holdings, Part, read_contents
from desktop.acquisition.foot_writer import FootWriter
from desktop.acquisition.other.foot_writer import OtherFootWriter
from desktop.acquisition.other.ledger import Ledger
from desktop.errors import InputError
from desktop.model.progress import Progress, part_of, unwatched
from desktop.model.recording import Marker
from desktop.model.units import Side
from desktop.storage.journal import JournalReader, session_path
from desktop.storage.session import Extent, Identity, session_identity
from desktop.storage.session_writer import SessionWriter


class EmptyJournal(InputError):
    """The recording ended before anything was written."""


@dataclass(frozen=True)
class SavedSession:
    path: Path
    samples: dict[Side, int]
    notices: tuple[str, ...] = ()
    whole: bool = False  # the insoles have nothing more to give for it


def build_session(journal: Path, progress: Progress = unwatched) -> SavedSession:
    """Writes and verifies the session that the journal is named for. The journal stays."""
    contents = read_contents(journal, part_of(progress, 0, 0.15))
    parts: list[Part | Ledger] = [foot.part for foot in contents.feet.values()]
    parts += contents.others.values()
    if not parts:
        raise EmptyJournal(f"{journal} holds no recording. It can be deleted.")
    part = parts[0]
    others = [OtherFootWriter(JournalReader(journal), each) for each in contents.others.values()]
    probes = {side: _probes(contents, side) for side in contents.feet}
    date_change_s = undo_date_changes(probes)
    timebases = {
        side: Timebase(probes[side], [(s.first_time, s.last_time) for s in foot.coverage.spans])
        for side, foot in contents.feet.items()
    }
    extents = {side: _extent(contents.feet[side], timebases[side]) for side in timebases}
    path, earlier = _destination(session_path(journal), part.recording_id, contents, extents)
    # The fit can put the first sample a moment before the start that was aimed at.
    zero_s = min([0.0, *(time_s for extent in extents.values() for time_s in extent.times_s)])
    zero_s = min([zero_s, *(other.first_s for other in others)])
    if earlier:
        zero_s = earlier.started_unix_s - part.started_unix_s

    def foot_progress(number: int) -> Progress:
        return part_of(progress, 0.15 + 0.7 * number / len(parts), 0.7 / len(parts))

    samples, notices = {}, []
    with SessionWriter(path) as out:
        virtual = any(foot.part.description.virtual for foot in contents.feet.values())
        out.describe(part.recording_id, part.started_unix_s + zero_s, virtual)
        markers = sorted(contents.markers, key=lambda mark: mark.time_s)  # some are set late
        out.write_markers([Marker(mark.time_s - zero_s, mark.text) for mark in markers])
        for number, (side, holdings) in enumerate(contents.feet.items()):
            foot = FootWriter(JournalReader(journal), out, holdings, timebases[side], zero_s)
            samples[side] = foot.write_samples(foot_progress(number))
            foot.write_telemetry()
            foot.write_clock(probes[side], date_change_s)
            notices += foot.write_facts(samples[side])
        for number, other in enumerate(others, len(contents.feet)):
            notices += other.write(out, zero_s, foot_progress(number))
        samples |= {side: ledger.samples for side, ledger in contents.others.items()}
        if earlier:
            out.adopt(path, [side for side in earlier.feet if side not in samples])
        out.commit(part_of(progress, 0.85, 0.15))
    if date_change_s:
        notices.append(f"The PC's clock moved by {date_change_s:+.1f} s; the earlier date is kept.")
    if contents.damaged:
        notices.append("Part of the journal was damaged and has been skipped.")
    return SavedSession(path, samples, tuple(notices), whole=not contents.feet)


def _extent(holdings: Holdings, timebase: Timebase) -> Extent:
    spans = holdings.coverage.spans
    if not spans:
        return Extent(0, (), ())
    times_s = timebase.at(spans[0].first_time), timebase.at(spans[-1].last_time)
    return Extent(holdings.coverage.samples, (spans[0].first, spans[-1].end - 1), times_s)


def _destination(
    path: Path, recording_id: int, contents: Contents, extents: dict[Side, Extent]
) -> tuple[Path, Identity | None]:
    """The first of `path`, `path-2` ... that is free, or holds an earlier copy to build upon."""
    stem, number = path.stem, 1
    while path.exists():
        try:
            earlier = session_identity(path)
            if earlier.recording_id == recording_id and _completes(earlier, contents, extents):
                return path, earlier
        except InputError:
            pass
        number += 1
        path = path.with_stem(f"{stem}-{number}")
    return path, None


def _completes(earlier: Identity, contents: Contents, extents: dict[Side, Extent]) -> bool:
    """Whether these feet are from the same stretch of the same outing, and replace no sample."""
    for side in contents.others.keys() & earlier.feet.keys():
        if contents.others[side].samples < earlier.feet[side].samples:
            return False
    for side in extents.keys() & earlier.feet.keys():
        new, old = extents[side], earlier.feet[side]
        same = (new.samples, new.positions) == (old.samples, old.positions)
        within = new.samples and all(
            new.positions[0] <= p <= new.positions[1] for p in old.positions
        )
        if old.samples and not (same or (within and not contents.feet[side].missing)):
            return False
    new_s, old_s = (
        [t for foot in feet.values() for t in foot.times_s] for feet in (extents, earlier.feet)
    )
    return not (new_s and old_s) or (min(new_s) <= max(old_s) and min(old_s) <= max(new_s))


def _probes(contents: Contents, side: Side) -> Probes:
    """With times from the recording's start, and its anchor first if no probe saw that start."""
    holdings = contents.feet[side]
    probes = np.frombuffer(contents.probes.get(side, b""), PROBE_DTYPE).copy()
    recording = holdings.recording
    if recording and recording.anchor_time and not (probes["time"] <= recording.start_time).any():
        anchor = np.array(
            [(0, recording.anchor_unix_s, np.nan, recording.anchor_time)], PROBE_DTYPE
        )
        probes = np.concatenate([anchor, probes])
    for column in ("sent_s", "received_s"):
        probes[column] -= holdings.part.started_unix_s
    return probes
