"""Reads what review needs of a long session off the GUI thread, and says what can be drawn."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from desktop.analysis.drawing.long_traces import SAMPLES, Key, LongTraces, View
from desktop.errors import InputError, SolescopeError
from desktop.storage.in_use import FileChanged, FileGone
from desktop.storage.long_session import LongSession
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks, in_worker

_TOPIC = "overview"


class DetailReader(QObject):
    """Like a video player, it holds the last picture until the next one is whole."""

    arrived = Signal()
    failed = Signal(object)

    def __init__(
        self, session: LongSession, tiles: LongTraces, tasks: Tasks, notices: Notices
    ) -> None:
        super().__init__()
        self.session, self.tiles, self._tasks, self._notices = session, tiles, tasks, notices
        self._reading: asyncio.Task[Any] | None = None
        self._preparing: asyncio.Task[Any] | None = None
        self._wanted = View(0.0, 1.0, 1), 0.0
        self.view: View | None = None  # which `feet` show
        self.feet, self.edition = tiles.blank(), 0
        self.moment = self.feet, 0.0  # for the heatmap

    @property
    def settled(self) -> bool:
        """Whether what was last wanted is shown exactly."""
        return not self.tiles.missing(self._needed(*self._wanted))

    def want(self, view: View, cursor_s: float) -> None:
        self._wanted = view, cursor_s
        self._adopt(view, cursor_s)
        if self._reading is None or self._reading.done():
            self._reading = self._tasks.start(self._read()) if self._next_keys() else None

    def prepare_if_needed(self) -> None:
        idle = self._preparing is None or self._preparing.done()
        if idle and not all(foot.has_overview for foot in self.session.feet.values()):
            self._preparing = self._tasks.start(self._make_overview())

    def retry(self) -> None:
        self.tiles.forget_failed()
        self.arrived.emit()

    def close(self) -> None:
        for task in (self._reading, self._preparing):
            if task:
                task.cancel()
        self._notices.dismiss(_TOPIC)

    def _adopt(self, view: View, cursor_s: float) -> None:
        if feet := self.tiles.traces(view, "plots"):
            self.edition += feet is not self.feet
            self.view, self.feet = view, feet
        if feet := self.tiles.traces(View.of_moment(cursor_s), "heatmap"):
            self.moment = feet, cursor_s

    def _needed(self, view: View, cursor_s: float) -> list[Key]:
        """Nearest the cursor first, as those still serve after a further zoom."""
        keys = sorted(self.tiles.keys(view), key=lambda key: self.tiles.distance_s(key, cursor_s))
        return keys + self.tiles.keys(View.of_moment(cursor_s))

    def _likely(self, view: View, cursor_s: float) -> list[Key]:
        """What playing, a little panning or a step further out would need."""
        start_s, window_s, width_px = view
        views = [View(cursor_s - 10, 20, width_px), view._replace(start_s=start_s + window_s / 4)]
        views.append(view._replace(start_s=start_s - window_s / 4))
        keys = [key for each in views for key in self.tiles.keys(each)]
        if 4 * window_s < self.tiles.widest_s(width_px):
            wider = self.tiles.keys(View(start_s - 1.5 * window_s, 4 * window_s, width_px))
            keys += [key for key in wider if key.level != SAMPLES]
        return keys

    def _next_keys(self) -> Sequence[Key]:
        likely = self.tiles.missing(self._likely(*self._wanted))
        return self.tiles.missing(self._needed(*self._wanted)) or likely[:1]

    async def _read(self) -> None:
        while keys := self._next_keys():
            wanted = self._wanted
            for key in keys:
                await self._read_tile(key)
                # While a slider is dragged, only finishing what was begun ever gives a picture.
                view = self._wanted[0]
                if view != wanted[0] and (view == self.view or view.window_s != wanted[0].window_s):
                    break
            if self.view != self._wanted[0]:
                self._adopt(*wanted)
            elif self.moment[1] != self._wanted[1]:
                self._adopt(self._wanted[0], wanted[1])
            self.tiles.trim(self._needed(*self._wanted) + self._likely(*self._wanted))
            self.arrived.emit()

    async def _read_tile(self, key: Key) -> None:
        try:
            self.tiles.put(key, await asyncio.to_thread(self.tiles.read, key))
        except InputError as error:
            self.tiles.put(key, None)
            if key.level == SAMPLES or isinstance(error, FileGone | FileChanged):
                self.failed.emit(error)
            elif (foot := self.session.feet[key.side]).has_overview:  # the samples may be whole
                foot.has_overview = False
                self.prepare_if_needed()

    async def _make_overview(self) -> None:
        again = {"Prepare the overview": self.prepare_if_needed}
        limited = "Without its overview, this session can be seen only a few minutes at a time."

        def cancel() -> None:
            if self._preparing:
                self._preparing.cancel()
            self._notices.post(_TOPIC, limited, again)

        text = "Preparing the overview. Until then you can zoom out to a few minutes."
        notice = self._notices.post_progress(_TOPIC, text, cancel)
        feet = [foot for foot in self.session.feet.values() if not foot.has_overview]

        def show(done: int, share: float) -> None:
            if self._notices.shown.get(_TOPIC) is notice:
                notice.set_progress((done + share) / len(feet))

        try:
            for done, foot in enumerate(feet):
                await in_worker(foot.make_overview, partial(show, done))
        except Exception as error:
            self._notices.post(_TOPIC, f"{error} {limited}", again, error=True)
            if not isinstance(error, SolescopeError):
                raise
            return
        self._notices.dismiss(_TOPIC)
        self._preparing = None
        self.prepare_if_needed()  # the other foot's may have proved damaged meanwhile
        self.retry()
