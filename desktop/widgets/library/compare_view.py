"""Two sessions side by side: their results, and their peak pressure on one scale."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QComboBox, QWidget

from desktop.analysis.assessments import FIGURES
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.analysis.references import change
from desktop.analysis.visits import kind_of
from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.key_results import is_home, pressure_of
from desktop.model.progress import unwatched
from desktop.model.references import References
from desktop.model.units import SIDES
from desktop.storage.library.records import Session
from desktop.widgets.controls import Label, Remark, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.library import words
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.progress_view import thresholds_text
from desktop.widgets.pressure.parts import Soles, on_one_scale
from desktop.widgets.pressure.sole_picture import Picture
from desktop.widgets.tasks import in_worker
from desktop.widgets.wording import duration_text, sentence

_LETTERS = "AB"
_SIDE_BY_SIDE_PX, _STACKED_PX = 980, 290
_HEADS = ("Result", "A", "B", "B − A", "")
_READING: tuple[Pedobarography | None, str] = None, "is being read…"
_UNLIKE = "The tests or their conditions differ, so the differences are not judged."


def _pictures(letter: str, pressure: Pedobarography | None) -> list[Picture]:
    pictures = []
    for side in SIDES:
        foot = pressure.feet.get(side) if pressure else None
        if foot and foot.maps:
            units, peak = foot.pressure_units, foot.maps.peak
            pictures.append(Picture(side, f"{letter}, {side}", foot.layout, peak, units=units))
        else:
            pictures.append(Picture(side, f"{letter}, {side}"))
    return pictures


def _drawn_from(pair: Sequence[Session]) -> object:
    return [(each.id, each.size_bytes, each.trial, each.on_server_only) for each in pair]


async def _pressure(session: Session) -> tuple[Pedobarography | None, str]:
    """Or else why there is none."""
    if is_home(session):
        return None, "is days long. Review draws its maps."
    if session.on_server_only:
        return None, "is on the lab server only."
    try:
        pressure = await in_worker(partial(pressure_of, session), unwatched)
    except InputError:
        return None, "gives no map. Review says why."
    mapped = any(foot.maps for foot in pressure.feet.values())
    return pressure, "" if mapped else "has no steps with pressure."


class CompareView(QWidget):
    def __init__(self, clinic: Clinic) -> None:
        super().__init__()
        self._clinic = clinic
        self._sessions: list[Session] = []
        self._references: References = {}
        self._wanted: Sequence[str] = ()  # ids, once the user has chosen
        self._mapped: object = None
        self._mapping: asyncio.Task[Any] | None = None
        self.boxes = [QComboBox(minimumContentsLength=10) for _ in _LETTERS]
        choices = row()
        for letter, box in zip(_LETTERS, self.boxes, strict=True):
            box.setAccessibleName(f"Session {letter}")
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(self._choose)
            choices.addWidget(Label(letter, "title"))
            choices.addWidget(box, 1)
        self.grid = Grid("The two sessions' results")
        self.grid.verticalHeader().setDefaultSectionSize(28)
        self.soles = Soles(2 * len(SIDES), gap_after=len(SIDES))
        self.remark = Label("", "muted", wrap=True)
        self.unmapped = Remark("muted")
        maps = column(Label("Peak pressure", "title"), self.unmapped, self.soles)
        self._sides = sides = row(self.grid, maps, spacing=20)
        sides.setStretch(0, 7)
        sides.setStretch(1, 4)
        self._both = QWidget()
        self._both.setLayout(column(choices, sides, self.remark, spacing=10))
        self._empty = Label("Two sessions can be compared here, once there are two.", "lead")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(self._both, self._empty))

    def want(self, pair: Sequence[Session]) -> None:
        self._wanted = [each.id for each in sorted(pair, key=lambda each: each.started_at)]
        self._mapped = None  # a fetch that failed is tried again

    def show_sessions(self, sessions: Sequence[Session], references: References) -> None:
        self._sessions = [session for session in sessions if not words.is_damaged(session)]
        self._references, enough = references, len(self._sessions) >= len(_LETTERS)
        self._both.setVisible(enough)
        self._empty.setVisible(not enough)
        if not enough:
            return
        ids = [session.id for session in self._sessions]
        chosen = self._wanted if self._wanted and set(self._wanted) <= set(ids) else self._usual()
        texts = [f"{words.when_text(each)} · {words.trial_text(each)}" for each in self._sessions]
        for box, session_id in zip(self.boxes, chosen, strict=True):
            box.clear()
            box.addItems(texts)
            box.setCurrentIndex(ids.index(session_id))
        self._show_pair()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The maps go under the table before its figures would be cut."""
        narrow, ways = self.width() < _SIDE_BY_SIDE_PX, QBoxLayout.Direction
        self._sides.setDirection(ways.TopToBottom if narrow else ways.LeftToRight)
        for part in (self.grid, self.soles):
            part.setMinimumHeight(_STACKED_PX * narrow)

    def _usual(self) -> tuple[str, str]:
        """The latest session that has a forerunner of its kind, and that forerunner."""
        later: dict[object, Session] = {}
        for session in self._sessions:
            if (newer := later.setdefault(kind_of(session.trial), session)) is not session:
                return session.id, newer.id
        return self._sessions[1].id, self._sessions[0].id

    def _choose(self) -> None:
        self._wanted = [self._sessions[box.currentIndex()].id for box in self.boxes]
        self._show_pair()

    def _show_pair(self) -> None:
        pair = first, second = [self._sessions[box.currentIndex()] for box in self.boxes]
        a, b = first.results or {}, second.results or {}
        alike = kind_of(first.trial) == kind_of(second.trial)
        system = self._clinic.preferences.units
        names = [name for name in FIGURES if name in a or name in b]
        rows = [
            ["Duration", *(duration_text(each.duration_s) for each in pair), "", ""],
            ["Data received", *map(words.completeness_text, pair), "", ""],
        ]
        colours: dict[int, str] = {}
        for name in names:
            cells = [words.result_text(name, each.get(name), system) for each in (a, b)]
            amount = verdict = ""
            if name in a and name in b:
                amount = words.result_text(name, b[name] - a[name], system, sign=True)
                # Better and worse go by the dates, whichever way round the two were chosen.
                before, now = (a, b) if first.started_at <= second.started_at else (b, a)
                judged = change(name, now[name], before[name], self._references)
                if alike and judged.size:
                    verdict = sentence(judged.verdict)
                    colours[len(rows)] = words.change_colour(judged)
            rows.append([FIGURES[name].label, *cells, amount, verdict])
        self.grid.show_cells(
            _HEADS,
            len(rows),
            lambda at, across: rows[at][across],
            lambda at, across: colours.get(at) if across >= 3 else None,
        )
        self.grid.fix_width(0, 146)
        self.grid.fix_width(len(_HEADS) - 1, 168)
        text = thresholds_text(names, self._references) if alike else _UNLIKE
        self.remark.show_text(text, "muted" if alike else "warning")
        if _drawn_from(pair) != self._mapped:
            self._mapped = _drawn_from(pair)
            if self._mapping:
                self._mapping.cancel()
            self._mapping = self._clinic.start(self._show_maps(pair))

    async def _show_maps(self, pair: Sequence[Session]) -> None:
        found = dict.fromkeys(_LETTERS, _READING)

        def show() -> None:
            pictures = [p for name, (each, _) in found.items() for p in _pictures(name, each)]
            self.soles.show_pictures(on_one_scale(pictures))
            self.unmapped.setText(" ".join(f"{n} {why}" for n, (_, why) in found.items() if why))

        show()
        fetched: list[Session] = []
        try:
            fetched = await self._clinic.fetched([each for each in pair if not is_home(each)])
        except Cancelled:
            pass
        except SolescopeError as error:
            self._clinic.notices.post(TOPIC, str(error), error=True)
        pair = [next((new for new in fetched if new.id == old.id), old) for old in pair]
        self._mapped = _drawn_from(pair)
        for letter, session in zip(_LETTERS, pair, strict=True):
            found[letter] = await _pressure(session)
            show()
