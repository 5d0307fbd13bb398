"""The live gait figures above the plots, and the worker that keeps them current."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from desktop.analysis.classification.following import Choice, Followed, Follower
from desktop.analysis.gait.backlog import Backlog
from desktop.analysis.gait.labels import DEFINITIONS, WALK
from desktop.analysis.gait.live import is_stale
from desktop.analysis.gait.results import LiveReading
from desktop.errors import Cancelled
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Side
from desktop.model.weights import Weights
from desktop.processes.apart import ChildLost
from desktop.processes.resident import Resident
from desktop.widgets.classifiers.live_line import LiveLine
from desktop.widgets.controls import STRETCH, ElidedLabel, Label, Panel, column, row, set_plain_tip
from desktop.widgets.figures.tile import Tile
from desktop.widgets.gait.analyser import saved_weights
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text, duration_text, number_text

_SILENT_S = 1.5  # behind the other foot
_LEAST_REST_S, _LONGEST_REST_S = 0.1, 0.5  # or the process's start would earn seconds of rest
_REST_PER_WORK = 3  # so that fast insoles cannot make it starve the window and the recording
_RECENT = " From each foot's last five strides."
_DECIMALS = {name: measure.decimals for name, measure in WALK.items()} | {
    "cadence_steps_min": 0,
    "symmetry_pct": 0,
    "instability": 1,
}


class LiveStrip(Panel):
    def __init__(self, preferences: Preferences, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._worker: asyncio.Task[Any] | None = None
        self._weights: Weights | None = None
        self._follower: Resident[..., Followed] | None = None
        self.classes = LiveLine(preferences, tasks)
        self.start_afresh()
        self.state = ElidedLabel("", "muted")
        self.state.setFixedWidth(136)
        self.notices = Label("", "warning")
        recent = {name: text + _RECENT for name, text in DEFINITIONS.items()}
        symmetry = "The shorter stance time over the longer: 100 % is even."
        self.tiles = {
            "cadence_steps_min": Tile("Cadence", "steps/min", recent["cadence_steps_min"]),
            "stance_pct": Tile("Stance by side", "%", recent["stance_pct"], by_side=True),
            "symmetry_pct": Tile("Symmetry", "%", symmetry + _RECENT),
            "speed_m_s": Tile("Speed", "m/s", recent["speed_m_s"]),
            "instability": Tile("Instability", "last minute", DEFINITIONS["instability"]),
        }
        title = row(Label("Gait", "title"), self.notices, STRETCH)
        self.line = row(column(title, self.state, spacing=2))
        for tile, share in zip(self.tiles.values(), (13, 13, 10, 17, 13), strict=True):
            self.line.addWidget(tile, share)
        layout = column(self.line, self.classes, spacing=4)
        layout.setContentsMargins(14, 7, 8, 6)
        self.setLayout(layout)

    def start_afresh(self) -> None:
        """Also ends the worker's process."""
        if self._follower:
            self._follower.close()
        self._follower, self.backlog = None, Backlog()
        self._told: Choice | None = None  # to the follower
        self._reading: LiveReading | None = None
        self._heard_s: dict[Side, float] = {}  # the time of each foot's latest sample
        self._analysed_s = 0.0
        self._notices: tuple[str, ...] = ()
        self.classes.start_afresh()

    @property
    def reading(self) -> LiveReading | None:
        """The latest, less what it has from an insole that has since fallen silent.

        It does not age while samples wait, or a busy PC would look like a patient who has stopped.
        """
        if self._reading is None:
            return None
        latest_s = max(self._heard_s.values())
        reading = replace(self._reading, time_s=self._reading.time_s + latest_s - self._analysed_s)
        silent = {side for side, heard_s in self._heard_s.items() if heard_s < latest_s - _SILENT_S}
        if not silent:
            return reading
        paired = "symmetry_pct", "stance_asymmetry_pct"
        return replace(
            reading,
            stance_pct={s: pct for s, pct in reading.stance_pct.items() if s not in silent},
            symmetry_pct=None,
            stance_asymmetry_pct=None,
            unavailable={**reading.unavailable, **dict.fromkeys(paired, "it needs both feet")},
        )

    def set_weights(self, weights: Weights) -> None:
        self._weights = weights

    def add_samples(self, side: Side, samples: FootSignals) -> None:
        self.backlog.add(side, samples)
        self._heard_s[side] = float(samples.time_s[-1])
        if self._worker is None or self._worker.done():
            self._worker = self._tasks.start(self._work())

    def show_status(self, now_s: float) -> None:
        self.classes.show_status(now_s)
        reading = self.reading
        stale = reading is not None and is_stale(reading, now_s)
        if reading is None:
            self.state.show_text("Waiting for strides", "muted")
        elif stale:
            age = duration_text(now_s - reading.time_s).split()[:2]
            self.state.show_text(f"No stride for {' '.join(age)}", "warning")
        else:
            self.state.show_text(f"● {count_text(reading.strides, 'stride')}", "good")
        self.notices.setText(count_text(len(self._notices), "notice") if self._notices else "")
        set_plain_tip(self.notices, " ".join(self._notices))
        for name, tile in self.tiles.items():
            if name == "stance_pct":
                stance = reading.stance_pct if reading else {}
                texts = [number_text(stance.get(side), 0) for side in SIDES]
            else:
                texts = [number_text(getattr(reading, name, None), _DECIMALS[name])]
            reason = reading.unavailable.get(name, "") if reading else ""
            tile.show_figures(*texts, stale=stale, reason=reason)

    async def _work(self) -> None:
        if self._weights is None:
            self._weights = await saved_weights(self._tasks)
        while feet := self.backlog.take():
            began_s = time.monotonic()
            with suppress(Cancelled):  # by a fresh start, whose samples may be waiting
                await self._follow(feet, self._weights)
            rest_s = _REST_PER_WORK * (time.monotonic() - began_s)
            await asyncio.sleep(min(max(_LEAST_REST_S, rest_s), _LONGEST_REST_S))

    async def _follow(self, feet: Mapping[Side, FootSignals], weights: Weights) -> None:
        """In another process, since a thread would halve the window's speed at every stride."""
        follower = self._follower = self._follower or Resident(Follower(), self._tasks.has_children)
        told, self._told = self._told, (choice := self.classes.choice)
        try:
            seen = await follower.call(feet, weights, None if choice is told else choice)
        except ChildLost:
            self._told = None
            return
        self._analysed_s = max(float(foot.time_s[-1]) for foot in feet.values())
        self._reading, self._notices = seen.reading or self._reading, seen.notices
        if choice is self.classes.choice:
            self.classes.call = seen.call
