"""A copy of a server as it was at one instant, made while it runs. The copy is itself a server."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from desktop.errors import InputError
from desktop.model.progress import Progress, unwatched
from desktop.server import audit
from desktop.server.database import UNFINISHED, Database
from desktop.server.ledger import Ledger
from desktop.server.records import SHA256
from desktop.storage.files import storage_error, sync_folder
from desktop.storage.library import intake
from desktop.storage.library.folders import Folders, ids_in


@dataclass(frozen=True)
class Copied:
    patients: int
    sessions: int
    damaged: list[Path]  # files that are missing, or no longer have the hash that names them


def back_up(
    database: Database,
    folder: Path,
    target: Path,
    previous: Path | None = None,
    progress: Progress = unwatched,
) -> Copied:
    """Session files that the `previous` backup has are linked to, not copied again."""
    if target.exists():
        raise InputError(f"{target} exists already. Choose another name.")
    if folder.resolve() in target.resolve().parents:
        raise InputError("A backup inside the server would be lost with it. Choose another place.")
    if previous and ((previous / UNFINISHED).exists() or not (previous / "library").is_dir()):
        raise InputError(f"{previous} is not a finished backup. Check --previous.")
    copier = _Copier(folder, target, previous)
    try:
        target.mkdir(mode=0o700)
    except OSError as error:
        raise storage_error(target, error) from error
    try:
        (target / UNFINISHED).touch()
        counts = _copy(database, copier, progress)
        (target / UNFINISHED).unlink()
        sync_folder(target)
    except BaseException as error:
        shutil.rmtree(target, ignore_errors=True)
        if isinstance(error, OSError):
            raise storage_error(target, error) from error
        raise
    return Copied(*counts, sorted(copier.damaged))


def _copy(database: Database, copier: "_Copier", progress: Progress) -> tuple[int, int]:
    """The long part holds nobody up. Only what has changed meanwhile is copied under the lock."""
    source, target = copier.source, copier.target.root.parent
    seen, patient_ids = Ledger(database).newest(), ids_in(source.patients)
    for number, patient_id in enumerate(patient_ids):
        progress(number / len(patient_ids))
        with suppress(FileNotFoundError):  # moved or erased, which the second pass sees
            copier.patient(patient_id)
    with source.locked():
        changed = database.rows(
            "SELECT patient_id FROM changes WHERE number > ?"
            " UNION SELECT patient_id FROM unsettled",
            seen,
        )
        for patient_id in {row[0] for row in changed} | copier.outdated():
            copier.patient(patient_id)
        database.copy_to(target, "main")
        files = database.rows(
            "SELECT patient_id, id, sha256 FROM files JOIN sessions ON id = session_id"
        )
        counts = database.rows(
            "SELECT (SELECT count(*) FROM patients), (SELECT count(*) FROM sessions)"
        )[0]
        unsettled = {row[0] for row in database.rows("SELECT patient_id FROM unsettled")}
    for patient_id, session_id, sha256 in files:
        place = Path(patient_id, session_id, f"{sha256}.h5")
        if patient_id not in unsettled and not (copier.target.patients / place).exists():
            copier.damaged.add(source.patients / place)
    audit.note(database, "backup")
    database.copy_to(target, "log")
    return counts[0], counts[1]


class _Copier:
    def __init__(self, folder: Path, target: Path, previous: Path | None) -> None:
        self.source, self.target = Folders(folder / "library"), Folders(target / "library")
        self._previous = previous and Folders(previous / "library").patients
        self._listed: dict[str, set[str]] = {}
        self.damaged: set[Path] = set()

    def outdated(self) -> set[str]:
        """Patients whose folder has gained or lost something, such as a session that was moved."""
        return {
            patient_id
            for patient_id in {*ids_in(self.source.patients), *self._listed}
            if _names(self.source.patients / patient_id) != self._listed.get(patient_id)
        }

    def patient(self, patient_id: str) -> None:
        self.target.make()
        self._listed[patient_id] = {""}  # matches no folder, should this be cut short
        source, target = self.source.patients / patient_id, self.target.patients / patient_id
        if source.is_dir():
            self._listed[patient_id] = self._mirror(source, target)
        elif target.exists():
            shutil.rmtree(target)
        sync_folder(target.parent)

    def _mirror(self, source: Path, target: Path) -> set[str]:
        target.mkdir(mode=0o700, exist_ok=True)
        names = _names(source)
        for name in _names(target) - names:
            (shutil.rmtree if (target / name).is_dir() else os.unlink)(target / name)
        for name in names:
            if (source / name).is_dir():
                self._mirror(source / name, target / name)
            elif not SHA256.fullmatch(name.removesuffix(".h5")):
                (target / name).unlink(missing_ok=True)
                intake.write_private(target / name, iter([(source / name).read_bytes()]))
            elif not (target / name).exists():
                self._session_file(source / name, target / name)
        sync_folder(target)
        return names

    def _session_file(self, source: Path, target: Path) -> None:
        if self._previous:
            with suppress(OSError):
                earlier = self._previous / source.relative_to(self.source.patients)
                if earlier.stat().st_size == source.stat().st_size:
                    os.link(earlier, target)
                    return
        if intake.copy_in(source, target, False, unwatched) != source.stem:
            target.rename(target.with_suffix(".damaged"))  # so that no later backup links to it
            self.damaged.add(source)


def _names(folder: Path) -> set[str]:
    try:
        return {entry.name for entry in os.scandir(folder) if not entry.name.startswith(".")}
    except FileNotFoundError:
        return set()
