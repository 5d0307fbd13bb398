"""Every route, with the roles that may use it."""

from dataclasses import asdict
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from desktop import __version__
from desktop.model.clinic import Assessment
from desktop.server import records, research_shapes, shapes
from desktop.server.download import MEDIA_TYPE, download
from desktop.server.refusals import Record
from desktop.server.service import Service
from desktop.server.tokens import CLINICIAN, DOCK, RESEARCHER, ROLES

Id = Annotated[str, Path(pattern=shapes.ID_PATTERN)]
SomeId = Annotated[str | None, Query(pattern=shapes.ID_PATTERN)]
Pseudonym = Annotated[str, Path(pattern=research_shapes.PSEUDONYM_PATTERN)]
SomePseudonym = Annotated[str | None, Query(pattern=research_shapes.PSEUDONYM_PATTERN)]
Limit = Annotated[int, Query(ge=1, le=500)]
Search = Annotated[str, Query(max_length=200, description="Words, which must all be found.")]
Revision = Annotated[str, Query(max_length=64)]
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_FILE: dict[str, Any] = {
    "response_class": Response,
    "responses": {
        200: {"description": "The file. Its ETag is its SHA-256.", "content": {MEDIA_TYPE: _BYTES}},
        206: {"description": "The range that was asked for.", "content": {MEDIA_TYPE: _BYTES}},
    },
}
_CHECKS_AT_ONCE = 2


def roles(*allowed: str) -> dict[str, Any]:
    return {"x-roles": list(allowed)}


def add_upload_routes(router: APIRouter, service: Service) -> None:
    uploads, senders = service.uploads, roles(DOCK, CLINICIAN)
    checking = CapacityLimiter(_CHECKS_AT_ONCE)
    chunk = {"requestBody": {"content": {"application/octet-stream": _BYTES}}}

    @router.post("/uploads", response_model=shapes.Upload, openapi_extra=senders)
    def begin_upload(request: Request, body: shapes.UploadRequest) -> Record:
        """Begins an upload, or says how far the same one has come."""
        state = uploads.begin(request.state.caller, body.model_dump(mode="json"))
        request.state.target = state["session"]["id"] if state["session"] else state["id"]
        return state

    @router.get("/uploads/{id}", response_model=shapes.Upload, openapi_extra=senders)
    def get_upload(request: Request, id: Id) -> Record:
        return uploads.state(request.state.caller, id)

    @router.put("/uploads/{id}", response_model=shapes.Upload, openapi_extra=senders | chunk)
    async def send_chunk(request: Request, id: Id, offset: Annotated[int, Query(ge=0)]) -> Record:
        """Adds bytes at `offset`, which is at most `received_bytes`. Repeating it is harmless."""
        caller = request.state.caller
        await to_thread.run_sync(uploads.state, caller, id)  # refuses before the body is read
        return await to_thread.run_sync(uploads.write, caller, id, offset, await request.body())

    @router.post("/uploads/{id}/finish", response_model=shapes.Upload, openapi_extra=senders)
    async def finish_upload(request: Request, id: Id) -> Record:
        """Checks the hash and the content, and files the session. Repeating it is harmless."""
        state, request.state.target = await to_thread.run_sync(
            uploads.finish, request.state.caller, id, limiter=checking
        )
        service.analyst.wake()
        return state

    @router.delete("/uploads/{id}", status_code=204, openapi_extra=senders)
    def cancel_upload(request: Request, id: Id) -> None:
        uploads.cancel(request.state.caller, id)


def add_patient_routes(router: APIRouter, service: Service) -> None:
    store, ledger, clinician = service.store, service.ledger, roles(CLINICIAN)

    @router.get("/patients", response_model=shapes.Patients, openapi_extra=clinician)
    def list_patients(
        search: Search = "", deleted: bool = False, limit: Limit = 100, after: SomeId = None
    ) -> Record:
        """By name. `deleted` lists the trash."""
        return ledger.patients(search, deleted, limit, after)

    @router.get("/patients/{id}", response_model=shapes.Patient, openapi_extra=clinician)
    def get_patient(id: Id) -> Record:
        return ledger.get("patient", id)

    @router.put("/patients/{id}", response_model=shapes.Patient, openapi_extra=clinician)
    def put_patient(id: Id, body: shapes.PatientEdit) -> Record:
        """Adds, edits, deletes or puts back. The client makes a new patient's random id."""
        return store.put_patient(id, body.model_dump(mode="json"))

    @router.delete("/patients/{id}", status_code=204, openapi_extra=clinician)
    def erase_patient(id: Id, revision: Revision) -> None:
        """Erases a patient who is in the trash for ever, with all their sessions."""
        store.erase("patient", id, revision)
        service.uploads.sweep()

    @router.put("/awaited/{id}", status_code=204, openapi_extra=clinician)
    def expect_recording(id: Id, body: shapes.Awaited) -> None:
        """Says whose the recording with this id is, for when a dock sends it."""
        trial = records.trial_from(body.trial.model_dump(mode="json"))
        store.expect(int(id, 16), body.patient_id, trial)

    @router.delete("/awaited/{id}", status_code=204, openapi_extra=clinician)
    def forget_recording(id: Id) -> None:
        store.forget(int(id, 16))


