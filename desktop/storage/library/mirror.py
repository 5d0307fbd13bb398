"""Writes records that were made elsewhere, under the ids that they have there."""

from dataclasses import replace
from pathlib import Path

from desktop.model.labels import Spans
from desktop.storage.in_use import moving, undisturbed
from desktop.storage.labels_file import labels_text
from desktop.storage.library.folders import (
    ID,
    LABELS_FILE,
    PATIENT_FILE,
    SESSION_FILE,
    move,
    new_id,
    write_record,
)
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.records import BadRecord, Chart, Session, chart_text, session_text


def put_chart(library: Library, chart: Chart) -> None:
    """Makes or replaces it, even if somebody else has the code."""
    target = library.folders.patients / _checked(chart.patient.id)
    with library.folders.locked():
        if target.is_dir():
            library.write_chart(chart)
            return
        with library.folders.workspace() as workspace:
            (folder := workspace / target.name).mkdir(mode=0o700)
            write_record(folder / PATIENT_FILE, chart_text(chart))
            library.folders.announce(target.name)
            move(folder, target)


def put_session(
    library: Library, session: Session, spans: Spans | None = None, file: Path | None = None
) -> None:
    """Makes, moves or replaces it. Of its path only the name counts, which `file` is given."""

    def fill(folder: Path) -> None:
        if file:
            with undisturbed(folder):
                move(file, folder / session.path.name)
        if spans is not None:
            write_record(folder / LABELS_FILE, labels_text(spans))
        write_record(folder / SESSION_FILE, session_text(session))

    with library.folders.locked():
        patient_id = library.chart(session.patient_id).patient.id
        try:
            folder = library.move_session(_checked(session.id), patient_id).path.parent
        except Gone:
            with library.folders.workspace() as workspace:
                (folder := workspace / session.id).mkdir(mode=0o700)
                fill(folder)
                library.folders.announce(patient_id)
                move(folder, library.folders.patients / patient_id / session.id)
        else:
            library.folders.announce(patient_id)
            fill(folder)


def rename_session(library: Library, session_id: str) -> Session:
    """Gives it a new id, which makes it a new session to a server."""
    with library.folders.locked():
        session = library.session(session_id)
        ends = session.path.parent, session.path.parent.with_name(new_id())
        library.folders.announce(session.patient_id)
        with moving(*ends):
            move(*ends)
        return replace(session, id=ends[1].name, path=ends[1] / session.path.name)


def _checked(record_id: str) -> str:
    if not ID.fullmatch(record_id):
        raise BadRecord
    return record_id
