"""What a user does in each trial of `benchmarks.stalls`, and the recordings that it takes."""

import asyncio
import shutil
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

from PySide6.QtWidgets import QApplication

from desktop.acquisition.station import Station
from desktop.widgets.main_window import MainWindow

if TYPE_CHECKING:
    from desktop.devices.radio import Radio

HOUR_S, RATE_HZ, RECORDED_S = 3600, 200, 15
OFFLOAD_SPEED = 20.0  # times the real link's
SESSION, FOREIGN, LOGGED, CROWDED = "hour.h5", "hour.txt", "logged", "crowded"
DIALOGS = (  # those of the menu that need no file, and open during a recording
    "Firmware",
    "Classifiers",
    "Sensor placement",
    "Lab Streaming Layer",
    "Preferences",
    "Reference values",
    "Lab server",
    "Guide and shortcuts",
    "About Solescope",
)
_SETTLE_S = 0.25
_READ_S = 2.0  # for which a dialog stays open


class User:
    """Acts through the window's own slots. It imports nothing before the window would."""

    def __init__(self, window: MainWindow, inputs: Path, home: Path, begin: Callable[[str], None]):
        self._window, self._inputs, self._home, self._begin = window, inputs, home, begin

    async def step(
        self, name: str, act: Callable[[], object], done: Callable[[], object] = lambda: True
    ) -> None:
        self._begin(name)
        act()
        async with asyncio.timeout(300):
            while not done():
                for topic in ("error", "unexpected"):  # work that fails is quick
                    if failure := self._window.notices.shown.get(topic):
                        raise RuntimeError(failure.label.text())
                await asyncio.sleep(0.02)
        await asyncio.sleep(_SETTLE_S)

    async def turn_to(self, page: str) -> None:
        await self.step(f"the page {page}", self._window.header.tabs[page].click)

    async def connect(self, page: str) -> None:
        window = self._window
        await self.turn_to(page)
        ready = window.controls.record_button.isEnabled
        await self.step(
            "connecting",
            window.connection.start_demo,
            lambda: ready() and not window.connection.activity,
        )

    async def prepare(self, page: str) -> None:
        from desktop.devices.protocol.messages import Settings
        from desktop.model.clinic import Patient

        window = self._window
        await self.connect(page)
        station, clinic = window.connection.station, window.clinic
        self._begin("choosing the rate and the patient")
        for side in window.connection.sides:
            await station.configure(side, Settings(RATE_HZ, True, True))
        patient = Patient("", "Demo")
        clinic.choose(await clinic.change(lambda library: library.add_patient(patient)))

    async def start_recording(self) -> None:
        window = self._window
        await self.prepare("Live")
        station = window.connection.station
        await self.step("starting", window.controls.toggle, lambda: station.recording)

    async def stop_recording(self) -> None:
        window, filed = self._window, list[Any]()
        window.filing.filed.connect(lambda _, session: filed.append(session))
        await self.step("stopping, saving and filing", window.controls.toggle, lambda: filed)
        await self.turn_to("Patients")
        await asyncio.sleep(2)  # its key results are worked out

    async def open(self, name: str) -> None:
        window = self._window
        await self.step(
            "opening and analysing",
            lambda: window.review.open_files([self._inputs / name]),
            lambda: window.review.analyser.analysis and not window.review.analyser.busy,
        )

    async def see_every_view(self) -> None:
        gait, tasks = self._window.review.gait, self._window.tasks
        for name, button in gait.bar.views.buttons.items():
            if button.isVisible():
                before = set(tasks._running)
                await self.step(f"the view {name}", button.click)
                if begun := tasks._running - before:
                    await asyncio.wait(begun, timeout=60)
                    await asyncio.sleep(_SETTLE_S)
            if name == "Pressure":
                assert gait.pressure.result
                for page, tab in gait.pressure.tabs.buttons.items():
                    await self.step(f"the pressure page {page}", tab.click)

    async def dialog(self, name: str, show: Callable[[], object]) -> Any:
        await self.step(f"the {name} dialog", show, QApplication.activeModalWidget)
        return QApplication.activeModalWidget()

    async def save(self, name: str, dialog: Any, file: str) -> None:
        await self.step(
            name, lambda: dialog.save(self._home / file), lambda: not dialog.progress.isVisible()
        )
        if not dialog.path:
            raise RuntimeError(dialog.status.text())

    async def start(self) -> None:
        window = self._window
        await self.step("building the pages", lambda: None, lambda: window.built)
        for page in window.header.tabs:
            await self.turn_to(page)

    async def record(self) -> None:
        await self.start_recording()
        self._begin("recording")
        await asyncio.sleep(RECORDED_S)
        await self.stop_recording()

    async def guided(self) -> None:
        from desktop.model.clinic import Assessment

        page = self._window.guided
        await self.prepare("Tests")
        page.prepare.tones.setChecked(False)
        start, finish = page.prepare.start_button, page.running.finish_button
        await self.step("choosing a test", page.tests[Assessment.FREE_WALK].click, start.isEnabled)
        await self.step("the test", start.click, lambda: (page.runner.elapsed_s or 0) > RECORDED_S)
        await self.step("saving, and the results", finish.click, page.result.isVisible)

    async def browse(self) -> None:
        window = self._window
        await self.start_recording()
        for page in (*window.header.tabs, "Live"):
            await self.turn_to(page)
        for action in window.actions():
            if (name := action.text().rstrip("…")) in DIALOGS:
                dialog = await self.dialog(name, action.trigger)
                await asyncio.sleep(_READ_S)
                await self.step(f"closing {name}", dialog.reject)
        await self.stop_recording()

    async def crowded(self) -> None:
        from desktop.widgets.library.patients_page import ALL

        page = self._window.patients
        await self.start_recording()
        await self.turn_to("Patients")
        listed = page.all_sessions.table
        await self.step("listing", lambda: page.show_list(ALL), lambda: len(listed.sessions) > 9000)
        for text in ("orthosis", ""):
            await self.step("searching", partial(page.search.setText, text))
        await self.stop_recording()

    async def offload(self) -> None:
        from desktop.acquisition import stored

        window = self._window
        # The virtual time runs fast, and live samples would come as fast as no insole sends them.
        with patch("desktop.acquisition.station.Station", partial(Station, preview=False)):
            await self.connect("Logging")
        (outing,) = stored.outings(window.connection.station)
        await self.step(
            "copying and saving",
            lambda: window.flash.offload(outing),
            lambda: not window.connection.work,
        )
        if "Review" not in (notice := window.notices.shown["offload"]).buttons:
            raise RuntimeError(notice.label.text())

    async def session(self) -> None:
        await self.open(SESSION)
        await self.see_every_view()

    async def foreign(self) -> None:
        await self.open(FOREIGN)
        await self.see_every_view()
        await self.export_as("csv", "edf")  # from memory, so in a thread

    async def report(self) -> None:
        await self.open(SESSION)
        dialog = await self.dialog("report", self._window.report_on_what_is_shown)
        await self.save("making the report", dialog, "report.pdf")

    async def export(self) -> None:
        await self.open(SESSION)
        await self.export_as("xlsx", "csv", "h5")  # every format is written in a child process

    async def export_as(self, *formats: str) -> None:
        dialog = await self.dialog("export", self._window.export_what_is_shown)
        for name in formats:
            dialog.formats[name].click()
            await self.save(f"exporting as {name}", dialog, f"export.{name}")

    async def both(self) -> None:
        await self.start_recording()
        await self.open(SESSION)
        await self.see_every_view()
        await self.turn_to("Live")
        analyser = self._window.review.analyser
        await self.step(
            "analysing behind the live plots",
            lambda: analyser.detect(analyser.detector),
            lambda: not analyser.busy,
        )
        await self.stop_recording()


TRIALS: dict[str, Callable[[User], Awaitable[None]]] = {
    "start": User.start,
    "record": User.record,
    "guided": User.guided,
    "browse": User.browse,
    "crowded": User.crowded,
    "offload": User.offload,
    "session": User.session,
    "foreign": User.foreign,
    "report": User.report,
    "export": User.export,
    "both": User.both,
}


def furnish(trial: str, inputs: Path, home: Path) -> None:
    if folder := {"offload": LOGGED, "crowded": CROWDED}.get(trial):
        shutil.copytree(inputs / folder, home, dirs_exist_ok=True)


def radio_for(trial: str, home: Path) -> "Radio":
    from desktop.devices.virtual.lab import VirtualLab

    if trial == "offload":
        return VirtualLab("research", speed=OFFLOAD_SPEED, state_dir=home / "insoles").radio
    return VirtualLab("research").radio
