"""Brings one patient or one session into agreement with the server."""

from dataclasses import replace

from desktop.errors import InputError
from desktop.model.clinic import Trial
from desktop.model.progress import Progress
from desktop.storage.files import stamp_of
from desktop.storage.in_use import FileChanged
from desktop.storage.labels_file import NewerLabels, spans_from
from desktop.storage.library.catalogue import LOST_TRIAL
from desktop.storage.library.folders import new_id
from desktop.storage.library.mirror import put_file, put_session
from desktop.storage.library.records import ON_SERVER, Chart, Session
from desktop.sync import fields, local, session_files
from desktop.sync.merge import SAME_CODE, Clash, keep_clashes, merge
from desktop.sync.states import Kind, Record, Refused, ServerChanged, SyncError
from desktop.sync.store import Entry
from desktop.sync.work import Work

_TRIES = 6
_CONTESTED = "Others keep changing it on the server. It is tried again shortly."


def remote_record(work: Work, kind: Kind, record_id: str) -> Record | None:
    """None if the server has never had it."""
    try:
        return work.news.pop(record_id, None) or work.link.ask("GET", f"/{kind}s/{record_id}")
    except Refused as refusal:
        if refusal.code != "not_found":
            raise
    if work.store.entry(kind, record_id).base:
        raise ServerChanged
    return None


def sync_patient(work: Work, patient_id: str, added_here: bool, added_there: bool) -> None:
    remote = remote_record(work, "patient", patient_id)
    for _ in range(_TRIES):
        with work.library.folders.locked():
            chart = _merged_patient(work, patient_id, remote, added_here, added_there)
        if not chart:
            return
        facts = fields.of_chart(chart)
        if remote and facts == fields.of_chart(fields.chart_from(remote, patient_id)):
            return
        try:
            try:
                remote = _put_patient(work, chart, facts, remote)
                return
            except Refused as refusal:
                if refusal.code != "code_taken":
                    raise
                if _is_giving_up_code(work, refusal.current):  # as when two codes are swapped
                    _put_patient(work, chart, facts | {"code": new_id()}, remote)
                    return
                _recode(work, patient_id, refusal.current)
        except Refused as refusal:
            if refusal.code != "stale":
                raise
            remote = refusal.current
    raise SyncError(_CONTESTED)


def _merged_patient(
    work: Work, patient_id: str, remote: Record | None, added_here: bool, added_there: bool
) -> Chart | None:
    library = work.library
    chart = local.find_chart(library, patient_id)
    if not remote:
        if chart and chart.problem:
            raise Refused("local", chart.problem)
        return chart
    if not chart and (library.folders.erased / patient_id).exists():
        return None
    theirs = fields.chart_from(remote, patient_id)
    their_facts = fields.of_chart(theirs)
    if not chart or chart.problem:
        library.write_chart(theirs)
        work.edited()
    else:
        entry, mine = work.store.entry("patient", patient_id), fields.of_chart(chart)
        merged, clashes = merge(entry, mine, their_facts, added_here, added_there)
        keep_clashes(library.folders.patients / patient_id, clashes)
        if merged != mine or clashes:
            dated = replace(chart, deleted_at=chart.deleted_at or theirs.deleted_at)
            local.write_patient(library, dated, merged)
            work.edited()
    _agree(work, "patient", patient_id, their_facts)
    return library.chart(patient_id)


def _put_patient(work: Work, chart: Chart, facts: Record, remote: Record | None) -> Record:
    patient_id = chart.patient.id
    work.store.update("patient", patient_id, sent=fields.hashes(facts))
    body = (remote or {}) | fields.as_patient(facts, chart.deleted_at)
    answer = work.link.ask("PUT", f"/patients/{patient_id}", json=body)
    _agree(work, "patient", patient_id, facts, unheard=answer["revision"])
    return answer


def _is_giving_up_code(work: Work, other: Record) -> bool:
    """Whether this PC has recoded or erased the patient who has the code on the server."""
    if work.store.entry("patient", other["id"]).base.get("code") != fields.hashed(other["code"]):
        return False
    chart = local.find_chart(work.library, other["id"])
    if chart:
        return bool(chart.patient.code != other["code"])
    return (work.library.folders.erased / str(other["id"])).exists()


def _recode(work: Work, patient_id: str, other: Record) -> None:
    library = work.library
    with library.folders.locked():
        chart = library.chart(patient_id)
        clash = Clash(SAME_CODE, chart.patient.code, other["id"], "mine")
        keep_clashes(library.folders.patients / patient_id, [clash])
        library.write_chart(replace(chart, patient=library.renumbered(chart.patient)))
    work.edited()


def sync_session(work: Work, session_id: str, progress: Progress) -> None:
    remote = remote_record(work, "session", session_id)
    if not remote:
        if not (new := local.find_session(work.library, session_id)):
            work.store.drop("session", session_id)
            return
        _require_patient(work, new.patient_id)
        try:
            remote = session_files.send_new(work, new, progress)
        except Refused as refusal:
            if refusal.code != "duplicate":
                raise
            _join_twin(work, new, refusal.current)
            return
    for _ in range(_TRIES):
        with work.library.folders.locked():
            if not (session := _merged_session(work, session_id, remote)):
                return
            facts = local.session_fields(session)
        try:
            if facts != their_fields(remote):
                _require_patient(work, session.patient_id)
                work.store.update("session", session_id, sent=fields.hashes(facts))
                edit = fields.as_session(facts, session.deleted_at)
                edit["trial"] = remote["trial"] | edit["trial"]
                remote = work.link.ask("PUT", f"/sessions/{session_id}", json=remote | edit)
                _agree(work, "session", session_id, facts, unheard=remote["revision"])
            session_files.settle_file(work, remote, progress)
            return
        except Refused as refusal:
            if refusal.code != "stale":
                raise
            remote = refusal.current
    raise SyncError(_CONTESTED)


