"""Writes records that were made elsewhere, under the ids that they have there."""

from dataclasses import replace
from pathlib import Path

from desktop.model.labels import Spans
from desktop.storage.in_use import moving, undisturbed
from desktop.storage.labels_file import labels_text
from desktop.storage.library.folders import (
    LABELS_FILE,
    SESSION_FILE,
    checked_id,
    move,
    new_id,
    write_record,
)
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.records import Session, session_text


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
            folder = library.move_session(checked_id(session.id), patient_id).path.parent
        except Gone:
            with library.folders.workspace() as workspace:
                (folder := workspace / session.id).mkdir(mode=0o700)
                fill(folder)
                library.folders.announce(patient_id)
                move(folder, library.folders.patients / patient_id / session.id)
        else:
            library.folders.announce(patient_id)
            fill(folder)


def put_file(library: Library, session: Session, file: Path) -> None:
    """Moves it into the place of the session's own, which is absent or damaged."""
    with library.folders.locked():
        set_aside(session)
        with moving(file, session.path):
            move(file, session.path)
        library.checked(library.set_problem(session.id, ""))


def set_aside(session: Session) -> None:
    """A damaged file is kept, since some of it may be newer than what replaces it."""
    if session.path.exists():
        with undisturbed(session.path):
            move(session.path, session.path.with_suffix(f".{new_id()}.damaged"))


def rename_session(library: Library, session_id: str) -> Session:
    """Gives it a new id, which makes it a new session to a server."""
    with library.folders.locked():
        session = library.session(session_id)
        ends = session.path.parent, session.path.parent.with_name(new_id())
        library.folders.announce(session.patient_id)
        with moving(*ends):
            move(*ends)
        return replace(session, id=ends[1].name, path=ends[1] / session.path.name)
