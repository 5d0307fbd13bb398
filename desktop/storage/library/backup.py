"""The whole library as one ZIP file, and back. A restore adds and mends; it removes nothing."""

import json
import os
import re
import shutil
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from desktop.errors import InputError
from desktop.model.progress import Progress, unwatched
from desktop.portable import sync_file
from desktop.storage.files import StorageError, open_private, storage_error
from desktop.storage.labels_file import NewerLabels, load_labels, parse_labels
from desktop.storage.library import intake
from desktop.storage.library.folders import (
    ID,
    LABELS_FILE,
    PATIENT_FILE,
    SESSION_FILE,
    move,
    new_id,
    read_record,
    write_record,
)
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.records import (
    LARGEST_BYTES,
    BadRecord,
    Chart,
    Session,
    chart_text,
    nameless,
    parse_chart,
    parse_session,
    session_text,
)

FORMAT, FORMAT_VERSION = "solescope-backup", 1
_MANIFEST = "backup.json"
_PATIENT = re.compile(rf"patients/({ID.pattern})/patient\.json")
_SESSION = re.compile(rf"patients/({ID.pattern})/({ID.pattern})/session\.json")
_SPARE_BYTES = 64 << 20
_WRITING_SHARE = 0.7
BAD_ZIP = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError),
    *(KeyError, ValueError, TypeError, OverflowError, RuntimeError),
)


@dataclass
class Tally:
    patients: int = 0
    sessions: int = 0
    mended: int = 0  # damaged in the library, and put right from the backup
    recoded: int = 0  # patients whose code somebody else has by now
    damaged: int = 0  # left out
    on_server: int = 0  # left out, since this PC does not have their files