def add_session_routes(router: APIRouter, service: Service) -> None:
    store, ledger, clinician = service.store, service.ledger, roles(CLINICIAN)

    @router.get("/sessions", response_model=shapes.Sessions, openapi_extra=clinician)
    def list_sessions(
        request: Request,
        patient_id: SomeId = None,
        unassigned: bool = False,
        search: Search = "",
        deleted: bool = False,
        limit: Limit = 100,
        after: SomeId = None,
    ) -> Record:
        """Newest first. `deleted` lists the trash."""
        request.state.target = patient_id
        whose = records.UNASSIGNED if unassigned else patient_id
        return ledger.sessions(whose, search, deleted, limit, after)

    @router.get("/sessions/{id}", response_model=shapes.Session, openapi_extra=clinician)
    def get_session(id: Id) -> Record:
        return ledger.get("session", id)

    @router.put("/sessions/{id}", response_model=shapes.Session, openapi_extra=clinician)
    def put_session(id: Id, body: shapes.SessionEdit) -> Record:
        """Edits, assigns, moves, deletes or puts back."""
        record = store.put_session(id, body.model_dump(mode="json"))
        service.analyst.wake()
        return record

    @router.delete("/sessions/{id}", status_code=204, openapi_extra=clinician)
    def erase_session(id: Id, revision: Revision) -> None:
        """Erases a session that is in the trash for ever, with all its versions."""
        store.erase("session", id, revision)
        service.uploads.sweep()

    @router.get("/sessions/{id}/file", openapi_extra=clinician, **_FILE)
    def download_session(
        request: Request,
        id: Id,
        sha256: Annotated[str | None, Query(pattern=shapes.SHA256_PATTERN)] = None,
    ) -> Response:
        """The present file, or the version with this hash. It honours `Range` and `If-Range`."""
        return download(request, *store.open_file(id, sha256), id)

    @router.get("/changes", response_model=shapes.Changes, openapi_extra=clinician)
    def list_changes(
        cursor: Annotated[str | None, Query(max_length=40)] = None, limit: Limit = 100
    ) -> Record:
        """Each record that has changed since the cursor, once. Without one, all."""
        return ledger.changes(cursor, limit)


def add_research_routes(router: APIRouter, service: Service) -> None:
    research, researcher = service.research, roles(RESEARCHER)
    copy = {"description": "A de-identified copy.", "content": {MEDIA_TYPE: _BYTES}}

    @router.get(
        "/research/sessions",
        response_model=research_shapes.ResearchSessions,
        openapi_extra=researcher,
    )
    def list_research_sessions(
        person: SomePseudonym = None,
        assessment: Assessment | None = None,
        limit: Limit = 100,
        after: SomePseudonym = None,
    ) -> Record:
        """The sessions of consenting patients, under pseudonyms."""
        return research.page(limit, after, person, assessment)

    @router.get(
        "/research/sessions/{id}/file",
        response_class=Response,
        responses={200: copy},
        openapi_extra=researcher,
    )
    def download_research_session(request: Request, id: Pseudonym) -> Response:
        """It is made for this request, so it has no ranges."""
        size_bytes, chunks, request.state.target = research.download(id)
        return StreamingResponse(chunks, 200, {"Content-Length": str(size_bytes)}, MEDIA_TYPE)


def add_about_route(router: APIRouter, service: Service) -> None:
    @router.get("/about", response_model=shapes.About, openapi_extra=roles(*ROLES))
    async def about(request: Request) -> Record:
        """The server, its limits, and the token that asked."""
        return {
            "server_id": service.database.server_id,
            "version": __version__,
            "demo": service.demo,
            "role": request.state.caller.role,
            "name": request.state.caller.name,
            "limits": asdict(service.limits),
        }
