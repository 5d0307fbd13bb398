"""The conflicts of a library in words, and what choosing a side does."""

from collections.abc import Iterator
from typing import Any

from desktop.errors import InputError
from desktop.model.clinic import ASSESSMENT_NAMES
from desktop.storage.in_use import moving
from desktop.storage.library.folders import ID, move, new_id
from desktop.storage.library.library import Library
from desktop.storage.library.mirror import rename_session
from desktop.storage.library.records import check_patient
from desktop.sync import fields, local
from desktop.sync.fields import TRASHED
from desktop.sync.merge import (
    CLASHES_FILE,
    ERASED,
    FILE,
    SAME_CODE,
    Clash,
    clashes_in,
    write_clashes,
)
from desktop.sync.states import Conflict, Kind
from desktop.sync.store import Store

_NAMES = {
    "height_cm": "height (cm)",
    "mass_kg": "mass (kg)",
    "shoe_size_eu": "shoe size (EU)",
    "patient_id": "patient",
    "assessment": "test",
    "labels": "conditions",
    "from_s": "start of the part that counts (s)",
    "to_s": "end of the part that counts (s)",
    "excluded_s": "strides set aside (s)",
    "lines_s": "times at the lines (s)",
    "measured_m": "measured distance (m)",
    "spans": "labelled spans",
}
_JOINED = {"notes": "\n\n", "title": " / "}


def all_conflicts(library: Library) -> list[Conflict]:
    with library.folders.locked():
        return [conflict for conflict, _ in _found(library)]


def resolve(library: Library, store: Store, conflict_id: str, choice: str) -> None:
    """The choice becomes an ordinary edit, which the next round sends."""
    with library.folders.locked():
        found = next((each for each in _found(library) if each[0].id == conflict_id), None)
        if not found:
            raise InputError("There is no such conflict; it may be settled. List them again.")
        conflict, clash = found
        if choice not in conflict.choices:
            raise InputError(f"Choose {' or '.join(conflict.choices)} for this conflict.")
        kind, record_id = conflict.kind, conflict.record_id
        if clash.field == ERASED and getattr(clash, choice):
            (library.erase_patient if kind == "patient" else library.erase_session)(record_id)
            return
        if clash.field == ERASED and clash.theirs:
            record_id = _keep_as_new(library, store, kind, record_id)
        elif choice == clash.in_force:
            pass
        elif clash.field == FILE:
            store.update(kind, record_id, wanted_sha256=clash.theirs)
        elif clash.field == SAME_CODE:
            for session in library.sessions(record_id, deleted=None):
                library.move_session(session.id, clash.theirs)
            library.set_patient_deleted(record_id, True)
        else:
            _set(library, kind, record_id, clash, choice)
        _settle(library, kind, record_id, clash)


def _settle(library: Library, kind: Kind, record_id: str, clash: Clash) -> None:
    folder = library.folders.patients / record_id
    if kind == "session":
        folder = library.session(record_id).path.parent
    write_clashes(folder, [each for each in clashes_in(folder) if each != clash])


def _set(library: Library, kind: Kind, record_id: str, clash: Clash, choice: str) -> None:
    def chosen(now: Any) -> Any:
        if choice != "both":
            return getattr(clash, choice)
        other = clash.mine if clash.in_force == "theirs" else clash.theirs
        if clash.field == "labels":
            return list(dict.fromkeys([*now, *other]))
        return _JOINED[clash.field].join(filter(None, [now, other]))

    if kind == "session":
        facts = local.session_fields(session := library.session(record_id))
        local.write_session(library, session, facts | {clash.field: chosen(facts[clash.field])})
        return
    facts = fields.of_chart(chart := library.chart(record_id))
    facts[clash.field] = chosen(facts[clash.field])
    check_patient(patient := fields.chart_from(fields.as_patient(facts, None), record_id).patient)
    if clash.field == "code" and library.code_is_taken(patient):
        raise InputError("Another patient has that code by now. Change theirs first.")
    local.write_patient(library, chart, facts)


