"""The library's dialogs: a patient, a session, moving, assigning and erasing."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any, get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from desktop.errors import InputError
from desktop.model.clinic import ASSESSMENT_NAMES, AffectedSide, Assessment, Patient, Sex, Trial
from desktop.model.display_units import shown_unit
from desktop.storage.library.library import Library
from desktop.storage.library.records import LONGEST, RANGES, Chart
from desktop.widgets.controls import Button, Label, column, row, set_role
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.library.edits import edited_onto
from desktop.widgets.library.patient_list import PatientList
from desktop.widgets.library.saving_dialog import SavingDialog, field
from desktop.widgets.library.words import isolated, patient_text

_NOTES_PX = 76
_CONSENT_MEANS = (
    "A lab server then lets researchers have their sessions, without name, notes or true dates. "
    "Unticking ends that, but does not recall what they have downloaded."
)


def _across(*fields: QLayout) -> QLayout:
    layout = row(*fields, spacing=12)
    for at in range(len(fields)):
        layout.setStretch(at, 1)
    return layout


def _choice(options: Sequence[str], current: str | None) -> QComboBox:
    box = QComboBox()
    box.addItem("Not given", None)
    for option in options:
        box.addItem(option.title(), option)
    box.setCurrentIndex(max(box.findData(current), 0))
    box.setMinimumHeight(30)
    return box


def _notes(text: str) -> QPlainTextEdit:
    notes = QPlainTextEdit(tabChangesFocus=True)
    notes.setPlainText(text)
    notes.setFixedHeight(_NOTES_PX)
    return notes


def _day(edit: QLineEdit, name: str) -> date | None:
    """Year first only, since 03/04 is another day in another country."""
    if not (text := edit.text().strip()):
        return None
    try:
        if parts := re.fullmatch(r"(\d{4})[-./ ](\d\d?)[-./ ](\d\d?)", text):
            return date(*map(int, parts.groups()))
    except ValueError:
        pass
    edit.setFocus()
    raise InputError(f"Write the {name} as year-month-day, such as 1958-03-24.")


class PatientDialog(SavingDialog):
    saved = Signal(object)  # the Patient

    def __init__(self, parent: QWidget, clinic: Clinic, patient: Patient) -> None:
        """A patient without an id is new."""
        super().__init__(parent, clinic, "Patient details" if patient.id else "New patient", 560)
        self._patient = patient
        self.code = QLineEdit(patient.code, maxLength=LONGEST["code"])
        self.name = QLineEdit(patient.name, maxLength=LONGEST["name"])
        self.born = QLineEdit(str(patient.birth_date or ""), placeholderText="YYYY-MM-DD")
        self.sex = _choice(get_args(Sex), patient.sex)
        self.side = _choice(get_args(AffectedSide), patient.affected_side)
        system = clinic.preferences.units
        self._units = {name: shown_unit(each[-1], system) for name, each in RANGES.items()}
        self.sizes = {name: QLineEdit(self._size_text(name)) for name in RANGES}
        self.notes = _notes(patient.notes)
        self.consent = QCheckBox("The patient consents to research use")
        self.consent.setChecked(patient.research_consent)
        sizes = [
            field(f"{words.capitalize()} ({self._units[name].name})", self.sizes[name])
            for name, (words, *_) in RANGES.items()
        ]
        who = row(field("Code", self.code), field("Name", self.name), spacing=12)
        who.setStretch(0, 100)
        who.setStretch(1, 207)
        hint = "Only the code is needed. Names are never put in file names or logs."
        if clinic.library.demo:
            hint = "This is the demo's library. Leave the demo to add a real patient."
        body: list[QWidget | QLayout] = [
            Label(hint, "caution" if clinic.library.demo else "muted", wrap=True),
            who,
            _across(
                field("Birth date", self.born),
                field("Sex", self.sex),
                field("Affected side", self.side),
            ),
            _across(*sizes),
            field("Notes", self.notes),
            column(self.consent, Label(_CONSENT_MEANS, "muted", wrap=True), spacing=4),
            self.problem,
        ]
        self.arrange(body, "Cancel", "Save" if patient.id else "Add patient")
        self.name.setFocus()

    async def save(self) -> None:
        sizes: dict[str, Any] = {name: self._size(name) for name in RANGES}
        patient = replace(
            self._patient,
            code=self.code.text(),
            name=self.name.text(),
            birth_date=_day(self.born, "birth date"),
            sex=self.sex.currentData(),
            affected_side=self.side.currentData(),
            notes=self.notes.toPlainText(),
            research_consent=self.consent.isChecked(),
            **sizes,
        )

        def write(library: Library) -> Patient:
            if not patient.id:
                return library.add_patient(patient)
            with library.folders.locked():
                now = library.chart(patient.id).patient
                return library.update_patient(edited_onto(now, self._patient, patient, self._seen))

        saved = await self._clinic.change(write)
        if not self._closed:
            self.saved.emit(saved)

    def _size_text(self, name: str) -> str:
        value = getattr(self._patient, name)
        return f"{round(value * self._units[name].per_metric, 1):g}" if value else ""

    def _size(self, name: str) -> float | None:
        text, unit = self.sizes[name].text().strip(), self._units[name]
        words, low, high, _ = RANGES[name]
        if text == self._size_text(name):  # or converting would change it with every edit
            before: float | None = getattr(self._patient, name)
            return before
        if not text:
            return None
        with suppress(ValueError):
            if low <= (value := float(text.replace(",", ".")) / unit.per_metric) <= high:
                return round(value, 2)
        self.sizes[name].setFocus()
        span = f"{math.ceil(low * unit.per_metric)} to {int(high * unit.per_metric)}"
        raise InputError(f"Write the {words} as a number from {span} ({unit.name}).")


def ask_new_patient(parent: QWidget, clinic: Clinic, added: Callable[[Patient], object]) -> None:
    async def ask() -> None:
        code = await asyncio.to_thread(clinic.library.next_code)
        if not any(dialog.isVisible() for dialog in parent.findChildren(PatientDialog)):
            dialog = PatientDialog(parent, clinic, Patient("", code))
            dialog.saved.connect(added)
            dialog.open()

    clinic.start(ask())


class TrialForm(QWidget):
    def __init__(self, trial: Trial) -> None:
        super().__init__()
        self._trial = trial
        self.test = QComboBox()
        self.test.addItems(list(ASSESSMENT_NAMES.values()))
        self.test.setCurrentText(ASSESSMENT_NAMES[trial.assessment])
        self.test.setMinimumHeight(30)
        self.title = QLineEdit(trial.title, maxLength=200, placeholderText="Optional")
        self.labels = QLineEdit(", ".join(trial.labels), maxLength=400)
        self.labels.setPlaceholderText("barefoot, orthosis, dual task")
        self.notes = _notes(trial.notes)
        names = "Test", "Title", "Conditions, with commas between", "Notes"
        fields = map(field, names, (self.test, self.title, self.labels, self.notes))
        self.setLayout(column(*fields, spacing=10))

    @property
    def trial(self) -> Trial:
        labels = (label.strip() for label in self.labels.text().split(","))
        return replace(
            self._trial,
            assessment=list[Assessment](ASSESSMENT_NAMES)[self.test.currentIndex()],
            title=self.title.text().strip(),
            labels=tuple(dict.fromkeys(filter(None, labels))),
            notes=self.notes.toPlainText(),
        )


class SessionDialog(SavingDialog):
    def __init__(self, parent: QWidget, clinic: Clinic, session_id: str, trial: Trial) -> None:
        super().__init__(parent, clinic, "Session details", 460)
        self._session_id, self._trial, self.form = session_id, trial, TrialForm(trial)
        self.arrange([self.form, self.problem], "Cancel", "Save")
        self.form.title.setFocus()

    async def save(self) -> None:
        trial = self.form.trial

        def write(library: Library) -> None:
            with library.folders.locked():
                now = library.session(self._session_id).trial
                library.set_trial(
                    self._session_id, edited_onto(now, self._trial, trial, self._seen)
                )

        await self._clinic.change(write)


class PatientChooser(QWidget):
    def __init__(self, clinic: Clinic, chosen_id: str | None) -> None:
        super().__init__()
        self._clinic, self._chosen_id = clinic, chosen_id
        self._looking: asyncio.Task[Any] | None = None
        self.search = QLineEdit(placeholderText="Search by name or code")
        self.list = PatientList()
        self.list.setMinimumHeight(200)
        self.new = Button("New patient…", lambda: ask_new_patient(self, clinic, self._added))
        self.setLayout(column(field("Patient", self.search), self.list, self.new))
        self.search.textChanged.connect(self._look)
        self.list.chosen.connect(self._remember)
        self._look()

    @property
    def patient(self) -> Patient:
        if (chart := self.list.chart) is None:
            raise InputError("Choose a patient in the list, or add a new one.")
        return chart.patient

    def stop(self) -> None:
        if self._looking:
            self._looking.cancel()

    def _remember(self, chart: Chart) -> None:
        self._chosen_id = chart.patient.id

    def _added(self, patient: Patient) -> None:
        self._chosen_id = patient.id
        self.search.clear()
        self._look()

    def _look(self) -> None:
        async def look(search: str) -> None:
            charts = await asyncio.to_thread(self._clinic.library.charts, search)
            self.list.when_empty = "No patient matches." if search else "No patients yet."
            self.list.show_charts(charts, self._chosen_id)

        self.stop()
        self._looking = self._clinic.start(look(self.search.text()))


class MoveDialog(SavingDialog):
    def __init__(
        self,
        parent: QWidget,
        clinic: Clinic,
        what: str,
        move: Callable[[Patient], Awaitable[None]],
        title: str = "Move to another patient",
        verb: str = "Move",
    ) -> None:
        super().__init__(parent, clinic, title, 420)
        self._move, self.chooser = move, PatientChooser(clinic, None)
        self.finished.connect(self.chooser.stop)
        self.arrange([Label(what, wrap=True), self.chooser, self.problem], "Cancel", verb)

    async def save(self) -> None:
        await self._move(self.chooser.patient)


class AssignDialog(SavingDialog):
    assigned = Signal(object, object, object)  # the Patient, the Trial, and the date if asked

    def __init__(
        self, parent: QWidget, clinic: Clinic, what: str, trial: Trial, undated: bool
    ) -> None:
        super().__init__(parent, clinic, "Assign to a patient", 680)
        self.chooser = PatientChooser(clinic, clinic.patient.id if clinic.patient else None)
        self.finished.connect(self.chooser.stop)
        self.form, self._undated = TrialForm(trial), undated
        self.day = QLineEdit(placeholderText="YYYY-MM-DD")
        right = column(self.form, spacing=10)
        if undated:
            right.addLayout(field("Recorded on (the file does not say)", self.day))
            self.day.setText(str(date.today()))
        right.addStretch(1)
        body = _across(column(self.chooser), right)
        body.setSpacing(20)
        self.arrange([Label(what, wrap=True), body, self.problem], "Cancel", "Assign")

    async def save(self) -> None:
        patient, when = self.chooser.patient, None
        if self._undated:
            day = _day(self.day, "date")
            if day is None or not date(1971, 1, 1) <= day <= date.today():
                raise InputError("Give the day of the recording, between 1971 and today.")
            when = datetime.combine(day, time())
        self.assigned.emit(patient, self.form.trial, when)


class EraseDialog(SavingDialog):
    def __init__(
        self,
        parent: QWidget,
        clinic: Clinic,
        what: str,
        erase: Callable[[], Awaitable[None]],
        patient: Patient | None = None,
    ) -> None:
        """A patient is erased only once their code has been typed."""
        super().__init__(parent, clinic, "Erase for ever", 520)
        self._erase, self._patient = erase, patient
        self.code = QLineEdit()
        elsewhere = (
            "Copies outside the library stay: backups made before now (restoring one brings "
            "this back), reports and exports, the originals of imported files, unassigned "
            "recordings, and what the insoles or the dock still hold."
        )
        body: list[QWidget | QLayout] = [
            Label(f"{what} This cannot be undone.", wrap=True),
            Label(elsewhere, "caution", wrap=True),
        ]
        if clinic.server.settings or clinic.server.has_synced:
            on_server = (
                "It is erased on the lab server too, when this PC next syncs. Another PC "
                "that has the files moves them to its trash and asks. The server's backups, and "
                "what researchers have downloaded, stay."
            )
            body.insert(1, Label(on_server, wrap=True))
        if patient:
            code = isolated(patient.code)
            body.append(field(f"To confirm, type the patient's code: {code}", self.code))
        self.arrange([*body, self.problem], "Keep", "Erase for ever")
        set_role(self.accept_button, "destroy")
        self.decline_button.setDefault(True)

    async def save(self) -> None:
        if self._patient and self.code.text().strip().casefold() != self._patient.code.casefold():
            raise InputError(f"That is not the code of {isolated(patient_text(self._patient))}.")
        await self._erase()
