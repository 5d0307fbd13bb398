"""The library. Any method may wait for the disk, and may be called from any thread or program."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import reduce
from itertools import count
from pathlib import Path
from typing import Self

from desktop.errors import InputError
from desktop.model.clinic import Patient, Trial
from desktop.model.labels import Spans, labelled
from desktop.model.progress import Progress, unwatched
from desktop.model.recording import Recording
from desktop.paths import home_dir
from desktop.portable import rename
from desktop.storage.files import StorageError, stamp_of
from desktop.storage.in_use import moving
from desktop.storage.labels_file import forget_labels, labels_text, load_labels
from desktop.storage.library import intake
from desktop.storage.library.catalogue import Catalogue
from desktop.storage.library.folders import (
    ID,
    LABELS_FILE,
    PATIENT_FILE,
    SESSION_FILE,
    Folders,
    checked_id,
    move,
    new_id,
    read_record,
    write_record,
)
from desktop.storage.library.records import (
    FORMAT_VERSION,
    Chart,
    Session,
    chart_text,
    check_patient,
    check_trial,
    finite,
    session_text,
)
from desktop.storage.library.search import Sessions, matching

FORMAT = "solescope-library"
Results = Mapping[str, float | None]


class Gone(InputError):
    """Another window has erased it."""


class Library:
    def __init__(self, root: Path, demo: bool = False) -> None:
        """Touches no file yet. The demo's library takes only virtual sessions; a real one, none."""
        self.root, self.demo = root, demo
        self.folders = Folders(root)
        self._catalogue = Catalogue(self.folders)
        self._opened = False

    @classmethod
    def at_home(cls, demo: bool = False, home: Path | None = None) -> Self:
        return cls((home or home_dir()) / ("demo-library" if demo else "library"), demo)

    @classmethod
    def holding(cls, path: Path) -> Self:
        """The library of a session that `filed_as` knows, to ask about its other visits."""
        root = path.resolve().parents[3]
        return cls(root, root.name == "demo-library")

    def charts(self, search: str = "", deleted: bool | None = False) -> list[Chart]:
        """Patients by name. `deleted` gives those in the trash, and None gives all."""
        return matching(self._open().ask(lambda index: index.charts(deleted=deleted)), search)

    def chart(self, patient_id: str) -> Chart:
        for chart in self._open().ask(lambda index: index.charts(id=patient_id)):
            return chart
        raise Gone("That patient is no longer in the library.")

    def sessions(
        self, patient_id: str | None = None, search: str = "", deleted: bool | None = False
    ) -> Sessions:
        """Newest first, of one patient or of all."""
        present = patient_id is None and deleted is not None
        found = self._open().ask(
            lambda ix: ix.sessions(present, patient_id=patient_id, deleted=deleted)
        )
        return found.matching(search)

    def unanalysed(self) -> Sessions:
        return self._open().ask(lambda index: index.sessions(True, analysed=False, deleted=False))

    def session(self, session_id: str) -> Session:
        for session in self._open().ask(lambda index: index.sessions(id=session_id)):
            return session
        raise Gone("That session is no longer in the library.")

    def session_at(self, path: Path) -> Session | None:
        with suppress(Gone):
            if ID.fullmatch(name := path.resolve().parent.name):
                session = self.session(name)
                return session if session.path.resolve() == path.resolve() else None
        return None

    def earlier(self, session: Session) -> list[Session]:
        """The patient's analysed sessions before this one, newest first."""
        others = self.sessions(session.patient_id)
        return [each for each in others if each.started_at < session.started_at and each.results]

    def next_code(self) -> str:
        taken = {chart.patient.code.upper() for chart in self.charts(deleted=None)}
        highest = max((int(c[1:]) for c in taken if c[0] == "P" and c[1:].isdecimal()), default=0)
        return f"P{highest + 1:04}"

    def code_is_taken(self, patient: Patient) -> bool:
        return self._open().ask(lambda index: index.has_code(patient))

    def renumbered(self, patient: Patient) -> Patient:
        """With the first of "CODE (2)", "CODE (3)" and so on that nobody else has."""
        recoded = (replace(patient, code=f"{patient.code[:33]} ({n})") for n in count(2))
        return next(each for each in recoded if not self.code_is_taken(each))

    def add_patient(self, patient: Patient) -> Patient:
        """Returns them with their id; the one given is ignored."""
        with self.folders.locked():
            patient = self._checked(replace(patient, id=new_id()))
            self.write_chart(Chart(patient))
        return patient

    def update_patient(self, patient: Patient) -> Patient:
        with self.folders.locked():
            chart = replace(self.chart(patient.id), patient=self._checked(patient))
            self.write_chart(chart)
        return chart.patient

    def set_patient_deleted(self, patient_id: str, deleted: bool) -> None:
        """Into the trash with all their sessions, or back."""
        with self.folders.locked():
            when = datetime.now(UTC) if deleted else None
            self.write_chart(replace(self.chart(patient_id), deleted_at=when))

    def write_chart(self, chart: Chart) -> None:
        """Makes or replaces it, unchecked: even if somebody else has the code."""
        target = self.folders.patients / checked_id(chart.patient.id)
        with self.folders.locked():
            self.folders.announce(target.name)
            if target.is_dir():
                write_record(target / PATIENT_FILE, chart_text(chart))
                return
            with self.folders.workspace() as workspace:
                (folder := workspace / target.name).mkdir(mode=0o700)
                write_record(folder / PATIENT_FILE, chart_text(chart))
                move(folder, target)

    def erase_patient(self, patient_id: str) -> None:
        """For ever, with all their sessions, those in the trash too."""
        with self.folders.locked():
            self._erase(self.folders.patients / self.chart(patient_id).patient.id, patient_id)

    def file(
        self,
        recording: Path | Recording,
        patient_id: str,
        trial: Trial | None = None,
        results: Results | None = None,
        *,
        keep_original: bool = False,
        started_at: datetime | None = None,
        labels: Spans = (),
        progress: Progress = unwatched,
    ) -> Session:
        """Moves a session file in, or saves a foreign recording as one. Use the path it returns.

        `started_at` dates a foreign recording that has no date of its own, and `labels` are its
        labelled spans. A session file brings its own.
        """
        check_trial(trial := trial or Trial())
        self.chart(patient_id)
        stamp = stamp_of(recording) if isinstance(recording, Path) else ""
        with self.folders.workspace() as workspace:
            (folder := workspace / new_id()).mkdir(mode=0o700)
            draft, when = folder / "draft.h5", (started_at or datetime.now()).astimezone(UTC)
            if isinstance(recording, Recording):
                from desktop.storage.converted import write_recording  # h5py is slow to import

                self.check_kind(recording.virtual)
                write_recording(recording, draft, when, progress)
                digest = intake.digest_of_samples(recording)
            else:
                if self.root.resolve() in recording.resolve().parents:
                    raise InputError("That session is in the library already. Move it instead.")
                self.check_kind(intake.summary_of(recording).virtual)
                digest = intake.copy_in(recording, draft, not keep_original, progress)
            bare = Session(folder.name, patient_id, draft, when, trial=trial, digest=digest)
            session = intake.with_summary(bare, intake.summary_of(draft))
            rename(draft, path := folder / intake.file_name(session.started_at))
            size_bytes = path.stat().st_size
            session = replace(session, path=path, size_bytes=size_bytes, results=finite(results))
            write_record(folder / SESSION_FILE, session_text(session))
            session = self._admit(session)
        carried = self._carry_labels(recording, labels, session.id)
        # A dock may have put a longer file in its place meanwhile.
        if isinstance(recording, Path) and not keep_original and stamp_of(recording) == stamp:
            # If this fails it stays among the unassigned, and is still filed only once.
            with suppress(OSError), moving(recording, session.path):
                recording.unlink()
            if carried and not recording.exists():
                with suppress(OSError):
                    forget_labels([recording])
        return session

    def check_kind(self, virtual: bool) -> None:
        if virtual and not self.demo:
            raise InputError("That is from virtual insoles. Only the demo's library takes it.")
        if self.demo and not virtual:
            raise InputError("That is a real recording. Leave the demo to assign it to a patient.")

    def set_trial(self, session_id: str, trial: Trial) -> Session:
        """The results stay unless the test or what counts has changed."""
        check_trial(trial)

        def change(session: Session) -> Session:
            old = session.trial
            same = replace(trial, title=old.title, labels=old.labels, notes=old.notes) == old
            return replace(session, trial=trial, results=session.results if same else None)

        return self._change(session_id, change)

    def set_results(self, analysed: Session, results: Results) -> Session:
        """They are dropped if the session has changed since it was analysed."""

        def change(now: Session) -> Session:
            same = (now.trial, now.size_bytes) == (analysed.trial, analysed.size_bytes)
            return replace(now, results=finite(results)) if same else now

        return self._change(analysed.id, change)

    def keep_beside(self, session_id: str, name: str, text: str) -> None:
        """For what is slow to work out. It goes where the session goes, but into no backup."""
        with self.folders.locked():
            write_record(self.session(session_id).path.with_name(name), text)

    def set_problem(self, session_id: str, problem: str) -> Session:
        return self._change(session_id, lambda session: replace(session, problem=problem))

    def set_session_deleted(self, session_id: str, deleted: bool) -> Session:
        when = datetime.now(UTC) if deleted else None
        return self._change(session_id, lambda session: replace(session, deleted_at=when))

    def move_session(self, session_id: str, patient_id: str) -> Session:
        with self.folders.locked():
            session, target = self.session(session_id), self.chart(patient_id).patient.id
            if session.patient_id != target:
                self.folders.announce(session.patient_id, target)
                ends = session.path.parent, self.folders.patients / target / session.id
                with moving(*ends):
                    move(*ends)
            return self.session(session_id)

    def erase_session(self, session_id: str) -> None:
        with self.folders.locked():
            session = self.session(session_id)
            self._erase(session.path.parent, session.patient_id)

    def checked(self, session: Session) -> Session:
        """Looks at a file that was recalibrated, lost, cut short or put back since it was filed."""
        with suppress(OSError):
            if session.path.stat().st_size == session.size_bytes and not session.problem:
                return session

        def change(now: Session) -> Session:
            found = intake.described(now)
            if found.size_bytes != now.size_bytes:
                return replace(found, results=None)
            unreadable_within = now.problem == intake.UNREADABLE and not found.problem
            return now if unreadable_within else found

        return self._change(session.id, change)

    def rebuild(self, progress: Progress = unwatched) -> None:
        """Reads every record anew, as after folders were copied in by hand."""
        self._open().rebuild(progress)

    def _open(self) -> Catalogue:
        if not self._opened:
            with self.folders.locked():
                self._check_version(self.root / "library.json")
                self.folders.sweep()
                self._opened = True
        return self._catalogue

    def _check_version(self, path: Path) -> None:
        try:
            newer = json.loads(read_record(path))["format_version"] > FORMAT_VERSION
        except (ValueError, TypeError, KeyError):
            write_record(path, json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION}))
            return
        if newer:
            raise InputError(f"The library in {self.root} is from a newer Solescope. Update.")

    def _checked(self, patient: Patient) -> Patient:
        patient = replace(patient, code=patient.code.strip(), name=patient.name.strip())
        check_patient(patient)
        if self.code_is_taken(patient):
            raise InputError("Another patient has this code, perhaps in the trash. Choose another.")
        return patient

    def _admit(self, prepared: Session) -> Session:
        with self.folders.locked():
            if self.chart(prepared.patient_id).deleted_at:  # or the session would be out of sight
                self.set_patient_deleted(prepared.patient_id, False)
            twins = self._open().ask(lambda ix: ix.sessions(digest=prepared.digest))
            for twin in twins:
                if (twin := self.checked(twin)).problem and not twin.on_server_only:
                    continue
                if twin.patient_id == prepared.patient_id and twin.on_server_only:
                    if twin.size_bytes != prepared.size_bytes:
                        raise InputError("That recording is on the server already. Fetch it.")
                    move(prepared.path, twin.path)
                    self.checked(twin)
                if twin.patient_id == prepared.patient_id:
                    return self.set_session_deleted(twin.id, False)
                if not twin.deleted_at:
                    raise InputError("Another patient has that recording. Move it from there.")
            self.folders.announce(prepared.patient_id)
            move(prepared.path.parent, self.folders.patients / prepared.patient_id / prepared.id)
            return self.session(prepared.id)

    def _carry_labels(self, recording: Path | Recording, spans: Spans, session_id: str) -> bool:
        """Labels that the session has from an earlier filing win. Damaged ones stay behind."""
        try:
            if spans := load_labels([recording]) if isinstance(recording, Path) else spans:
                with self.folders.locked():
                    path = self.session(session_id).path
                    spans = reduce(labelled, load_labels([path]), spans)
                    write_record(path.with_name(LABELS_FILE), labels_text(spans))
        except InputError:
            return False
        return True

    def _change(self, session_id: str, change: Callable[[Session], Session]) -> Session:
        with self.folders.locked():
            old = self.session(session_id)
            if old.path.suffix != ".h5":  # the index's copy is unreadable, and must not be saved
                self.rebuild()
                old = self.session(session_id)
            if (new := change(old)) != old:
                self.folders.announce(old.patient_id)
                write_record(old.path.with_name(SESSION_FILE), session_text(new))
            return new

    def _erase(self, folder: Path, patient_id: str) -> None:
        self.folders.announce(patient_id)
        self.folders.note_erasure(folder)
        with moving(folder, None):
            move(folder, doomed := self.folders.erasing / new_id())
        self.folders.sweep()
        self._open().ask(lambda _: None)
        if doomed.exists():
            raise StorageError(
                f"Some files in {doomed} could not be erased yet. Close the programs that have "
                "them open; Solescope keeps trying."
            )