def _keep_as_new(library: Library, store: Store, kind: Kind, record_id: str) -> str:
    """The server refuses an erased id for ever, so what is kept gets a new one."""
    if kind == "session":
        patient_id = library.session(record_id).patient_id
        if store.entry("patient", patient_id).erased:
            kept = _keep_as_new(library, store, "patient", patient_id)
            _settle(library, "patient", kept, Clash(ERASED, False, True, "mine"))
        kept = rename_session(library, record_id).id
        library.set_session_deleted(kept, False)
    else:
        patients, kept = library.folders.patients, new_id()
        library.folders.announce(record_id, kept)
        with moving(patients / record_id, patients / kept):
            move(patients / record_id, patients / kept)
        library.set_patient_deleted(kept, False)
    store.drop(kind, record_id)
    return kept


def _found(library: Library) -> Iterator[tuple[Conflict, Clash]]:
    patients = library.folders.patients
    for path in sorted(
        [*patients.glob(f"*/{CLASHES_FILE}"), *patients.glob(f"*/*/{CLASHES_FILE}")]
    ):
        kind: Kind = "patient" if path.parents[1] == patients else "session"
        if ID.fullmatch(record_id := path.parent.name):
            for clash in clashes_in(path.parent):
                yield _worded(library, kind, record_id, clash), clash


def _worded(library: Library, kind: Kind, record_id: str, clash: Clash) -> Conflict:
    if kind == "patient":
        subject = _patient_text(library, record_id)
    else:
        session = library.session(record_id)
        when = f"{session.started_at.astimezone():%Y-%m-%d %H:%M}"
        subject = f"{_patient_text(library, session.patient_id)}, session of {when}"
    choices = {"mine": "Keep this PC's", "theirs": "Keep the server's"}
    if clash.field in (ERASED, TRASHED):
        done, act = ("Erased", "Erase for ever") if clash.field == ERASED else ("Deleted", "Delete")
        mine, theirs = (done if side else "Kept" for side in (clash.mine, clash.theirs))
        choices = {"mine": act if clash.mine else "Keep", "theirs": "Keep" if clash.mine else act}
        what = f"{done} on this PC, but changed elsewhere."
        if clash.theirs:
            what = (
                f"{done} elsewhere, but this PC has {'a copy' if done == 'Erased' else 'changes'}."
            )
    elif clash.field == SAME_CODE:
        what = f"Another patient on the server has the code {clash.mine}, so this one got a number."
        mine, theirs = subject, _patient_text(library, clash.theirs)
        choices = {"mine": "Two people: keep both", "theirs": "One person: move the sessions over"}
    elif clash.field == FILE:
        what = "The file was changed both here and elsewhere. The server keeps both versions."
        mine, theirs = (f"Version {sha256[:8]}" for sha256 in (clash.mine, clash.theirs))
    else:
        name = _NAMES.get(clash.field, clash.field.replace("_", " "))
        what = f"This PC and the server differ in the {name}."
        mine, theirs = (_text(library, clash.field, value) for value in (clash.mine, clash.theirs))
        if clash.field in (*_JOINED, "labels"):
            choices["both"] = "Keep both"
    key = fields.hashed((record_id, clash.key))[:8]
    return Conflict(
        key, kind, record_id, clash.field, subject, what, mine, theirs, clash.in_force, choices
    )


def _patient_text(library: Library, patient_id: str) -> str:
    if not (chart := local.find_chart(library, patient_id)):
        return "A patient who is not on this PC"
    who = chart.patient
    return f"{who.name} ({who.code})" if who.name else who.code


def _text(library: Library, field: str, value: Any) -> str:
    if field == "patient_id":
        return _patient_text(library, value)
    if field == "assessment":
        return ASSESSMENT_NAMES.get(value, str(value))
    if isinstance(value, list):
        return ", ".join(_text(library, "", each) for each in value)
    if isinstance(value, dict):
        start, end = (_text(library, "", value[name]) or "…" for name in ("start_s", "end_s"))
        return f"{value['label']} {start} to {end} s"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return f"{value:.10g}" if isinstance(value, float) else str(value or "")
