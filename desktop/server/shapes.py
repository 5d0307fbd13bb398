"""The API's JSON. Keys that a request has beyond these are ignored."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StrictBool

from desktop.model.clinic import AffectedSide, Assessment, Sex
from desktop.model.labels import LONGEST_NAME
from desktop.server.refusals import STATUS
from desktop.storage.library.records import LONGEST

ID_PATTERN, SHA256_PATTERN = r"^[0-9a-f]{16}$", r"^[0-9a-f]{64}$"
Id = Annotated[str, Field(pattern=ID_PATTERN)]
Sha256 = Annotated[str, Field(pattern=SHA256_PATTERN)]
Revision = Annotated[str, Field(max_length=64, description="Opaque. Compare it for equality.")]
Text = Annotated[str, Field(max_length=LONGEST["notes"])]
_MOST = 20_000  # keeps a stored record below the size that the library reads back


class Shape(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class PatientDetails(Shape):
    code: str = Field(min_length=1, max_length=LONGEST["code"])
    name: str = Field("", max_length=LONGEST["name"])
    birth_date: date | None = None
    sex: Sex | None = None
    height_cm: float | None = None
    mass_kg: float | None = None
    shoe_size_eu: float | None = None
    affected_side: AffectedSide | None = None
    notes: Text = ""
    research_consent: StrictBool = False
    deleted_at: AwareDatetime | None = Field(None, description="When it went into the trash.")


class PatientEdit(PatientDetails):
    revision: Revision | None = Field(None, description="That the edit is based on; null if new.")


class Patient(PatientDetails):
    id: Id
    revision: Revision


class Trial(Shape):
    assessment: Assessment = Assessment.FREE_WALK
    title: Text = ""
    labels: list[Text] = Field(default=[], max_length=1000)
    notes: Text = ""
    from_s: float | None = None
    to_s: float | None = None
    excluded_s: list[float] = Field(default=[], max_length=_MOST)
    lines_s: list[float] = Field(default=[], max_length=1000)
    measured_m: float | None = None


class Span(Shape):
    label: str = Field(min_length=1, max_length=LONGEST_NAME)
    start_s: float | None = None
    end_s: float | None = None


class SessionEdit(Shape):
    revision: Revision
    patient_id: Id | None = Field(description="Null while it is unassigned.")
    trial: Trial
    spans: list[Span]
    deleted_at: AwareDatetime | None = None


class Version(Shape):
    sha256: Sha256
    size_bytes: int


class Session(SessionEdit, Version):
    id: Id
    digest: str = Field(description="Of the samples as they were first filed.")
    started_at: AwareDatetime
    duration_s: float
    received_pct: float | None
    complete: bool
    results: dict[str, float] | None = Field(description="Null until it has been analysed.")
    problem: str
    versions: list[Version] = Field(description="The files that this one replaced, oldest first.")


class Patients(Shape):
    items: list[Patient]
    next: str | None = Field(description="Pass it as `after` for the next page.")


class Sessions(Shape):
    items: list[Session]
    next: str | None = Field(description="Pass it as `after` for the next page.")


class Change(Shape):
    kind: Literal["patient", "session"]
    id: Id
    erased: bool
    patient: Patient | None = None
    session: Session | None = None


class Changes(Shape):
    changes: list[Change]
    cursor: str
    more: bool


class Awaited(Shape):
    patient_id: Id
    trial: Trial = Trial()


class UploadRequest(Shape):
    """Of a dock's request, only the first three count."""

    session_id: Id
    sha256: Sha256
    size_bytes: int = Field(ge=1)
    replaces: Sha256 | None = Field(None, description="The session's present file, if it has one.")
    patient_id: Id | None = None
    trial: Trial = Trial()
    spans: list[Span] = []
    digest: str | None = Field(None, pattern=r"^[0-9a-f]{0,64}$")


class Upload(Shape):
    id: Id
    sha256: Sha256
    size_bytes: int
    received_bytes: int
    done: bool = Field(description="The file is verified and safely stored.")
    session: Session | None = Field(description="Once it is done, and never for a dock.")


class StatedLimits(Shape):
    file_bytes: int
    chunk_bytes: int
    json_bytes: int
    requests_per_minute: int
    upload_expiry_s: float


class About(Shape):
    server_id: Id
    version: str
    demo: bool
    role: str
    name: str
    limits: StatedLimits


class Refused(Shape):
    error: str = Field(description=f"One of: {', '.join(STATUS)}.")
    message: str
    current: Patient | Session | Upload | None = None
