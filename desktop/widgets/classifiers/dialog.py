"""The Classifiers dialog. It is made once and kept, so training goes on while it is closed."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QStackedWidget, QWidget

from desktop.analysis.classification.fitting import learning_missing
from desktop.errors import InputError
from desktop.widgets.building import Steps, polishing
from desktop.widgets.classifiers.channels_page import ChannelsPage
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.labelling import Labelling
from desktop.widgets.classifiers.models_page import ModelsPage
from desktop.widgets.classifiers.recordings_page import RecordingsPage
from desktop.widgets.classifiers.settings_form import SettingsForm
from desktop.widgets.classifiers.sweep_page import SweepPage
from desktop.widgets.classifiers.train_page import TrainPage
from desktop.widgets.controls import (
    STRETCH,
    Button,
    Label,
    Panel,
    Segments,
    column,
    row,
    scrolling,
)
from desktop.widgets.library.clinic import Clinic

RECORDINGS, TRAIN, SWEEP, CHANNELS, MODELS = "Recordings", "Train", "Sweep", "Channels", "Models"
_TOPIC = "classifiers"
_SIZE_PX, _FORM_PX = (1140, 640), 330


class ClassifiersDialog(QDialog):
    def __init__(self, parent: QWidget, clinic: Clinic, labelling: Labelling) -> None:
        super().__init__(parent)
        self.setWindowTitle("Classifiers")
        self._clinic, self._labelling = clinic, labelling
        self.resize(min(_SIZE_PX[0], parent.width()), min(_SIZE_PX[1], parent.height()))

    def build(self) -> Steps:
        self.job = job = Job(self._clinic.tasks)
        self._stack = QStackedWidget(self)
        self.form = SettingsForm()
        yield None
        self.recordings = RecordingsPage(self._clinic, job)
        chosen = self.recordings.chosen
        yield None
        self.train = TrainPage(chosen, self.form, job)
        yield None
        self.sweep = SweepPage(chosen, self.form, job)
        yield None
        self.channels = ChannelsPage(chosen, job)
        yield None
        self.models = ModelsPage(job)
        # Each page, with the text and the work of the button beside Close.
        self._pages: dict[str, tuple[QWidget, str, Callable[[], None] | None]] = {
            RECORDINGS: (self.recordings, "Next", lambda: self.turn_to(TRAIN)),
            TRAIN: (self.train, "Train", self.train.start),
            SWEEP: (self.sweep, "Sweep", self.sweep.start),
            CHANNELS: (self.channels, "Rank", self.channels.start),
            MODELS: (self.models, "", None),
        }
        self._page = RECORDINGS
        self.tabs = Segments("", {name: name for name in self._pages}, RECORDINGS, role="tab")
        for page, *_ in self._pages.values():
            yield None
            self._stack.addWidget(page)
        yield None
        self._settings = scrolling(column(self.form))
        self._settings.setFixedWidth(_FORM_PX)
        self.close_button = Button("Close", self.reject)
        self.start_button = Button("", self._act, role="primary")
        self.start_button.setMinimumWidth(110)

        head = row(Label(self.windowTitle(), "brand"), STRETCH, self.tabs)
        head.setContentsMargins(20, 0, 10, 0)
        body = row(self._settings, self._stack, spacing=22)
        body.setContentsMargins(20, 14, 20, 0)
        foot = row(self.job, self.close_button, self.start_button)
        foot.setStretch(0, 1)
        foot.setContentsMargins(20, 14, 20, 16)
        layout = column(Panel("line", head), body, foot, spacing=0)
        layout.setStretch(1, 1)
        yield None
        self.setLayout(layout)

        self.tabs.chosen.connect(self.turn_to)
        self.job.changed.connect(self._allow)
        self.job.ended.connect(self._announce)
        self.channels.channels_chosen.connect(self._train_on)
        self.turn_to(RECORDINGS)
        yield from polishing(self)

    def open(self) -> None:
        async def refresh() -> None:
            await self._labelling.saved()
            await self.recordings.refresh()
            await self.models.refresh()

        self._clinic.notices.dismiss(_TOPIC)
        self._clinic.tasks.start(refresh())
        super().open()
        self.setFocus()

    def turn_to(self, name: str) -> None:
        self._page, (page, action, _) = name, self._pages[name]
        self.tabs.select(name)
        self._stack.setCurrentWidget(page)
        self._settings.setVisible(name in (TRAIN, SWEEP))
        self.start_button.present(action, "")
        self.start_button.setVisible(bool(action))
        if name == MODELS:
            self.job.aside(self.models.refresh())
        self._allow()

    def _allow(self) -> None:
        busy = self.job.running and self._page != RECORDINGS
        self.start_button.allow("Wait for the work that is running, or cancel it" * busy)

    def _act(self) -> None:
        try:
            if self._page in (TRAIN, SWEEP) and (missing := learning_missing()):
                raise InputError(missing)
            if act := self._pages[self._page][2]:
                act()
        except InputError as error:
            self.job.say(str(error), error=True)

    def _train_on(self, channels: tuple[str, ...]) -> None:
        self.form.tick(channels)
        self.turn_to(TRAIN)

    def _announce(self, text: str) -> None:
        if not self.isVisible():
            self._clinic.notices.post(_TOPIC, text, {"Show": self.open})
