"""Brings a backup into a library. It adds and mends; it removes nothing."""

import json
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from desktop.errors import InputError
from desktop.model.progress import Progress, unwatched
from desktop.storage.files import StorageError
from desktop.storage.labels_file import NewerLabels, load_labels, parse_labels
from desktop.storage.library import intake
from desktop.storage.library.archive import (
    FORMAT,
    FORMAT_VERSION,
    MANIFEST,
    Tally,
    parts_by_size,
    unpack,
)
from desktop.storage.library.catalogue import LOST_TRIAL
from desktop.storage.library.folders import (
    ID,
    LABELS_FILE,
    write_record,
)
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.mirror import put_file, put_session
from desktop.storage.library.records import (
    LARGEST_BYTES,
    BadRecord,
    Chart,
    Session,
    nameless,
    parse_chart,
    parse_session,
)
from desktop.storage.zips import BAD_ZIP

_PATIENT = re.compile(rf"patients/({ID.pattern})/patient\.json")
_SESSION = re.compile(rf"patients/({ID.pattern})/({ID.pattern})/session\.json")
_SPARE_BYTES = 64 << 20


def restore(library: Library, path: Path, progress: Progress = unwatched) -> Tally:
    """Each session arrives whole or not at all, so a restore that was cut short can be repeated."""
    tally = Tally()
    with _opened(path, library.demo) as archive:
        charts, sessions = _contents(archive, tally)
        present = {session.id: session for session in library.sessions(deleted=None)}
        lost = {key for key, session in present.items() if session.trial == LOST_TRIAL}
        wanted = [
            (session, entry)
            for session, entry in sessions
            if session.id not in present or _is_damaged(library, present[session.id])
        ]
        sizes = [entry.file_size for _, entry in wanted]
        if sizes and sum(sizes) + _SPARE_BYTES > shutil.disk_usage(library.root).free:
            raise StorageError(f"The backup needs {sum(sizes) / 2**20:,.0f} MiB. Free some space.")
        for chart in charts.values():
            progress(0)
            _restore_chart(library, chart, tally)
        for (session, entry), part in zip(
            wanted, parts_by_size(sizes, progress, 0, 1), strict=True
        ):
            with library.folders.workspace() as workspace, suppress(Gone):
                session = replace(session, path=workspace / intake.file_name(session.started_at))
                try:
                    intake.write_private(session.path, unpack(archive, entry, part))
                    library.check_kind(intake.summary_of(session.path).virtual)
                except (BadRecord, InputError):
                    tally.damaged += 1
                else:
                    _restore_session(library, replace(session, problem=""), tally)
        for session, _ in sessions:
            with suppress(Gone):
                if session.id in lost:
                    _restore_trial(library, session, tally)
                _restore_labels(archive, library, session, tally)
    return tally


@contextmanager
def _opened(path: Path, demo: bool) -> Iterator[zipfile.ZipFile]:
    refusal = InputError(f"{path} is not a Solescope backup, or is cut short. Choose another file.")
    if not path.is_file():
        raise InputError(f"{path} is not there. Choose a backup.")
    try:
        archive = zipfile.ZipFile(path)
    except BAD_ZIP:
        raise refusal from None
    with archive:
        try:
            about = json.loads(_record(archive, MANIFEST))
            if about["format"] != FORMAT:
                raise refusal
            if about["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer Solescope. Update to restore it.")
            of_demo = bool(about["demo"])
        except BAD_ZIP:
            raise refusal from None
        if of_demo != demo:
            whose, step = ("the demo's", "Start") if of_demo else ("a real", "Leave")
            raise InputError(f"That is a backup of {whose} library. {step} the demo to restore it.")
        yield archive


def _record(archive: zipfile.ZipFile, name: str) -> bytes:
    if (entry := archive.getinfo(name)).file_size > LARGEST_BYTES:
        raise BadRecord
    return b"".join(unpack(archive, entry, unwatched))


def _contents(
    archive: zipfile.ZipFile, tally: Tally
) -> tuple[dict[str, Chart], list[tuple[Session, zipfile.ZipInfo]]]:
    """Only ids are taken from the archive's names, so nothing can land outside the library."""
    charts, sessions = {}, {}
    for name in archive.namelist():
        try:
            if found := _PATIENT.fullmatch(name):
                charts[found[1]] = parse_chart(_record(archive, name), found[1])
            elif found := _SESSION.fullmatch(name):
                session = parse_session(_record(archive, name), Path(name).parent)
                sessions[session.id] = session, archive.getinfo(session.path.as_posix())
        except (BadRecord, KeyError):
            tally.damaged += 1
    for session, _ in sessions.values():
        charts.setdefault(session.patient_id, nameless(session.patient_id))
    return charts, list(sessions.values())


def _is_damaged(library: Library, session: Session) -> bool:
    try:
        return bool(library.checked(session).problem)
    except Gone:
        return False


def _restore_chart(library: Library, chart: Chart, tally: Tally) -> None:
    with library.folders.locked():
        patient, existing = chart.patient, None
        with suppress(Gone):
            existing = library.chart(patient.id)
        if existing and (chart.problem or not existing.problem):
            return
        library.folders.note_restore(patient.id)
        if chart.problem:  # only its sessions are in the backup
            library.folders.announce(patient.id)
            (library.folders.patients / patient.id).mkdir(mode=0o700)
        else:
            taken = library.code_is_taken(patient)
            library.write_chart(
                replace(chart, patient=library.renumbered(patient)) if taken else chart
            )
            tally.recoded += taken
        tally.mended += bool(existing)
        tally.patients += not existing


def _restore_session(library: Library, unpacked: Session, tally: Tally) -> None:
    with library.folders.locked():
        library.folders.note_restore(unpacked.id)
        try:
            existing = library.session(unpacked.id)
        except Gone:
            put_session(library, unpacked, file=unpacked.path)
            tally.sessions += 1
            return
        if existing.problem:
            put_file(library, existing, unpacked.path)
            tally.mended += 1


def _restore_trial(library: Library, backed_up: Session, tally: Tally) -> None:
    """Only where the session's record was lost, and nothing has been typed since."""
    with library.folders.locked():
        session = library.session(backed_up.id)
        if session.trial == LOST_TRIAL != backed_up.trial:
            library.folders.note_restore(session.id)
            kept = {name: getattr(backed_up, name) for name in ("trial", "deleted_at", "digest")}
            put_session(library, replace(session, results=None, **kept))
            tally.mended += 1


def _restore_labels(
    archive: zipfile.ZipFile, library: Library, backed_up: Session, tally: Tally
) -> None:
    """Only where the session has none, or damaged ones."""
    try:
        content = _record(archive, backed_up.path.with_name(LABELS_FILE).as_posix())
        with suppress(NewerLabels):
            parse_labels(content)
        text = content.decode()
    except KeyError:
        return
    except (BadRecord, InputError, UnicodeError):
        tally.damaged += 1
        return
    with library.folders.locked():
        session = library.session(backed_up.id)
        if (path := session.path.with_name(LABELS_FILE)).exists():
            try:
                load_labels([session.path])
            except NewerLabels:
                return
            except InputError:
                tally.mended += 1
            else:
                return
        library.folders.note_restore(session.id)
        write_record(path, text)