def back_up(library: Library, path: Path, progress: Progress = unwatched) -> Tally:
    """With the trash. The file takes its name only after it has been read back."""
    if library.root.resolve() in path.resolve().parents:
        raise InputError("A backup inside the library would be lost with it. Choose another place.")
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name.")
    with library.folders.locked():
        charts, sessions = library.charts(deleted=None), list(library.sessions(deleted=None))
    tally, draft = Tally(len(charts)), path.with_name(f".{path.name}.{new_id()}.unfinished")
    tally.on_server = sum(session.on_server_only for session in sessions)
    sessions = [session for session in sessions if not session.on_server_only]
    try:
        with os.fdopen(open_private(draft, os.O_CREAT | os.O_EXCL), "w+b") as file:
            with zipfile.ZipFile(file, "w") as archive:
                about = {"format": FORMAT, "format_version": FORMAT_VERSION, "demo": library.demo}
                _put(archive, _MANIFEST, json.dumps(about))
                for chart in (chart for chart in charts if not chart.problem):
                    _put(archive, f"patients/{chart.patient.id}/{PATIENT_FILE}", chart_text(chart))
                sizes = [session.size_bytes for session in sessions]
                for session, part in zip(
                    sessions, _parts(sizes, progress, 0, _WRITING_SHARE), strict=True
                ):
                    with suppress(Gone):
                        saved = _put_session(archive, library, session, part)
                        tally.sessions += saved
                        tally.damaged += not saved
            file.flush()
            sync_file(file.fileno())
        _read_back(draft, progress)
        move(draft, path)
    except OSError as error:
        raise storage_error(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return tally


def restore(library: Library, path: Path, progress: Progress = unwatched) -> Tally:
    """Each session arrives whole or not at all, so a restore that was cut short can be repeated."""
    tally = Tally()
    with _opened(path, library.demo) as archive:
        charts, sessions = _contents(archive, tally)
        present = {session.id: session for session in library.sessions(deleted=None)}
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
        for (session, entry), part in zip(wanted, _parts(sizes, progress, 0, 1), strict=True):
            with library.folders.workspace() as workspace, suppress(Gone):
                (folder := workspace / session.id).mkdir(mode=0o700)
                session = replace(session, path=folder / intake.file_name(session.started_at))
                try:
                    intake.write_private(session.path, _unpacked(archive, entry, part))
                    library.check_kind(intake.summary_of(session.path).virtual)
                except (BadRecord, InputError):
                    tally.damaged += 1
                else:
                    _restore_session(library, replace(session, problem=""), tally)
        for session, _ in sessions:
            with suppress(Gone):
                _restore_labels(archive, library, session, tally)
    return tally


def _parts(sizes: list[int], progress: Progress, start: float, end: float) -> Iterator[Progress]:
    total, done = sum(sizes) or 1, 0
    for size in sizes:

        def part(share: float, done: int = done, size: int = size) -> None:
            progress(start + (end - start) * (done + share * size) / total)

        yield part
        done += size


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o600 << 16  # private still, if it is unpacked by hand
    return entry


def _put(archive: zipfile.ZipFile, name: str, text: str) -> None:
    archive.writestr(_entry(name), text)


def _put_session(
    archive: zipfile.ZipFile, library: Library, session: Session, progress: Progress
) -> bool:
    folder = f"patients/{session.patient_id}/{session.id}"
    now = library.checked(library.session(session.id))  # it may have been moved meanwhile
    if now.problem:
        return False
    with archive.open(_entry(f"{folder}/{now.path.name}"), "w", force_zip64=True) as entry:
        parts = _read_file(now, progress)
        try:
            for part in parts:
                entry.write(part)
        except BadRecord:
            return False  # without its record, what was written of it is never restored
    with library.folders.locked(), suppress(BadRecord):  # most sessions have no labels
        labels = read_record(library.session(session.id).path.with_name(LABELS_FILE))
        archive.writestr(_entry(f"{folder}/{LABELS_FILE}"), labels)
    _put(archive, f"{folder}/{SESSION_FILE}", session_text(now))
    return True


def _read_file(session: Session, progress: Progress) -> Iterator[bytes]:
    try:
        with session.path.open("rb") as file:
            yield from intake.chunks(file, session.size_bytes, progress)
    except OSError:
        raise BadRecord from None


def _read_back(draft: Path, progress: Progress) -> None:
    try:
        with zipfile.ZipFile(draft) as archive:
            entries = archive.infolist()
            parts = _parts([entry.file_size for entry in entries], progress, _WRITING_SHARE, 1)
            for entry, part in zip(entries, parts, strict=True):
                for _ in _unpacked(archive, entry, part):
                    pass
    except (BadRecord, zipfile.BadZipFile):
        raise StorageError("The backup read back wrongly. Check the drive.") from None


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
            about = json.loads(_record(archive, _MANIFEST))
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


def _unpacked(
    archive: zipfile.ZipFile, entry: zipfile.ZipInfo, progress: Progress
) -> Iterator[bytes]:
    """Never more than the size that the entry declares, and only with the right checksum."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadRecord
    try:
        with archive.open(entry) as file:
            yield from intake.chunks(file, entry.file_size, progress)
    except BAD_ZIP:
        raise BadRecord from None


def _record(archive: zipfile.ZipFile, name: str) -> bytes:
    if (entry := archive.getinfo(name)).file_size > LARGEST_BYTES:
        raise BadRecord
    return b"".join(_unpacked(archive, entry, unwatched))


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
    with library.folders.workspace() as workspace, library.folders.locked():
        patient, existing = chart.patient, None
        with suppress(Gone):
            existing = library.chart(patient.id)
        if existing and (chart.problem or not existing.problem):
            return
        number = 1
        while library.code_is_taken(patient):
            number += 1
            patient = replace(patient, code=f"{chart.patient.code[:33]} ({number})")
        tally.recoded += number > 1
        if existing:
            library.write_chart(replace(chart, patient=patient))
            tally.mended += 1
            return
        (folder := workspace / patient.id).mkdir(mode=0o700)
        if not chart.problem:
            write_record(folder / PATIENT_FILE, chart_text(replace(chart, patient=patient)))
        library.folders.announce(patient.id)
        move(folder, library.folders.patients / patient.id)
        tally.patients += 1


def _restore_session(library: Library, unpacked: Session, tally: Tally) -> None:
    write_record(unpacked.path.with_name(SESSION_FILE), session_text(unpacked))
    with library.folders.locked():
        try:
            existing = library.session(unpacked.id)
        except Gone:
            patient = library.chart(unpacked.patient_id).patient
            library.folders.announce(patient.id)
            move(unpacked.path.parent, library.folders.patients / patient.id / unpacked.id)
            tally.sessions += 1
            return
        if existing.problem:
            if existing.path.exists():  # some of it may be newer than the backup
                move(existing.path, existing.path.with_suffix(f".{new_id()}.damaged"))
            move(unpacked.path, existing.path)
            library.checked(library.set_problem(existing.id, ""))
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
        write_record(path, text)