def _join_twin(work: Work, session: Session, twin: Record) -> None:
    """The server has these bytes as another session, which takes this one's file and details."""
    library = work.library
    if (library.folders.erased / twin["id"]).exists():
        raise SyncError("It waits for the erasure of an earlier copy to reach the server.")
    if session.deleted_at:
        raise Refused("duplicate", "The server has this recording already. Erase this copy.")
    if not twin["patient_id"]:  # from a dock
        edit = fields.as_session(local.session_fields(session), None)
        twin = work.link.ask("PUT", f"/sessions/{twin['id']}", json=twin | edit)
    with library.folders.locked():
        session, kept = library.session(session.id), _merged_session(work, twin["id"], twin)
        if not kept or stamp_of(session.path) != work.store.entry("session", session.id).stamp:
            raise FileChanged("The session changed meanwhile. It is tried again shortly.")
        if kept.patient_id != session.patient_id:
            remedy = "Move one of the two sessions to the other's patient."
            raise Refused("duplicate", f"Another patient has this recording too. {remedy}")
        # Against a blank session, only what was typed on both sides can clash.
        blank = fields.of_session(replace(kept, trial=Trial()), ())
        mine = local.session_fields(replace(session, deleted_at=kept.deleted_at))
        merged, clashes = merge(Entry(base=fields.hashes(blank)), mine, local.session_fields(kept))
        keep_clashes(kept.path.parent, clashes)
        local.write_session(library, kept, merged)
        if library.checked(kept).problem:
            work.store.update("session", kept.id, agreed_sha256="", freed=False)
            put_file(library, kept, session.path)
        local.erase_here(library, work.store, "session", session.id)
    work.edited()


def _require_patient(work: Work, patient_id: str) -> None:
    entry = work.store.entry("patient", patient_id)
    if entry.erased:
        raise SyncError("Its patient was erased on the server. Settle that conflict first.")
    if not entry.base:
        raise SyncError(f"The server does not have its patient yet. {entry.reason}".strip())


def their_fields(remote: Record) -> Record:
    session = fields.session_from(remote, remote["id"])
    return fields.of_session(session, spans_from(remote["spans"]))


def _merged_session(work: Work, session_id: str, remote: Record) -> Session | None:
    library = work.library
    session = local.find_session(library, session_id)
    theirs, their_facts = fields.session_from(remote, session_id), their_fields(remote)
    whose = theirs.patient_id
    unseen = fields.hashed(whose) != work.store.entry("session", session_id).base.get("patient_id")
    if whose and unseen and (library.folders.erased / whose).exists():
        return None  # that erasure will find it, and bring the patient back
    if session:
        _merge_into(work, session, theirs, their_facts)
    elif (library.folders.erased / session_id).exists():
        return None
    elif not theirs.patient_id:  # it is listed once somebody has assigned it
        work.store.drop("session", session_id)
        return None
    else:
        spans = spans_from(remote["spans"])
        put_session(library, replace(theirs, problem=ON_SERVER), spans or None)
        work.edited()
    _agree(work, "session", session_id, their_facts, server_sha256=remote["sha256"])
    session = library.session(session_id)
    if session.on_server_only:
        results = theirs.results if session.trial == theirs.trial else session.results
        new = replace(session_files.described_by(session, theirs), results=results)
        if new != session:
            put_session(library, new)
            work.edited()
    return session


def _merge_into(work: Work, session: Session, theirs: Session, their_facts: Record) -> None:
    library, entry = work.library, work.store.entry("session", session.id)
    try:
        before = local.session_fields(session)
    except NewerLabels:
        raise
    except InputError:
        raise Refused("local", "Its labels.json is damaged. Correct or delete it.") from None
    mine = dict(before)  # what was lost here is no edit
    if session.trial.notes == LOST_TRIAL.notes:
        lost = fields.of_session(replace(session, trial=LOST_TRIAL), ())
        mine |= {name: their_facts[name] for name in fields.TRIAL if before[name] == lost[name]}
    if not local.has_labels_file(session):
        mine["spans"] = their_facts["spans"]
    assigned = their_facts | {"patient_id": theirs.patient_id or session.patient_id}
    merged, clashes = merge(entry, mine, assigned)
    if merged != before or clashes:
        library.chart(merged["patient_id"])
        keep_clashes(session.path.parent, clashes)
        dated = replace(session, deleted_at=session.deleted_at or theirs.deleted_at)
        local.write_session(library, dated, merged)
        work.edited()


def _agree(work: Work, kind: Kind, record_id: str, facts: Record, **more: str) -> None:
    work.store.update(kind, record_id, base=fields.hashes(facts), sent={}, stale=False, **more)
