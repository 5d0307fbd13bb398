"""Takes every scene's steps, and photographs and audits what they show."""

import re
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from desktop.widgets.app import qt_loop
from tools.views import (
    firmware,
    first_start,
    insoles,
    mishaps,
    other_makers,
    records,
    research,
    upkeep,
)
from tools.views.audit import ELIDED, Fault, faults
from tools.views.stage import Stage, Step, staged, use_small_screen

_QUICK = {"profile": "smartsole", "speed": 4.0}
# Each has a window of its own: its steps, and the options of `staged`. With any, the demo runs.
SCENES: dict[str, tuple[Sequence[Step], dict[str, Any]]] = {
    "start": (first_start.STEPS, {}),
    "insoles": (insoles.STEPS, {"profile": "research"}),
    "tests": (insoles.TEST_STEPS, {"profile": "research", "speed": 2.0}),
    "endurance": ([insoles.six_minutes], {"profile": "hermes", "speed": 15.0}),
    "calibration": (insoles.CALIBRATION_STEPS, _QUICK),
    "firmware": (firmware.STEPS, _QUICK),
    "mishaps": (mishaps.STEPS, mishaps.OPTIONS),
    "others": (other_makers.STEPS, {"profile": "research"}),
    "records": (records.STEPS, {"visits": True}),
    "upkeep": (upkeep.STEPS, {"visits": True}),
    "research": (research.STEPS, {}),
}


class Walk:
    def __init__(self, folder: Path, theme: str) -> None:
        self._folder, self._theme = folder / theme, theme
        self._folder.mkdir(parents=True, exist_ok=True)
        self._step = ""
        self.pictures: list[Path] = []
        self.faults: list[Fault] = []

    async def through(self, scene: str, only: Sequence[str] = ()) -> None:
        steps, options = SCENES[scene]
        async with staged(self._photograph, self._theme, **options) as stage:
            if options:
                await stage.connect()
            for step in steps:
                if not only or step.__name__ in only:
                    self._step = f"{scene}-{step.__name__}"
                    await self._take(step, stage)

    async def _take(self, step: Step, stage: Stage) -> None:
        try:
            await step(stage)
        except Exception:
            self._photograph("stuck", stage.window)
            self._note(self._step, Fault("stuck", traceback.format_exc()))
        if notice := stage.window.notices.shown.get("unexpected"):
            self._note(self._step, Fault("unexpected error", notice.label.text()))
        stage.clear()

    def _photograph(self, name: str, window: QWidget) -> None:
        name = re.sub(r"\W+", "-", f"{self._step}-{name}").strip("-").lower()
        if not window.grab().save(str(path := self._folder / f"{name}.png")):
            raise SystemExit(f"Could not write {path}.")
        self.pictures.append(path)
        for fault in faults(window):
            self._note(name, fault)

    def _note(self, where: str, fault: Fault) -> None:
        if fault not in self.faults:
            self.faults.append(fault)
            print(f"{self._theme}/{where}: {fault.kind}: {fault.what}", flush=True)


def walk_all(
    folder: Path, themes: Sequence[str], scenes: Sequence[str], steps: Sequence[str]
) -> int:
    """Returns the number of faults, not counting elided text."""
    if unknown := set(scenes) - set(SCENES):
        raise SystemExit(f"There is no scene {min(unknown)}. Choose from {', '.join(SCENES)}.")
    use_small_screen()
    walks = [Walk(folder, theme) for theme in themes]
    with qt_loop() as loop:
        for walk in walks:
            for scene in scenes or SCENES:
                loop.run_until_complete(walk.through(scene, steps))
    found = [fault.kind for walk in walks for fault in walk.faults]
    serious = len(found) - found.count(ELIDED)
    pictures = sum(len(walk.pictures) for walk in walks)
    print(f"{pictures} pictures, {serious} faults, {found.count(ELIDED)} elided texts")
    return serious
